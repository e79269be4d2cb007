"""How fast the Gymnasium environment steps.

Run ``python -m benchmarks.agents DATA``, where DATA is the folder with shenzhen/.
"""

import sys
import time
from pathlib import Path
from typing import Any

import gymnasium

import geocvr.gym  # noqa: F401 (registers the environment)
from benchmarks import cities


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


if __name__ == "__main__":
    for case in ({}, {"action": "targets"}, {"within": "coverage"}, {"control_period": 180}):
        print(f"{case or 'defaults'}: {steps_per_second(Path(sys.argv[1]), **case):,.0f} steps/s")
