"""Hub labels: tables that give the cost between any two nodes without a search.

Each node keeps its cost to and from each of its ancestors in a nested dissection, using only roads
below that ancestor. The cost of a route is then the least sum over the ancestors that its ends
share. The tables are filled as in a customizable contraction hierarchy (Dibbelt, Strasser and
Wagner, 2016), which is quick enough to repeat for each period's travel times.

Costs are whole multiples of a tiny unit, so sums are exact and can use vector instructions.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.kernels.jit import inner_kernel, kernel, small_kernel, unsigned
from geocvr.network.routing.dissection import Hierarchy

MOST_ENTRIES = 32_000_000  # in each direction, which makes 512 MB
_NO_ROUTE = 2**61


class HubLabels(NamedTuple):
    """Node n's costs begin at ``first[n]``, with the ancestor of depth 0. Empty if too large."""

    first: Ints
    sides: Ints
    shared: Ints
    costs: Ints  # two rows: to each ancestor, and from it
    edge_cost: Ints
    unit: float


def build_labels(hierarchy: Hierarchy | None, tail: Ints, head: Ints, cost: Floats) -> HubLabels:
    """Return the labels for these edge costs, or empty ones if they would not fit."""
    if hierarchy is None or hierarchy.depth.sum() > MOST_ENTRIES:
        none = np.zeros(0, np.int64)
        return HubLabels(none, none, np.zeros((0, 0), np.int32), none.reshape(2, 0), none, 1.0)
    depth = hierarchy.depth
    first = np.append(0, (depth + 1).cumsum())
    unit = 2.0 ** max(np.ceil(np.log2(cost.sum() + 1)) - 58, -30)
    edge_cost = np.maximum(np.rint(cost / unit), 1).astype(np.int64)  # so that no cycle is free
    costs = np.full((2, first[-1]), _NO_ROUTE)
    for row, (low, high) in enumerate(((tail, head), (head, tail))):
        up = depth[low] > depth[high]
        np.minimum.at(costs[row], first[low[up]] + depth[high[up]], edge_cost[up])
    order, scratch = np.argsort(depth, kind="stable"), np.empty((4, depth.max() + 1), np.int64)
    _fill(first, hierarchy.parent, order, costs, scratch)
    return HubLabels(first, hierarchy.sides, hierarchy.shared, costs, edge_cost, float(unit))


@inner_kernel
def _list_shortcuts(first: Ints, parent: Ints, node: int, costs: Ints, found: Ints) -> int:
    """List the ancestors that `node` has a shortcut with: start, depth, cost up and cost down."""
    count, ancestor = 0, parent[node]
    while ancestor >= 0:
        depth = first[ancestor + 1] - first[ancestor] - 1
        up, down = costs[0, first[node] + depth], costs[1, first[node] + depth]
        if min(up, down) < _NO_ROUTE:
            found[0, count], found[1, count] = first[ancestor], depth
            found[2, count], found[3, count] = up, down
            count += 1
        ancestor = parent[ancestor]
    return count


@kernel
def _fill(first: Ints, parent: Ints, order: Ints, costs: Ints, found: Ints) -> None:
    """Turn the costs of single edges into those of whole routes."""
    for turn in range(len(order) - 1, -1, -1):  # upwards: bridge each node with shortcuts
        count = _list_shortcuts(first, parent, order[turn], costs, found)
        for low in range(count):
            for high in range(low + 1, count):
                entry = unsigned(found[0, low] + found[1, high])
                costs[0, entry] = min(costs[0, entry], found[3, low] + found[2, high])
                costs[1, entry] = min(costs[1, entry], found[3, high] + found[2, low])
    for node in order:  # downwards: extend each shortcut by the label at its upper end
        count = _list_shortcuts(first, parent, node, costs, found)
        for row in range(2):
            own = costs[row, first[node] : first[node + 1]]
            own[-1] = 0
            for shortcut in range(count):
                theirs, cost = costs[row, found[0, shortcut] :], found[2 + row, shortcut]
                if cost < _NO_ROUTE:
                    for depth in range(found[1, shortcut] + 1):
                        own[depth] = min(own[depth], cost + theirs[depth])


@small_kernel
def label_cost(labels: HubLabels, source: int, target: int) -> int:
    """Return the least cost from `source` to `target`, in the labels' unit."""
    source, target = unsigned(source), unsigned(target)
    apart, cut = labels.sides[source] ^ labels.sides[target], 0
    while (apart >> cut) & 1 == 0 and cut < labels.shared.shape[1] - 1:
        cut += 1
    up, down = labels.costs[0, labels.first[source] :], labels.costs[1, labels.first[target] :]
    best = _NO_ROUTE
    for depth in range(min(labels.shared[source, cut], labels.shared[target, cut])):
        best = min(best, up[depth] + down[depth])
    return best


@small_kernel
def best_hub(labels: HubLabels, source: int, target: int) -> int:
    """Return the depth of the first shared ancestor that lies on a shortest route."""
    up, down = labels.costs[0, labels.first[source] :], labels.costs[1, labels.first[target] :]
    best, depth = label_cost(labels, source, target), 0
    while up[unsigned(depth)] + down[unsigned(depth)] != best:
        depth += 1
    return depth
