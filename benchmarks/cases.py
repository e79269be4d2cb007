"""The timed cases. Each runs in a process of its own, and yields rows of the report."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import geocvr
from benchmarks import (
    agents,
    calibration,
    cities,
    days,
    electric,
    explorer,
    live,
    map_size,
    matching,
    peers,
    plan,
    read_trips,
    service,
    sites,
)
from benchmarks.measuring import PAPER, SPEED_KMH, Inputs, Row, cpu, peak_gb, runs, wall


def shenzhen(inputs: Inputs) -> Iterator[Row]:
    """Time each policy on the benchmark. The first run also fills the network's tables."""
    for policy in (*PAPER, "min_cost_flow", "anticipate"):
        first, *later = runs(cities.shenzhen(inputs.data), 8, policy=policy, gamma=0.5)
        yield Row(f"Shenzhen benchmark, `{policy}`, first run", first, "s")
        yield Row(f"Shenzhen benchmark, `{policy}`, later runs", statistics.median(later), "s")


def tenfold(inputs: Inputs) -> Iterator[Row]:
    """Time ten times the vehicles and requests against the plain benchmark."""
    demand = cities.shenzhen(inputs.data)
    for policy in PAPER:
        settings = {"policy": policy, "gamma": 0.5, "speed": SPEED_KMH}
        one = runs(demand, 6, **settings)[1:]
        ten = runs(demand, 3, fleet=1500, rates=(6000, 12000, 6000), **settings)
        ratio = statistics.median(ten) / statistics.median(one)
        yield Row(f"Ten times the load, `{policy}`", ratio, "× the time", at_most=12)


def metropolis(inputs: Inputs) -> Iterator[Row]:
    """Load 300,000 nodes from a NetworkX graph, and run both kinds of cells on them."""
    graph, networks = cities.metropolis(), []
    yield Row("300,000 nodes, load", cpu(lambda: networks.append(geocvr.load_network(graph))), "s")
    demand = geocvr.Demand.default(networks[0])
    seconds = {}
    for policy in ("cvr", "cvr_graph"):
        seconds[policy] = runs(demand, 1, policy=policy, fleet=2000, speed=SPEED_KMH)[0]
        yield Row(f"300,000 nodes, 2,000 vehicles, 3 h, `{policy}`", seconds[policy], "s")
    ratio = seconds["cvr_graph"] / seconds["cvr"]
    yield Row("300,000 nodes, `cvr_graph` against `cvr`", ratio, "× the time", at_most=3)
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
        yield Row("The README's demo command, the very first time", first := timed(1, *demo), "s")
        yield Row("The README's demo command", timed(5, *demo), "s", at_most=5)
        with days.release() as source:
            env["PYTHONPATH"] = str(source)
            old = timed(1, sys.executable, "-m", "geocvr", *demo[1:-1], "old")
        yield Row("The very first time, against 0.1.0", first / old, "× the time", at_most=1)


def trips(inputs: Inputs) -> Iterator[Row]:
    """Read a generated CSV of five million trips."""
    found, work = read_trips.measure(), "`read_trips` on 5 million rows"
    yield Row(work, found["geocvr_s"], "s")
    yield Row(f"{work}, against `pandas.read_csv`", found["time_ratio"], "× the time", at_most=2)
    yield Row(f"{work}, memory", found["geocvr_peak_gb"], "GB", at_most=2)
    ratio = read_trips.measure_matrix()["time_ratio"]
    yield Row("A matrix of 3,000 zones, against `pandas.read_csv`", ratio, "× the time", at_most=5)


def maps(inputs: Inputs) -> Iterator[Row]:
    """Write the default run's map and report."""
    found = map_size.measure(cities.shenzhen(inputs.data).network)
    yield Row("The default run's map in Shenzhen", found["map_s"], "s", at_most=5)
    yield Row("The default run's map in Shenzhen, size", found["map_mb"], "MB", at_most=8)
    yield Row("Its report", found["report_s"], "s")


def travel_times(inputs: Inputs) -> Iterator[Row]:
    """Fit travel times to recorded trips, and judge them on a fifth that was held out."""
    for city, fit in (
        ("Manhattan", calibration.fit_manhattan),
        ("Shenzhen", calibration.fit_shenzhen),
    ):
        found, work = fit(inputs.data), f"Travel times in {city}"
        for name, key, limit in (
            ("median error", "median_error", 16.5),
            ("median bias", "bias", 5),
            ("bias of the total", "total_bias", 5),
            ("error of the best constant speed", "constant_median_error", None),
            ("worst hour's median", "worst_hour_all_trips", 10),
        ):
            yield Row(
                f"{work}, {name}",
                100 * abs(found[key]),
                "%",
                limit if city == "Manhattan" else None,
            )
        yield Row(f"{work}, fit", found["fit_cpu_s"], "s", at_most=30)
    yield Row("Travel times, memory", peak_gb(), "GB", at_most=2)
    found = calibration.recover_manhattan(inputs.data)
    yield Row("Known travel times, fitted again: a trip", 100 * found["median_error"], "%")
    yield Row("The same, an edge in an hour", 100 * found["median_edge_error"], "%")
    gap = calibration.replay_manhattan(inputs.data)
    yield Row(
        'A replay with `speed="trips"`, worst hour\'s median ride', 100 * gap, "%", at_most=10
    )


def estimate(inputs: Inputs) -> Iterator[Row]:
    """Compare the demand that is estimated from roads alone with real trips."""
    for city, compare in (
        ("Manhattan", calibration.estimate_manhattan),
        ("Shenzhen", calibration.estimate_shenzhen),
    ):
        found = compare(inputs.data)
        error = abs(found["gravity_trip_km"] / found["real_trip_km"] - 1)
        yield Row(f"Estimated demand in {city}, error of the mean trip", 100 * error, "%", 30)
        yield Row(f"Estimated demand in {city}, Hellinger distance", found["gravity_hellinger"], "")
    found = calibration.estimate_chengdu(inputs.data)
    yield Row("Estimated demand in Chengdu, mean trip", found["gravity_trip_km"], "km")


CASES: dict[str, Callable[[Inputs], Iterator[Row]]] = {
    "shenzhen": shenzhen,
    "ridepy": peers.ridepy,
    "day": days.against_release,
    "day-coverage": days.coverage,
    "day-hourly": days.hourly,
    "day-pooled": days.pooled,
    "day-fourfold": days.fourfold,
    "day-breakdown": days.breakdown,
    "day-electric": electric.day,
    "day-plan": plan.day,
    "day-anticipate": matching.speed,
    "matching": matching.evening,
    "matching-sunday": matching.sunday,
    "hive": electric.hive,
    "tenfold": tenfold,
    "chengdu": days.chengdu,
    "metropolis": metropolis,
    "one-step": one_step,
    "sweep": sweep,
    "start-up": start_up,
    "trips": trips,
    "maps": maps,
    "explorer": explorer.drag,
    "sites": sites.shenzhen,
    "sites-chengdu": sites.chengdu,
    "agents": agents.environment,
    "live": live.dispatcher,
    "live-week": live.week,
    "service": service.load,
    "turns": service.turns,
    "travel-times": travel_times,
    "estimate": estimate,
}
