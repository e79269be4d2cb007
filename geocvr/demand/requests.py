"""Requests: drawn from a demand, or replayed from recorded trips."""

from typing import NamedTuple

import numpy as np

from geocvr._core import limits
from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.units import DAY_S
from geocvr.demand.model import Demand
from geocvr.demand.shares import Pairs
from geocvr.demand.window import Window
from geocvr.network.trips import LocatedTrips


class Requests(NamedTuple):
    """Requests in order of time, between node rows."""

    time: Floats
    origin: Ints
    destination: Ints


def draw_requests(
    demand: Demand, rates: Floats, clock_s: float, gamma: float, rng: np.random.Generator
) -> Requests:
    """Return Poisson arrivals at `rates` an hour, from `clock_s` seconds after midnight."""
    hour = np.repeat(np.arange(len(rates)), rng.poisson(rates))
    time = np.sort((hour + rng.random(len(hour))) * 3600)
    origin, destination = np.empty((2, len(time)), np.int64)
    slot = (clock_s + time) % DAY_S // demand._period
    for number in np.unique(slot):
        rows = np.flatnonzero(slot == number)
        now = demand._during(clock_s + time[rows[0]])
        origin[rows], ends = _draw_ends(now, len(rows), rng)
        destination[rows] = _unbalance(now, ends, gamma, rng)
    return Requests(time, origin, destination)


def replay_requests(
    trips: LocatedTrips, window: Window, demand: Demand, gamma: float, rng: np.random.Generator
) -> Requests:
    """Return the trips in `window` at their own times.

    An end that is a zone takes a node at random, and a missing destination comes from `demand`.
    """
    count = trips.count[window.rows]
    if count.sum() > limits.REQUESTS:
        raise SettingsError(
            f"{window.label} holds {count.sum():,.0f} trips, and the limit is "
            f"{limits.REQUESTS:,}. Choose a shorter window with start and end."
        )
    if np.any(count != np.rint(count)):
        raise DataError(
            f"{trips.source} counts fractions of trips, which cannot be replayed. "
            "Pass it as demand= to draw requests from it."
        )
    repeats = count.astype(np.int64)
    rows = window.rows.repeat(repeats)
    origin = _node_of_site(trips, trips.origin[rows], rng)
    if trips.destination is None:
        destination = _choose(demand._destination_share, len(rows), rng)
    else:
        destination = _node_of_site(trips, trips.destination[rows], rng)
    time = window.seconds.astype(float).repeat(repeats)
    return Requests(time, origin, _unbalance(demand, destination, gamma, rng))


def _draw_ends(demand: Demand, size: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    pairs = demand._pairs
    if pairs is None:
        return _choose(demand._origin_share, size, rng), _choose(
            demand._destination_share, size, rng
        )
    rows = _choose(pairs.trips, size, rng)
    origin = _node_of_site(pairs, pairs.origin[rows], rng)
    return origin, _node_of_site(pairs, pairs.destination[rows], rng)


def _unbalance(demand: Demand, destination: Ints, gamma: float, rng: np.random.Generator) -> Ints:
    """Keep each destination with probability `gamma`. Every gamma uses the same random numbers."""
    opposite = _choose(demand._complement, len(destination), rng)
    return np.where(rng.random(len(destination)) < gamma, destination, opposite)


def _choose(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    return rng.choice(len(weights), size, p=weights / weights.sum())


def _node_of_site(table: Pairs | LocatedTrips, sites: Ints, rng: np.random.Generator) -> Ints:
    chosen = rng.integers(table.site_start[sites], table.site_start[sites + 1])
    return table.site_nodes[chosen].astype(np.int64)
