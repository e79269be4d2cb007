"""The routes and durations of trips under given edge times."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError
from geocvr._core.units import DAY_S
from geocvr.network.model import Network
from geocvr.network.routing import Router
from geocvr.network.trips import LocatedTrips

NODES_A_ZONE = 8
"""A trip between zones stands for the mean of the drives between this many pairs of nodes."""
_BATCH = 20_000


class Rides(NamedTuple):
    """Trips between node rows. A row has one pair of nodes, or several for a trip between zones."""

    origin: Ints  # (trips, pairs)
    destination: Ints
    slot: Ints  # the period in which the trip starts

    def take(self, rows: Ints) -> "Rides":
        """Return these trips alone."""
        return Rides(self.origin[rows], self.destination[rows], self.slot[rows])


def rides_of(
    trips: LocatedTrips, rows: Ints, period: float, rng: np.random.Generator | None = None
) -> Rides:
    """Return these rows of `trips`. Without `rng`, two zones always get the same pairs of nodes."""
    if trips.destination is None:
        raise DataError(
            f"The trips in {trips.source} have no destinations, so they have no travel times. Name "
            "their columns with columns={NAME: THEIRS} (--column NAME=THEIRS)."
        )
    sizes = np.diff(trips.site_start)
    pairs = NODES_A_ZONE if sizes.max() > 1 else 1
    ends = []
    for sites, stride in ((trips.origin[rows], 1), (trips.destination[rows], 3)):
        shift = 0.3 * stride if rng is None else rng.random((len(rows), 1)) * pairs
        along = (np.arange(pairs) * stride + shift) / pairs % 1
        chosen = trips.site_start[sites, None] + (along * sizes[sites, None]).astype(np.int64)
        ends.append(trips.site_nodes[chosen].astype(np.int64))
    seconds = np.zeros(len(rows)) if trips.time is None else trips.time[rows]
    if seconds.dtype.kind == "M":
        seconds = seconds.astype("M8[s]").astype(np.int64)
    return Rides(ends[0], ends[1], (seconds % DAY_S // period).astype(np.int64))


def route_matrix(network: Network, seconds: Floats, rides: Rides) -> sparse.csr_array:
    """Return how much of each edge (columns) each ride's quickest route drives.

    `seconds` has a row for each period, or one for them all.
    """
    rows, parts = zip(*_routes(network, seconds, rides), strict=True)
    return sparse.vstack(parts, "csr")[np.argsort(np.concatenate(rows))]


def driving_seconds(network: Network, seconds: Floats, rides: Rides) -> Floats:
    """Return each ride's shortest time, without keeping its route."""
    found = np.empty(len(rides.slot))
    for rows, routes in _routes(network, seconds, rides):
        found[rows] = routes @ seconds[rides.slot[rows[0]] % len(seconds)]
    return found


def _routes(
    network: Network, seconds: Floats, rides: Rides
) -> Iterator[tuple[Ints, sparse.csr_array]]:
    """Yield rows of `rides` that share a period, and their routes."""
    slot, pairs = rides.slot % len(seconds), rides.origin.shape[1]
    for number in np.unique(slot):
        router = Router(len(network._ids), network._tail, network._head, seconds[number])
        in_period = np.flatnonzero(slot == number)
        for rows in np.array_split(in_period, -(-len(in_period) * pairs // _BATCH)):
            routes = router.routes(rides.origin[rows].ravel(), rides.destination[rows].ravel())
            starts = np.cumsum([0, *map(len, routes)], dtype=np.int32)[::pairs].copy()
            parts = np.full(starts[-1], 1 / pairs), np.concatenate(routes), starts
            matrix = sparse.csr_array(parts, shape=(len(rows), len(network._tail)))
            matrix.sum_duplicates()
            yield rows, matrix
