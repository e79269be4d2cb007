"""The exact centroid of each graph cell. Nodes go by their numbers in a `DistanceCache`.

Every node q keeps its score, the sum of share(p) × distance(q, p)² over the nodes p of its cell.
From one step to the next few nodes change hands, and only their terms are added or taken away.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.kernels.jit import int64, kernel, small_kernel, unsigned
from geocvr.coverage.cells import Cells, IdleVehicles
from geocvr.coverage.distance_cache import DistanceCache, fill_row
from geocvr.coverage.graph_voronoi import NOBODY, Ownership
from geocvr.coverage.moments import NO_DEMAND

_KEPT, _JOINED, _LEFT, _KINDS = range(4)


class CentroidScores(NamedTuple):
    """What carries over between steps, and working memory."""

    share: Floats
    score: Floats
    last_owner: Ints  # each node's vehicle at the last step
    span: Floats  # no node of the same cell was further from it than this
    kept_share: Floats  # 0 for a node that has just joined its cell
    listed: Ints  # by cell: the nodes that it has kept, those that joined and those that left
    first: Ints  # where each of those lists begins
    cell_of: Ints  # by vehicle number, with a spare last entry that answers for -1
    runs: Ints  # (strips, 2): the first and last number of one cell's nodes in each strip


def new_scores(table: DistanceCache, share: Floats) -> CentroidScores:
    """Return scores in which no node belongs to anyone."""
    nodes = len(share)
    return CentroidScores(
        share=share[table.node],
        score=np.zeros(nodes),
        last_owner=np.full(nodes, NOBODY, np.int32),
        span=np.zeros(nodes),
        kept_share=np.zeros(nodes),
        listed=np.empty(2 * nodes, np.uint32),
        first=np.empty(1, np.int32),
        cell_of=np.empty(1, np.int32),
        runs=np.empty_like(table.bounds),
    )


def with_room_for(scores: CentroidScores, fleet: int) -> CentroidScores:
    """Return the same scores, with working memory for vehicle numbers below `fleet`."""
    if fleet < len(scores.cell_of):
        return scores
    first, cell_of = np.empty(_KINDS * fleet + 1, np.int32), np.empty(fleet + 1, np.int32)
    return scores._replace(first=first, cell_of=cell_of)


@small_kernel
def _list_changes(scores: CentroidScores, owner: Ints, vehicles: Ints) -> None:
    """Sort the nodes into `listed`, each list in ascending order."""
    first, cell_of, last_owner = scores.first, scores.cell_of, scores.last_owner
    for vehicle in range(len(cell_of)):
        cell_of[vehicle] = NOBODY
    for cell, vehicle in enumerate(vehicles):
        cell_of[vehicle] = cell
    for group in range(_KINDS * len(vehicles) + 1):
        first[group] = 0
    for node in range(len(owner)):
        now, was = owner[node], cell_of[last_owner[node]]
        if now != NOBODY:
            first[unsigned(_KINDS * now + (was != now))] += 1
        if was != now and was != NOBODY and scores.share[node] > 0:
            first[unsigned(_KINDS * was + _LEFT)] += 1
    for group in range(_KINDS * len(vehicles)):
        first[group + 1] += first[group]
    for countdown in range(len(owner) - 1, -1, -1):
        node = unsigned(countdown)
        now, was = owner[node], cell_of[last_owner[node]]
        if now != NOBODY:
            group = unsigned(_KINDS * now + (was != now))
            first[group] -= 1
            scores.listed[unsigned(first[group])] = node
        if was != now and was != NOBODY and scores.share[node] > 0:
            group = unsigned(_KINDS * was + _LEFT)
            first[group] -= 1
            scores.listed[unsigned(first[group])] = node
        scores.kept_share[node], last_owner[node] = scores.share[node] * (was == now), NOBODY


@small_kernel
def _find_runs(table: DistanceCache, runs: Ints, nodes: Ints) -> tuple[int, int]:
    """Write the run of numbers that `nodes` span in each strip, and return the range of strips."""
    low, high = len(runs), 0
    for node in nodes:
        low, high = min(low, table.strip[node]), max(high, table.strip[node] + 1)
    for strip in range(low, high):
        runs[strip, 0], runs[strip, 1] = len(table.strip), -1
    for node in nodes:
        run = runs[unsigned(table.strip[node])]
        run[0], run[1] = min(run[0], node), max(run[1], node)
    return low, high


@partial(small_kernel, fastmath={"reassoc"})  # so that the sum can use vector instructions
def _add_squares(
    sums: Floats, metres: Floats, owner: Ints, cell: int, scale: float, weights: Floats
) -> float:
    """Add ``scale * metres**2`` to `sums` where `owner` is `cell`. Return the weighted squares."""
    total = 0.0
    for node in range(len(metres)):
        length = metres[node]
        square = np.float64(length if owner[node] == cell else np.float32(0)) ** 2
        sums[node] += scale * square
        total += square * weights[node]
    return total


@small_kernel
def _add_terms(
    table: DistanceCache, scores: CentroidScores, owner: Ints, cell: int, kind: int
) -> None:
    """Add the terms of the nodes that joined a cell, or take away those of the nodes that left.

    Taking away spoils the scores of the cell's new nodes, so do it before those start from 0.
    """
    first, runs = scores.first[_KINDS * cell :], scores.runs
    nodes = scores.listed[first[kind] : first[kind + 1]]
    others = scores.listed[first[_KEPT] : first[_LEFT if kind == _JOINED else _JOINED]]
    low, high = _find_runs(table, runs, others)
    for listed in nodes:
        node = int64(listed)
        row, share = table.rows[node], scores.share[node] * (1 if kind == _JOINED else -1)
        if row.limit < scores.span[node] or row.limit == 0:
            fill_row(table, node, scores.span[node])
        for strip in range(low, high):
            begin, end, offset = runs[strip, 0], runs[strip, 1] + 1, table.offset[row.base + strip]
            if begin < end:
                metres, kept = table.pool[offset + begin : offset + end], scores.kept_share[begin:]
                own = _add_squares(scores.score[begin:], metres, owner[begin:], cell, share, kept)
                if kind == _JOINED:
                    scores.score[node] += own


@small_kernel
def _centroid(scores: CentroidScores, members: Ints, target: int, draw: float) -> int:
    """Return the member with the least score. Of several, it is `target`, or else by `draw`."""
    best, ties, kept = np.inf, 0, False
    for node in members:
        best = min(best, scores.score[node])
    equal = best * (1 + 1e-6) + 1e-9  # distances are single precision, and scores running sums
    for node in members:
        ties += scores.score[node] <= equal
        kept |= (node == target) & (scores.score[node] <= equal)
    if kept:
        return target
    chosen = int(draw * ties)
    for node in members:
        chosen -= scores.score[node] <= equal
        if chosen < 0:
            return int64(node)
    return target


@kernel
def update_centroids(
    table: DistanceCache,
    scores: CentroidScores,
    ownership: Ownership,
    idle: IdleVehicles,
    draw: float,
    found: Cells,
) -> None:
    """Bring the scores up to date and fill in `found`."""
    _list_changes(scores, ownership.owner, idle.vehicle)
    for cell in range(len(idle.vehicle)):
        first = scores.first[_KINDS * cell :]
        if first[_KEPT] < first[_JOINED] and first[_LEFT] < first[_KINDS]:
            _add_terms(table, scores, ownership.owner, cell, int64(_LEFT))
    for cell, vehicle in enumerate(idle.vehicle):
        first = scores.first[_KINDS * cell :]
        members = scores.listed[first[_KEPT] : first[_LEFT]]
        mass, moment, extent = 0.0, 0.0, np.float32(0)
        for node in members:
            metres = ownership.metres[node]
            mass, extent = mass + scores.share[node], max(extent, metres)
            moment += scores.share[node] * np.float64(metres) ** 2
        for node in members:
            scores.last_owner[node], scores.span[node] = vehicle, ownership.metres[node] + extent
        if first[_JOINED] < first[_LEFT]:
            for node in scores.listed[first[_JOINED] : first[_LEFT]]:
                scores.score[node] = 0
            _add_terms(table, scores, ownership.owner, cell, int64(_JOINED))
        if mass > NO_DEMAND:
            node = _centroid(scores, members, table.number[idle.target[cell]], draw)
            found.target[cell], x, y = table.node[node], table.xy[node, 0], table.xy[node, 1]
        else:
            mass, moment = 0.0, 0.0
            found.target[cell], x, y = idle.target[cell], idle.xy[cell, 0], idle.xy[cell, 1]
        found.mass[cell], found.moment[cell] = mass, moment
        found.centroid[cell, 0], found.centroid[cell, 1] = x, y
