"""Kernels that find where a request fits among one vehicle's stops, and put it there.

An insertion is a pair of positions: the pick-up goes after the vehicle's i-th stop and the
drop-off after its j-th, where 0 is the vehicle's next node. Times are judged at the present speed.
"""

import numpy as np

from geocvr._core.kernels.jit import inner_kernel, int64, small_kernel
from geocvr.network.routing.router import Graph, route_cost
from geocvr.simulation.engine.arrays import NONE, SLACK, SimArrays
from geocvr.simulation.engine.driving import cost_ahead, follow_stops, stop_duration


@small_kernel
def pickup_budget(sim: SimArrays, request: int) -> float:
    """Return the cost that may pass before a request must be picked up."""
    engine = sim.engine_state[0]
    return (sim.stops[2 * request].latest - engine.now) * engine.speed + SLACK


@small_kernel
def _list_stops(sim: SimArrays, number: int) -> int:
    """Fill `sim.planned` with a vehicle's stops, and return how many there are."""
    engine, vehicle, planned = sim.engine_state[0], sim.vehicles[number], sim.planned
    planned[0].node, planned[0].load = vehicle.node, vehicle.load
    planned[0].departure = cost_ahead(sim, number)
    count, stop = 0, vehicle.first_stop
    while stop != NONE:
        count += 1
        entry, before = planned[count], planned[count - 1]
        entry.stop, entry.node = stop, sim.stops[stop].node
        entry.load = before.load + sim.stops[stop].load_change
        entry.arrival = before.departure + sim.stops[stop].leg
        entry.departure = entry.arrival + stop_duration(sim, stop) * engine.speed
        # A stop that slower traffic has already made late may not be made any later.
        allowed = (sim.stops[stop].latest - engine.now) * engine.speed
        entry.slack, entry.pickup = max(allowed - entry.arrival, 0.0) + SLACK, 0
        entry.ride_slack, entry.to_destination = np.inf, -1.0
        if stop % 2 == 1:
            for earlier in range(1, count):
                if planned[earlier].stop == stop - 1:
                    allowed = sim.requests[stop // 2].longest_ride_s * engine.speed
                    ride = entry.arrival - planned[earlier].arrival
                    entry.pickup, entry.ride_slack = earlier, max(allowed - ride, 0.0) + SLACK
        stop = sim.stops[stop].next
    return count


@small_kernel
def _riders_delay(
    sim: SimArrays, count: int, i: int, j: int, between: float, after: float
) -> float:
    """Return the summed delay of the planned drop-offs, or infinity if a promise would break.

    The stops between the new two are delayed by `between`, and the later ones by `after`.
    """
    total = 0.0
    for position in range(i + 1, count + 1):
        entry = sim.planned[position]
        delay = between if position <= j else after
        at_pickup = 0.0 if entry.pickup <= i else between if entry.pickup <= j else after
        if delay > entry.slack or delay - at_pickup > entry.ride_slack:
            return np.inf
        total += delay * (entry.stop % 2)
    return total


@inner_kernel
def cheapest_insertion(
    graph: Graph, sim: SimArrays, number: int, request: int, budget: float, best: float
) -> tuple[float, int, int]:
    """Return the cost and the positions of a vehicle's cheapest insertion.

    The pick-up must come within `budget`. With one seat the request goes after all other stops, and
    costs the time until its pick-up. A pooled one costs the delay that it adds to all riders, its
    own included, and the time that it adds to the vehicle's route. If no insertion keeps every
    promise and costs at most `best`, the cost is infinite.
    """
    engine, planned, new = sim.engine_state[0], sim.planned, sim.requests[request]
    count = _list_stops(sim, number)
    if engine.seats == 1:
        last = planned[count]
        limit = min(budget, best) - last.departure + SLACK
        drive = route_cost(graph, sim.search, last.node, new.origin, limit)
        return last.departure + drive, count, count
    boarding = stop_duration(sim, 2 * request) * engine.speed
    alighting = stop_duration(sim, 2 * request + 1) * engine.speed
    dropoff_budget = (sim.stops[2 * request + 1].latest - engine.now) * engine.speed + SLACK
    longest_ride = new.longest_ride_s * engine.speed + SLACK
    free_seats, found = engine.seats - new.passengers, (np.inf, int64(0), int64(0))
    for i in range(count + 1):
        limit = min(budget, best) - planned[i].departure + SLACK
        if limit < 0:
            break
        if planned[i].load > free_seats:
            continue
        drive = route_cost(graph, sim.search, planned[i].node, new.origin, limit)
        if drive == np.inf:
            break  # by way of further stops, the origin is no nearer
        pickup, between = planned[i].departure + drive, 0.0
        latest_dropoff = min(dropoff_budget, pickup + longest_ride)
        for j in range(i, count + 1):
            here = planned[j]
            if j == i:
                dropoff = pickup + boarding + new.direct
            else:
                if j == i + 1:
                    limit = here.arrival + here.slack - pickup - boarding
                    onward = route_cost(graph, sim.search, new.origin, here.node, limit)
                    between = pickup + boarding + onward - here.arrival
                if here.load > free_seats or between > here.slack:
                    break
                if here.to_destination < 0:
                    limit = dropoff_budget - here.departure
                    here.to_destination = route_cost(
                        graph, sim.search, here.node, new.destination, limit
                    )
                dropoff = here.departure + between + here.to_destination
            own_delay = dropoff - boarding - new.direct
            if dropoff > latest_dropoff or own_delay > best:
                break
            after = dropoff + alighting - here.departure
            if j < count:
                following = planned[j + 1]
                limit = following.arrival + following.slack - dropoff - alighting
                onward = route_cost(graph, sim.search, new.destination, following.node, limit)
                after = dropoff + alighting + onward - following.arrival
            cost = own_delay + engine.driving_weight * max(after, 0.0)
            if cost <= best:
                cost += _riders_delay(sim, count, i, j, between, after)
                if cost <= best and cost < found[0] - SLACK:
                    found, best = (cost, i, j), cost
    return found


@small_kernel
def _link(graph: Graph, sim: SimArrays, number: int, before: int, stop: int) -> None:
    """Put `stop` after the stop `before`, or first if that is NONE, and measure both new legs."""
    vehicle, new = sim.vehicles[number], sim.stops[stop]
    if before == NONE:
        node, new.next, vehicle.first_stop = vehicle.node, vehicle.first_stop, stop
    else:
        node, new.next = sim.stops[before].node, sim.stops[before].next
        sim.stops[before].next = stop
    if stop % 2 == 1 and before == stop - 1:
        new.leg = sim.requests[stop // 2].direct
    else:
        new.leg = route_cost(graph, sim.search, node, new.node, np.inf)
    if new.next != NONE:
        following = sim.stops[new.next]
        following.leg = route_cost(graph, sim.search, new.node, following.node, np.inf)


@inner_kernel
def insert(graph: Graph, sim: SimArrays, number: int, request: int, i: int, j: int) -> None:
    """Give a request to a vehicle, with its two stops after the vehicle's i-th and j-th."""
    engine, stop = sim.engine_state[0], sim.vehicles[number].first_stop
    before_pickup, before_dropoff = int64(NONE), 2 * request
    for position in range(1, j + 1):
        if position == i:
            before_pickup = stop
        elif position == j:
            before_dropoff = stop
        stop = sim.stops[stop].next
    for new in range(2):
        _link(graph, sim, number, before_dropoff if new else before_pickup, 2 * request + new)
    sim.requests[request].vehicle, sim.requests[request].matched = number, engine.now
    engine.matched += 1
    place, later = engine.arrived - engine.matched, request
    while True:  # close its gap among the waiting, from the end
        sim.unmatched[place], later = later, sim.unmatched[place]
        if later == request:
            break
        place -= 1
    follow_stops(graph, sim, number)
