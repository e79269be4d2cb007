"""The rule "lookahead": assign waiting and assigned riders together, at a price for driving.

At each control step, each vehicle gives back the last rider whom it is not about to pick up. Those
and the waiting ones are then assigned at least total cost. A rider who had a vehicle gets one
again, at worst the same.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from geocvr._core.arrays import Ints, Records, record_type
from geocvr._core.kernels.heap import pop, push
from geocvr._core.kernels.jit import int64, kernel, small_kernel
from geocvr.network.routing.router import Graph, block_bound, lower_bound, route_cost
from geocvr.policies.vehicle_states import IS_BUSY, IS_IDLE, PICKUP
from geocvr.simulation.engine.ahead import cost_ahead
from geocvr.simulation.engine.arrays import (
    CALLED,
    NONE,
    SLACK,
    SimArrays,
    post_site_event,
    waiting_range,
)
from geocvr.simulation.engine.driving import follow_stops
from geocvr.simulation.engine.engine import Engine
from geocvr.simulation.engine.insertion import cheapest_insertion, link_ride, pickup_budget
from geocvr.simulation.engine.rules.booking_desk import hand_over
from geocvr.simulation.engine.rules.scarcity import Prices
from geocvr.simulation.engine.site_events import handle_site_events
from geocvr.simulation.engine.stops import discard_stop

_CANDIDATES = 8  # vehicles that are weighed for a rider
_FINAL_S = 10.0  # a rider keeps a vehicle that is this near
_CHANGE_S = 3.0  # and otherwise, unless a change saves this much
_YIELD_S = 150.0  # it never yields to another rider for a vehicle that costs this much more

_RIDER = record_type(request="i8", vehicle="i8", i="i8", j="i8", eta="f8")
_SUPPLY = record_type(node="i8", start="f8", next="i8")
_PAIR = record_type(vehicle="i8", i="i8", j="i8", cost="f8", in_conflict="?")


class Work(NamedTuple):
    """The riders and vehicles of one assignment."""

    riders: Records  # with the vehicle that each had, and the places of its stops there
    supply: Records  # by vehicle: from where and when it can head for a rider
    first: Ints  # by block: a chain of the vehicles in `supply`
    pairs: Records  # (riders, candidates)


def match_ahead(engine: Engine, prices: Prices) -> None:
    """Make the assignments of one control step."""
    state, fleet, give_back = engine.state, len(engine.sim.vehicles), True
    state["at_once"], state["driving_weight"] = prices.at_once_s, prices.vehicle_time
    while True:
        waiting, graph = engine.waiting, engine.router.graph
        rows = waiting + give_back * state["busy"]
        work = Work(
            np.empty(rows, _RIDER),
            np.empty(fleet, _SUPPLY),
            np.full(len(engine.sim.available), NONE),
            np.empty((rows, _CANDIDATES + 2), _PAIR),
        )
        engine.before_change()
        holders: list[int] = []
        if rows := engine.call(_find_pairs, graph, engine.sim, work, give_back, prices):
            places = _best_pairs(work.pairs[:rows], fleet)
            engine.call(_carry_out, graph, engine.sim, work, places)
            chosen = work.pairs[np.arange(rows), places]
            holders = chosen["vehicle"][chosen["in_conflict"]].tolist()
        if called := state["site_events"] > 0:
            engine.call(handle_site_events, graph, engine.sim)
        for holder in holders:
            hand_over(engine, holder)
        engine.advance(state["now"])
        if not engine.waiting or not (
            called or holders or (state["pooled"] and engine.waiting < waiting)
        ):
            return
        give_back = False


def _best_pairs(pairs: Records, fleet: int) -> Ints:
    """Return for each rider the place of its pair, such that no vehicle has two riders."""
    used = pairs["cost"] < np.inf
    columns = pairs["vehicle"][used].astype(np.int32)
    starts = np.append(0, used.sum(axis=1).cumsum()).astype(np.int32)
    costs = pairs["cost"][used]
    # Whole numbers keep SciPy's search from crawling through near ties.
    weights = np.rint(4 * (costs - costs.min())) + 1
    table = csr_array((weights, columns, starts), (len(pairs), fleet + len(pairs)))
    chosen = min_weight_full_bipartite_matching(table)[1]
    return ((pairs["vehicle"] == chosen[:, None]) & used).argmax(axis=1)


@small_kernel
def _give_back(graph: Graph, sim: SimArrays, row: int, rider: Records) -> bool:
    """Take off a vehicle the last rider that it may give back, and say whether there is one."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    time, position, stop = cost_ahead(sim, row) / engine.speed, 0, vehicle.first_stop
    rider.request = NONE
    while stop != NONE:
        planned = sim.stops[stop]
        time += planned.leg / engine.speed
        if planned.kind == PICKUP:
            request = sim.requests[planned.request]
            is_free = time > _FINAL_S and request.earliest == request.time
            rider.request = planned.request if is_free else NONE
            rider.vehicle, rider.i, rider.eta = row, position, time * engine.speed
        elif planned.request == rider.request:
            rider.j = position - 1
        time = max(time, planned.earliest - engine.now) + planned.duration
        position, stop = position + 1, planned.next
    if rider.request == NONE:
        return False
    before, start, stop, is_gap = int64(NONE), vehicle.approach, vehicle.first_stop, False
    while stop != NONE:
        planned = sim.stops[stop]
        if planned.request == rider.request:
            stop, is_gap = discard_stop(engine, sim.stops, stop), True
            if before == NONE:
                vehicle.first_stop = stop
            else:
                sim.stops[before].next = stop
            continue
        if is_gap:
            planned.leg = route_cost(graph, sim.search, start, planned.approach, np.inf)
        before, start, stop, is_gap = stop, planned.approach, planned.next, False
    return True


@small_kernel
def _list_supply(graph: Graph, sim: SimArrays, work: Work, row: int) -> None:
    engine, vehicle, own = sim.engine_state[0], sim.vehicles[row], work.supply[row]
    own.node, own.start = vehicle.node, cost_ahead(sim, row)
    stop = vehicle.first_stop if vehicle.seats == 1 and not vehicle.on_call else NONE
    while stop != NONE:
        planned = sim.stops[stop]
        own.node, stop = planned.node, planned.next
        own.start = max(own.start + planned.leg, (planned.earliest - engine.now) * engine.speed)
        own.start += planned.duration * engine.speed
    if own.start <= engine.pickup_tolerance * engine.speed + SLACK:
        block = graph.block[own.node]
        own.next, work.first[block] = work.first[block], row


@kernel
def _find_pairs(graph: Graph, sim: SimArrays, work: Work, give_back: bool, prices: Prices) -> int:
    """List the riders with their best vehicles, and return how many riders there are.

    A rider's last pair but one is the vehicle that it had. The last, with no vehicle, is to wait.
    """
    engine, count = sim.engine_state[0], 0
    for row in range(len(sim.vehicles)):
        vehicle = sim.vehicles[row]
        if vehicle.on_duty and (
            IS_IDLE[vehicle.state] or IS_BUSY[vehicle.state] or vehicle.on_call
        ):
            if give_back and IS_BUSY[vehicle.state]:
                count += _give_back(graph, sim, row, work.riders[count])
            _list_supply(graph, sim, work, row)
    for request in sim.unmatched[waiting_range(sim)]:
        work.riders[count].request, work.riders[count].vehicle = request, NONE
        count += 1
    per_drive = 1.0 if engine.pooled else 1 + prices.empty_driving
    for number in range(count):
        rider, pairs = work.riders[number], work.pairs[number]
        ride, budget = sim.requests[rider.request], pickup_budget(sim, rider.request)
        # A pooled insertion's cost includes the ride itself, which must not count against it.
        own_ride = engine.pooled * engine.driving_weight * ride.direct
        for pair in pairs:
            pair.cost, pair.in_conflict = np.inf, False
        worst, size, heap = np.inf, int64(0), sim.candidates
        if rider.vehicle == NONE:
            worst = (prices.refusal_s[ride.origin] - (engine.now - ride.time)) * engine.speed
            worst += own_ride + prices.long_ride * ride.direct
            pairs[-1].vehicle, pairs[-1].cost = len(sim.vehicles) + number, worst
        else:
            size = push(heap, size, -1.0, rider.vehicle)
        for block in range(len(work.first)):
            bound = block_bound(graph, block, ride.origin)
            if work.first[block] != NONE and bound <= budget:
                size = push(heap, size, per_drive * bound, -1 - block)
        while size > 0 and heap[0].key <= worst:
            row = heap[0].item
            size = pop(heap, size)
            if row < 0:
                row = work.first[-1 - row]
                while row != NONE:
                    own = work.supply[row]
                    bound = lower_bound(graph, own.node, ride.origin)
                    is_called = sim.vehicles[row].on_call and rider.vehicle != NONE
                    if own.start + bound <= budget and row != rider.vehicle and not is_called:
                        size = push(heap, size, own.start + per_drive * bound, row)
                    row = own.next
                continue
            cost, i, j = cheapest_insertion(graph, sim, row, rider.request, budget, worst)
            start = work.supply[row].start
            in_conflict = engine.in_conflict and rider.vehicle == NONE
            if engine.in_conflict and not in_conflict:
                cost = np.inf
            if row == rider.vehicle and cost == np.inf:  # it is late, but the promise stands
                cost, i, j = rider.eta + own_ride, rider.i, rider.j
            cost = start + per_drive * (cost - start)
            if engine.pooled and cost < np.inf:  # a second of waiting counts twice
                before = sim.planned[i]
                cost += before.departure + route_cost(
                    graph, sim.search, before.approach, ride.origin, np.inf
                )
            if row == rider.vehicle:
                cost, worst = cost - _CHANGE_S * engine.speed, cost + _YIELD_S * engine.speed
            elif cost >= worst:
                continue
            place = _CANDIDATES if row == rider.vehicle else _dearest(pairs)
            pairs[place].vehicle, pairs[place].cost, pairs[place].i, pairs[place].j = (
                row,
                cost,
                i,
                j,
            )
            pairs[place].in_conflict = in_conflict
            worst = min(worst, pairs[_dearest(pairs)].cost)
    return count


@small_kernel
def _dearest(pairs: Records) -> int:
    place = 0
    for other in range(1, _CANDIDATES):
        place = other if pairs[other].cost > pairs[place].cost else place
    return place


@kernel
def _carry_out(graph: Graph, sim: SimArrays, work: Work, places: Ints) -> None:
    """Give each rider the vehicle of its chosen pair, and steer the vehicles that that changes."""
    engine = sim.engine_state[0]
    for number, place in enumerate(places):
        rider, pair = work.riders[number], work.pairs[number, place]
        if pair.vehicle >= len(sim.vehicles) or pair.in_conflict:
            continue
        if sim.vehicles[pair.vehicle].on_call:  # it leaves its charger, for the next round
            post_site_event(engine, sim.site_events, pair.vehicle, int64(CALLED))
            continue
        link_ride(graph, sim, pair.vehicle, rider.request, pair.i, pair.j)
    for row in range(len(sim.vehicles)):
        vehicle = sim.vehicles[row]
        goal = NONE if vehicle.first_stop == NONE else sim.stops[vehicle.first_stop].node
        if IS_BUSY[vehicle.state]:
            if goal != vehicle.goal and (
                goal != NONE or not vehicle.stopped or vehicle.goal != vehicle.node
            ):
                follow_stops(graph, sim, row)
        elif IS_IDLE[vehicle.state] and goal != NONE:
            follow_stops(graph, sim, row)
