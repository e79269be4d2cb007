"""Make the requests of a run: draw them from a demand, or replay recorded trips."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geocvr._core import limits
from geocvr._core.arrays import Floats, Ids, Ints
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.units import DAY_S
from geocvr.demand.model import Demand
from geocvr.demand.observed import party_sizes
from geocvr.demand.shares import Pairs
from geocvr.demand.window import Window
from geocvr.network.locate.trips import LocatedTrips

_SCALING_PERIOD_S = 900


class Requests(NamedTuple):
    """Requests in order of time, between node rows."""

    time: Floats
    origin: Ints
    destination: Ints
    passengers: Ints
    earliest: Floats  # the booked time, or else `time`
    needs: Ints  # a bit for each of the run's words for features

    def take(self, rows: Ints | slice) -> "Requests":
        """Return some of the requests."""
        return Requests(*(column[rows] for column in self))  # type: ignore[arg-type]


def draw_requests(
    demand: Demand,
    expected: Floats,
    bounds: Floats,
    clock_s: float,
    gamma: float,
    rng: np.random.Generator,
) -> Requests:
    """Return Poisson arrivals, with `expected` requests between each two times in `bounds`.

    Time 0 is `clock_s` seconds after midnight.
    """
    period = np.repeat(np.arange(len(expected)), rng.poisson(expected))
    time = np.sort(bounds[period] + rng.random(len(period)) * np.diff(bounds)[period])
    origin, destination = np.empty((2, len(time)), np.int64)
    slot = (clock_s + time) % DAY_S // demand.shares.period
    for number in np.unique(slot):
        rows = np.flatnonzero(slot == number)
        now = demand.during(clock_s + time[rows[0]])
        origin[rows], ends = _draw_ends(now, len(rows), rng)
        destination[rows] = _unbalance(now, ends, gamma, rng)
    parties = demand.shares.observed and demand.shares.observed.parties
    passengers = 1 + _choose(np.array(parties or [1]), len(time), rng)
    return Requests(time, origin, destination, passengers, time, np.zeros(len(time), np.int64))


def replay_requests(
    trips: LocatedTrips,
    window: Window,
    demand: Demand,
    gamma: float,
    scale: float,
    spread_s: float,
    words: Sequence[str],
    rng: np.random.Generator,
) -> Requests:
    """Return the trips whose riders leave in `window`, each put off by up to `spread_s`.

    An end that is a zone takes a node at random, and a missing destination comes from `demand`.
    """
    count = trips.count[window.rows]
    if (total := count.sum() * max(scale, 1)) > limits.REQUESTS:
        raise SettingsError(
            f"{window.label} holds {total:,.0f} trips, and the limit is "
            f"{limits.REQUESTS:,}. Choose a shorter window with start and end."
        )
    if np.any(count != np.rint(count)):
        raise DataError(
            f"{trips.source} counts fractions of trips, which cannot be replayed. "
            "Pass it as demand= to draw requests from it."
        )
    repeats = count.astype(np.int64)
    rows, time = window.rows.repeat(repeats), window.seconds.astype(float).repeat(repeats)
    if spread_s:
        time = time + rng.random(len(time)) * np.minimum(spread_s, window.duration_s - time)
    if scale < 1:
        kept = rng.random(len(rows)) < scale
        rows, time = rows[kept], time[kept]
    elif scale > 1:
        more_rows, more_times = _draw_more(time, scale - 1, window.duration_s, rng)
        rows, time = np.append(rows, rows[more_rows]), np.append(time, more_times)
    order = np.argsort(time, kind="stable")
    rows, time = rows[order], time[order]
    origin = _node_of_site(trips, trips.origin[rows], rng)
    if trips.destination is None:
        destination = _choose(demand.shares.destination, len(rows), rng)
    else:
        destination = _node_of_site(trips, trips.destination[rows], rng)
    destination = _unbalance(demand, destination, gamma, rng)
    made = time if trips.lead_s is None else (time - trips.lead_s[rows]).clip(0)
    needs = np.zeros(len(rows), np.int64)
    if trips.needs is not None and words:
        codes, texts = pd.factorize(trips.needs[rows])
        needs = np.array([as_bits(each.split("+"), words) for each in texts], np.int64)[codes]
    requests = Requests(made, origin, destination, party_sizes(trips, rows), time, needs)
    return requests.take(np.argsort(made, kind="stable"))


def with_bookings_and_needs(
    requests: Requests,
    share: float,
    lead_s: float,
    needs: Mapping[int, float],
    rng: np.random.Generator,
) -> Requests:
    """Book a `share` of the requests ahead, for the same times, and give some each need's bit."""
    count = len(requests.time)
    if share:
        made = (requests.time - lead_s * (rng.random(count) < share)).clip(0)
        requests = requests._replace(time=made)
    for bit, part in needs.items():
        requests = requests._replace(needs=requests.needs | bit * (rng.random(count) < part))
    return requests.take(np.argsort(requests.time, kind="stable")) if share else requests


def as_bits(chosen: Iterable[str], words: Sequence[str]) -> int:
    """Return some of a run's `words` for features as one number."""
    return sum(1 << words.index(each) for each in set(chosen) if each in words)


def as_words(bits: Ints, words: Sequence[str]) -> Ids:
    """Return each number of :func:`as_bits` as text."""
    distinct, which = np.unique(bits, return_inverse=True)
    texts = ["+".join(w for n, w in enumerate(words) if each >> n & 1) for each in distinct]
    return np.array(texts, object)[which]


def _draw_more(
    time: Floats, factor: float, duration: float, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Draw `factor` times as many trips again, from the demand of each quarter of an hour.

    Return, for each, the trip whose two ends it takes, and a time of its own.
    """
    like = np.repeat(np.arange(len(time)), rng.poisson(factor, len(time)))
    begin = time[like] // _SCALING_PERIOD_S * _SCALING_PERIOD_S
    return like, begin + rng.random(len(like)) * np.minimum(_SCALING_PERIOD_S, duration - begin)


def _draw_ends(demand: Demand, size: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    pairs = demand.shares.pairs
    if pairs is None:
        origin = _choose(demand.shares.origin, size, rng)
        return origin, _choose(demand.shares.destination, size, rng)
    rows = _choose(pairs.trips, size, rng)
    origin = _node_of_site(pairs, pairs.origin[rows], rng)
    return origin, _node_of_site(pairs, pairs.destination[rows], rng)


def _unbalance(demand: Demand, destination: Ints, gamma: float, rng: np.random.Generator) -> Ints:
    """Keep each destination with probability `gamma`. Every gamma uses the same random numbers."""
    opposite = _choose(demand.shares.complement, len(destination), rng)
    return np.where(rng.random(len(destination)) < gamma, destination, opposite)


def _choose(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    return rng.choice(len(weights), size, p=weights / weights.sum())


def _node_of_site(table: Pairs | LocatedTrips, sites: Ints, rng: np.random.Generator) -> Ints:
    chosen = rng.integers(table.site_start[sites], table.site_start[sites + 1])
    return table.site_nodes[chosen].astype(np.int64)
