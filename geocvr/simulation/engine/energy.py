"""Kernels that keep each battery's account, and tell whether a route is within its range.

They take single records where they can, which compiles far faster than passing all the arrays.
"""

import numpy as np

from geocvr._core.arrays import Records
from geocvr._core.kernels.jit import inner_kernel, int64, small_kernel
from geocvr.network.routing.router import Graph, route_cost, write_route
from geocvr.simulation.engine.arrays import NONE, SLACK, SimArrays


@small_kernel
def standing_kwh(engine: Records, battery: Records) -> float:
    """Return what a battery has lost by standing since its account was last kept."""
    seconds = max(min(engine.now, engine.horizon) - battery.since, 0.0)
    return min(battery.standing * battery.idle_kw * seconds / 3600, battery.kwh)


@inner_kernel
def keep_account(engine: Records, battery: Records, metres: float) -> None:
    """Book the time that a vehicle has stood, and the `metres` that it sets out on."""
    used = min(standing_kwh(engine, battery) + metres * battery.kwh_per_m, battery.kwh)
    battery.kwh -= used
    battery.used_kwh += used
    battery.lowest_kwh, battery.since = min(battery.lowest_kwh, battery.kwh), engine.now


@inner_kernel
def is_within_range(
    graph: Graph, sim: SimArrays, row: int, stops: int, cost: float, standing_s: float
) -> bool:
    """Tell whether a vehicle would have its reserve left after a route, and then at a charger.

    The route leads from its next node through the first `stops` of ``sim.waypoints``, and costs at
    most `cost`. The vehicle stands for `standing_s` on the way.
    """
    engine, battery, last = sim.engine_state[0], sim.batteries[row], sim.waypoints[stops - 1]
    kwh = battery.kwh - standing_kwh(engine, battery) - battery.idle_kw * standing_s / 3600
    metres = (kwh - engine.reserve_soc * battery.capacity_kwh) / battery.kwh_per_m + SLACK
    nearest = sim.nearest[last]
    if (cost + nearest.charger_cost) * engine.most_metres <= metres:  # which spares the routes
        return True
    sim.waypoints[stops] = last if nearest.charger == NONE else sim.sites[nearest.charger].node
    node, edges = sim.vehicles[row].node, sim.routes[engine.routes :]
    for stop in range(stops + 1):
        for step in range(write_route(graph, sim.search, node, sim.waypoints[stop], edges)):
            metres -= sim.length[edges[step]]
        node = sim.waypoints[stop]
    return metres >= 0


@small_kernel
def can_drive_to(graph: Graph, sim: SimArrays, row: int, goal: int) -> bool:
    """Tell whether one node is within the range of any vehicle."""
    if not sim.vehicles[row].electric:
        return True
    sim.waypoints[0] = goal
    cost = route_cost(graph, sim.search, sim.vehicles[row].node, goal, np.inf)
    return is_within_range(graph, sim, row, int64(1), cost, 0.0)
