"""Give idle vehicles their targets and routes, once."""

import geopandas as gpd
import numpy as np

from geocvr._core.caching import cached
from geocvr._core.errors import SettingsError
from geocvr._core.notes import warn
from geocvr._core.units import DAY_S
from geocvr.coverage.partition import lonlat_columns, target_columns, vehicle_frame
from geocvr.demand.model import Demand, DemandLike, as_demand
from geocvr.io.vehicles import VehicleSource
from geocvr.network.load import Place, load_network
from geocvr.network.locate.vehicles import locate_vehicles
from geocvr.network.shapes import route_lines
from geocvr.policies.baselines import LP
from geocvr.policies.cvr import CVRPI
from geocvr.policies.fleet_state import FleetState, Scenario
from geocvr.policies.names import as_policy, policy_label
from geocvr.policies.observation import FleetTables, Observation, standing_vehicles
from geocvr.policies.targets import HOLD, PolicyLike, call_policy
from geocvr.policies.worthwhile import detour_warning

_SPEED_KMH = 36.0


def rebalance(
    place: Place,
    vehicles: VehicleSource,
    *,
    demand: DemandLike | None = None,
    policy: PolicyLike = "cvr",
) -> gpd.GeoDataFrame:
    """Tell vehicles that are idle now where to go.

    This makes one decision and remembers nothing. For repeated ones, use a :class:`Dispatcher`.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes.
    vehicles
        A point GeoDataFrame, a table or file with lon and lat, or a list of ``(lon, lat)``.
    demand
        A :class:`Demand`, or trips to fit one to. For an hour of a demand that changes through
        the day, pass ``demand.at("08:30")``.
    policy
        As for :func:`simulate`, but for those that act on past requests: ``lp``, ``cvr_pi``, and
        any with ``learn``.

    Returns
    -------
    geopandas.GeoDataFrame
        A row a vehicle, in the caller's order and index: its ``lon`` and ``lat``, the ``target``
        node with ``target_lon`` and ``target_lat``, and the route there from the vehicle's nearest
        node with its ``distance_m``. The route of a vehicle that stays is empty.

    Examples
    --------
    >>> city = load_network("demo")
    >>> plan = rebalance(city, city.nodes.iloc[:3], policy="anticipate")
    >>> plan.columns.tolist()
    ['lon', 'lat', 'target', 'target_lon', 'target_lat', 'distance_m', 'geometry']
    """
    policy = as_policy(policy)
    if isinstance(policy, LP | CVRPI) or getattr(policy, "learn", None) is not None:
        raise SettingsError(
            f"{policy_label(policy)} acts on past requests, which rebalance does not have. "
            "Use a Dispatcher (geocvr dispatch), or another policy without learn."
        )
    network = load_network(place)
    found, router = locate_vehicles(network, vehicles), network.router(hub_labels=False)
    day = as_demand(network, demand)
    whole = Demand(network, day.shares._replace(period=DAY_S, periods=()))
    demand = cached(day, "whole day", lambda: whole) if day.periods else day
    scenario = Scenario(network, demand, found.index.to_numpy(), np.random.default_rng(0))
    target = node = found.node
    if len(node):
        fleet = FleetTables(standing_vehicles(found.xy, node, scenario.seats))
        counts = {"idle_counts": np.array([float(len(node))]), "busy_counts": np.zeros(1)}
        now = Observation(0.0, _SPEED_KMH, _SPEED_KMH / 3.6, fleet, **counts)
        rows = call_policy(policy, FleetState(scenario, router, now))
        target = np.where(rows == HOLD, node, rows)
    routes = router.packed_routes(node, target)
    columns = {
        **lonlat_columns(network, found.xy),
        **target_columns(network, target),
        "distance_m": routes.totals(network.arrays.length),
    }
    moved = np.hypot(*(network.arrays.xy[target] - network.arrays.xy[node]).T)
    if text := detour_warning(policy, moved, columns["distance_m"]):
        warn(text)
    lines = route_lines(network, routes, np.zeros(len(node)))
    return vehicle_frame(network, columns, lines, found.index)
