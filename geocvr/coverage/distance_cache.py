"""Two-way road distances between nearby nodes, found when first needed and then kept.

Nodes are renumbered along east-west strips. The nodes near any one node then form a short run of
numbers in each of a few strips, so its distances fit in a few plain slices of one pool. Memory
grows with nodes × neighbourhood, up to a cap at which the pool is emptied and fills anew.
Until that first happens, a whole group of neighbours is searched at a time.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints, Records, record_type
from geocvr._core.caching import cached
from geocvr._core.kernels.jit import inner_kernel, small_kernel, unsigned
from geocvr.network.model import Network
from geocvr.network.routing.search import (
    GROUP_SIZE,
    Arcs,
    Groups,
    Search,
    explore_from_group,
    group_arcs,
    group_of,
    new_groups,
    new_search,
)

POOL_ENTRIES = 700_000_000  # 2.8 GB, of which only what is used takes up memory
_ROW = record_type(limit="f8", base="i8", low="i4", high="i4")


class DistanceCache(NamedTuple):
    """With ``run = rows[p].base + strip[q]``, q lies ``pool[offset[run] + q]`` metres from p."""

    reach: float
    node: Ints  # the network's row for each number here
    number: Ints  # and the reverse
    xy: Floats
    strip: Ints
    arcs: Arcs
    search: Search
    groups: Groups
    rows: Records  # how far each node's distances go, and the strips within reach
    offset: Ints
    within: Ints  # (runs, 2): the numbers in each run that can be within reach
    pool: Floats
    used: Ints  # runs, entries of the pool, and how often it was emptied
    bounds: Ints  # working memory: (strips, 2)

    def __deepcopy__(self, memo: object) -> "DistanceCache":
        return self


def cached_distances(network: Network, reach: float) -> DistanceCache:
    """Return the network's table for `reach`. Only the latest reach stays with the network."""
    latest: dict[float, DistanceCache] = cached(network, "nearby", dict)
    table = latest.get(reach)
    if table is None:
        latest.clear()
        table = latest[reach] = _new_table(network, reach)
    return table


def _new_table(network: Network, reach: float) -> DistanceCache:
    roads = network.arrays
    nodes = len(roads.ids)
    strip = np.unique(roads.xy[:, 1] // (reach / 2), return_inverse=True)[1]
    node = np.lexsort((roads.xy[:, 0], strip))
    number = np.argsort(node)
    ends = np.sort(number[np.column_stack([roads.tail, roads.head])], axis=1)
    order = np.lexsort((roads.length, ends[:, 1], ends[:, 0]))
    shortest = order[np.unique(ends[order] @ [nodes, 1], return_index=True)[1]]
    a, b, length = *ends[shortest].T, roads.length[shortest]
    arcs = group_arcs(nodes, np.append(a, b), np.append(b, a), np.append(length, length))
    runs = 48 * nodes
    return DistanceCache(
        reach=reach,
        node=node,
        number=number,
        xy=roads.xy[node],
        strip=strip[node].astype(np.int32),
        arcs=arcs,
        search=new_search(nodes, len(arcs.arcs)),
        groups=new_groups(number[roads.tree.indices]),
        rows=np.zeros(nodes, _ROW),
        offset=np.empty(runs, np.int64),
        within=np.empty((runs, 2), np.int32),
        pool=np.empty(max(min(3 * nodes**2, POOL_ENTRIES), GROUP_SIZE * nodes), np.float32),
        used=np.zeros(3, np.int64),
        bounds=np.empty((strip.max() + 1, 2), np.int64),
    )


@inner_kernel
def fill_row(table: DistanceCache, node: int, needed: float) -> None:
    """Find the distances from `node` and its group up to at least `needed`.

    This may evict every other row.
    """
    limit = table.reach * 0.5001  # the margin covers sums of single-precision distances
    while limit < needed * 1.00001:
        limit *= 2
    search, metres = table.search, table.groups.costs
    group = table.groups.order[group_of(table.groups, node, table.used[2] > 0)]
    found = search.found[: explore_from_group(table.arcs, search, group, limit, metres)]
    strip, bounds = table.strip, table.bounds
    low, high = len(bounds), 0
    for other in found:
        low, high = min(low, strip[other]), max(high, strip[other] + 1)
    for band in range(low, high):
        bounds[band, 0], bounds[band, 1] = len(strip), 0
    for other in found:
        bounds[strip[other], 0] = min(bounds[strip[other], 0], other)
        bounds[strip[other], 1] = max(bounds[strip[other], 1], other + 1)
    entries = 0
    for band in range(low, high):
        entries += max(bounds[band, 1] - bounds[band, 0], 0)
        for other in range(bounds[band, 0], bounds[band, 1]):
            if search.labels[other].search != search.serial[0]:
                for lane in range(len(group)):
                    metres[other, lane] = np.inf
    runs, entries = len(group) * (high - low), len(group) * entries
    if table.used[0] + runs > len(table.offset) or table.used[1] + entries > len(table.pool):
        table.used[0], table.used[1], table.used[2] = 0, 0, table.used[2] + 1
        for other in range(len(strip)):
            table.rows[other].limit = 0
    for lane, own in enumerate(group):
        row = table.rows[own]
        if row.limit < limit / 1.00001:
            row.limit, row.base, row.low, row.high = limit / 1.00001, table.used[0] - low, high, low
            for band in range(low, high):
                if _store_run(table, lane, bounds[band, 0], bounds[band, 1]):
                    row.low, row.high = min(row.low, band), band + 1


@small_kernel
def _store_run(table: DistanceCache, lane: int, begin: int, end: int) -> bool:
    """Keep a lane's distances in one strip, and say whether any is within reach."""
    metres, (run, used) = table.groups.costs, (table.used[0], table.used[1])
    begin, end = _trim(metres, lane, begin, end, 1e300)
    for other in range(begin, end):
        table.pool[unsigned(used - begin + other)] = metres[unsigned(other), lane]
    table.offset[run] = used - begin
    table.used[0], table.used[1] = run + 1, used + max(end - begin, 0)
    begin, end = _trim(metres, lane, begin, end, table.reach * 1.00001)
    table.within[run, 0], table.within[run, 1] = begin, end
    return begin < end


@small_kernel
def _trim(metres: Floats, lane: int, begin: int, end: int, limit: float) -> tuple[int, int]:
    while begin < end and metres[unsigned(begin), lane] > limit:
        begin += 1
    while begin < end and metres[unsigned(end - 1), lane] > limit:
        end -= 1
    return begin, end
