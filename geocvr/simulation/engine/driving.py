"""Kernels that move one vehicle along its streets and through its stops and shifts.

A `row` is that of a vehicle.
"""

import numpy as np

from geocvr._core.kernels.heap import push
from geocvr._core.kernels.jit import inner_kernel, int64, small_kernel
from geocvr.network.routing.router import Graph, is_at, write_route
from geocvr.policies.vehicle_states import (
    CARRYING,
    CHARGING,
    DISTANCE,
    HOLDING,
    IS_BUSY,
    IS_IDLE,
    OFF_DUTY,
    PICKUP,
    STATE_AT_STOP,
    STATE_ON_THE_WAY,
    STATE_WAITING,
    TO_CHARGER,
)
from geocvr.simulation.engine.ahead import metres_ahead
from geocvr.simulation.engine.arrays import (
    ARRIVED,
    EMPTY,
    FREED,
    NONE,
    SimArrays,
    post_site_event,
    waiting_range,
)
from geocvr.simulation.engine.energy import keep_account
from geocvr.simulation.engine.stops import remove_first_stop


@small_kernel
def _queue_arrival(sim: SimArrays, row: int, due: float) -> None:
    """Queue the vehicle's arrival at its node."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    vehicle.due, vehicle.queued = due, True
    engine.queued = push(sim.queue, engine.queued, due, row)
    engine.driving += 1


@small_kernel
def set_goal(sim: SimArrays, row: int, state: int, goal: int) -> None:
    """Give a vehicle a state and a goal. Its route is found at its next node, when it is needed."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    if goal != vehicle.goal:
        vehicle.route_end = vehicle.route
    engine.idle += int64(IS_IDLE[state]) - int64(IS_IDLE[vehicle.state])
    engine.busy += int64(IS_BUSY[state]) - int64(IS_BUSY[vehicle.state])
    vehicle.state, vehicle.goal = state, goal
    entry = sim.decisions[engine.decisions]
    entry.time_s, entry.vehicle, entry.target, entry.state = engine.now, row, goal, state
    engine.decisions += 1
    has_work = goal != vehicle.node or vehicle.first_stop != NONE
    if has_work and not vehicle.queued and not vehicle.stopped:
        _queue_arrival(sim, row, engine.progress)


@inner_kernel
def reopen_waiting(sim: SimArrays) -> None:
    """Forget that the waiting requests were out of reach."""
    sim.engine_state[0].retry = True
    for request in sim.unmatched[waiting_range(sim)]:
        sim.requests[request].in_reach_at = 0.0


@small_kernel
def _move_to_block(sim: SimArrays, row: int, block: int) -> None:
    """Move a vehicle to the chain of another block, where either block may be NONE."""
    vehicles, vehicle = sim.vehicles, sim.vehicles[row]
    if vehicle.block == block:
        return
    if vehicle.block != NONE:
        if vehicle.previous == NONE:
            sim.available[vehicle.block] = vehicle.next
        else:
            vehicles[vehicle.previous].next = vehicle.next
        if vehicle.next != NONE:
            vehicles[vehicle.next].previous = vehicle.previous
    vehicle.block = block
    if block != NONE:
        vehicle.previous, vehicle.next, sim.available[block] = NONE, sim.available[block], row
        if vehicle.next != NONE:
            vehicles[vehicle.next].previous = row


@small_kernel
def update_availability(graph: Graph, sim: SimArrays, row: int) -> None:
    """Add a vehicle to those that may take a request, or remove it from them."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    busy = IS_BUSY[vehicle.state]
    available = IS_IDLE[vehicle.state] or (busy and vehicle.seats > 1) or vehicle.on_call
    if engine.chaining and busy and not available:  # one ride may follow its present one
        stop = vehicle.first_stop
        available = stop == NONE or sim.stops[stop].next == NONE
    available = available and vehicle.on_duty
    newly = available and vehicle.block == NONE
    _move_to_block(sim, row, int64(graph.block[vehicle.node] if available else NONE))
    if newly:
        if engine.newcomer != NONE:  # several at one instant
            reopen_waiting(sim)
        engine.retry, engine.newcomer = True, row


@inner_kernel
def follow_stops(graph: Graph, sim: SimArrays, row: int) -> None:
    """Set a vehicle's state and goal after its stops, its load or its duty have changed."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    goal = vehicle.node if vehicle.first_stop == NONE else sim.stops[vehicle.first_stop].node
    if vehicle.stop_kind != NONE:
        state = STATE_AT_STOP[vehicle.stop_kind]
    elif vehicle.load > 0:
        state = CARRYING
    elif vehicle.first_stop != NONE:
        kind = sim.stops[vehicle.first_stop].kind
        state = STATE_WAITING[kind] if vehicle.stopped else STATE_ON_THE_WAY[kind]
    else:
        state = HOLDING if vehicle.on_duty else OFF_DUTY
        if engine.has_sites:
            post_site_event(engine, sim.site_events, row, int64(FREED))
    measured_now = min(max(engine.now, engine.warmup), engine.horizon)
    if vehicle.resting:
        vehicle.off_duty_s += measured_now - vehicle.off_duty_since
    vehicle.off_duty_since = measured_now
    vehicle.resting = state == OFF_DUTY
    if vehicle.electric:
        is_home = vehicle.depot == NONE or vehicle.depot == vehicle.node
        vehicle.resting |= (
            vehicle.stopped and vehicle.site != NONE and is_home and not vehicle.on_duty
        )
        battery = sim.batteries[row]
        if state != CHARGING:  # else `book_charge` keeps its account
            keep_account(engine, battery, 0.0)
        battery.standing = vehicle.edge == NONE and not vehicle.resting and state != CHARGING
    vehicle.idle_since, vehicle.behind = np.inf, NONE
    rest = metres_ahead(sim, row)  # the rest of its street is driven in the new state
    sim.metres[row, DISTANCE[vehicle.state]] -= rest
    sim.metres[row, DISTANCE[state]] += rest
    set_goal(sim, row, int64(state), goal)
    update_availability(graph, sim, row)


@small_kernel
def arrive(graph: Graph, sim: SimArrays, row: int) -> None:
    """Handle a vehicle that has reached a node: it drives on, makes a stop, or parks."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    vehicle.queued, vehicle.edge = False, NONE
    engine.driving -= 1
    if engine.has_sites:
        is_there, is_empty = vehicle.node == vehicle.goal, False
        if vehicle.electric:
            battery = sim.batteries[row]
            keep_account(engine, battery, 0.0)
            battery.standing = not vehicle.resting
            is_empty = battery.kwh <= 0 and not battery.stranded
        cruises = (
            IS_IDLE[vehicle.state] and vehicle.site == NONE and len(sim.sites) > engine.chargers
        )
        if is_empty and IS_BUSY[vehicle.state]:  # it finishes the rides that it has accepted
            post_site_event(engine, sim.site_events, row, int64(EMPTY))
        elif (is_empty and not is_there) or (is_there and (cruises or vehicle.state == TO_CHARGER)):
            post_site_event(engine, sim.site_events, row, int64(ARRIVED if is_there else EMPTY))
            return
    aim = vehicle.goal
    if vehicle.first_stop != NONE and sim.stops[vehicle.first_stop].node == aim:
        aim = sim.stops[vehicle.first_stop].approach
    if not is_at(graph, vehicle.approach, aim):
        _drive_on(graph, sim, row, aim)
    elif vehicle.first_stop != NONE:
        _make_stop(graph, sim, row)


@inner_kernel
def _make_stop(graph: Graph, sim: SimArrays, row: int) -> None:
    """Begin a vehicle's first stop or, if it is too early for that, wait."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    stop = sim.stops[vehicle.first_stop]
    until = stop.earliest
    if until <= engine.now:
        until = engine.now + stop.duration
        vehicle.stop_kind = stop.kind if stop.duration > 0 else NONE
        vehicle.load += stop.load_change
        if stop.request != NONE:
            _serve_rider(sim, vehicle.first_stop)
        remove_first_stop(sim, row)
    if until > engine.now or vehicle.stop_kind != NONE:
        vehicle.stopped, vehicle.stopped_until = True, until
        engine.stopped += 1
        engine.timers = push(sim.timer_queue, engine.timers, until, vehicle.stop_timer)
    follow_stops(graph, sim, row)


@small_kernel
def _serve_rider(sim: SimArrays, stop_row: int) -> None:
    """Record a pick-up or a drop-off."""
    engine, stop = sim.engine_state[0], sim.stops[stop_row]
    request = sim.requests[stop.request]
    request.late_s = max(request.late_s, engine.now - stop.latest)
    if stop.kind == PICKUP:
        request.pickup = sim.pickups[0, engine.pickups] = engine.now
        sim.pickups[1, engine.pickups] = engine.now - request.earliest
        engine.pickups += 1
        dropoff = sim.stops[request.dropoff_stop]
        dropoff.latest = min(dropoff.latest, engine.now + request.longest_ride_s)
    else:
        request.dropoff = engine.now
        engine.dropoffs += 1


@small_kernel
def _drive_on(graph: Graph, sim: SimArrays, row: int, aim: int) -> None:
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    if vehicle.route == vehicle.route_end or vehicle.aim != aim:
        arcs = write_route(graph, sim.search, vehicle.approach, aim, sim.routes[engine.routes :])
        vehicle.route, vehicle.route_end, vehicle.aim = engine.routes, engine.routes + arcs, aim
        engine.routes += arcs
    arc = sim.routes[vehicle.route]
    edge = graph.edge[arc]
    vehicle.route += 1
    vehicle.behind = vehicle.node
    vehicle.edge, vehicle.approach, vehicle.edge_cost = edge, graph.head[arc], graph.cost[arc]
    vehicle.node = graph.vertices[vehicle.approach].node
    if vehicle.block != NONE:
        _move_to_block(sim, row, int64(graph.block[vehicle.node]))
    if vehicle.first_stop != NONE:
        stop = sim.stops[vehicle.first_stop]
        stop.leg = max(stop.leg - vehicle.edge_cost, 0.0)
    sim.metres[row, DISTANCE[vehicle.state]] += sim.length[edge]
    if vehicle.electric:
        keep_account(engine, sim.batteries[row], sim.length[edge])
        sim.batteries[row].standing = False
    move = sim.moves[engine.moves]
    move.vehicle, move.edge, move.progress = row, edge, engine.progress
    engine.moves += 1
    _queue_arrival(sim, row, engine.progress + vehicle.edge_cost)
