"""Kernels that keep each vehicle's chain of stops."""

import numpy as np

from geocvr._core.arrays import Records
from geocvr._core.kernels.jit import inner_kernel, small_kernel
from geocvr.network.routing.router import Graph, route_cost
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
    stop.kind, stop.node, stop.duration = kind, node, duration
    stop.request, stop.load_change = NONE, 0
    stop.earliest, stop.latest = 0.0, np.inf
    engine.planned_stops += 1
    return row


@inner_kernel
def link_stop(graph: Graph, sim: SimArrays, vehicle_row: int, before: int, row: int) -> None:
    """Put a stop after the stop `before`, or first if that is NONE, and measure both new legs."""
    vehicle, stop = sim.vehicles[vehicle_row], sim.stops[row]
    if before == NONE:
        node = vehicle.node
        stop.next, vehicle.first_stop = vehicle.first_stop, row
    else:
        node = sim.stops[before].node
        stop.next, sim.stops[before].next = sim.stops[before].next, row
    if before != NONE and stop.request != NONE and sim.stops[before].request == stop.request:
        stop.leg = sim.requests[stop.request].direct
    else:
        stop.leg = route_cost(graph, sim.search, node, stop.node, np.inf)
    if stop.next != NONE:
        following = sim.stops[stop.next]
        following.leg = route_cost(graph, sim.search, stop.node, following.node, np.inf)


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
