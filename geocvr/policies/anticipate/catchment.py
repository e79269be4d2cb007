"""What a vehicle can reach in time from each node: the fixed part of :class:`Anticipate`'s model.

Demand is gathered in square blocks. A node's *catchment* lists the blocks within the pick-up
tolerance by road, each with the share of its demand that is in reach and the mean time to that.
"""

from typing import Any, NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.jit import kernel
from geocvr.demand.grid import squares
from geocvr.network.model import Network
from geocvr.network.routing import Graph, Search, explore_from, new_search

BINS = 16
"""Pick-up times are counted in this many equal parts of the tolerance."""
_ENTRY = np.dtype([("block", "i4"), ("share", "f4"), ("time", "f4")])
_MOST_ENTRIES = 60_000_000


class Catchments(NamedTuple):
    """Node n reaches ``entries[first[n]:first[n + 1]]``. Their times are in bins."""

    reach: float
    block: Ints  # of each node
    first: Ints
    entries: Records
    site: Ints  # each block's best node to wait at

    def __deepcopy__(self, memo: dict[int, Any]) -> "Catchments":
        return self


def find_catchments(
    network: Network, graph: Graph, demand: Floats, reach: float, side: float = 400
) -> Catchments:
    """Return the catchments for a pick-up drive of at most `reach`, in the graph's cost.

    Blocks are `side` metres wide, or wider if the table would not fit.
    """
    nodes, search = len(network._ids), new_search(len(network._ids), len(network._tail))
    block = squares(network, side)
    weight = demand + 0.05 / nodes  # no node is ruled out, as the demand may change
    mass = np.bincount(block, weight).astype(float)
    weight /= mass[block]
    first, entries = np.zeros(nodes + 1, np.int64), np.empty(_MOST_ENTRIES, _ENTRY)
    sums, merit = np.zeros((len(mass), 2)), np.zeros(nodes)
    if not _list_blocks(graph, search, reach, block, weight, mass, sums, first, entries, merit):
        return find_catchments(network, graph, demand, reach, 2 * side)
    order = np.lexsort((-merit, block))
    site = order[block[order].searchsorted(np.arange(len(mass)))]
    return Catchments(reach, block, first, entries[: first[-1]].copy(), site)


@kernel
def _list_blocks(
    graph: Graph,
    search: Search,
    reach: float,
    block: Ints,
    weight: Floats,
    mass: Floats,
    sums: Floats,
    first: Ints,
    entries: Records,
    merit: Floats,
) -> bool:
    """Fill `first`, `entries` and each node's `merit` as a site. Return false if out of room."""
    used = 0
    for node in range(len(block)):
        if used + len(mass) > len(entries):
            return False
        for other in search.found[: explore_from(graph.out, search, node, reach)]:
            if sums[block[other], 0] == 0:
                entries[used].block = block[other]
                used += 1
            sums[block[other], 0] += weight[other]
            sums[block[other], 1] += weight[other] * search.labels[other].cost
        first[node + 1] = used
        for entry in entries[first[node] : used]:
            share, cost = sums[entry.block, 0], sums[entry.block, 1]
            late = min(cost / share / reach, 0.9999)
            entry.share, entry.time = share, late * BINS
            merit[node] += mass[entry.block] * share * (1 - late) ** 4
            sums[entry.block, 0] = sums[entry.block, 1] = 0
    return True
