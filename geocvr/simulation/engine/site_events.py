"""Kernels for all that happens at chargers, stands and depots. A `row` is that of a vehicle.

The event loop only posts these events and returns, so a run without sites never compiles them.
"""

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.kernels.jit import inner_kernel, int64, kernel, small_kernel
from geocvr.network.routing.router import Graph, approach_from, route_cost
from geocvr.policies.charging.orders import USUAL_SOC
from geocvr.policies.targets import HOLD
from geocvr.policies.vehicle_states import ACTIVE, CHARGE, IS_BUSY, IS_IDLE, PARK, TO_DEPOT
from geocvr.simulation.engine.ahead import cost_ahead
from geocvr.simulation.engine.arrays import (
    ARRIVED,
    CALLED,
    CHANGED,
    EMPTY,
    FETCHES,
    FREED,
    NONE,
    SENT,
    SimArrays,
)
from geocvr.simulation.engine.charging import (
    book_charge,
    end_visit,
    is_visiting,
    join_queue,
    seconds_to_charge,
    serve_queue,
)
from geocvr.simulation.engine.driving import (
    follow_stops,
    reopen_waiting,
    set_goal,
    update_availability,
)
from geocvr.simulation.engine.energy import can_drive_to, has_time_left
from geocvr.simulation.engine.stands import find_stand, leave_stand
from geocvr.simulation.engine.stops import link_stop, new_stop, remove_first_stop


@kernel
def handle_site_events(graph: Graph, sim: SimArrays) -> None:
    """Handle the events on the stack, and those that they post in turn."""
    engine = sim.engine_state[0]
    while engine.site_events:
        engine.site_events -= 1
        event = sim.site_events[engine.site_events]
        row, kind, charger, until_soc = event.vehicle, event.kind, event.charger, event.until_soc
        vehicle, stop = sim.vehicles[row], int64(NONE)
        own = int64(vehicle.site) if is_visiting(engine, vehicle) else int64(NONE)
        if kind == ARRIVED and own != NONE:
            join_queue(sim, row)
        elif kind == ARRIVED or (kind == FREED and vehicle.on_duty):
            if kind == FREED:
                vehicle.wish = NONE
            if len(sim.sites) > engine.chargers and engine.now < engine.horizon:
                goal = find_stand(
                    graph, sim, row, vehicle.node if kind == FREED else int64(vehicle.wish)
                )
                if goal != vehicle.node:
                    set_goal(sim, row, int64(ACTIVE), goal)
            continue
        elif kind == FREED:
            leave_stand(engine, sim.sites, vehicle)
            stop, charger, until_soc = _way_home(graph, sim, row)
            if stop == NONE or (stop == CHARGE and not _may_visit(graph, sim, row, charger)):
                continue
        elif kind == SENT and not _may_visit(graph, sim, row, charger):
            continue
        elif kind != CHANGED:
            if kind == EMPTY:
                sim.batteries[row].stranded, vehicle.on_duty, vehicle.depot = True, False, NONE
            if not IS_BUSY[vehicle.state]:
                _give_up_site(sim, row)
            stop = int64(CHARGE if kind == SENT else NONE)
        if stop != NONE:
            link_stop(graph, sim, row, int64(NONE), _site_stop(sim, row, stop, charger, until_soc))
        if kind != FETCHES:  # else it is about to get stops
            follow_stops(graph, sim, row)
        if own != NONE:
            serve_queue(sim, own)
        if kind == CALLED:
            reopen_waiting(sim)


@inner_kernel
def _may_visit(graph: Graph, sim: SimArrays, row: int, charger: int) -> bool:
    """Tell whether a vehicle can get to a charger before it must leave for a booking."""
    vehicle, node = sim.vehicles[row], sim.sites[charger].node
    if vehicle.first_booked == NONE:
        return True
    cost = cost_ahead(sim, row) + route_cost(graph, sim.search, vehicle.approach, node, np.inf)
    start = approach_from(graph, sim.search, vehicle.approach, node)
    return has_time_left(graph, sim, int64(vehicle.first_booked), start, cost)


@small_kernel
def _give_up_site(sim: SimArrays, row: int) -> None:
    """End a vehicle's stay at a charger or a stand, or its drive to one or to its depot."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    leave_stand(engine, sim.sites, vehicle)
    if is_visiting(engine, vehicle):
        end_visit(sim, row)
    elif vehicle.state == TO_DEPOT:
        remove_first_stop(sim, row)


@small_kernel
def _way_home(graph: Graph, sim: SimArrays, row: int) -> tuple[int, int, float]:
    """Return the kind of stop that a vehicle off duty makes next, with its charger and target.

    If its depot is out of range, it charges first. If that would not help, it stays.
    """
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    stop, charger = int64(NONE), int64(NONE)
    if vehicle.depot != NONE and vehicle.depot != vehicle.node:
        if can_drive_to(graph, sim, row, int64(vehicle.depot)):
            stop = PARK
        elif vehicle.electric and engine.chargers and engine.now < engine.horizon:
            battery, charger = sim.batteries[row], int64(sim.nearest[vehicle.approach].charger)
            stop = CHARGE if battery.kwh < 0.9 * USUAL_SOC * battery.capacity_kwh else NONE
    return stop, charger, USUAL_SOC


@small_kernel
def _site_stop(sim: SimArrays, row: int, kind: int, charger: int, until_soc: float) -> int:
    """Return a new stop at a vehicle's depot, or at a charger."""
    vehicle, seconds = sim.vehicles[row], 0.0
    node = int64(vehicle.depot)
    if kind == CHARGE:
        battery, site = sim.batteries[row], sim.sites[charger]
        vehicle.site, battery.until_soc, battery.plug_kw = charger, until_soc, site.power_kw
        node, seconds = site.node, seconds_to_charge(battery)
    return new_stop(sim, kind, node, seconds)


@kernel
def put_on_call(graph: Graph, sim: SimArrays, call_away_s: Floats) -> None:
    """Let vehicles on a visit take requests, if their entry of `call_away_s` is finite."""
    engine = sim.engine_state[0]
    for row in range(len(call_away_s)):
        vehicle, battery = sim.vehicles[row], sim.batteries[row]
        if is_visiting(engine, vehicle):
            book_charge(engine, vehicle, battery)
            vehicle.on_call, battery.call_away_s = call_away_s[row] < np.inf, call_away_s[row]
            update_availability(graph, sim, row)


@kernel
def restrict_targets(graph: Graph, sim: SimArrays, targets: Ints) -> None:
    """Turn a policy's `targets` into stands with room, and hold those that are out of range."""
    engine, idle = sim.engine_state[0], 0
    for row in range(len(sim.vehicles) if len(targets) else 0):
        vehicle = sim.vehicles[row]
        if not IS_IDLE[vehicle.state]:
            continue
        goal = targets[idle] if vehicle.compliant else HOLD
        if len(sim.sites) > engine.chargers:
            stays = goal == HOLD
            if stays and vehicle.site != NONE:
                stand = sim.sites[vehicle.site].node
            else:
                stand = find_stand(graph, sim, row, int64(vehicle.wish) if stays else goal)
            goal = HOLD if goal == HOLD and stand == vehicle.node else stand
        elif goal not in (int64(HOLD), vehicle.goal) and not can_drive_to(graph, sim, row, goal):
            goal = HOLD
        targets[idle] = goal
        idle += 1
