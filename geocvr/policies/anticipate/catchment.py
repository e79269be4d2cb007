"""What a vehicle can reach in time from each node: the fixed part of :class:`Anticipate`'s model.

Demand is gathered in square blocks. A *ring* is a block with one of :data:`BINS` ranges of pick-up
time, and has the number ``block × BINS + bin``. A node's *catchment* lists the rings that it lies
in, one for each block that is within the pick-up tolerance by road.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geocvr._core.arrays import Floats, Ints
from geocvr._core.kernels.jit import kernel, unsigned
from geocvr._core.notes import note
from geocvr.network.routing.router import Graph, explore_nodes
from geocvr.network.routing.search import Search, new_search

BINS = 16
LIMITS = (np.arange(BINS) / (BINS - 1)) ** 1.5
"""Each bin's pick-up time as a share of the tolerance. Short times are told apart more finely."""
_BORDERS = (LIMITS[1:] + LIMITS[:-1]) / 2
MOST_RINGS = 2**27
"""512 MB, shared equally among the nodes. One that has more blocks in reach keeps the nearest."""


class Catchments(NamedTuple):
    """Node n lies in ``rings[first[n]:first[n + 1]]``."""

    reach: float
    block: Ints  # of each node
    first: Ints
    rings: NDArray[np.uint32]
    site: Ints  # each block's best node to wait at

    def __deepcopy__(self, memo: object) -> "Catchments":
        return self


def find_catchments(graph: Graph, block: Ints, demand: Floats, reach: float) -> Catchments:
    """Return the catchments for a pick-up drive of at most `reach`, in the graph's cost."""
    nodes, search = len(block), new_search(len(graph.vertices), len(graph.tail))
    weight = demand + 0.05 / nodes  # no node is ruled out, as the demand may change
    mass = np.bincount(block, weight).astype(float)
    weight /= mass[block]
    first, merit, sums = np.zeros(nodes + 1, np.int64), np.zeros(nodes), np.zeros((len(mass), 2))
    rings = np.empty(nodes * min(len(mass), max(MOST_RINGS // nodes, 1)), np.uint32)
    table = Catchments(reach, block, first, rings, block)
    if _list_rings(graph, search, table, weight, mass, sums, merit):
        note(
            f"On {nodes:,} nodes, anticipate has room for the {len(rings) // nodes:,} nearest "
            "blocks of demand around each. It overlooks riders who are further off."
        )
    rings.resize(first[-1], refcheck=False)
    order = np.lexsort((-merit, block))
    site = order[block[order].searchsorted(np.arange(len(mass)))]
    return Catchments(reach, block, first, rings, site)


@kernel
def _list_rings(
    graph: Graph,
    search: Search,
    table: Catchments,
    weight: Floats,
    mass: Floats,
    sums: Floats,
    merit: Floats,
) -> bool:
    """Fill `table` and each node's `merit` as a site. Say whether any ring was left out."""
    room, left_out = len(table.rings) // len(table.block), False
    for node in range(len(table.block)):
        used = table.first[node]
        found = search.found[: explore_nodes(graph, search, node, table.reach)]
        for other in found:
            sums[table.block[other], 0] += weight[other]
            sums[table.block[other], 1] += weight[other] * search.labels[other].cost
        for other in found:
            block = table.block[other]
            share = sums[block, 0]
            if share >= 0.5 and used == table.first[node] + room:
                left_out = True
            elif share >= 0.5:
                late = (sums[block, 1] / table.reach + 1 - share) * 0.9999
                part = 0
                for border in _BORDERS:
                    part += late > border
                table.rings[used] = block * BINS + part
                merit[node] += mass[block] * (1 - late) ** 4
                used += 1
            sums[block, 0] = sums[block, 1] = 0
        table.first[node + 1] = used
    return left_out


def within(table: Catchments, nodes: Ints, amounts: Floats) -> Floats:
    """Return, for each ring, the sum of the amounts at the `nodes` in it or nearer to its block."""
    totals = np.zeros(len(table.site) * BINS, np.float32)
    _add_up(table, nodes, amounts.astype(np.float32), totals)
    return totals


@kernel
def _add_up(table: Catchments, nodes: Ints, amounts: Floats, totals: Floats) -> None:
    for index, node in enumerate(nodes):
        amount = amounts[index]
        for ring in table.rings[table.first[node] : table.first[node + 1]]:
            totals[ring] += amount
    for block in range(len(table.site)):
        total = np.float32(0)
        for part in range(BINS):
            total += totals[unsigned(block * BINS + part)]
            totals[unsigned(block * BINS + part)] = total
