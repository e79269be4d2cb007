"""The Dispatcher's speed, memory, steadiness, and what steering through it costs.

Run ``python -m benchmarks.live DATA``, where DATA is the folder with shenzhen/.
"""

import statistics
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

import geocvr
from benchmarks import cities
from tests.dispatch.feeds import steer

POLICIES = ("cvr", "lp", "cvr_pi", "min_cost_flow", "anticipate", "cvr:learn=1800")


def scattered(demand: geocvr.Demand, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return positions within about 20 m of random nodes."""
    network = demand.network
    xy = network._xy[rng.integers(len(network._xy), size=count)] + rng.normal(0, 15, (count, 2))
    return pd.DataFrame(network._to_lonlat(xy), columns=["lon", "lat"])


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


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for name in POLICIES:
        figures = update_ms(folder, name) | against_direct(folder, name)
        print(name, *(f"{key} {value:.3f}" for key, value in figures.items()), sep="  ", flush=True)
    print("MB after each day:", *(f"{mb:.0f}" for mb in week_mb(folder)))
