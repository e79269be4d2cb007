"""Graph cells: which vehicle owns each node. Nodes go by their numbers in a `DistanceCache`."""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.jit import kernel, small_kernel, unsigned
from geocvr.coverage.distance_cache import DistanceCache, fill_row

NOBODY = -1
_FOLLOWERS, _NEXT_VEHICLE, _FIRST_NODE = range(3)


class Ownership(NamedTuple):
    """For each node, its owner (-1 if none is within reach) and the metres to that owner."""

    owner: Ints
    metres: Floats


def new_ownership(nodes: int) -> Ownership:
    """Return room for the ownership on this many nodes."""
    return Ownership(np.empty(nodes, np.int32), np.empty(nodes, np.float32))


@small_kernel
def _split_shared_cells(
    table: DistanceCache, nodes: Ints, ownership: Ownership, sharers: Ints
) -> None:
    """Divide the cell of vehicles that coincide into fans of equally many nodes.

    The first vehicle keeps the spot itself, so the others find their centroids elsewhere.
    """
    owner, fan, next_node = ownership.owner, table.search.heap, table.search.found
    for vehicle in range(len(nodes)):
        sharers[vehicle, _FOLLOWERS], sharers[vehicle, _FIRST_NODE] = 0, -1
    for vehicle in range(len(nodes) - 1, -1, -1):
        first = owner[table.number[nodes[vehicle]]]
        if first != vehicle:
            sharers[vehicle, _NEXT_VEHICLE] = sharers[first, _NEXT_VEHICLE]
            sharers[first, _NEXT_VEHICLE] = vehicle
            sharers[first, _FOLLOWERS] += 1
    for node in range(len(owner) - 1, -1, -1):
        first = owner[unsigned(node)]
        if first != NOBODY and sharers[first, _FOLLOWERS] and ownership.metres[node] > 0:
            next_node[node], sharers[first, _FIRST_NODE] = sharers[first, _FIRST_NODE], node
    for first in range(len(nodes)):
        spot, node, count = table.number[nodes[first]], sharers[first, _FIRST_NODE], 0
        while node >= 0:
            east = table.xy[node, 0] - table.xy[spot, 0]
            angle = np.arctan2(table.xy[node, 1] - table.xy[spot, 1], east)
            slot, count = count, count + 1
            while slot > 0 and fan[unsigned(slot - 1)].key > angle:  # an insertion sort
                fan[unsigned(slot)], slot = fan[unsigned(slot - 1)], slot - 1
            fan[slot].key, fan[slot].item, node = angle, node, next_node[node]
        vehicle, rank = first, 0
        for place in range(count):
            while (rank + 1) * count < (place + 1) * (sharers[first, _FOLLOWERS] + 1):
                vehicle, rank = sharers[vehicle, _NEXT_VEHICLE], rank + 1
            owner[fan[place].item] = vehicle


@kernel
def assign_nodes(table: DistanceCache, nodes: Ints, ownership: Ownership, sharers: Ints) -> None:
    """Give each node to the first of the nearest vehicles, which are at the network's `nodes`.

    `sharers` is working memory, with three numbers for each vehicle.
    """
    beyond = np.float32(table.reach * (1 + 1e-7))
    for node in range(len(ownership.owner)):
        ownership.owner[node], ownership.metres[node] = NOBODY, beyond
    coincide = False
    for vehicle in range(len(nodes)):
        spot = table.number[nodes[vehicle]]
        if ownership.metres[spot] == 0:
            coincide = True
            continue
        row = table.rows[spot]
        if row.limit < table.reach:
            fill_row(table, spot, table.reach)
        for run in range(row.base + row.low, row.base + row.high):
            begin, end = table.within[run, 0], table.within[run, 1]
            metres, owner = ownership.metres[begin:end], ownership.owner[begin:end]
            mine = table.pool[table.offset[run] + begin : table.offset[run] + end]
            for index in range(len(metres)):
                if mine[index] < metres[index]:
                    metres[index], owner[index] = mine[index], vehicle
    if coincide:
        _split_shared_cells(table, nodes, ownership, sharers)
