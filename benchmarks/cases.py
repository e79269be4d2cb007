"""The timed cases. Each runs in a process of its own, and yields rows of the report."""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import geocvr
from benchmarks import cities, map_size, read_trips

PAPER = ("do_nothing", "lp", "cvr", "cvr_graph", "cvr_alpha", "cvr_pi")
SPEED_KMH = 34


class Row(NamedTuple):
    """One figure, and the bound that it should keep."""

    work: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None


class Inputs(NamedTuple):
    """What the command line gave."""

    data: Path
    ridepy: Path | None


def cpu(work: Callable[[], object]) -> float:
    """Return the CPU seconds that `work` takes in this process."""
    started = time.process_time()
    work()
    return time.process_time() - started


def wall(work: Callable[[], object]) -> float:
    """Return the seconds that `work` takes by the clock."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def peak_gb() -> float:
    """Return the most memory that this process has held, on Linux."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def runs(demand: geocvr.Demand, seeds: int, **settings: Any) -> list[float]:
    """Return the CPU seconds of a run for each seed, with the kernels loaded beforehand."""
    geocvr.simulate("demo", policy=settings["policy"], rates=[1500], speed=SPEED_KMH)
    run = partial(geocvr.simulate, demand.network, demand=demand, **settings)
    return [cpu(partial(run, seed=seed)) for seed in range(seeds)]


def shenzhen(inputs: Inputs) -> Iterator[Row]:
    """Time each policy on the benchmark. The first run also fills the network's tables."""
    for policy in (*PAPER, "min_cost_flow", "anticipate"):
        first, *later = runs(cities.shenzhen(inputs.data), 8, policy=policy, gamma=0.5)
        yield Row(f"Shenzhen benchmark, `{policy}`, first run", first, "s")
        yield Row(f"Shenzhen benchmark, `{policy}`, later runs", statistics.median(later), "s")


def ridepy(inputs: Inputs) -> Iterator[Row]:
    """Time both simulators on two-way streets, with the same requests, starts and speed."""
    if inputs.ridepy is None:
        print("ridepy: left out, as no --ridepy was given", file=sys.stderr)
        return
    demand = cities.shenzhen(inputs.data, one_way=False)
    settings = {"gamma": 0.5, "speed": SPEED_KMH}
    theirs = [
        _ridepy_seconds(
            inputs.ridepy, geocvr.simulate(demand.network, demand=demand, seed=seed, **settings)
        )
        for seed in (1, 2, 3)
    ]
    yield Row("RidePy on two-way Shenzhen, no rebalancing", statistics.median(theirs), "s")
    for policy in PAPER:
        first, *ours = runs(
            cities.shenzhen(inputs.data, one_way=False), 4, policy=policy, **settings
        )
        ratio = statistics.median(theirs) / statistics.median(ours)
        yield Row(
            f"Faster than RidePy, `{policy}`, first run",
            statistics.median(theirs) / first,
            "×",
            at_least=20,
        )
        yield Row(f"Faster than RidePy, `{policy}`, later runs", ratio, "×", at_least=20)


def _ridepy_seconds(python: Path, result: geocvr.Result) -> float:
    network, table = result.network, result.requests
    ends = np.sort(np.column_stack([network._tail, network._head]), axis=1)
    streets = pd.Series(network._length).groupby([*ends.T]).min()
    origin, destination = (
        network._rows_of(table[end]).tolist() for end in ("origin", "destination")
    )
    job = {
        "nodes": len(network._ids),
        "edges": streets.index.tolist(),
        "lengths": streets.tolist(),
        "metres_a_second": SPEED_KMH / 3.6,
        "starts": result._record.starts.tolist(),
        "requests": list(zip(table["time_s"], origin, destination, strict=True)),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "job.json"
        path.write_text(json.dumps(job))
        command = [python, Path(__file__).with_name("ridepy_run.py"), path]
        answer = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    print(f"ridepy: served {answer['served']} of {len(table)}", file=sys.stderr)
    return answer["seconds"]


def tenfold(inputs: Inputs) -> Iterator[Row]:
    """Time ten times the vehicles and requests against the plain benchmark."""
    demand = cities.shenzhen(inputs.data)
    for policy in PAPER:
        settings = {"policy": policy, "gamma": 0.5, "speed": SPEED_KMH}
        one = runs(demand, 6, **settings)[1:]
        ten = runs(demand, 3, fleet=1500, rates=(6000, 12000, 6000), **settings)
        ratio = statistics.median(ten) / statistics.median(one)
        yield Row(f"Ten times the load, `{policy}`", ratio, "× the time", at_most=12)


def chengdu(inputs: Inputs, policy: str) -> Iterator[Row]:
    """Time a day of 200,000 requests with 5,000 vehicles, and a partition of its result."""
    demand, results = cities.chengdu(inputs.data), []
    runs(demand, 0, policy=policy)
    settings = {"fleet": 5000, "rates": [200_000 / 24] * 24, "speed": SPEED_KMH, "policy": policy}
    seconds = cpu(
        lambda: results.append(geocvr.simulate(demand.network, demand=demand, **settings))
    )
    work = f"Chengdu, 5,000 vehicles, 24 h, `{policy}`"
    yield Row(work, seconds, "s", at_most=120)
    yield Row(f"{work}, then `partition(t)`", cpu(partial(results[0].partition, 43_200)), "s")
    yield Row(f"{work}, memory", peak_gb(), "GB", at_most=2)


def metropolis(inputs: Inputs) -> Iterator[Row]:
    """Load 300,000 nodes from a NetworkX graph, and run both kinds of cells on them."""
    graph, networks = cities.metropolis(), []
    yield Row("300,000 nodes, load", cpu(lambda: networks.append(geocvr.load_network(graph))), "s")
    demand = geocvr.Demand.default(networks[0])
    for policy in ("cvr", "cvr_graph"):
        seconds = runs(demand, 1, policy=policy, fleet=2000, speed=SPEED_KMH)[0]
        yield Row(f"300,000 nodes, 2,000 vehicles, 3 h, `{policy}`", seconds, "s")
    yield Row("300,000 nodes, memory with the graph", peak_gb(), "GB", at_most=4)


def one_step(inputs: Inputs) -> Iterator[Row]:
    """Time `partition` and `rebalance`, each call with other positions."""

    def calls(function: Any, demand: geocvr.Demand, count: int, **settings: Any) -> list[float]:
        function("demo", geocvr.load_network("demo").nodes.iloc[::50], **settings)
        fleets = [demand.network.nodes.sample(count, random_state=seed) for seed in range(6)]
        return [
            cpu(partial(function, demand.network, f, demand=demand, **settings)) for f in fleets
        ]

    for method in ("plane", "graph"):
        first, *later = calls(geocvr.partition, cities.chengdu(inputs.data), 5000, method=method)
        work = f"`partition` of 5,000 vehicles on Chengdu, {method}"
        yield Row(f"{work}, first call", first, "s", at_most=1)
        yield Row(f"{work}, later calls", statistics.median(later), "s", at_most=1)
    for policy in ("cvr", "cvr_graph", "min_cost_flow", "anticipate"):
        first, *later = calls(geocvr.rebalance, cities.shenzhen(inputs.data), 500, policy=policy)
        work = f"`rebalance` of 500 vehicles in Shenzhen, `{policy}`"
        yield Row(f"{work}, first call", 1000 * first, "ms", at_most=100)
        yield Row(f"{work}, later calls", 1000 * statistics.median(later), "ms", at_most=100)


def sweep(inputs: Inputs) -> Iterator[Row]:
    """Time a sweep of 240 runs by the clock, the start of its workers included."""
    demand = cities.shenzhen(inputs.data)
    runs(demand, 1, policy="cvr")
    vary = {"policy": ["do_nothing", "cvr"], "fleet": [100, 150, 200, 300]}
    study = partial(geocvr.sweep, demand.network, demand=demand, vary=vary, seeds=30, gamma=0.5)
    one, two = (wall(partial(study, workers=workers)) for workers in (1, 2))
    yield Row("A sweep of 240 runs, one core", one, "s")
    yield Row("The same on two cores", one / two, "× as fast", at_least=1.7)


def start_up(inputs: Inputs) -> Iterator[Row]:
    """Time whole processes by the clock."""
    command = str(Path(sys.executable).with_name("geocvr"))
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder) / "kernels")}

        def timed(repeats: int, *words: str) -> float:
            run = partial(
                subprocess.run, words, check=True, capture_output=True, env=env, cwd=folder
            )
            return statistics.median(wall(run) for _ in range(repeats))

        demo = command, "simulate", "--place", "demo", "--out", "demo"
        yield Row("`import geocvr`", timed(7, sys.executable, "-c", "import geocvr"), "s", 0.3)
        yield Row("`geocvr --help`", timed(7, command, "--help"), "s", at_most=0.3)
        yield Row("The README's demo command, the very first time", timed(1, *demo), "s", 30)
        yield Row("The README's demo command", timed(5, *demo), "s", at_most=5)


def trips(inputs: Inputs) -> Iterator[Row]:
    """Read a generated CSV of five million trips."""
    found, work = read_trips.measure(), "`read_trips` on 5 million rows"
    yield Row(work, found["geocvr_s"], "s")
    yield Row(f"{work}, against `pandas.read_csv`", found["time_ratio"], "× the time", at_most=2)
    yield Row(f"{work}, memory", found["geocvr_peak_gb"], "GB", at_most=2)


def maps(inputs: Inputs) -> Iterator[Row]:
    """Write the default run's map and report."""
    found = map_size.measure(cities.shenzhen(inputs.data).network)
    yield Row("The default run's map in Shenzhen", found["map_s"], "s", at_most=5)
    yield Row("The default run's map in Shenzhen, size", found["map_mb"], "MB", at_most=8)
    yield Row("Its report", found["report_s"], "s")


CASES: dict[str, Callable[[Inputs], Iterator[Row]]] = {
    "shenzhen": shenzhen,
    "ridepy": ridepy,
    "tenfold": tenfold,
    "chengdu-plane": partial(chengdu, policy="cvr"),
    "chengdu-graph": partial(chengdu, policy="cvr_graph"),
    "metropolis": metropolis,
    "one-step": one_step,
    "sweep": sweep,
    "start-up": start_up,
    "trips": trips,
    "maps": maps,
}
