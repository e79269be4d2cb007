"""The event loop that carries a world from one control step to the next."""

import numpy as np

from geocvr._core.heap import pop, push
from geocvr._core.jit import int64, kernel, small_kernel
from geocvr.network.routing import Graph, route_cost
from geocvr.simulation.driving import arrive
from geocvr.simulation.matching import try_match
from geocvr.simulation.world import NONE, World

REACHED, FULL, GRIDLOCK = range(3)


@kernel
def set_pace(world: World) -> None:
    """Set and log the pace for the private cars that are on the road."""
    clock = world.clock[0]
    clock.pace = world.pace[clock.private_cars]
    clock.since, clock.since_progress = clock.now, clock.progress
    entry = world.paces[clock.paces]
    entry.time_s, entry.progress, entry.pace = clock.now, clock.progress, clock.pace
    clock.paces += 1


@small_kernel
def _set_time(world: World, time: float) -> None:
    clock = world.clock[0]
    if time > clock.now:
        progress = clock.since_progress + (time - clock.since) * clock.pace
        clock.now, clock.progress = time, max(progress, clock.progress)


@kernel
def _cancel(graph: Graph, world: World, number: int) -> None:
    """Cancel a request. Where speed depends on traffic, its rider drives a private car."""
    clock, request = world.clock[0], world.requests[number]
    world.canceled[clock.canceled] = request.origin
    clock.canceled += 1
    if len(world.pace) > 1:
        cost = route_cost(graph, world.search, request.origin, request.destination, np.inf)
        clock.queued = push(world.queue, clock.queued, clock.progress + cost, int64(NONE))
        clock.private_cars += 1
        set_pace(world)


@small_kernel
def _take_from_queue(graph: Graph, world: World, time: float) -> None:
    clock, due, number = world.clock[0], world.queue[0].key, world.queue[0].item
    clock.now, clock.progress = max(time, clock.now), max(due, clock.progress)
    clock.queued = pop(world.queue, clock.queued)
    if number != NONE:
        arrive(graph, world, number)
    else:
        clock.private_cars -= 1
        clock.retry = True
        set_pace(world)


@kernel
def _retry(graph: Graph, world: World) -> None:
    """Match the oldest request that has come within reach, if there is one."""
    clock = world.clock[0]
    if clock.first_come:
        for number in range(clock.oldest, clock.arrived):
            if world.requests[number].vehicle == NONE and try_match(graph, world, number):
                return
    clock.retry = False


@kernel
def advance(graph: Graph, world: World, until: float) -> int:
    """Run every event up to and including time `until`, and say why the loop stopped.

    At one instant vehicles come first, then cancellations, waiting requests and new ones. A turn of
    the loop writes at most one entry to each log and one route. After FULL, make room and go on.
    """
    clock, requests = world.clock[0], world.requests
    while True:
        if clock.pace <= 0:
            return GRIDLOCK
        if (
            clock.moves == len(world.moves)
            or clock.decisions + 2 * len(world.vehicles) >= len(world.decisions)
            or clock.routes + len(world.search.labels) > len(world.routes)
        ):
            return FULL
        while clock.oldest < clock.arrived and requests[clock.oldest].vehicle != NONE:
            clock.oldest += 1
        queued = deadline = retry = new = np.inf
        if clock.queued:
            due = world.queue[0].key
            queued = clock.since + (due - clock.since_progress) / clock.pace
            queued = clock.now if due <= clock.progress else max(queued, clock.now)
        if clock.oldest < clock.arrived:
            deadline = requests[clock.oldest].time + clock.match_tolerance
        if clock.retry:
            retry = clock.now
        if clock.arrived < len(requests):
            new = requests[clock.arrived].time
        time = min(min(queued, deadline), min(retry, new))
        if time > until or time == np.inf:
            if until < np.inf:
                _set_time(world, until)
            return REACHED
        if time == queued:
            _take_from_queue(graph, world, time)
            continue
        _set_time(world, time)
        if time == deadline:
            _cancel(graph, world, clock.oldest)
            clock.oldest += 1
        elif time == retry:
            _retry(graph, world)
        else:
            number = clock.arrived
            world.seen_s[number], world.seen_origin[number] = time, requests[number].origin
            clock.arrived += 1
            if clock.first_come:
                try_match(graph, world, number)
