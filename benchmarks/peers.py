"""geocvr beside RidePy, on the same two-way streets, requests, start nodes and speed."""

import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import geocvr
from benchmarks import cities
from benchmarks.measuring import PAPER, SPEED_KMH, Inputs, Row, runs

_SEEDS = (1, 2, 3)


def ridepy(inputs: Inputs) -> Iterator[Row]:
    """Time both simulators on the Shenzhen benchmark, with one seat and with four."""
    if inputs.ridepy is None:
        print("ridepy: left out, as no --ridepy was given", file=sys.stderr)
        return
    for seats, fleet, policies, goal in ((1, 150, PAPER, 40), (4, 100, ("do_nothing", "cvr"), 30)):
        settings: dict[str, Any] = {
            "gamma": 0.5,
            "speed": SPEED_KMH,
            "seats": seats,
            "fleet": fleet,
        }
        demand, work = cities.shenzhen(inputs.data, one_way=False), f"{fleet} × {seats} seats"
        ours = [
            geocvr.simulate(
                demand.network, demand=demand, policy="do_nothing", seed=seed, **settings
            )
            for seed in _SEEDS
        ]
        theirs = pd.DataFrame([_run_ridepy(inputs.ridepy, result) for result in ours])
        seconds = theirs["seconds"].median()
        yield Row(f"RidePy, {work}", seconds, "s")
        yield Row(f"RidePy, {work}, served", 100 * theirs["served"].mean(), "%")
        served = statistics.mean(result.metrics.completion_rate for result in ours)
        yield Row(f"geocvr, {work}, `do_nothing`, served", 100 * served, "%")
        for policy in policies:
            demand = cities.shenzhen(inputs.data, one_way=False)
            first, *later = runs(demand, 1 + len(_SEEDS), policy=policy, **settings)
            name = f"Faster than RidePy, {work}, `{policy}`"
            yield Row(f"{name}, first run", seconds / first, "×", at_least=goal)
            yield Row(f"{name}, later runs", seconds / statistics.median(later), "×", at_least=goal)


def _run_ridepy(python: Path, result: geocvr.Result) -> dict[str, float]:
    network, table, settings = result.network, result.requests, result.settings
    ends = np.sort(np.column_stack([network.arrays.tail, network.arrays.head]), axis=1)
    streets = pd.Series(network.arrays.length).groupby([*ends.T]).min()
    origin, destination = (
        network.rows_of(table[end]).tolist() for end in ("origin", "destination")
    )
    delay = settings["max_delay"] if settings["seats"] > 1 else np.inf
    latest = table["time_s"] + table["direct_s"] + delay
    job = {
        "nodes": len(network.arrays.ids),
        "edges": streets.index.tolist(),
        "lengths": streets.tolist(),
        "metres_a_second": SPEED_KMH / 3.6,
        "seats": settings["seats"],
        "pickup_tolerance": settings["pickup_tolerance"],
        "starts": result.record.starts.tolist(),
        "requests": list(zip(table["time_s"], origin, destination, latest, strict=True)),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "job.json"
        path.write_text(json.dumps(job))
        command = [python, Path(__file__).with_name("ridepy_run.py"), path]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
