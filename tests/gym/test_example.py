import runpy
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np

import geocvr
import geocvr.gym

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "train_agent.py"))


def test_the_agent_starts_by_standing_still_and_learns_to_beat_that():
    settings = {"place": geocvr.load_network("demo"), "fleet": 60, "rates": 200, "gamma": 0.5}
    settings["control_period"] = 60
    env = gymnasium.make("geocvr/Rebalancing-v0", regions=8, **settings)
    learned = EXAMPLE["train"](env, rounds=3, seed=0, candidates=12)
    policies = [
        geocvr.gym.as_policy(partial(EXAMPLE["act"], weights), env, name=name)
        for name, weights in {"untrained": np.zeros_like(learned), "learned": learned}.items()
    ]
    table = geocvr.compare(policies=policies, seeds=5, workers=1, **settings)
    table = table.set_index(["policy", "metric"])
    assert table.loc[("untrained", "rebalancing_km"), "mean"] == 0
    assert table.loc[("learned", "mean_system_time_s"), "difference_high"] < 0
