"""Two-way road distances between nearby nodes, found when first needed and then kept.

Nodes are renumbered along east-west strips. The nodes near any one node then form a short run of
numbers in each of a few strips, so its distances fit in a few plain slices of one pool. Memory
grows with nodes × neighbourhood, up to a cap at which the pool is emptied and fills anew.
"""

from typing import Any, NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.jit import inner_kernel
from geocvr.network.model import Network
from geocvr.network.routing import Arcs, Search, explore_from, group_arcs, new_search

POOL_ENTRIES = 200_000_000  # 800 MB
_ROW = np.dtype([("limit", "f8"), ("base", "i8"), ("low", "i4"), ("high", "i4")], align=True)


class DistanceCache(NamedTuple):
    """With ``run = rows[p].base + strip[q]``, q lies ``pool[offset[run] + q]`` metres from p."""

    reach: float
    node: Ints  # the network's row for each number here
    number: Ints  # and the reverse
    xy: Floats
    strip: Ints
    arcs: Arcs
    search: Search
    rows: Records  # how far each node's distances go, and the strips that they cover
    offset: Ints
    within: Ints  # (runs, 2): the numbers in each run that can be within reach
    pool: Floats
    used: Ints  # runs, and entries of the pool
    bounds: Ints  # working memory: (strips, 2)

    def __deepcopy__(self, memo: dict[int, Any]) -> "DistanceCache":
        return self


def cached_distances(network: Network, reach: float) -> DistanceCache:
    """Return the network's table for `reach`. Only the latest reach stays with the network."""
    latest: dict[float, DistanceCache] = network._cached("nearby", dict)
    table = latest.get(reach)
    if table is None:
        latest.clear()
        table = latest[reach] = _new_table(network, reach)
    return table


def _new_table(network: Network, reach: float) -> DistanceCache:
    nodes = len(network._ids)
    strip = np.unique(network._xy[:, 1] // (reach / 2), return_inverse=True)[1]
    node = np.lexsort((network._xy[:, 0], strip))
    number = np.argsort(node)
    ends = np.sort(number[np.column_stack([network._tail, network._head])], axis=1)
    order = np.lexsort((network._length, ends[:, 1], ends[:, 0]))
    shortest = order[np.unique(ends[order] @ [nodes, 1], return_index=True)[1]]
    a, b, length = *ends[shortest].T, network._length[shortest]
    arcs = group_arcs(nodes, np.append(a, b), np.append(b, a), np.append(length, length))
    runs = 32 * nodes
    return DistanceCache(
        reach=reach,
        node=node,
        number=number,
        xy=network._xy[node],
        strip=strip[node].astype(np.int32),
        arcs=arcs,
        search=new_search(nodes, len(arcs.arcs)),
        rows=np.zeros(nodes, _ROW),
        offset=np.empty(runs, np.int64),
        within=np.empty((runs, 2), np.int32),
        pool=np.empty(max(min(3 * nodes**2, POOL_ENTRIES), nodes), np.float32),
        used=np.zeros(2, np.int64),
        bounds=np.empty((strip.max() + 1, 2), np.int64),
    )


@inner_kernel
def fill_row(table: DistanceCache, node: int, needed: float) -> None:
    """Find the distances from `node` up to at least `needed`. This may evict every other row."""
    limit = table.reach * 0.5001  # the margin covers sums of single-precision distances
    while limit < needed * 1.00001:
        limit *= 2
    found = table.search.found[: explore_from(table.arcs, table.search, node, limit)]
    strip, bounds, used = table.strip, table.bounds, table.used
    low, high = strip[node], strip[node]
    for other in found:
        low, high = min(low, strip[other]), max(high, strip[other])
    for band in range(low, high + 1):
        bounds[band, 0], bounds[band, 1] = len(strip), 0
    for other in found:
        bounds[strip[other], 0] = min(bounds[strip[other], 0], other)
        bounds[strip[other], 1] = max(bounds[strip[other], 1], other + 1)
    entries = 0
    for band in range(low, high + 1):
        entries += max(bounds[band, 1] - bounds[band, 0], 0)
    if used[0] + high - low >= len(table.offset) or used[1] + entries > len(table.pool):
        used[0] = used[1] = 0
        for other in range(len(strip)):
            table.rows[other].limit = 0
    row = table.rows[node]
    row.limit, row.base, row.low, row.high = limit / 1.00001, used[0] - low, low, high + 1
    for entry in range(used[1], used[1] + entries):
        table.pool[entry] = np.inf
    for band in range(low, high + 1):
        table.offset[used[0]] = used[1] - bounds[band, 0]
        table.within[used[0], 0], table.within[used[0], 1] = len(strip), 0
        used[0] += 1
        used[1] += max(bounds[band, 1] - bounds[band, 0], 0)
    for other in found:
        run, metres = row.base + strip[other], table.search.labels[other].cost
        table.pool[table.offset[run] + other] = metres
        if metres <= table.reach * 1.00001:
            table.within[run, 0] = min(table.within[run, 0], other)
            table.within[run, 1] = max(table.within[run, 1], other + 1)
