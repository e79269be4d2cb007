"""Graph cells: which vehicle owns each node, and the exact centroid of each vehicle's nodes.

Every node q keeps its score, the sum of share(p) × distance(q, p)² over the nodes p of its cell.
From one step to the next few nodes change hands, and only their terms are added or taken away.
Nodes go by their numbers in the :class:`DistanceCache` table.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.intrinsics import prefetch
from geocvr._core.jit import int64, kernel, small_kernel, unsigned
from geocvr.coverage.distance_cache import DistanceCache, fill_row
from geocvr.coverage.moments import NO_DEMAND

_NOBODY = -1
_AHEAD = 2  # rows of the table are requested from memory this many turns before their use


class Ownership(NamedTuple):
    """For each node, its owner (-1 if none is within reach) and the metres to that owner."""

    owner: Ints
    metres: Floats


class CentroidScores(NamedTuple):
    """What carries over between steps, and working memory."""

    share: Floats
    score: Floats
    last_owner: Ints  # each node's vehicle at the last step
    span: Floats  # no node of the same cell was further from it than this
    members: Ints
    left: Ints  # (node, cell) for the nodes that have left a cell


def new_ownership(nodes: int) -> Ownership:
    """Return room for the ownership on this many nodes."""
    return Ownership(np.empty(nodes, np.int32), np.empty(nodes, np.float32))


def new_scores(share: Floats) -> CentroidScores:
    """Return a scores in which no node belongs to anyone."""
    nodes = len(share)
    last_owner = np.full(nodes, _NOBODY)
    return CentroidScores(
        share,
        np.zeros(nodes),
        last_owner,
        np.zeros(nodes),
        np.empty(nodes, np.uint32),
        np.empty((nodes, 2), np.int64),
    )


@kernel
def assign_nodes(table: DistanceCache, spots: Ints, ownership: Ownership) -> bool:
    """Give each node to the first of the nearest vehicles. Say whether some vehicles coincide."""
    beyond = np.float32(table.reach * (1 + 1e-7))
    for node in range(len(ownership.owner)):
        ownership.owner[node], ownership.metres[node] = _NOBODY, beyond
    coincide = False
    for vehicle, spot in enumerate(spots):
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
    return coincide


@kernel
def split_shared_cells(
    table: DistanceCache, spots: Ints, ownership: Ownership, sharers: Ints
) -> None:
    """Divide the cell of vehicles that coincide into fans of equally many nodes.

    The first vehicle keeps the spot itself, so the others find their centroids elsewhere. `sharers`
    is working memory, a row of zeros for each vehicle: how many follow it, and the next of them.
    """
    owner, fan = ownership.owner, table.search.heap
    for vehicle in range(len(spots) - 1, -1, -1):
        first = owner[spots[vehicle]]
        if first != vehicle:
            sharers[vehicle, 1], sharers[first, 1] = sharers[first, 1], vehicle
            sharers[first, 0] += 1
    for first, spot in enumerate(spots):
        if sharers[first, 0] == 0:
            continue
        row, count = table.rows[spot], 0
        if row.limit < table.reach:
            fill_row(table, spot, table.reach)
        for run in range(row.base + row.low, row.base + row.high):
            for node in range(table.within[run, 0], table.within[run, 1]):
                if owner[unsigned(node)] == first and ownership.metres[node] > 0:
                    east = table.xy[node, 0] - table.xy[spot, 0]
                    angle = np.arctan2(table.xy[node, 1] - table.xy[spot, 1], east)
                    slot, count = count, count + 1
                    while slot > 0 and fan[slot - 1].key > angle:  # an insertion sort
                        fan[slot], slot = fan[slot - 1], slot - 1
                    fan[slot].key, fan[slot].item = angle, node
        vehicle, rank = first, 0
        for place in range(count):
            while rank < ((place + 1) * (sharers[first, 0] + 1) - 1) // count:
                vehicle, rank = sharers[vehicle, 1], rank + 1
            owner[fan[place].item] = vehicle


@small_kernel
def _entry(table: DistanceCache, base: int, other: int) -> int:
    return unsigned(table.offset[unsigned(base + table.strip[other])] + other)


@small_kernel
def _add_terms(
    table: DistanceCache, scores: CentroidScores, node: int, sign: float, others: Ints
) -> float:
    """Add `node`'s term to the scores of `others`, and return the sum of their terms in its own."""
    row, total, share = table.rows[node], 0.0, sign * scores.share[node]
    if row.limit < scores.span[node] or row.limit == 0:
        fill_row(table, node, scores.span[node])
    base = row.base
    for other in others:
        squared = np.float64(table.pool[_entry(table, base, other)]) ** 2
        scores.score[other] += share * squared
        total += scores.share[other] * squared
    return total


@small_kernel
def _request_row(table: DistanceCache, scores: CentroidScores, node: int, others: Ints) -> None:
    row = table.rows[node]
    if row.limit > scores.span[node]:
        for slot in range(0, len(others), 6):  # about once a cache line
            prefetch(table.pool, _entry(table, row.base, others[unsigned(slot)]))


@kernel
def update_scores(
    table: DistanceCache,
    scores: CentroidScores,
    ownership: Ownership,
    vehicles: Ints,
    cell_of: Ints,
    first: Ints,
) -> None:
    """Bring the scores up to date, and list cell c in ``members[first[2c]:first[2c + 2]]``.

    The nodes that the cell had before come first. `cell_of` is the inverse of `vehicles`.
    """
    owner, last_owner, members, left = (
        ownership.owner,
        scores.last_owner,
        scores.members,
        scores.left,
    )
    leaving = 0
    for node in range(len(owner)):
        was = cell_of[last_owner[node]]
        if owner[node] != _NOBODY:
            first[unsigned(2 * owner[node] + (was != owner[node]))] += 1
        if was != owner[node] and was != _NOBODY and scores.share[node] > 0:
            left[leaving, 0], left[leaving, 1] = node, was
            leaving += 1
    for group in range(1, len(first)):
        first[group] += first[group - 1]
    for countdown in range(len(owner) - 1, -1, -1):
        node = unsigned(countdown)
        if owner[node] != _NOBODY:
            group = unsigned(2 * owner[node] + (cell_of[last_owner[node]] != owner[node]))
            first[group] -= 1
            members[unsigned(first[group])] = node
        last_owner[node] = _NOBODY
    for index in range(leaving):
        if index + _AHEAD < leaving:
            node, was = left[index + _AHEAD, 0], left[index + _AHEAD, 1]
            _request_row(table, scores, node, members[first[2 * was] : first[2 * was + 1]])
        node, was = left[index, 0], left[index, 1]
        _add_terms(table, scores, node, -1.0, members[first[2 * was] : first[2 * was + 1]])
    for cell in range(len(vehicles)):
        begin, end, extent = first[2 * cell], first[2 * cell + 2], np.float32(0)
        for member in members[begin:end]:
            extent = max(extent, ownership.metres[member])
        for member in members[begin:end]:
            last_owner[member], scores.span[member] = (
                vehicles[cell],
                ownership.metres[member] + extent,
            )
        for slot in range(first[2 * cell + 1], end):
            if slot + _AHEAD < end:
                _request_row(table, scores, int64(members[slot + _AHEAD]), members[begin:slot])
            joined = int64(members[slot])
            scores.score[joined] = _add_terms(table, scores, joined, 1.0, members[begin:slot])


@kernel
def pick_centroids(
    scores: CentroidScores,
    ownership: Ownership,
    first: Ints,
    draw: float,
    mass: Floats,
    moment: Floats,
    target: Ints,
) -> None:
    """Replace each target by its cell's centroid, unless it is one or the cell is empty."""
    for cell in range(len(target)):
        nodes = scores.members[first[2 * cell] : first[2 * cell + 2]]
        total, spread, best = 0.0, 0.0, np.inf
        for node in nodes:
            total += scores.share[node]
            spread += scores.share[node] * np.float64(ownership.metres[node]) ** 2
            best = min(best, scores.score[node])
        mass[cell], moment[cell] = (total, spread) if total > NO_DEMAND else (0.0, 0.0)
        equal = best * (1 + 1e-6) + 1e-9  # distances are single precision, and scores running sums
        kept = ownership.owner[target[cell]] == cell and scores.score[target[cell]] <= equal
        if kept or total <= NO_DEMAND:
            continue
        ties = 0
        for node in nodes:
            ties += scores.score[node] <= equal
        chosen = int(draw * ties)
        for node in nodes:
            if scores.score[node] <= equal:
                if chosen == 0:
                    target[cell] = node
                chosen -= 1
