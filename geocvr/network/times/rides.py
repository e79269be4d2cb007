"""The routes and durations of trips under given edge times."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from geocvr._core import notes
from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError, NoTripsError
from geocvr._core.units import DAY_S
from geocvr.io.formats.sources import as_frame, is_file
from geocvr.io.trips import TripSource, read_and_filter_trips
from geocvr.io.zones import ZoneSource
from geocvr.network.locate.trips import LocatedTrips, locate_trips
from geocvr.network.model import Network

# A trip between zones stands for the mean of the drives between this many pairs of nodes.
_FIXED_PAIRS, _DRAWN_PAIRS = 16, 8
_BATCH_ROUTES = 20_000


class Rides(NamedTuple):
    """Trips between node rows. A row has one pair of nodes, or several for a trip between zones."""

    origin: Ints  # (trips, pairs)
    destination: Ints
    slot: Ints  # the period in which the trip starts

    def take(self, rows: Ints) -> "Rides":
        """Return these trips alone."""
        return Rides(self.origin[rows], self.destination[rows], self.slot[rows])


def for_each_trip(
    network: Network,
    trips: TripSource,
    zones: ZoneSource | None,
    measure: Callable[[LocatedTrips], Floats],
) -> pd.Series:
    """Return `measure` on the caller's index, with NaN for the trips that are not on `network`."""
    frame = read_and_filter_trips(trips)[0] if is_file(trips) else as_frame(trips)
    found = np.full(len(frame), np.nan)
    try:
        located = locate_trips(network, frame, zones=zones) if len(frame) else None
    except NoTripsError as error:
        notes.warn(str(error))
        located = None
    if located is not None and located.rows is not None:
        if np.bincount(located.rows).max() > 1:
            raise DataError(
                f"A row of {located.source} holds several trips. Pass read_trips(table), which has "
                "a row for each."
            )
        found[located.rows] = measure(located)
    return pd.Series(found, frame.index)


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
    pairs = 1 if sizes.max() == 1 else _FIXED_PAIRS if rng is None else _DRAWN_PAIRS
    ends = []
    for sites, stride in ((trips.origin[rows], 1), (trips.destination[rows], 7)):
        shift = 0.3 * stride if rng is None else rng.random((len(rows), 1)) * pairs
        along = (np.arange(pairs) * stride + shift) / pairs % 1
        chosen = trips.site_start[sites, None] + (along * sizes[sites, None]).astype(np.int64)
        ends.append(trips.site_nodes[chosen].astype(np.int64))
    return Rides(ends[0], ends[1], _slots(trips, period)[rows])


def _slots(trips: LocatedTrips, period: float) -> Ints:
    seconds = np.zeros(len(trips.count)) if trips.time is None else trips.time
    if seconds.dtype.kind == "M":
        seconds = seconds.astype("M8[s]").astype(np.int64)
    return (seconds % DAY_S // period).astype(np.int64)


def distinct_rides(trips: LocatedTrips, period: float) -> tuple[Rides, Ints]:
    """Return a ride for each period and pair of sites that occurs, and the ride of each trip."""
    sites, ends = len(trips.site_start), 0 if trips.destination is None else trips.destination
    keys = (_slots(trips, period) * sites + trips.origin) * sites + ends
    _, rows, which = np.unique(keys, return_index=True, return_inverse=True)
    return rides_of(trips, rows, period), which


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
    for period in np.unique(slot):
        in_period = np.flatnonzero(slot == period)
        many = len(in_period) * pairs > len(network.arrays.ids) / 2
        router = network.new_router(seconds[period], hub_labels=many)
        # Searches from one place read the same memory, so they are quicker one after the other.
        in_order = in_period[np.argsort(rides.origin[in_period, 0], kind="stable")]
        for rows in np.array_split(in_order, -(-len(in_order) * pairs // _BATCH_ROUTES)):
            routes = router.packed_routes(
                rides.origin[rows].ravel(), rides.destination[rows].ravel()
            )
            starts = routes.start[::pairs].astype(np.int32)
            parts = np.full(len(routes.edges), 1 / pairs), routes.edges, starts
            yield rows, sparse.csr_array(parts, shape=(len(rows), len(network.arrays.tail)))
