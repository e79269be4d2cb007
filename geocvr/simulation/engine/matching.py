"""Choose the vehicle for each request.

First come, first served is tried at every instant, in effect. A vehicle's arrival at an origin can
only get later as it drives, waits or takes on more stops. So a request that no vehicle could take
needs another search only when a vehicle becomes available or traffic changes. A `row` is that of
a request.
"""

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.kernels.heap import pop, push
from geocvr._core.kernels.jit import inner_kernel, int64, kernel, small_kernel
from geocvr.network.routing.router import Graph, block_bound, lower_bound
from geocvr.simulation.engine.ahead import cost_ahead
from geocvr.simulation.engine.arrays import NONE, SLACK, SimArrays, waiting_range
from geocvr.simulation.engine.insertion import cheapest_insertion, insert, pickup_budget

_LOOK_PAST = 1.02  # searching a little too far spares a new search at each small rise in speed


@small_kernel
def _drive_bound(graph: Graph, sim: SimArrays, vehicle: int, origin: int) -> float:
    return cost_ahead(sim, vehicle) + lower_bound(graph, sim.vehicles[vehicle].node, origin)


@small_kernel
def match_waiting(graph: Graph, sim: SimArrays) -> bool:
    """Match the oldest request that has come within reach, and say whether there was one."""
    engine = sim.engine_state[0]
    fresh = engine.newcomer != NONE and sim.vehicles[engine.newcomer].block != NONE
    for row in sim.unmatched[waiting_range(sim)]:
        request, budget = sim.requests[row], pickup_budget(sim, row)
        if fresh:
            drive = lower_bound(graph, sim.vehicles[engine.newcomer].node, request.origin)
            request.in_reach_at = min(request.in_reach_at, engine.progress + drive)
        if (
            budget >= 0
            and request.in_reach_at <= engine.progress + budget
            and try_match(graph, sim, row)
        ):
            return True
    return False


@inner_kernel
def try_match(graph: Graph, sim: SimArrays, row: int) -> bool:
    """Give a waiting request to the vehicle with the cheapest insertion, if any can take it.

    No insertion costs less than the vehicle's drive to the origin. So vehicles are tried in the
    order of a lower bound on that drive, until no bound beats the best insertion. A block of
    vehicles has one bound until its turn comes.
    """
    engine, request = sim.engine_state[0], sim.requests[row]
    budget = min(pickup_budget(sim, row), engine.at_once * engine.speed)
    reach = budget if engine.busy_available else budget * _LOOK_PAST + SLACK
    candidates, count = sim.candidates, int64(0)
    for block in range(len(sim.available)):
        if sim.available[block] != NONE:
            bound = block_bound(graph, block, request.origin)
            if bound <= reach:
                count = push(candidates, count, bound, -1 - block)
    chosen, best, i, j = int64(NONE), np.inf, int64(0), int64(0)
    in_conflict = False
    while count > 0 and candidates[0].key <= best:
        vehicle = candidates[0].item
        count = pop(candidates, count)
        if vehicle < 0:
            vehicle = sim.available[-1 - vehicle]
            while vehicle != NONE:
                bound = _drive_bound(graph, sim, vehicle, request.origin)
                if bound <= min(reach, best):
                    count = push(candidates, count, bound, vehicle)
                vehicle = sim.vehicles[vehicle].next
            continue
        found = cheapest_insertion(graph, sim, vehicle, row, reach, best)
        if found[0] < best or (found[0] == best and vehicle < chosen):
            chosen, (best, i, j), in_conflict = vehicle, found, engine.in_conflict
    if chosen == NONE or (not engine.pooled and best > budget):
        request.in_reach_at = (
            np.inf if engine.busy_available else engine.progress + min(best, reach)
        )
        return False
    if in_conflict:  # the request is tried again afterwards
        engine.holder = chosen
    else:
        insert(graph, sim, chosen, row, i, j)
    return True


@kernel
def fill_insertion_costs(graph: Graph, sim: SimArrays, requests: Ints, costs: Floats) -> None:
    """Write the cost of each of `requests` (columns) for each vehicle that can take it (rows)."""
    for column, row in enumerate(requests):
        budget, origin = pickup_budget(sim, row), sim.requests[row].origin
        for vehicle in range(len(sim.vehicles)):
            available = sim.vehicles[vehicle].block != NONE
            if available and _drive_bound(graph, sim, vehicle, origin) <= budget:
                found = cheapest_insertion(graph, sim, vehicle, row, budget, np.inf)
                costs[vehicle, column] = np.inf if sim.engine_state[0].in_conflict else found[0]


@kernel
def try_pair(graph: Graph, sim: SimArrays, vehicle: int, row: int) -> bool:
    """Give a waiting request to this vehicle, unless that would break a promise."""
    budget = pickup_budget(sim, row)
    cost, i, j = cheapest_insertion(graph, sim, vehicle, row, budget, np.inf)
    if cost < np.inf:
        insert(graph, sim, vehicle, row, i, j)
    return cost < np.inf
