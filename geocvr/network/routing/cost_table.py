"""The cost from every node to a target, found when first needed and then kept.

Where all pairs fit, the second target that is wanted in a group of neighbours brings the whole
group's rows, for about the work of two. Otherwise a new row takes the place of the oldest.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.kernels.jit import kernel, unsigned
from geocvr.network.routing.search import (
    Arcs,
    Groups,
    Search,
    explore_from,
    explore_from_group,
    group_of,
    new_groups,
)

MOST_COSTS = 2**25  # 256 MB, which is all pairs of 5,792 nodes


class CostTable(NamedTuple):
    """The cost from node n to node t is ``costs[row[t], n]``, unless ``row[t]`` is -1."""

    costs: Floats
    row: Ints
    target: Ints  # of each row
    filled: Ints  # one number: the rows that were ever filled
    groups: Groups


def new_cost_table(order: Ints) -> CostTable:
    """Return an empty table for the nodes in `order`, in which neighbours follow each other."""
    nodes = len(order)
    rows = min(max(MOST_COSTS // nodes, 1), nodes)
    empty = np.full(nodes, -1), np.full(rows, -1), np.zeros(1, np.int64)
    return CostTable(np.empty((rows, nodes)), *empty, new_groups(order))


@kernel
def read_costs(table: CostTable, sources: Ints, targets: Ints, costs: Floats, done: int) -> int:
    """Write a row of `costs` for each target from `done` on. Stop at one that the table lacks."""
    while done < len(targets) and table.row[targets[done]] >= 0:
        known = table.costs[table.row[targets[done]]]
        for column in range(len(sources)):
            costs[done, column] = known[unsigned(sources[column])]
        done += 1
    return done


@kernel
def add_target(table: CostTable, into: Arcs, search: Search, target: int) -> None:
    """Find the costs to `target`, and perhaps to its neighbours."""
    (rows, nodes), groups, alone = table.costs.shape, table.groups, True
    for other in groups.order[group_of(groups, target, rows < nodes)]:
        alone &= table.row[other] < 0
    group = groups.order[group_of(groups, target, alone)]
    explore_from_group(into, search, group, np.inf, groups.costs)
    for lane, other in enumerate(group):
        if table.row[other] < 0:
            row = table.filled[0] % rows
            if table.target[row] >= 0:
                table.row[table.target[row]] = -1
            table.row[other], table.target[row] = row, other
            table.filled[0] += 1
            for node in range(nodes):
                table.costs[row, node] = groups.costs[node, lane]


@kernel
def costs_within(
    into: Arcs, search: Search, sources: Ints, targets: Ints, limit: float, costs: Floats
) -> None:
    """Write a row of `costs` for each target, with infinity above `limit`, and keep nothing."""
    for row, target in enumerate(targets):
        explore_from(into, search, target, limit)
        for column, source in enumerate(sources):
            label = search.labels[source]
            costs[row, column] = label.cost if label.search == search.serial[0] else np.inf
