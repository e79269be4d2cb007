"""The Dispatcher's speed, memory, steadiness, and what steering through it costs."""

import statistics
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

import geocvr
from benchmarks import cities
from benchmarks.measuring import Inputs, Row
from tests.dispatch.feeds import steer

POLICIES = ("cvr", "lp", "cvr_pi", "min_cost_flow", "anticipate", "cvr:learn=1800")


def scattered(demand: geocvr.Demand, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return positions within about 20 m of random nodes."""
    network = demand.network
    xy = network.arrays.xy[rng.integers(len(network.arrays.xy), size=count)] + rng.normal(
        0, 15, (count, 2)
    )
    return pd.DataFrame(network.projection.to_lonlat(xy), columns=["lon", "lat"])


def update_ms(data: Path, policy: str = "anticipate", idle: int = 2000) -> dict[str, float]:
    """Return the CPU time of the constructor, the first update and the median of 20 later ones.

    Of 2,000 vehicles, those that are not `idle` carry a rider. Each update finds all of them
    somewhere else, which is the most work for a policy, and brings 50 new requests.
    """
    demand, rng = cities.shenzhen(data), np.random.default_rng(0)
    vehicles = 2000
    status = np.where(np.arange(vehicles) < idle, "idle", "carrying")
    started = time.process_time()
    live = geocvr.Dispatcher(demand.network, policy=policy, demand=demand)
    taken = [time.process_time() - started]
    for step in range(21):
        fleet = scattered(demand, vehicles, rng).assign(heading=rng.uniform(0, 360, vehicles))
        fleet = fleet.join(scattered(demand, vehicles, rng).add_prefix("dropoff_"))
        fleet["status"], requests = status, scattered(demand, 50, rng)
        started = time.process_time()
        live.update(30 * step, fleet, requests=requests)
        taken.append(time.process_time() - started)
    figures = taken[0], taken[1], statistics.median(taken[2:])
    return {name: 1000 * s for name, s in zip(("setup", "first", "later"), figures, strict=True)}


def week_mb(data: Path, policy: str = "anticipate", period: float = 120) -> list[float]:
    """Return the process's resident megabytes at the end of each of seven days.

    There are 200 vehicles, of which one is replaced at each update, and 3,600 requests an hour.
    """
    demand, rng = cities.shenzhen(data), np.random.default_rng(0)
    live = geocvr.Dispatcher(demand.network, policy=policy, demand=demand, control_period=period)
    steps, count, resident = int(86400 / period), int(period), []
    for step in range(7 * steps):
        fleet = scattered(demand, 200, rng).assign(id=step + np.arange(200))
        requests = scattered(demand, count, rng).assign(
            id=step * count + np.arange(count), wait_s=0
        )
        live.update(step * period, fleet, requests=requests)
        if (step + 1) % steps == 0:
            resident.append(psutil.Process().memory_info().rss / 1e6)
    return resident


def against_direct(
    data: Path, policy: str, seeds: int = 4, *, fleet: int = 300, heading: bool = True, **own: Any
) -> dict[str, float]:
    """Steer the Shenzhen benchmark at 30 km/h through a Dispatcher with the settings `own`.

    Return the mean system time and rebalancing distance over those of the policy run directly, and
    the share of vehicles on their way that an update gave a new target.
    """
    demand = cities.shenzhen(data)
    shared = {"demand": demand, "policy": policy, "speed": 30, "control_period": 30}
    direct, steered, changes = [], [], np.zeros(2)
    for seed in range(100, 100 + seeds):
        settings = {**shared, "gamma": 0.5, "fleet": fleet, "seed": seed}
        direct.append(geocvr.simulate(demand.network, **settings, progress=False).metrics)
        run = geocvr.Simulation(demand.network, **settings)
        changes += steer(run, geocvr.Dispatcher(demand.network, **shared, **own), heading=heading)
        steered.append(run.result().metrics)
    ratios = sum(steered) / sum(direct)
    return {
        "system_time": ratios["mean_system_time_s"],
        "rebalancing_km": ratios["rebalancing_km"],
        "redirected": changes[0] / max(changes[1], 1),
    }


def dispatcher(inputs: Inputs) -> Iterator[Row]:
    """Time the updates under each policy, and steer a simulation through a Dispatcher."""
    for policy in POLICIES:
        work = f"Dispatcher, `{policy}`"
        for idle in (600, 2000):
            found = update_ms(inputs.data, policy, idle)
            for which in ("first", "later"):
                yield Row(f"{work}, {idle:,} of 2,000 idle, {which}", found[which], "ms", 100)
        found = against_direct(inputs.data, policy)
        yield Row(
            f"{work}, system time over a direct run's", 100 * found["system_time"] - 100, "%", 3
        )
        yield Row(f"{work}, vehicles on their way redirected", 100 * found["redirected"], "%")


def week(inputs: Inputs) -> Iterator[Row]:
    """Follow a Dispatcher's memory for seven days."""
    first, *_, last = week_mb(inputs.data)
    yield Row("Dispatcher, memory after a day", first, "MB")
    yield Row("Dispatcher, memory after a week", last, "MB", at_most=round(1.05 * first))
