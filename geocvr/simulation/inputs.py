"""The user's demand, trips and fleet become the requests and vehicles of one run."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geocvr._core import checks, limits
from geocvr._core.arrays import Ints
from geocvr._core.errors import DataError, SettingsError
from geocvr.demand.fitting import fit_shares
from geocvr.demand.model import Demand
from geocvr.demand.requests import Requests, draw_requests, replay_requests
from geocvr.demand.resolve import as_demand
from geocvr.demand.window import replay_window, seconds_of_day
from geocvr.network.model import Network
from geocvr.network.trips import LocatedTrips, locate_trips
from geocvr.network.vehicles import locate_vehicles
from geocvr.simulation.settings import DEFAULT_RATES, Settings, fleet_size


class Workload(NamedTuple):
    """What a fleet has to serve."""

    requests: Requests
    horizon: float
    clock_s: float  # seconds after midnight at time 0
    source: str


def load_demand(
    network: Network, demand: Any, trips: Any, zones: Any
) -> tuple[Demand, LocatedTrips | None]:
    """Return the demand that policies see, and the trips to replay. Both can be passed in again."""
    if trips is None:
        if zones is not None and (demand is None or isinstance(demand, Demand)):
            raise SettingsError("zones goes with trips that name zones, as demand= or trips=.")
        return as_demand(network, demand, zones), None
    if isinstance(trips, Demand):
        raise SettingsError("trips takes recorded trips to replay. Pass a Demand as demand=.")
    located = (
        trips if isinstance(trips, LocatedTrips) else locate_trips(network, trips, zones=zones)
    )
    if demand is None:
        return Demand._from_shares(network, fit_shares(network, located)), located
    return as_demand(network, demand, zones), located


def workload(
    demand: Demand,
    trips: LocatedTrips | None,
    start: Any,
    end: Any,
    settings: Settings,
    rng: np.random.Generator,
) -> Workload:
    """Return requests drawn from `demand`, or `trips` from `start` to `end`."""
    rates = settings.rates
    if trips is not None:
        if tuple(rates) != DEFAULT_RATES:
            raise SettingsError(
                "Replayed trips keep their own times, so rates has no effect. To draw requests "
                "like these trips at other rates, pass them as demand=."
            )
        window = replay_window(trips, start, end)
        settings.check_horizon(window.duration_s)
        requests = replay_requests(trips, window, demand, settings.gamma, rng)
        source = f"replayed from {trips.source}, {window.label}"
        return Workload(requests, float(window.duration_s), float(window.clock_s), source)
    if end is not None:
        raise SettingsError(
            "end goes with trips to replay. Drawn requests last one hour for each entry of rates."
        )
    horizon, clock_s = 3600.0 * len(rates), 0.0 if start is None else seconds_of_day(start)
    settings.check_horizon(horizon)
    requests = draw_requests(demand, rates, clock_s, settings.gamma, rng)
    return Workload(requests, horizon, clock_s, "drawn from the demand")


def place_fleet(network: Network, fleet: Any, rng: np.random.Generator) -> tuple[pd.Index, Ints]:
    """Return the vehicles' ids, which are integers or text, and their start nodes."""
    count = fleet_size(fleet)
    if count is not None:
        return pd.RangeIndex(count, name="vehicle"), rng.integers(len(network._ids), size=count)
    found = locate_vehicles(network, fleet)
    checks.whole("The number of start positions in fleet", len(found.node), 1, limits.FLEET)
    index = found.index.to_flat_index()
    ids = index.astype("int64") if index.dtype.kind == "i" else pd.Index([str(i) for i in index])
    if ids.has_duplicates:
        raise DataError(
            f"The fleet names vehicle {ids[ids.duplicated()].tolist()[0]!r} twice. "
            "Give each start position an id of its own."
        )
    return ids.rename("vehicle"), found.node.astype(np.int64)
