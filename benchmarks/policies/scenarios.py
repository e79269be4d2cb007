"""The leaderboard's scenarios, as settings of `geocvr.sweep`."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import geocvr
from benchmarks import cities

Settings = dict[str, Any]
SEED = 500  # no policy was designed on the seeds from here on
FORECAST = "manhattan-day/forecast-2011-02-01.csv.gz"
POOLED = {"seats": 4, "control_period": 30, "match_tolerance": 150}
AFTERNOON = {"start": "15:30", "end": "18:00", "warmup": 1800}


class Scenario(NamedTuple):
    """A city with its demand, and a tight and an ample fleet."""

    title: str
    tight: int
    ample: int
    settings: Callable[[Path], Settings]


def _on(demand: geocvr.Demand, seeds: int = 1, **settings: Any) -> Settings:
    return {
        "place": demand.network,
        "demand": demand,
        "seeds": range(SEED, SEED + seeds),
    } | settings


@cache
def shenzhen(data: Path) -> Settings:
    """Return the paper's scenario."""
    return _on(cities.shenzhen(data), seeds=3, gamma=0.5)


@cache
def manhattan_day(data: Path) -> Settings:
    """Return a whole recorded day, with another day as the forecast. A request takes one seat."""
    trips = pd.read_csv(data / "manhattan-day/trips.csv.gz").drop(columns="passenger_count")
    demand = geocvr.Demand.from_trips(data / "manhattan-day", data / FORECAST, period=3600)
    return _on(demand, trips=trips, speed="roads")


def sunday(data: Path) -> Settings:
    """Return a Sunday afternoon on times fitted to that day, with a Tuesday as the forecast."""
    network = geocvr.load_network(data / "manhattan/manhattan-2019.graphml")
    trips = data / "manhattan/durations-2013-09-01.csv.gz"
    demand = geocvr.Demand.from_trips(network, data / FORECAST, period=3600)
    return _on(
        demand, trips=trips, speed=geocvr.TravelTimes.from_trips(network, trips), **AFTERNOON
    )


def chengdu(data: Path) -> Settings:
    """Return two hours of thin, estimated demand in a very large city."""
    return _on(cities.chengdu(data), speed=30, rates=[1000, 1000])


SCENARIOS = {
    "shenzhen": Scenario("Shenzhen", 150, 300, shenzhen),
    "manhattan": Scenario("Manhattan day", 800, 1400, lambda data: manhattan_day(data) | AFTERNOON),
    "sunday": Scenario("Manhattan Sunday", 1100, 1700, sunday),
    "chengdu": Scenario("Chengdu", 250, 600, chengdu),
    "pooled": Scenario(
        "Manhattan day, 4 seats", 300, 600, lambda data: manhattan_day(data) | AFTERNOON | POOLED
    ),
}
