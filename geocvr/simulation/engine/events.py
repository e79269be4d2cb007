"""The event loop that carries a run from one control step to the next."""

import numpy as np

from geocvr._core.kernels.heap import pop, push
from geocvr._core.kernels.jit import inner_kernel, int64, kernel, small_kernel
from geocvr.network.routing.router import Graph, route_cost
from geocvr.policies.vehicle_states import CHARGE, TO_DEPOT
from geocvr.simulation.engine.arrays import (
    LEAVES,
    NONE,
    SHIFT_STARTS,
    STOP_ENDS,
    SimArrays,
    post_site_event,
    waiting_range,
)
from geocvr.simulation.engine.driving import arrive, follow_stops, reopen_waiting
from geocvr.simulation.engine.matching import match_waiting, try_match

REACHED, FULL, SITE_EVENT, BOOKING, GRIDLOCK = range(5)


@small_kernel
def _update_speed(sim: SimArrays) -> None:
    """Set and log the speed for the private cars that are on the road."""
    engine = sim.engine_state[0]
    engine.speed = sim.speed_by_cars[engine.private_cars]
    engine.since, engine.since_progress = engine.now, engine.progress
    entry = sim.speeds[engine.speeds]
    entry.time_s, entry.progress, entry.speed = engine.now, engine.progress, engine.speed
    entry.period = engine.period
    engine.speeds += 1


@small_kernel
def _set_time(sim: SimArrays, time: float) -> None:
    engine = sim.engine_state[0]
    if time > engine.now:
        progress = engine.since_progress + (time - engine.since) * engine.speed
        engine.now, engine.progress = time, max(progress, engine.progress)


@kernel
def change_period(graph: Graph, sim: SimArrays, time: float, period: int) -> None:
    """Move to the edge costs of a new period. Each vehicle reroutes at its next node."""
    engine = sim.engine_state[0]
    _set_time(sim, time)
    engine.period = period
    _update_speed(sim)
    for vehicle in sim.vehicles:
        vehicle.route_end = vehicle.route
        for stop in (vehicle.first_stop, int64(vehicle.first_booked)):
            start = vehicle.approach
            while stop != NONE:
                planned = sim.stops[stop]
                planned.leg = route_cost(graph, sim.search, start, planned.approach, np.inf)
                start, stop = planned.approach, planned.next
    for row in sim.unmatched[waiting_range(sim)]:
        request = sim.requests[row]
        request.direct = route_cost(graph, sim.search, request.origin, request.destination, np.inf)
    reopen_waiting(sim)


@inner_kernel
def _receive(graph: Graph, sim: SimArrays, row: int) -> None:
    """Take in a new request, and work out what its rider is promised."""
    engine, request = sim.engine_state[0], sim.requests[row]
    sim.seen_s[row], sim.seen_origin[row] = request.time, request.origin
    sim.unmatched[engine.arrived - engine.matched] = row
    engine.arrived += 1
    request.direct = route_cost(graph, sim.search, request.origin, request.destination, np.inf)
    request.direct_s = request.direct / engine.speed + engine.overhead
    request.longest_ride_s = np.inf
    if engine.max_detour < np.inf:  # boarding alone never makes a ride too long
        alone = request.direct_s + engine.dropoff_duration
        request.longest_ride_s = max(engine.max_detour * request.direct_s, alone)
    request.latest_pickup = request.earliest + engine.pickup_tolerance
    request.latest_dropoff = request.earliest + request.direct_s + engine.max_delay


@small_kernel
def _cancel(sim: SimArrays) -> None:
    """Cancel the oldest request. Where speed depends on traffic, its rider drives a private car."""
    engine = sim.engine_state[0]
    request = sim.requests[sim.unmatched[engine.canceled]]
    sim.canceled[engine.canceled] = request.origin
    engine.canceled += 1
    if len(sim.speed_by_cars) > 1:
        arrival = engine.progress + request.direct
        engine.queued = push(sim.queue, engine.queued, arrival, int64(NONE))
        engine.private_cars += 1
        _update_speed(sim)


@small_kernel
def _take_from_queue(graph: Graph, sim: SimArrays, time: float) -> None:
    engine = sim.engine_state[0]
    due, vehicle = sim.queue[0].key, sim.queue[0].item
    engine.now, engine.progress = max(time, engine.now), max(due, engine.progress)
    engine.queued = pop(sim.queue, engine.queued)
    if vehicle != NONE:
        arrive(graph, sim, vehicle)
        return
    engine.private_cars -= 1
    engine.retry = True
    _update_speed(sim)
    if engine.busy_available:
        reopen_waiting(sim)


@small_kernel
def _take_timer(graph: Graph, sim: SimArrays) -> None:
    engine = sim.engine_state[0]
    timer = sim.timers[sim.timer_queue[0].item]
    engine.timers = pop(sim.timer_queue, engine.timers)
    vehicle = sim.vehicles[timer.vehicle]
    if timer.kind != STOP_ENDS:
        stranded = vehicle.electric and sim.batteries[timer.vehicle].stranded
        vehicle.on_duty = timer.kind == SHIFT_STARTS and not stranded
        if vehicle.on_duty and (vehicle.state == TO_DEPOT or (vehicle.resting and vehicle.stopped)):
            post_site_event(engine, sim.site_events, timer.vehicle, int64(LEAVES))
    elif vehicle.stop_kind == CHARGE:
        post_site_event(engine, sim.site_events, timer.vehicle, int64(LEAVES))
    else:
        vehicle.stopped, vehicle.stop_kind = False, NONE
        engine.stopped -= 1
    follow_stops(graph, sim, timer.vehicle)


@kernel
def advance(graph: Graph, sim: SimArrays, until: float) -> int:
    """Run every event up to and including time `until`, and say why the loop stopped.

    At one instant vehicles come first, then cancellations, waiting requests and new ones. A turn of
    the loop writes at most one entry to each log and one route, and the logs keep room for a
    control step. After FULL, make room and go on. After SITE_EVENT or BOOKING, handle that.
    """
    engine, requests = sim.engine_state[0], sim.requests
    while True:
        if engine.speed <= 0:
            return GRIDLOCK
        if (
            engine.moves == len(sim.moves)
            or engine.speeds + 1 >= len(sim.speeds)
            or engine.decisions + 4 * len(sim.vehicles) >= len(sim.decisions)
            or engine.visits + 2 * len(sim.batteries) + 1 >= len(sim.visits)
            or engine.routes + len(sim.search.labels) > len(sim.routes)
        ):
            return FULL
        if engine.site_events:
            return SITE_EVENT
        if engine.booking != NONE or engine.holder != NONE:
            return BOOKING
        queued = timer = deadline = retry = new = np.inf
        if engine.queued:
            due = sim.queue[0].key
            queued = engine.since + (due - engine.since_progress) / engine.speed
            queued = engine.now if due <= engine.progress else max(queued, engine.now)
        if engine.timers:
            timer = sim.timer_queue[0].key
        if engine.canceled < engine.arrived - engine.matched:
            deadline = requests[sim.unmatched[engine.canceled]].time + engine.match_tolerance
        if engine.retry:
            retry = engine.now
        if engine.arrived < len(requests):
            new = requests[engine.arrived].time
        time = min(min(queued, timer), min(deadline, min(retry, new)))
        if time > until or time == np.inf:
            if until < np.inf:
                _set_time(sim, until)
            return REACHED
        if time == queued:
            _take_from_queue(graph, sim, time)
            continue
        _set_time(sim, time)
        if time == timer:
            _take_timer(graph, sim)
        elif time == deadline:
            _cancel(sim)
        elif time == retry:
            if not (engine.first_come and match_waiting(graph, sim)):
                engine.retry, engine.newcomer = False, NONE
        else:
            _receive(graph, sim, engine.arrived)
            if requests[engine.arrived - 1].earliest > time:
                engine.booking = engine.arrived - 1
            elif engine.first_come:
                try_match(graph, sim, engine.arrived - 1)
