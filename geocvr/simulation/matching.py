"""Who takes which request.

First come, first served is tried at every instant, in effect. An idle vehicle's arrival at an
origin can only get later as it drives or waits, so a request that no vehicle could reach needs
another search only after a drop-off or a rise in speed.
"""

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.heap import pop, push
from geocvr._core.jit import int64, kernel
from geocvr.network.routing import Graph, lower_bound, route_cost
from geocvr.simulation.driving import assign
from geocvr.simulation.world import NONE, SLACK, World

_LOOK_PAST = 1.02  # searching a little too far spares a new search at each small rise in speed


@kernel
def _nearest_idle(graph: Graph, world: World, origin: int, limit: float) -> tuple[int, float]:
    """Return the idle vehicle nearest by road and its cost; NONE and `limit` if none is nearer.

    Vehicles are routed in the order of their lower bounds, until no bound beats the best route.
    """
    clock, bounds, count = world.clock[0], world.bounds, int64(0)
    for number in world.idle[: clock.idle]:
        vehicle = world.vehicles[number]
        bound = max(vehicle.due - clock.progress, 0.0) + lower_bound(graph, vehicle.node, origin)
        if bound <= limit:
            count = push(bounds, count, bound, number)
    nearest, best = NONE, limit
    while count > 0 and bounds[0].key <= best:
        number = bounds[0].item
        count = pop(bounds, count)
        vehicle = world.vehicles[number]
        cost = max(vehicle.due - clock.progress, 0.0)
        cost += route_cost(graph, world.search, vehicle.node, origin, best - cost + SLACK)
        if cost < best or (cost == best and number < nearest):
            nearest, best = number, cost
    return nearest, best


@kernel
def try_match(graph: Graph, world: World, number: int) -> bool:
    """Give a waiting request the nearest idle vehicle, if that can pick it up in time."""
    clock, request = world.clock[0], world.requests[number]
    budget = (request.time + clock.pickup_tolerance - clock.now) * clock.pace + SLACK
    if clock.idle == 0 or budget < 0 or request.earliest > clock.progress + budget:
        return False
    nearest, cost = _nearest_idle(graph, world, request.origin, budget * _LOOK_PAST + SLACK)
    if nearest == NONE or cost > budget:
        request.earliest = clock.progress + cost
        return False
    assign(graph, world, nearest, number)
    return True


def best_pairs(costs: Floats, budgets: Floats) -> tuple[Ints, Ints]:
    """Pair vehicles (rows) with as many requests as the budgets allow, at least total cost."""
    from scipy.optimize import linear_sum_assignment

    possible = costs <= budgets + SLACK
    rows, columns = np.flatnonzero(possible.any(axis=1)), np.flatnonzero(possible.any(axis=0))
    costs, possible = costs[np.ix_(rows, columns)], possible[np.ix_(rows, columns)]
    unpaired = 1 + costs.max(where=possible, initial=0) * len(columns)
    vehicles, requests = linear_sum_assignment(np.where(possible, costs, unpaired))
    kept = possible[vehicles, requests]
    return rows[vehicles[kept]], columns[requests[kept]]
