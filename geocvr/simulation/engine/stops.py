"""Kernels that keep each vehicle's chain of stops."""

import numpy as np

from geocvr._core.arrays import Records
from geocvr._core.kernels.jit import inner_kernel, small_kernel
from geocvr.network.routing.router import Graph, approach_from, route_cost
from geocvr.simulation.engine.arrays import NONE, SimArrays


@small_kernel
def new_stop(sim: SimArrays, kind: int, node: int, duration: float) -> int:
    """Return the row of a stop that has no request, and may be made at any time."""
    engine = sim.engine_state[0]
    row = engine.spare_stop
    if row == NONE:
        row = engine.stops
        engine.stops += 1
    else:
        engine.spare_stop = sim.stops[row].next
    stop = sim.stops[row]
    stop.kind, stop.node, stop.approach, stop.duration = kind, node, node, duration
    stop.request, stop.load_change = NONE, 0
    stop.earliest, stop.latest = 0.0, np.inf
    engine.planned_stops += 1
    return row


@small_kernel
def ride_cost(graph: Graph, sim: SimArrays, request: int, approach: int) -> float:
    """Return the cost of a direct ride for a vehicle that comes to its origin by `approach`."""
    ride = sim.requests[request]
    if approach == ride.origin:
        return ride.direct
    return route_cost(graph, sim.search, approach, ride.destination, np.inf)


@inner_kernel
def link_stop(graph: Graph, sim: SimArrays, vehicle_row: int, before: int, row: int) -> None:
    """Put a stop after the stop `before`, or first if that is NONE, and measure both new legs."""
    vehicle, stop = sim.vehicles[vehicle_row], sim.stops[row]
    if before == NONE:
        start = vehicle.approach
        stop.next, vehicle.first_stop = vehicle.first_stop, row
    else:
        start = sim.stops[before].approach
        stop.next, sim.stops[before].next = sim.stops[before].next, row
    if stop.request != NONE:
        stop.approach = approach_from(graph, sim.search, start, stop.node)
    if before != NONE and stop.request != NONE and sim.stops[before].request == stop.request:
        stop.leg = ride_cost(graph, sim, stop.request, start)
    else:
        stop.leg = route_cost(graph, sim.search, start, stop.node, np.inf)
    if stop.next != NONE:
        following = sim.stops[stop.next]
        following.leg = route_cost(graph, sim.search, stop.approach, following.approach, np.inf)


@small_kernel
def remove_first_stop(sim: SimArrays, vehicle_row: int) -> None:
    """Take a vehicle's first stop off its chain."""
    vehicle = sim.vehicles[vehicle_row]
    vehicle.first_stop = discard_stop(sim.engine_state[0], sim.stops, vehicle.first_stop)


@small_kernel
def discard_stop(engine: Records, stops: Records, row: int) -> int:
    """Keep a stop's row for another, and return the stop that followed it."""
    following = stops[row].next
    stops[row].next, engine.spare_stop = engine.spare_stop, row
    engine.planned_stops -= 1
    return following
