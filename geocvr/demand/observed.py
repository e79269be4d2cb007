"""What recorded trips tell besides where they go: their hourly volume, party sizes and speed."""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.units import DAY_S
from geocvr.demand.window import seconds_of_trips
from geocvr.network.locate.trips import LocatedTrips
from geocvr.network.model import Network

_LARGEST_PARTY = 1000
_STRAY_DAY = 0.01  # a date with under this share of the busiest one's trips is a faulty clock's
_FEWEST_TIMED_TRIPS = 30


class Observed(NamedTuple):
    """Plain lists, so that a saved result can hold them. Each is None if the trips do not tell."""

    rates: list[float | None] | None  # by hour of the day; None for an hour that is not covered
    parties: list[float] | None  # the share of trips with 1, 2, 3... passengers
    straight_kmh: float | None  # the median of straight-line distance over duration


def observe_trips(network: Network, trips: LocatedTrips) -> Observed:
    """Summarise `trips`."""
    parties = None
    if trips.passengers is not None:
        counts = np.bincount(party_sizes(trips, slice(None)) - 1, trips.count)
        parties = (counts / counts.sum()).tolist()
    rates = None if trips.time is None else _hourly_rates(trips)
    return Observed(rates, parties, recorded_straight_kmh(network, trips, slice(None)))


def party_sizes(trips: LocatedTrips, rows: Ints | slice) -> Ints:
    """Return the passengers of these rows: 1 where none are recorded."""
    given = np.ones(len(trips.count)) if trips.passengers is None else trips.passengers
    return np.clip(np.rint(np.nan_to_num(given[rows])), 1, _LARGEST_PARTY).astype(np.int64)


def recorded_straight_kmh(
    network: Network, trips: LocatedTrips, rows: Ints | slice
) -> float | None:
    """Return :func:`straight_kmh` for these rows, from their recorded durations."""
    if trips.duration_s is None or trips.destination is None:
        return None
    points = network.arrays.xy[trips.site_nodes]
    centres = np.add.reduceat(points, trips.site_start[:-1]) / np.diff(trips.site_start)[:, None]
    ends = centres[trips.origin[rows]], centres[trips.destination[rows]]
    return straight_kmh(*ends, trips.duration_s[rows])


def straight_kmh(origins: Floats, destinations: Floats, seconds: Floats) -> float | None:
    """Return the median speed as the crow flies, or None if too few rides are timed."""
    metres = np.hypot(*(destinations - origins).T)
    timed = (seconds > 0) & (metres > 0)
    if timed.sum() < _FEWEST_TIMED_TRIPS:
        return None
    return float(3.6 * np.median(metres[timed] / seconds[timed]))


def _hourly_rates(trips: LocatedTrips) -> list[float | None]:
    """Divide each hour's trips by the time that the file covers of that hour, over all its dates.

    On each date, the file covers the minutes from its first trip to its last. So a file that holds
    three minutes of a morning still gives that morning's volume.
    """
    day, second = np.divmod(seconds_of_trips(trips), DAY_S)
    day = np.unique(day, return_inverse=True)[1]
    totals = np.bincount(day, trips.count)
    first, last = np.full(len(totals), np.inf), np.zeros(len(totals))
    np.minimum.at(first, day, second // 60 * 60)
    np.maximum.at(last, day, second // 60 * 60 + max(trips.time_step_s, 60))
    real = totals >= _STRAY_DAY * totals.max()
    # With few trips, the first comes well after the records begin: allow for a typical gap.
    gap = np.where(trips.time_step_s, 0, 3 * (last - first) / totals)
    first = np.where(first % 3600 <= gap, first // 3600 * 3600, first)
    last = np.where(-last % 3600 <= gap, np.ceil(last / 3600) * 3600, last)
    hours = 3600 * np.arange(24)
    overlap = np.minimum(last[real, None], hours + 3600) - np.maximum(first[real, None], hours)
    covered = overlap.clip(0).sum(axis=0) / 3600
    step_hours = max(int(trips.time_step_s // 3600), 1)  # counts for longer periods are shared out
    counts = np.bincount((second // 3600).astype(int), trips.count * real[day], 24)
    counts = np.convolve(counts, np.full(step_hours, 1 / step_hours))[:24]
    return [float(n / share) if share else None for n, share in zip(counts, covered, strict=True)]
