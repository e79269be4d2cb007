"""Kernels that move one vehicle along its streets and through its stops and shifts."""

import numpy as np

from geocvr._core.kernels.heap import push
from geocvr._core.kernels.jit import inner_kernel, int64, small_kernel
from geocvr.network.routing.router import Graph, write_route
from geocvr.policies.observation import ACTIVE, ASSIGNED, CARRYING, HOLDING, OFF_DUTY
from geocvr.simulation.engine.arrays import (
    NONE,
    OCCUPIED,
    REBALANCING,
    STOP_ENDS,
    TO_PICKUP,
    SimArrays,
    waiting_range,
)


@small_kernel
def is_idle(state: int) -> bool:
    """Tell whether a vehicle in this state is the rebalancing policy's to steer."""
    return state in (ACTIVE, HOLDING)


@small_kernel
def distance_kind(state: int) -> int:
    """Return what the metres driven in this state are counted as."""
    return OCCUPIED if state == CARRYING else TO_PICKUP if state == ASSIGNED else REBALANCING


@small_kernel
def cost_ahead(sim: SimArrays, number: int) -> float:
    """Return the cost that passes before a vehicle can leave its next node."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[number]
    if vehicle.stopped:
        return (vehicle.stopped_until - engine.now) * engine.speed
    return max(vehicle.due - engine.progress, 0.0)


@small_kernel
def share_ahead(sim: SimArrays, number: int) -> float:
    """Return the share of its street that a vehicle has still to drive."""
    vehicle = sim.vehicles[number]
    left = vehicle.due - sim.engine_state[0].progress
    return 0.0 if vehicle.edge == NONE or left <= 0 else min(left / vehicle.edge_cost, 1.0)


@small_kernel
def metres_ahead(sim: SimArrays, number: int) -> float:
    """Return what is left of the street that a vehicle is on."""
    share = share_ahead(sim, number)
    return sim.length[sim.vehicles[number].edge] * share if share > 0 else 0.0


@small_kernel
def stop_duration(sim: SimArrays, stop: int) -> float:
    """Return the seconds that a vehicle spends at a stop."""
    engine = sim.engine_state[0]
    return engine.boarding + (engine.overhead if stop % 2 == 0 else 0.0)


@small_kernel
def _expect(sim: SimArrays, number: int, due: float) -> None:
    """Queue the vehicle's arrival at its node."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[number]
    vehicle.due, vehicle.queued = due, True
    engine.queued = push(sim.queue, engine.queued, due, number)
    engine.driving += 1


@small_kernel
def set_goal(sim: SimArrays, number: int, state: int, goal: int) -> None:
    """Give a vehicle a state and a goal. Its route is found at its next node, when it is needed."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[number]
    if goal != vehicle.goal:
        vehicle.route_end = vehicle.route
    engine.idle += int64(is_idle(state)) - int64(is_idle(vehicle.state))
    engine.busy += int64(state in (ASSIGNED, CARRYING)) - (vehicle.state in (ASSIGNED, CARRYING))
    vehicle.state, vehicle.goal = state, goal
    entry = sim.decisions[engine.decisions]
    entry.time_s, entry.vehicle, entry.target, entry.state = engine.now, number, goal, state
    engine.decisions += 1
    has_work = goal != vehicle.node or vehicle.first_stop != NONE
    if has_work and not vehicle.queued and not vehicle.stopped:
        _expect(sim, number, engine.progress)


@inner_kernel
def reopen_waiting(sim: SimArrays) -> None:
    """Forget that the waiting requests were out of reach."""
    sim.engine_state[0].retry = True
    for number in sim.unmatched[waiting_range(sim)]:
        sim.requests[number].earliest = 0.0


@small_kernel
def _move_to_block(sim: SimArrays, number: int, block: int) -> None:
    """Move a vehicle to the chain of another block, where either block may be NONE."""
    vehicles, vehicle = sim.vehicles, sim.vehicles[number]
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
        vehicle.previous, vehicle.next, sim.available[block] = NONE, sim.available[block], number
        if vehicle.next != NONE:
            vehicles[vehicle.next].previous = number


@small_kernel
def _update_availability(graph: Graph, sim: SimArrays, number: int) -> None:
    """Add a vehicle to those that may take a request, or remove it from them."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[number]
    available = is_idle(vehicle.state) or engine.seats > 1
    if engine.chaining and not available:  # it may have one ride queued after its present one
        stop = vehicle.first_stop
        available = stop == NONE or sim.stops[stop].next == NONE
    available = available and vehicle.on_duty
    newly = available and vehicle.block == NONE
    _move_to_block(sim, number, int64(graph.block[vehicle.node] if available else NONE))
    if newly:
        if engine.newcomer != NONE:  # several at one instant
            reopen_waiting(sim)
        engine.retry, engine.newcomer = True, number


@inner_kernel
def follow_stops(graph: Graph, sim: SimArrays, number: int) -> None:
    """Set a vehicle's state and goal after its stops, its load or its duty have changed."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[number]
    goal = vehicle.node if vehicle.first_stop == NONE else sim.stops[vehicle.first_stop].node
    if vehicle.load > 0 or vehicle.stopped:
        state = CARRYING
    elif vehicle.first_stop != NONE:
        state = ASSIGNED
    else:
        state = HOLDING if vehicle.on_duty else OFF_DUTY
    measured_now = min(max(engine.now, engine.warmup), engine.horizon)
    if vehicle.state == OFF_DUTY:
        vehicle.off_duty_s += measured_now - vehicle.off_duty_since
    vehicle.off_duty_since = measured_now
    vehicle.idle_since, vehicle.behind = np.inf, NONE
    rest = metres_ahead(sim, number)  # the rest of its street is driven in the new state
    sim.metres[number, distance_kind(vehicle.state)] -= rest
    sim.metres[number, distance_kind(state)] += rest
    set_goal(sim, number, int64(state), goal)
    _update_availability(graph, sim, number)


@small_kernel
def arrive(graph: Graph, sim: SimArrays, number: int) -> None:
    """Handle a vehicle that has reached a node: it drives on, makes a stop, or parks."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[number]
    vehicle.queued, vehicle.edge = False, NONE
    engine.driving -= 1
    if vehicle.node != vehicle.goal:
        _drive_on(graph, sim, number)
    elif vehicle.first_stop != NONE:
        _make_stop(graph, sim, number)


@inner_kernel
def _make_stop(graph: Graph, sim: SimArrays, number: int) -> None:
    engine, vehicle = sim.engine_state[0], sim.vehicles[number]
    stop = vehicle.first_stop
    request = sim.requests[stop // 2]
    vehicle.first_stop = sim.stops[stop].next
    vehicle.load += sim.stops[stop].load_change
    if stop % 2 == 0:
        request.pickup = sim.pickups[0, engine.pickups] = engine.now
        sim.pickups[1, engine.pickups] = engine.now - request.time
        engine.pickups += 1
        dropoff = sim.stops[stop + 1]
        dropoff.latest = np.minimum(dropoff.latest, engine.now + request.longest_ride_s)
    else:
        request.dropoff = engine.now
        engine.dropoffs += 1
    duration = stop_duration(sim, stop)
    if duration > 0:
        vehicle.stopped, vehicle.stopped_until = True, engine.now + duration
        engine.stopped += 1
        timer = 3 * number + STOP_ENDS
        engine.timers = push(sim.timers, engine.timers, vehicle.stopped_until, timer)
    follow_stops(graph, sim, number)


@small_kernel
def _drive_on(graph: Graph, sim: SimArrays, number: int) -> None:
    engine, vehicle = sim.engine_state[0], sim.vehicles[number]
    if vehicle.route == vehicle.route_end:
        free = sim.routes[engine.routes :]
        edges = write_route(graph, sim.search, vehicle.node, vehicle.goal, free)
        vehicle.route, vehicle.route_end = engine.routes, engine.routes + edges
        engine.routes += edges
    edge = sim.routes[vehicle.route]
    vehicle.route += 1
    vehicle.behind = vehicle.node
    vehicle.edge, vehicle.node, vehicle.edge_cost = edge, graph.head[edge], graph.cost[edge]
    if vehicle.block != NONE:
        _move_to_block(sim, number, int64(graph.block[vehicle.node]))
    if vehicle.first_stop != NONE:
        stop = sim.stops[vehicle.first_stop]
        stop.leg = max(stop.leg - vehicle.edge_cost, 0.0)
    sim.metres[number, distance_kind(vehicle.state)] += sim.length[edge]
    move = sim.moves[engine.moves]
    move.vehicle, move.edge, move.progress = number, edge, engine.progress
    engine.moves += 1
    _expect(sim, number, engine.progress + vehicle.edge_cost)
