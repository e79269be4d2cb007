"""Small runs of every policy, matching and speed mode, whose results must not change.

``recorded/`` holds those of release 0.1.0, and for coverage control those of 0.3.0. Record a case
again only to correct a wrong result, and say so in the changelog. This does it for all the cases
whose policies begin with "cvr": ``python -m tests.simulation.recorded_runs cvr``.
"""

import json
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import geocvr
from tests import towns

FOLDER = Path(__file__).with_name("recorded")
POLICIES = (
    *("do_nothing", "lp", "cvr", "cvr_graph", "cvr_alpha", "cvr_pi:threshold=20,reference=30"),
    "min_cost_flow",
)
SPEEDS = {"mfd": geocvr.MFD(scale=0.05), "constant": 28, "roads": "roads"}
CASES = {
    f"{policy} {matching} {name}": {"policy": policy, "matching": matching, "speed": speed}
    for policy in POLICIES
    for matching in ("fcfs", "batch")
    for name, speed in SPEEDS.items()
} | {
    "graph holding": {"policy": "cvr_alpha:method=graph,alpha=0.3"},
    "learning": {"policy": "cvr:learn=600"},
    "compliance": {"compliance": 0.6, "gamma": 0.4, "seed": 3},
    "tolerances": {"match_tolerance": 150, "pickup_tolerance": 200, "control_period": 45},
    "replay": {"replay": True, "policy": "min_cost_flow:zones=800,interval=120"},
    "demo": {"place": "demo"},
    "demo graph": {"place": "demo", "policy": "cvr_graph", "fleet": 40},
}


@cache
def _town():
    network = towns.random_town(7, side=14, step=300)
    nodes = network.nodes.index.sort_values()
    rng = np.random.default_rng(0)
    demand = towns.demand(network, dict(zip(nodes, rng.random(len(nodes)) ** 4, strict=True)))
    rows = zip(rng.uniform(0, 1800, 80), *rng.choice(nodes, (2, 80)), strict=True)
    return network, demand, towns.trips(network, rows)


def settings_of(name):
    """Return the arguments of `simulate` for a case."""
    network, demand, trips = _town()
    settings = {"place": network, "fleet": 18, "seed": 1} | CASES[name]
    if settings["place"] is network:
        settings["demand"] = demand
    requests = {"trips": trips} if settings.pop("replay", False) else {"rates": [110]}
    return settings | requests


def record(policy):
    old = pd.read_parquet(FOLDER / "requests.parquet")
    requests = {name: old.loc[name] for name in CASES}
    metrics = json.loads((FOLDER / "metrics.json").read_text())
    for name, case in CASES.items():
        if case.get("policy", "cvr").startswith(policy):
            run = geocvr.simulate(**settings_of(name))
            requests[name] = run.requests[list(old)]
            metrics[name] = run.metrics[list(metrics[name])].to_dict()
    pd.concat(requests, names=["case"]).to_parquet(FOLDER / "requests.parquet", compression="zstd")
    lines = [f"{json.dumps(name)}: {json.dumps(each)}" for name, each in metrics.items()]
    (FOLDER / "metrics.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(sys.argv[1])
