"""Teach an agent to rebalance a fleet, and compare it with the built-in policies.

    pip install ".[gym]"                                 # in your clone of geocvr
    python examples/train_agent.py                       # in the demo city
    python examples/train_agent.py --shenzhen FOLDER     # on the Shenzhen benchmark

The agent has six weights, which all regions share. At zero it moves nobody, so whatever it gains
on standing still, it has learned. It learns by the cross-entropy method: try many weights on the
same requests, and draw the next ones around the best.

It writes comparison.csv and the agent's replay, agent.html, into the folder --out.
"""

import argparse
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np

import geocvr
import geocvr.gym

FEATURES = ["even", "forecast", "idle", "due", "waiting", "requests"]
METRICS = ["completion_rate", "mean_wait_s", "mean_system_time_s", "rebalancing_km"]
TEST_SEEDS = range(20)  # training draws its seeds from 1,000 up


def act(weights, seen):
    """Give each region the idle vehicles that it has, plus a weighted sum of its features."""
    idle = seen["idle"]
    features = [
        np.full(len(idle), idle.mean()),
        seen["forecast"][:, 0] * idle.sum(),
        idle,
        seen["due"][:, 0],
        seen["waiting"],
        seen["requests"].mean(axis=1),
    ]
    wanted = np.maximum(idle + weights @ features, 0)
    return wanted / max(wanted.sum(), 1)


def episode_reward(env, weights, seed):
    seen, _ = env.reset(seed=seed)
    total, done = 0, False
    while not done:
        seen, reward, done, _, _ = env.step(act(weights, seen))
        total += reward
    return total


def train(env, rounds, seed, candidates=24):
    """Return the weights after some rounds of the cross-entropy method."""
    rng = np.random.default_rng(seed)
    mean, spread = np.zeros(len(FEATURES)), np.full(len(FEATURES), 0.5)
    for number in range(1, rounds + 1):
        tried = rng.normal(mean, spread, (candidates, len(FEATURES)))
        day = int(rng.integers(1000, 2**31))  # one for all, so that luck does not rank them
        rewards = np.array([episode_reward(env, weights, day) for weights in tried])
        best = tried[np.argsort(rewards)[-candidates // 4 :]]
        mean, spread = best.mean(axis=0), 0.7 * spread + 0.3 * best.std(axis=0)
        gain = rewards.mean() - episode_reward(env, np.zeros(len(FEATURES)), day)
        print(f"Round {number}: mean reward {gain:+,.0f} against standing still", flush=True)
    return mean


def load_demand(folder):
    if folder is None:
        return geocvr.Demand.default("demo")
    network = geocvr.load_network(folder / "futian-luohu.graphml")
    zones = folder / "od-zones.geojson"
    return geocvr.Demand.from_trips(network, folder / "od-counts.csv", zones=zones, paired=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shenzhen", type=Path, help="the folder with the benchmark's files")
    parser.add_argument("--rounds", type=int, default=15, help="how long to train")
    parser.add_argument("--seed", type=int, default=0, help="seeds the training")
    parser.add_argument("--out", type=Path, default=Path("agent"))
    options = parser.parse_args()
    demand = load_demand(options.shenzhen)
    settings = {"place": demand.network, "demand": demand, "gamma": 0.5}
    env = gymnasium.make("geocvr/Rebalancing-v0", **settings)

    weights = train(env, options.rounds, options.seed)
    print("Weights:", dict(zip(FEATURES, weights.round(2).tolist(), strict=True)))

    agent = geocvr.gym.as_policy(partial(act, weights), env, name="learned")
    even = geocvr.gym.as_policy(lambda seen: np.ones_like(seen["idle"]), env, name="even")
    forecast = geocvr.gym.as_policy(lambda seen: seen["forecast"][:, 0], env, name="forecast")
    policies = [agent, "do_nothing", even, forecast, "min_cost_flow", "cvr", "anticipate"]
    table = geocvr.compare(policies=policies, seeds=TEST_SEEDS, workers=1, **settings)
    print(geocvr.format_table(table, metrics=METRICS))
    options.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out / "comparison.csv", index=False)
    geocvr.simulate(policy=agent, **settings).explore().save(options.out / "agent.html")


if __name__ == "__main__":
    main()
