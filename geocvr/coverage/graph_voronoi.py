"""Graph cells: which vehicle owns each node. Nodes go by their numbers in a `DistanceCache`.

From one step to the next, only vehicles that have come or moved can gain nodes, and those whose
cells border one that was left. Only they claim their nodes again.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Bools, Floats, Ints
from geocvr._core.kernels.jit import kernel, small_kernel, unsigned
from geocvr.coverage.cells import IdleVehicles
from geocvr.coverage.distance_cache import DistanceCache, fill_row

NOBODY = -1
_FOLLOWERS, _NEXT_VEHICLE, _FIRST_NODE = range(3)


class Ownership(NamedTuple):
    """For each node, its owner (-1 if none is within reach) and the metres to that owner."""

    owner: Ints
    metres: Floats
    nearest: Ints  # as `owner`, but the first of several vehicles on one spot has all their nodes
    beyond: np.float32  # the metres of a node that has no owner


def new_ownership(nodes: int, reach: float) -> Ownership:
    """Return the ownership of this many nodes by no vehicles."""
    owner, nearest = np.full((2, nodes), NOBODY, np.int32)
    beyond = np.float32(reach * (1 + 1e-7))
    return Ownership(owner, np.full(nodes, beyond), nearest, beyond)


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


@small_kernel
def _match_rows(before: IdleVehicles, idle: IdleVehicles, new_row: Ints, claims: Bools) -> None:
    """Find the new row of each vehicle that is where it was. All the others have to claim."""
    row = 0
    for old, vehicle in enumerate(before.vehicle):
        while row < len(idle.vehicle) and idle.vehicle[row] < vehicle:
            row += 1
        same = row < len(idle.vehicle) and idle.vehicle[row] == vehicle
        if same and idle.node[row] == before.node[old]:
            new_row[old], claims[row] = row, False


@small_kernel
def _release_nodes(
    table: DistanceCache, ownership: Ownership, new_row: Ints, claims: Bools
) -> None:
    """Free the nodes of vehicles that have gone or moved, and let their neighbours claim."""
    nearest, freed, count = ownership.nearest, table.search.found, 0
    for node in range(len(nearest)):
        old = nearest[node]
        nearest[node], freed[count] = new_row[old], node
        count += (old != NOBODY) & (new_row[old] == NOBODY)
    for node in freed[:count]:
        ownership.metres[node] = ownership.beyond
        for arc in table.arcs.arcs[table.arcs.first[node] : table.arcs.first[node + 1]]:
            claims[nearest[arc.node]] = True


@small_kernel
def _claim(table: DistanceCache, ownership: Ownership, vehicle: np.int32, spot: int) -> None:
    row = table.rows[spot]
    if row.limit < table.reach:
        fill_row(table, spot, table.reach)
    for run in range(row.base + row.low, row.base + row.high):
        begin, end = table.within[run, 0], table.within[run, 1]
        metres, nearest = ownership.metres[begin:end], ownership.nearest[begin:end]
        mine = table.pool[table.offset[run] + begin : table.offset[run] + end]
        for index in range(len(metres)):
            own, known, other = mine[index], metres[index], nearest[index]
            wins = (own < known) | ((own == known) & (vehicle < other))
            metres[index], nearest[index] = own if wins else known, vehicle if wins else other


@kernel
def _assign(
    table: DistanceCache,
    ownership: Ownership,
    before: IdleVehicles,
    idle: IdleVehicles,
    new_row: Ints,
    claims: Bools,
    sharers: Ints,
) -> None:
    _match_rows(before, idle, new_row, claims)
    _release_nodes(table, ownership, new_row, claims)
    coincide = False
    for vehicle, node in enumerate(idle.node):
        spot = table.number[node]
        if ownership.metres[spot] == 0 and ownership.nearest[spot] < vehicle:
            coincide = True
        elif claims[vehicle] or ownership.nearest[spot] != vehicle:
            _claim(table, ownership, np.int32(vehicle), spot)
    for node in range(len(ownership.owner)):
        ownership.owner[node] = ownership.nearest[node]
    if coincide:
        _split_shared_cells(table, idle.node, ownership, sharers)


def assign_nodes(
    table: DistanceCache, ownership: Ownership, before: IdleVehicles, idle: IdleVehicles
) -> None:
    """Give each node to the first of the nearest `idle` vehicles, in place of those `before`."""
    # Both have a spare last entry, which answers for NOBODY.
    new_row, claims = np.full(len(before.node) + 1, NOBODY), np.ones(len(idle.node) + 1, bool)
    sharers = np.empty((len(idle.node), 3), np.int32)
    _assign(table, ownership, before, idle, new_row, claims, sharers)
