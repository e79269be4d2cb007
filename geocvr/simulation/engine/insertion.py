"""Kernels that find where a request fits among one vehicle's stops, and put it there.

An insertion is a pair of positions: the pick-up goes after the vehicle's i-th stop and the
drop-off after its j-th, where 0 is the vehicle's next node. Times are judged at the present speed.
A `row` is that of a vehicle, and a `request` that of a request.
"""

import numpy as np

from geocvr._core.kernels.jit import inner_kernel, int64, small_kernel
from geocvr.network.routing.router import Graph, approach_from, route_cost
from geocvr.policies.vehicle_states import DROPOFF, PICKUP
from geocvr.simulation.engine.ahead import cost_ahead
from geocvr.simulation.engine.arrays import CALLED, NONE, SLACK, SimArrays, post_site_event
from geocvr.simulation.engine.driving import follow_stops
from geocvr.simulation.engine.energy import can_take_route
from geocvr.simulation.engine.stands import leave_stand
from geocvr.simulation.engine.stops import link_stop, new_stop, ride_cost

_SPARE_SCARCE_S, _HAND_OVER_S = 60.0, 10.0


@small_kernel
def pickup_budget(sim: SimArrays, request: int) -> float:
    """Return the cost that may pass before a request must be picked up."""
    engine = sim.engine_state[0]
    return (sim.requests[request].latest_pickup - engine.now) * engine.speed + SLACK


@small_kernel
def _list_stops(sim: SimArrays, row: int) -> int:
    """Fill `sim.planned` with a vehicle's stops, and return how many there are."""
    engine, vehicle, planned = sim.engine_state[0], sim.vehicles[row], sim.planned
    planned[0].approach, planned[0].load = vehicle.approach, vehicle.load
    planned[0].departure = cost_ahead(sim, row)
    count, stop_row = 0, NONE if vehicle.on_call else vehicle.first_stop
    while stop_row != NONE:
        count += 1
        stop, entry, before = sim.stops[stop_row], planned[count], planned[count - 1]
        entry.request, entry.is_dropoff = stop.request, stop.kind == DROPOFF
        entry.approach, entry.load = stop.approach, before.load + stop.load_change
        entry.arrival = before.departure + stop.leg
        begins = max(entry.arrival, (stop.earliest - engine.now) * engine.speed)
        entry.wait, entry.departure = begins - entry.arrival, begins + stop.duration * engine.speed
        # A stop that slower traffic has already made late may not be made any later.
        entry.slack = max((stop.latest - engine.now) * engine.speed - entry.arrival, 0.0) + SLACK
        entry.pickup, entry.ride_slack, entry.to_destination = 0, np.inf, -1.0
        for earlier in range(1, count if entry.is_dropoff else 0):
            if planned[earlier].request == stop.request:
                allowed = sim.requests[stop.request].longest_ride_s * engine.speed
                ride = entry.arrival - planned[earlier].arrival - planned[earlier].wait
                entry.pickup, entry.ride_slack = earlier, max(allowed - ride, 0.0) + SLACK
        stop_row = stop.next
    return count


@small_kernel
def _less_wait(delay: float, wait: float) -> float:
    return max(delay - wait, 0.0) if wait > 0 else delay


@small_kernel
def _riders_delay(
    sim: SimArrays, count: int, i: int, j: int, between: float, after: float
) -> float:
    """Return the summed delay of the planned drop-offs, or infinity if a promise would break.

    The stop after the new pick-up is delayed by `between`, and that after the drop-off by `after`.
    """
    total, delay = 0.0, between
    for position in range(i + 1, count + 1):
        entry = sim.planned[position]
        delay = after if position == j + 1 else delay
        at_pickup = 0.0 if entry.pickup <= i else sim.planned[entry.pickup].delay
        if delay > entry.slack or delay - at_pickup > entry.ride_slack:
            return np.inf
        total += delay * entry.is_dropoff
        entry.delay = delay = _less_wait(delay, entry.wait)
    return total


@inner_kernel
def cheapest_insertion(
    graph: Graph, sim: SimArrays, row: int, request: int, budget: float, best: float
) -> tuple[float, int, int]:
    """Return the cost and the positions of a vehicle's cheapest insertion.

    The pick-up must come within `budget`. With one seat the request goes after all other stops. If
    no vehicle pools, it costs the time until its pick-up. Otherwise it costs the delay that it adds
    to all riders, its own included, and the time that it adds to the vehicle's route. If no
    insertion keeps every promise and costs at most `best`, or if the cheapest is out of range or
    too long for a booking, the cost is infinite. So it is if the vehicle lacks a feature.
    """
    engine, vehicle, new = sim.engine_state[0], sim.vehicles[row], sim.requests[request]
    engine.in_conflict = False
    unneeded = 0 if new.needs & vehicle.features else vehicle.features
    if new.needs & ~vehicle.features or unneeded & engine.kept:
        return np.inf, int64(0), int64(0)
    count = _list_stops(sim, row)
    last = sim.planned[count]
    if engine.pooled:
        cost, i, j, longer = _cheapest_pooled(
            graph, sim, vehicle.seats, count, request, budget, best
        )
    else:
        limit = min(budget, best) - last.departure + SLACK
        drive = route_cost(graph, sim.search, last.approach, new.origin, limit)
        cost, i, j = last.departure + drive, count, count
        longer = drive + (engine.pickup_duration + engine.dropoff_duration) * engine.speed
    if cost == np.inf:
        return cost, i, j
    if vehicle.electric or vehicle.first_booked != NONE:
        for position in range(1, count + 1):
            place = position - 1 + (position > i) + (position > j)
            sim.waypoints[place] = sim.planned[position].approach
        origin = approach_from(graph, sim.search, sim.planned[i].approach, new.origin)
        sim.waypoints[i] = origin
        sim.waypoints[j + 1] = approach_from(graph, sim.search, sim.waypoints[j], new.destination)
        if not engine.pooled:
            longer += ride_cost(graph, sim, request, origin)
        standing_s = (count + 2 + vehicle.stopped) * engine.pickup_duration
        if not can_take_route(graph, sim, row, count + 2, last.departure + longer, standing_s):
            is_free = engine.hands_over and vehicle.pinned_until <= engine.now
            engine.in_conflict = is_free and vehicle.first_booked != NONE
            if not engine.in_conflict:
                return np.inf, i, j
    # Such a vehicle goes only if that saves the rider enough, or no other can.
    spared_s = _SPARE_SCARCE_S if unneeded & engine.scarce else 0.0
    spared_s += _HAND_OVER_S * engine.in_conflict
    spared_s += sim.batteries[row].call_away_s if vehicle.on_call else 0.0
    if spared_s:
        longest = np.inf if engine.pooled else pickup_budget(sim, request)
        cost = max(cost, min(cost + spared_s * engine.speed, longest))
    return cost, i, j


@small_kernel
def _cheapest_pooled(
    graph: Graph, sim: SimArrays, seats: int, count: int, request: int, budget: float, best: float
) -> tuple[float, int, int, float]:
    """Return what :func:`cheapest_insertion` does, and by how much the route gets longer."""
    engine, planned, new = sim.engine_state[0], sim.planned, sim.requests[request]
    boarding = engine.pickup_duration * engine.speed
    alighting = engine.dropoff_duration * engine.speed
    dropoff_budget = (new.latest_dropoff - engine.now) * engine.speed + SLACK
    longest_ride = new.longest_ride_s * engine.speed + SLACK
    free_seats = seats - new.passengers if seats > 1 else 0
    found = np.inf, int64(0), int64(0), 0.0
    for i in range(0 if seats > 1 else count, count + 1):
        limit = min(budget, best) - planned[i].departure + SLACK
        if limit < 0:
            break
        if planned[i].load > free_seats:
            continue
        drive = route_cost(graph, sim.search, planned[i].approach, new.origin, limit)
        if drive == np.inf:
            break  # by way of further stops, the origin is no nearer
        pickup, between, delay = planned[i].departure + drive, 0.0, 0.0
        latest_dropoff = min(dropoff_budget, pickup + longest_ride)
        origin = approach_from(graph, sim.search, planned[i].approach, new.origin)
        for j in range(i, count + 1):
            here = planned[j]
            if j == i:
                dropoff = pickup + boarding + ride_cost(graph, sim, request, origin)
            else:
                if j == i + 1:
                    limit = here.arrival + here.slack - pickup - boarding
                    onward = route_cost(graph, sim.search, origin, here.approach, limit)
                    between = delay = pickup + boarding + onward - here.arrival
                if here.load > free_seats or delay > here.slack:
                    break
                delay = _less_wait(delay, here.wait)
                if here.to_destination < 0:
                    limit = dropoff_budget - here.departure
                    here.to_destination = route_cost(
                        graph, sim.search, here.approach, new.destination, limit
                    )
                dropoff = here.departure + delay + here.to_destination
            own_delay = dropoff - boarding - new.direct
            if dropoff > latest_dropoff or own_delay > best:
                break
            after = dropoff + alighting - here.departure
            if j < count:
                following = planned[j + 1]
                limit = following.arrival + following.slack - dropoff - alighting
                start = origin if j == i else here.approach
                start = approach_from(graph, sim.search, start, new.destination)
                onward = route_cost(graph, sim.search, start, following.approach, limit)
                after = dropoff + alighting + onward - following.arrival
            cost = own_delay + engine.driving_weight * max(after, 0.0)
            if cost <= best:
                cost += _riders_delay(sim, count, i, j, between, after)
                if cost <= best and cost < found[0] - SLACK:
                    found, best = (cost, i, j, max(after, 0.0)), cost
    return found


@small_kernel
def new_ride_stops(sim: SimArrays, request: int) -> int:
    """Make a request's two stops, and return the row of its pick-up."""
    engine, ride = sim.engine_state[0], sim.requests[request]
    pickup_row = new_stop(sim, int64(PICKUP), ride.origin, engine.pickup_duration)
    ride.dropoff_stop = new_stop(sim, int64(DROPOFF), ride.destination, engine.dropoff_duration)
    pickup, dropoff = sim.stops[pickup_row], sim.stops[ride.dropoff_stop]
    pickup.request = dropoff.request = request
    pickup.load_change, dropoff.load_change = ride.passengers, -ride.passengers
    pickup.earliest, pickup.latest = ride.earliest, ride.latest_pickup
    dropoff.latest = ride.latest_dropoff
    return pickup_row


@small_kernel
def link_ride(graph: Graph, sim: SimArrays, row: int, request: int, i: int, j: int) -> None:
    """Put a request's two stops after a vehicle's i-th and j-th, and take it off the waiting."""
    engine, ride = sim.engine_state[0], sim.requests[request]
    leave_stand(engine, sim.sites, sim.vehicles[row])
    pickup_row = new_ride_stops(sim, request)
    before_pickup, before_dropoff = int64(NONE), pickup_row
    stop = sim.vehicles[row].first_stop
    for position in range(1, j + 1):
        if position == i:
            before_pickup = stop
        elif position == j:
            before_dropoff = stop
        stop = sim.stops[stop].next
    link_stop(graph, sim, row, before_pickup, pickup_row)
    link_stop(graph, sim, row, before_dropoff, ride.dropoff_stop)
    if ride.vehicle == NONE:
        ride.matched = engine.now
        engine.matched += 1
        place, later = engine.arrived - engine.matched, request
        while True:  # close its gap among the waiting, from the end
            sim.unmatched[place], later = later, sim.unmatched[place]
            if later == request:
                break
            place -= 1
    if ride.vehicle != row:
        ride.vehicle, ride.assigned = row, engine.now


@inner_kernel
def insert(graph: Graph, sim: SimArrays, row: int, request: int, i: int, j: int) -> None:
    """Give a request to a vehicle, with its two stops after the vehicle's i-th and j-th."""
    if sim.vehicles[row].on_call:  # it leaves its charger, and the request is tried again
        post_site_event(sim.engine_state[0], sim.site_events, row, int64(CALLED))
        return
    link_ride(graph, sim, row, request, i, j)
    follow_stops(graph, sim, row)
