"""Train Stable-Baselines3's PPO to rebalance a fleet, and compare it with the built-in policies.

    pip install ".[gym]" stable-baselines3             # in your clone of geocvr
    python examples/train_ppo.py                       # in the demo city
    python examples/train_ppo.py --shenzhen FOLDER     # on the Shenzhen benchmark

It writes comparison.csv and the agent's replay, agent.html, into the folder --out.
"""

import argparse
import time
from pathlib import Path

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import geocvr
import geocvr.gym

METRICS = ["completion_rate", "mean_wait_s", "mean_system_time_s", "rebalancing_km", "pickup_km"]


def load_demand(folder):
    if folder is None:
        return geocvr.Demand.default("demo")
    network = geocvr.load_network(folder / "futian-luohu.graphml")
    zones = folder / "od-zones.geojson"
    return geocvr.Demand.from_trips(network, folder / "od-counts.csv", zones=zones, paired=False)


def follow_forecast(observation):
    """The simplest agent: each region gets its share of the expected requests."""
    return observation["forecast"][:, 0]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shenzhen", type=Path, help="the folder with the benchmark's files")
    parser.add_argument("--seconds", type=float, default=300, help="CPU time to train for")
    parser.add_argument("--out", type=Path, default=Path("ppo"))
    options = parser.parse_args()
    torch.set_num_threads(1)
    demand = load_demand(options.shenzhen)
    settings = {"place": demand.network, "demand": demand, "gamma": 0.5, "fleet": 150}

    def plain_env():
        return gymnasium.make("geocvr/Rebalancing-v0", regions=16, step_s=180, **settings)

    def training_env():
        # PPO starts out with actions around 0, which this turns into even shares.
        flat = gymnasium.wrappers.FlattenObservation(plain_env())
        return gymnasium.wrappers.RescaleAction(flat, np.float32(-1), np.float32(1))

    envs = VecNormalize(make_vec_env(training_env, n_envs=4, seed=0), gamma=0.9)
    model = PPO(
        "MlpPolicy",
        envs,
        n_steps=240,
        batch_size=240,
        gamma=0.9,
        policy_kwargs={"log_std_init": -1},
        seed=0,
    )
    deadline = time.process_time() + options.seconds
    model.learn(10**9, callback=lambda *_: time.process_time() < deadline)
    print(f"Trained for {model.num_timesteps:,} steps.")

    agent = geocvr.gym.as_policy(model, training_env(), name="ppo")
    forecast = geocvr.gym.as_policy(follow_forecast, plain_env(), name="forecast")
    even = geocvr.gym.as_policy(lambda seen: np.ones(16), plain_env(), name="even")
    policies = ["do_nothing", "cvr", "min_cost_flow", "anticipate", even, forecast, agent]
    seeds = range(1000, 1020)  # training saw none of these
    table = geocvr.compare(policies=policies, baseline=agent, seeds=seeds, workers=2, **settings)
    print(
        table.pivot(index="policy", columns="metric", values="mean")[METRICS].round(3).to_string()
    )
    options.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out / "comparison.csv", index=False)
    result = geocvr.simulate(policy=agent, seed=seeds[0], **settings)
    result.explore().save(options.out / "agent.html")


if __name__ == "__main__":
    main()
