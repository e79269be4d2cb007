"""How fast the Gymnasium environment steps."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium

import geocvr.gym  # noqa: F401 (registers the environment)
from benchmarks import cities
from benchmarks.measuring import Inputs, Row


def steps_per_second(data: Path, episodes: int = 10, **settings: Any) -> float:
    """Return the steps in a CPU second on the Shenzhen benchmark, with random actions and resets.

    One episode runs first and is not counted, since it loads the compiled kernels.
    """
    demand = cities.shenzhen(data)
    env = gymnasium.make(
        "geocvr/Rebalancing-v0", place=demand.network, demand=demand, gamma=0.5, **settings
    )
    env.action_space.seed(0)

    def episode(seed: int) -> int:
        env.reset(seed=seed)
        steps = 1
        while not env.step(env.action_space.sample())[2]:
            steps += 1
        return steps

    episode(episodes)
    started = time.process_time()
    return sum(map(episode, range(episodes))) / (time.process_time() - started)


def environment(inputs: Inputs) -> Iterator[Row]:
    """Time the environment with its defaults, and with vehicles spread by coverage."""
    yield Row("The Gymnasium environment", steps_per_second(inputs.data), "steps/s", at_least=300)
    spread = steps_per_second(inputs.data, within="coverage")
    yield Row('The same with `within="coverage"`', spread, "steps/s")
