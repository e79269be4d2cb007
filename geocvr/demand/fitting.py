"""Trips that lie on the network become a :class:`Demand`."""

from dataclasses import replace

import numpy as np

from geocvr.arrays import Floats, Ints
from geocvr.demand.locate import Located
from geocvr.demand.mixture import Mixture
from geocvr.demand.model import Demand, Pairs
from geocvr.demand.window import times_of_day
from geocvr.errors import DataError
from geocvr.network.model import Network
from geocvr.units import DAY_S


def fit_demand(
    network: Network, trips: Located, paired: bool = True, period: float | None = None
) -> Demand:
    """Return the demand of `trips`, by time of day if `period` is given."""
    source = f"{trips.count.sum():,.0f} trips from {trips.source}"
    if trips.destination is None:
        source += "; pick-ups alone, so destinations follow the origins"
    whole = _count(network, trips, np.arange(len(trips.count)), paired, source)
    mixtures = Mixture.fit(network.xy, whole.origin), Mixture.fit(network.xy, whole.destination)
    whole = replace(whole, mixtures=mixtures)
    if period is None:
        return whole
    if trips.time is None:
        raise DataError(f"period= needs trips with times, and {trips.source} has none.")
    slot = times_of_day(trips) // period
    periods = []
    for number in range(int(np.ceil(DAY_S / period))):
        rows = np.flatnonzero((slot == number) & (trips.count > 0))
        hours, minutes = divmod(int(number * period // 60), 60)
        label = f"{source}, in the period from {hours:02}:{minutes:02}"
        periods.append(_count(network, trips, rows, paired, label) if len(rows) else whole)
    source += f", by time of day in periods of {period / 60:g} min"
    return replace(whole, source=source, period=period, periods=tuple(periods))


def _count(network: Network, trips: Located, rows: Ints, paired: bool, source: str) -> Demand:
    origin, count = trips.origin[rows], trips.count[rows]
    origins = _spread(network, trips, origin, count)
    if trips.destination is None:
        return Demand(network, source, origins, origins)
    destination, pairs = trips.destination[rows], None
    if paired:
        sites = len(trips.site_start)
        codes, which = np.unique(origin.astype(np.int64) * sites + destination, return_inverse=True)
        counts = np.bincount(which, count).astype(float)
        pairs = Pairs(codes // sites, codes % sites, counts, trips.site_start, trips.site_nodes)
    return Demand(network, source, origins, _spread(network, trips, destination, count), pairs)


def _spread(network: Network, trips: Located, sites: Ints, count: Floats) -> Floats:
    """Share each site's trips evenly among its nodes."""
    sizes = np.diff(trips.site_start)
    each = np.bincount(sites, count, len(sizes)) / sizes
    weights = np.bincount(trips.site_nodes, each.repeat(sizes), len(network.ids))
    return weights / weights.sum()
