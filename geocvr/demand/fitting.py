"""Fit demand to recorded trips."""

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError
from geocvr._core.text import clock
from geocvr._core.units import DAY_S
from geocvr.demand.mixture import Mixture
from geocvr.demand.observed import observe_trips
from geocvr.demand.shares import Pairs, Shares
from geocvr.demand.window import seconds_of_trips
from geocvr.io.columns.trips.records import format_trips
from geocvr.network.locate.trips import LocatedTrips
from geocvr.network.model import Network


def fit_shares(
    network: Network, trips: LocatedTrips, paired: bool = True, period: float | None = None
) -> Shares:
    """Return the demand of `trips`, by time of day if `period` is given."""
    source = f"{format_trips(trips.count.sum())} trips from {trips.source}"
    if trips.destination is None:
        source += "; pick-ups alone, so destinations follow the origins"
    whole = _count(network, trips, np.arange(len(trips.count)), paired, source)
    mixtures = (
        Mixture.fit(network.arrays.xy, whole.origin),
        Mixture.fit(network.arrays.xy, whole.destination),
    )
    whole = whole._replace(mixtures=mixtures, observed=observe_trips(network, trips))
    if period is None:
        return whole
    if trips.time is None:
        raise DataError(f"period= needs trips with times, and {trips.source} has none.")
    # A count for a longer stretch than one period, such as an hour, serves every period in it.
    second, step = seconds_of_trips(trips) % DAY_S, max(trips.time_step_s, 1e-6)
    periods = []
    for number in range(int(np.ceil(DAY_S / period))):
        during = (second < (number + 1) * period) & (second + step > number * period)
        rows = np.flatnonzero(during & (trips.count > 0))
        label = f"{source}, in the period from {clock(number * period // 60 * 60)}"
        periods.append(_count(network, trips, rows, paired, label) if len(rows) else whole)
    source += f", by time of day in periods of {period / 60:g} min"
    return whole._replace(source=source, period=period, periods=tuple(periods))


def _count(network: Network, trips: LocatedTrips, rows: Ints, paired: bool, source: str) -> Shares:
    origin, count = trips.origin[rows], trips.count[rows]
    origins = _spread(network, trips, origin, count)
    if trips.destination is None:
        return Shares(source, origins, origins)
    destination, pairs = trips.destination[rows], None
    if paired:
        sites = len(trips.site_start)
        codes, which = np.unique(origin.astype(np.int64) * sites + destination, return_inverse=True)
        counts = np.bincount(which, count).astype(float)
        pairs = Pairs(codes // sites, codes % sites, counts, trips.site_start, trips.site_nodes)
    return Shares(source, origins, _spread(network, trips, destination, count), pairs)


def _spread(network: Network, trips: LocatedTrips, sites: Ints, count: Floats) -> Floats:
    """Share each site's trips evenly among its nodes."""
    sizes = np.diff(trips.site_start)
    each = np.bincount(sites, count, len(sizes)) / sizes
    weights = np.bincount(trips.site_nodes, each.repeat(sizes), len(network.arrays.ids))
    return weights / weights.sum()
