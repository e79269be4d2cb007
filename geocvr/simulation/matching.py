"""Who takes which request.

First come, first served is tried at every instant, in effect. An idle vehicle's arrival at an
origin can only get later as it drives or waits, so a request that no vehicle could reach needs
another search only after a drop-off or a rise in speed.
"""

import numpy as np

from geocvr.arrays import Floats, Ints
from geocvr.heap import pop
from geocvr.jit import int64, kernel
from geocvr.network.routing import Graph, begin, relax
from geocvr.simulation.driving import assign
from geocvr.simulation.world import NONE, SLACK, World

_LOOK_PAST = 1.02  # searching a little too far spares a new search at each small rise in speed


@kernel
def _nearest_idle(graph: Graph, world: World, origin: int, limit: float) -> tuple[int, float]:
    """Return the idle vehicle nearest by road and its cost; NONE and `limit` if none is nearer."""
    search, progress = world.search, world.clock[0].progress
    begin(search, origin)
    size, nearest, best = int64(1), NONE, limit
    while size > 0 and search.heap[0].key <= best:
        cost, node = search.heap[0].key, search.heap[0].item
        size = pop(search.heap, size)
        if cost == search.labels[node].cost:
            number = world.idle_at[node]
            while number != NONE:
                total = cost + max(world.vehicles[number].due - progress, 0.0)
                if total < best or (total == best and number < nearest):
                    nearest, best = number, total
                number = world.vehicles[number].after
            size = relax(graph.into, search, size, node, best)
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
