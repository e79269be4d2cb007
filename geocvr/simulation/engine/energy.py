"""Kernels that keep each battery's account, and tell whether a vehicle can take a route.

They take single records where they can, which compiles far faster than passing all the arrays.
"""

import numpy as np

from geocvr._core.arrays import Records
from geocvr._core.kernels.jit import inner_kernel, int64, small_kernel
from geocvr.network.routing.router import Graph, approach_from, route_cost, write_route
from geocvr.simulation.engine.ahead import cost_ahead
from geocvr.simulation.engine.arrays import NONE, SLACK, SimArrays

RANGE_AHEAD_S = 3600
"""A vehicle keeps the energy for the bookings of this long ahead. For later ones it can charge."""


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


@small_kernel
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
    start, arcs = sim.vehicles[row].approach, sim.routes[engine.routes :]
    for stop in range(stops + 1):
        for step in range(write_route(graph, sim.search, start, sim.waypoints[stop], arcs)):
            metres -= sim.length[graph.edge[arcs[step]]]
            start = int64(graph.head[arcs[step]])
    return metres >= 0


@small_kernel
def has_time_left(graph: Graph, sim: SimArrays, booked: int, start: int, cost: float) -> bool:
    """Tell whether a vehicle that gets to `start` at this `cost` can go on to a `booked` stop."""
    engine, stop = sim.engine_state[0], sim.stops[booked]
    left = (stop.earliest - engine.now - engine.control_period) * engine.speed - cost + SLACK
    return route_cost(graph, sim.search, start, stop.approach, left) < np.inf


@inner_kernel
def can_take_route(
    graph: Graph, sim: SimArrays, row: int, stops: int, cost: float, standing_s: float
) -> bool:
    """Tell whether a route leaves a vehicle the time for its next booking, and the energy.

    The arguments are those of :func:`is_within_range`, but `cost` includes the time at stops.
    """
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    booked = int64(vehicle.first_booked)
    if booked != NONE:
        if not has_time_left(graph, sim, booked, sim.waypoints[stops - 1], cost):
            return False
        while booked != NONE and sim.stops[booked].earliest <= engine.now + RANGE_AHEAD_S:
            sim.waypoints[stops], booked = sim.stops[booked].approach, sim.stops[booked].next
            stops, cost = stops + 1, np.inf
    return not vehicle.electric or is_within_range(graph, sim, row, stops, cost, standing_s)


@small_kernel
def can_drive_to(graph: Graph, sim: SimArrays, row: int, goal: int) -> bool:
    """Tell whether any vehicle that has no stops can take the route to one node."""
    vehicle = sim.vehicles[row]
    if not vehicle.electric and vehicle.first_booked == NONE:
        return True
    sim.waypoints[0] = approach_from(graph, sim.search, vehicle.approach, goal)
    cost = cost_ahead(sim, row) + route_cost(graph, sim.search, vehicle.approach, goal, np.inf)
    return can_take_route(graph, sim, row, int64(1), cost, 0.0)
