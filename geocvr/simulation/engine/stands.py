"""Kernels that keep a space at a stand for each idle vehicle. A `row` is that of a vehicle."""

import numpy as np

from geocvr._core.arrays import Records
from geocvr._core.kernels.jit import inner_kernel, int64, small_kernel
from geocvr.network.routing.router import Graph, lower_bound, route_cost
from geocvr.simulation.engine.arrays import NONE, SimArrays
from geocvr.simulation.engine.energy import can_drive_to

_GAIN = 0.5  # a vehicle gives up its stand for a second choice only if that is this much nearer
_CRUISE_NODES = 16  # rows that follow each other lie close together


@small_kernel
def leave_stand(engine: Records, sites: Records, vehicle: Records) -> None:
    """Give up a vehicle's space at a stand, if it has one."""
    if vehicle.site >= engine.chargers:
        sites[vehicle.site].taken -= 1
        engine.free_spaces += 1
        vehicle.site = NONE


@inner_kernel
def find_stand(graph: Graph, sim: SimArrays, row: int, wish: int) -> int:
    """Keep a space at the stand with room that is nearest to the node `wish`, and return its node.

    If all are full, return a node near `wish` to cruise to. If that is out of the vehicle's range,
    return its own.
    """
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    own, chosen = int64(vehicle.site), int64(sim.nearest[wish].stand)
    is_full = sim.sites[chosen].taken == sim.sites[chosen].capacity
    if own != NONE and (
        sim.sites[own].node == sim.sites[chosen].node or (is_full and wish == vehicle.wish)
    ):
        vehicle.wish = wish
        return sim.sites[own].node
    leave_stand(engine, sim.sites, vehicle)
    if is_full:
        chosen, least = own, np.inf
        if own != NONE:
            least = _GAIN * route_cost(graph, sim.search, wish, sim.sites[own].node, np.inf)
        for stand in range(engine.chargers, len(sim.sites) if engine.free_spaces else 0):
            site = sim.sites[stand]
            if site.taken < site.capacity and lower_bound(graph, wish, site.node) <= least:
                cost = route_cost(graph, sim.search, wish, site.node, least)
                if cost < least:
                    chosen, least = stand, cost
    if chosen != NONE and not can_drive_to(graph, sim, row, sim.sites[chosen].node):
        chosen = own
    is_new, vehicle.wish = wish != vehicle.wish, wish
    if chosen != NONE:
        vehicle.site = chosen
        sim.sites[chosen].taken += 1
        engine.free_spaces -= 1
        return sim.sites[chosen].node
    goal = wish if is_new else vehicle.goal
    if goal == vehicle.node:
        goal = (wish + (row + 7 * int64(engine.now)) % _CRUISE_NODES) % engine.nodes
        goal = (goal + (goal == vehicle.node)) % engine.nodes
    return goal if can_drive_to(graph, sim, row, goal) else vehicle.node
