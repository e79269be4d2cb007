"""Kernels for bookings. A `row` is that of a vehicle.

Each accepted booking is held by a vehicle that could serve it, in a second chain of stops. That
vehicle goes on working, as far as it can still be there in time or hand the booking over.
Stops between which it is never empty are a *tour*. When it must leave, a tour moves to its own
chain.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.kernels.jit import inner_kernel, int64, kernel, small_kernel
from geocvr.network.routing.router import (
    Graph,
    approach_from,
    best_approach,
    lower_bound,
    route_cost,
)
from geocvr.policies.vehicle_states import IS_BUSY, PICKUP
from geocvr.simulation.engine.ahead import cost_ahead
from geocvr.simulation.engine.arrays import NONE, SLACK, SimArrays
from geocvr.simulation.engine.driving import follow_stops
from geocvr.simulation.engine.energy import RANGE_AHEAD_S, is_within_range
from geocvr.simulation.engine.insertion import new_ride_stops
from geocvr.simulation.engine.stands import leave_stand
from geocvr.simulation.engine.stops import discard_stop, ride_cost

_LATENESS = 3.0  # a second of a booked rider's wait counts as this many of driving
_SPARE_SCARCE_S = 300.0


class Spells(NamedTuple):
    """Vehicle n is on duty from `start` to `end` in the rows ``first[n]:first[n + 1]``."""

    first: Ints
    start: Floats
    end: Floats


@inner_kernel
def _when_free(graph: Graph, sim: SimArrays, row: int) -> tuple[int, float]:
    """Return the vertex and time at which a vehicle has made its rides, or reached its goal."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    node, time = vehicle.approach, engine.now + cost_ahead(sim, row) / engine.speed
    if not IS_BUSY[vehicle.state]:
        if vehicle.goal != vehicle.node:
            time += route_cost(graph, sim.search, node, vehicle.goal, np.inf) / engine.speed
        return approach_from(graph, sim.search, node, vehicle.goal), time
    stop = vehicle.first_stop
    while stop != NONE:
        planned = sim.stops[stop]
        time = max(time + planned.leg / engine.speed, planned.earliest) + planned.duration
        node, stop = planned.approach, planned.next
    return node, time


@inner_kernel
def _schedule_cost(
    graph: Graph, sim: SimArrays, count: int, seats: int, node: int, time: float
) -> float:
    """Return the seconds of driving and lateness of the first `count` stops in ``sim.waypoints``.

    They are infinite if a promise would break or the seats would not do. A ride is longest if its
    tour begins on time, with all the waits for later riders, so that is the one that is judged.
    """
    engine, cost, load, before = sim.engine_state[0], 0.0, 0, int64(NONE)
    soonest = -np.inf
    for position in range(count):
        row = sim.waypoints[position]
        stop, leg = sim.stops[row], sim.stops[row].leg
        if before == NONE or sim.stops[before].next != row:
            leg = route_cost(graph, sim.search, node, stop.approach, np.inf)
        time, request = max(time + leg / engine.speed, stop.earliest), sim.requests[stop.request]
        soonest = max(soonest + leg / engine.speed, stop.earliest) if load else stop.earliest
        cost += leg / engine.speed
        if stop.kind == PICKUP:
            request.in_reach_at = soonest  # a request that has a vehicle has no other use for it
            cost += _LATENESS * (time - stop.earliest)
        elif soonest - request.in_reach_at > request.longest_ride_s + SLACK:
            return np.inf
        load += stop.load_change if seats > 1 else np.sign(stop.load_change)
        if time > stop.latest + SLACK or load > seats:
            return np.inf
        time, soonest = time + stop.duration, soonest + stop.duration
        node, before = stop.approach, row
    return cost


@small_kernel
def _list_with(sim: SimArrays, row: int, pickup: int, dropoff: int, i: int, j: int) -> int:
    """List the booked stops in ``sim.waypoints``, with two more after the i-th and j-th."""
    count, position, stop = 0, 0, int64(sim.vehicles[row].first_booked)
    while True:
        for new, after in ((pickup, i), (dropoff, j)):
            if position == after:
                sim.waypoints[count] = new
                count += 1
        if stop == NONE:
            return count
        sim.waypoints[count], stop = stop, sim.stops[stop].next
        count, position = count + 1, position + 1


@small_kernel
def _has_the_range(graph: Graph, sim: SimArrays, row: int, count: int) -> bool:
    """Tell whether a battery lasts for a vehicle's rides and the stops in ``sim.waypoints``."""
    engine, vehicle, ways, soon, own = sim.engine_state[0], sim.vehicles[row], sim.waypoints, 0, 0
    while soon < count and sim.stops[ways[soon]].earliest <= engine.now + RANGE_AHEAD_S:
        soon += 1
    stop = vehicle.first_stop
    while stop != NONE:
        own, stop = own + 1, sim.stops[stop].next
    for position in range(soon - 1, -1, -1):
        ways[own + position] = sim.stops[ways[position]].approach
    stop = vehicle.first_stop
    for position in range(own):
        ways[position], stop = sim.stops[stop].approach, sim.stops[stop].next
    return soon == 0 or is_within_range(graph, sim, row, own + soon, np.inf, RANGE_AHEAD_S / 4)


@kernel
def find_holder(
    graph: Graph, sim: SimArrays, spells: Spells, request: int, fallback: int, barred: int
) -> int:
    """Add a booking to the chain to which it adds least, and return that vehicle.

    If none can take it, it goes first in the chain of `fallback`. That may be NONE, and so may the
    vehicle that is `barred` from the search.
    """
    engine, ride = sim.engine_state[0], sim.requests[request]
    pickup = new_ride_stops(sim, request)
    dropoff = ride.dropoff_stop
    sim.stops[pickup].next, sim.stops[dropoff].next = dropoff, NONE
    # Where the vehicle will come from is not known yet, so it is to come facing the destination.
    origin = best_approach(graph, sim.search, ride.origin, ride.destination, True)
    sim.stops[pickup].approach = origin
    sim.stops[dropoff].approach = approach_from(graph, sim.search, origin, ride.destination)
    sim.stops[dropoff].leg = ride_cost(graph, sim, request, origin)
    chosen, best, best_i, best_j = fallback, np.inf, 0, 0
    for row in range(len(sim.vehicles)):
        vehicle, start = sim.vehicles[row], np.inf
        for spell in range(spells.first[row], spells.first[row + 1]):
            if spells.start[spell] <= ride.earliest < spells.end[spell]:
                start = spells.start[spell]
        if start == np.inf or row == barred or ride.needs & ~vehicle.features:
            continue
        if vehicle.electric and sim.batteries[row].stranded:
            continue
        node, time = _when_free(graph, sim, row)
        if start > engine.now and vehicle.depot != NONE:
            node = int64(vehicle.depot)
        spared = _SPARE_SCARCE_S * (vehicle.features & engine.scarce and not ride.needs)
        least = spared + (lower_bound(graph, node, ride.origin) + ride.direct) / engine.speed
        if time > ride.latest_pickup or (vehicle.first_booked == NONE and least >= best):
            continue
        time, base = max(time, start), -1.0
        before, stop, i, load = int64(NONE), int64(vehicle.first_booked), 0, 0
        while before == NONE or sim.stops[before].earliest <= ride.latest_pickup:
            fits = stop == NONE or sim.stops[stop].latest >= ride.earliest
            after, j = stop, i
            while fits and (vehicle.seats > 1 or load == 0):
                if base < 0:
                    count = _list_with(sim, row, pickup, dropoff, int64(NONE), int64(NONE))
                    base = _schedule_cost(graph, sim, count, vehicle.seats, node, time)
                count = _list_with(sim, row, pickup, dropoff, i, j)
                cost = spared + _schedule_cost(graph, sim, count, vehicle.seats, node, time) - base
                if cost < best and (not vehicle.electric or _has_the_range(graph, sim, row, count)):
                    chosen, best, best_i, best_j = row, cost, i, j
                if (
                    vehicle.seats == 1
                    or after == NONE
                    or sim.stops[after].earliest > ride.latest_dropoff
                ):
                    break
                after, j = sim.stops[after].next, j + 1
            if stop == NONE:
                break
            load += sim.stops[stop].load_change
            before, stop, i = stop, sim.stops[stop].next, i + 1
    if chosen == NONE:
        discard_stop(engine, sim.stops, pickup)
        discard_stop(engine, sim.stops, dropoff)
        return NONE
    count = _list_with(sim, chosen, pickup, dropoff, best_i, best_j)
    sim.vehicles[chosen].first_booked, ride.vehicle = sim.waypoints[0], chosen
    for position in range(count):
        planned = sim.stops[sim.waypoints[position]]
        planned.next = sim.waypoints[position + 1] if position + 1 < count else NONE
        if position:
            node = sim.stops[sim.waypoints[position - 1]].approach
            planned.leg = route_cost(graph, sim.search, node, planned.approach, np.inf)
    return chosen


@kernel
def next_to_leave(graph: Graph, sim: SimArrays, first: int, last: int, until: float) -> int:
    """Return the first of some vehicles that would be late if it left after `until`, or NONE."""
    engine = sim.engine_state[0]
    for row in range(first, last):
        if sim.vehicles[row].first_booked != NONE:
            stop = sim.stops[sim.vehicles[row].first_booked]
            node, time = _when_free(graph, sim, row)
            left = (stop.earliest - max(time, until)) * engine.speed + SLACK
            if left < 0 or route_cost(graph, sim.search, node, stop.approach, left) == np.inf:
                return row
    return NONE


@kernel
def take_lone_booking(sim: SimArrays, row: int) -> int:
    """Take a vehicle's first tour from it if that is one booking, and return that, or NONE."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    pickup = int64(vehicle.first_booked)
    request, following = sim.stops[pickup].request, sim.stops[pickup].next
    if sim.stops[following].request != request:
        return NONE
    discard_stop(engine, sim.stops, pickup)
    vehicle.first_booked = discard_stop(engine, sim.stops, following)
    return request


@kernel
def leave_for_tour(graph: Graph, sim: SimArrays, row: int) -> None:
    """Move a vehicle's first tour to the end of its own chain of stops."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    leave_stand(engine, sim.sites, vehicle)
    first, node, last = int64(vehicle.first_booked), vehicle.approach, vehicle.first_stop
    if last == NONE:
        vehicle.first_stop = first
    else:
        while sim.stops[last].next != NONE:
            last = sim.stops[last].next
        node, sim.stops[last].next = sim.stops[last].approach, first
    stop, load = sim.stops[first], 0
    stop.leg = route_cost(graph, sim.search, node, stop.approach, np.inf)
    while True:
        load += stop.load_change
        sim.requests[stop.request].assigned = engine.now
        if load == 0:
            break
        stop = sim.stops[stop.next]
    vehicle.first_booked, stop.next = stop.next, NONE
    follow_stops(graph, sim, row)


@kernel
def describe_bookings(sim: SimArrays, bookings: Records) -> int:
    """Fill `bookings` with those that vehicles hold, and return how many they are."""
    count = 0
    for row in range(len(sim.vehicles)):
        stop = int64(sim.vehicles[row].first_booked)
        while stop != NONE:
            if sim.stops[stop].kind == PICKUP:
                seen, request = bookings[count], sim.requests[sim.stops[stop].request]
                seen.request, seen.vehicle, seen.earliest_s = (
                    sim.stops[stop].request,
                    row,
                    request.earliest,
                )
                seen.origin, seen.destination = request.origin, request.destination
                count += 1
            stop = sim.stops[stop].next
    return count
