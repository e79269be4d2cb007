"""Graph cells: which vehicle owns each node, and the exact centroid of each vehicle's nodes.

Every node q keeps its score, the sum of share(p) × distance(q, p)² over the nodes p of its cell.
From one step to the next few nodes change hands, and only their terms are added or taken away.
Nodes go by their numbers in the :class:`Nearby` table.
"""

from typing import NamedTuple

import numpy as np

from geocvr.arrays import Floats, Ints
from geocvr.coverage.moments import NO_DEMAND
from geocvr.coverage.nearby import Nearby, fill_row
from geocvr.jit import int64, kernel, prefetch, small_kernel, unsigned

_NOBODY = -1
_AHEAD = 2  # rows of the table are requested from memory this many turns before their use


class Claims(NamedTuple):
    """For each node, its owner (-1 if none is within reach) and the metres to that owner."""

    owner: Ints
    metres: Floats


class Ledger(NamedTuple):
    """What carries over between steps, and working memory."""

    share: Floats
    score: Floats
    holder: Ints  # each node's vehicle at the last step
    span: Floats  # no node of the same cell was further from it than this
    members: Ints
    left: Ints  # (node, cell) for the nodes that have left a cell


def new_claims(nodes: int) -> Claims:
    """Return room for the claims on this many nodes."""
    return Claims(np.empty(nodes, np.int32), np.empty(nodes, np.float32))


def new_ledger(share: Floats) -> Ledger:
    """Return a ledger in which no node belongs to anyone."""
    nodes = len(share)
    holder = np.full(nodes, _NOBODY)
    return Ledger(
        share,
        np.zeros(nodes),
        holder,
        np.zeros(nodes),
        np.empty(nodes, np.uint32),
        np.empty((nodes, 2), np.int64),
    )


@kernel
def claim_nodes(table: Nearby, spots: Ints, claims: Claims) -> bool:
    """Give each node to the first of the nearest vehicles. Say whether some vehicles coincide."""
    beyond = np.float32(table.reach * (1 + 1e-7))
    for node in range(len(claims.owner)):
        claims.owner[node], claims.metres[node] = _NOBODY, beyond
    coincide = False
    for vehicle, spot in enumerate(spots):
        if claims.metres[spot] == 0:
            coincide = True
            continue
        row = table.rows[spot]
        if row.limit < table.reach:
            fill_row(table, spot, table.reach)
        for run in range(row.base + row.low, row.base + row.high):
            begin, end = table.within[run, 0], table.within[run, 1]
            metres, owner = claims.metres[begin:end], claims.owner[begin:end]
            mine = table.pool[table.offset[run] + begin : table.offset[run] + end]
            for index in range(len(metres)):
                if mine[index] < metres[index]:
                    metres[index], owner[index] = mine[index], vehicle
    return coincide


def share_out(table: Nearby, spots: Ints, claims: Claims) -> None:
    """Divide the cell of vehicles that coincide into fans of equally many nodes.

    The first vehicle keeps the spot itself, so the others find their centroids elsewhere.
    """
    first = claims.owner[spots]
    sharing = np.bincount(first, minlength=len(spots) + 1)  # the spare last entry answers for -1
    nodes = np.flatnonzero((sharing[claims.owner] > 1) & (claims.metres > 0))
    owner = claims.owner[nodes]
    east, north = (table.xy[nodes] - table.xy[spots[owner]]).T
    order = np.lexsort((np.arctan2(north, east), owner))
    nodes, owner = nodes[order], owner[order]
    place = np.arange(len(nodes)) - owner.searchsorted(owner)
    rank = ((place + 1) * sharing[owner] - 1) // np.bincount(owner)[owner]
    grouped = np.argsort(first, kind="stable")
    claims.owner[nodes] = grouped[first[grouped].searchsorted(owner) + rank]


@small_kernel
def _entry(table: Nearby, base: int, other: int) -> int:
    return unsigned(table.offset[unsigned(base + table.strip[other])] + other)


@small_kernel
def _add_terms(table: Nearby, ledger: Ledger, node: int, sign: float, others: Ints) -> float:
    """Add `node`'s term to the scores of `others`, and return the sum of their terms in its own."""
    row, total, share = table.rows[node], 0.0, sign * ledger.share[node]
    if row.limit < ledger.span[node] or row.limit == 0:
        fill_row(table, node, ledger.span[node])
    base = row.base
    for other in others:
        squared = np.float64(table.pool[_entry(table, base, other)]) ** 2
        ledger.score[other] += share * squared
        total += ledger.share[other] * squared
    return total


@small_kernel
def _request_row(table: Nearby, ledger: Ledger, node: int, others: Ints) -> None:
    row = table.rows[node]
    if row.limit > ledger.span[node]:
        for slot in range(0, len(others), 6):  # about once a cache line
            prefetch(table.pool, _entry(table, row.base, others[unsigned(slot)]))


@kernel
def update_scores(
    table: Nearby, ledger: Ledger, claims: Claims, vehicles: Ints, cell_of: Ints, first: Ints
) -> None:
    """Bring the scores up to date, and list cell c in ``members[first[2c]:first[2c + 2]]``.

    The nodes that the cell had before come first. `cell_of` is the inverse of `vehicles`.
    """
    owner, holder, members, left = claims.owner, ledger.holder, ledger.members, ledger.left
    leaving = 0
    for node in range(len(owner)):
        was = cell_of[holder[node]]
        if owner[node] != _NOBODY:
            first[unsigned(2 * owner[node] + (was != owner[node]))] += 1
        if was != owner[node] and was != _NOBODY and ledger.share[node] > 0:
            left[leaving, 0], left[leaving, 1] = node, was
            leaving += 1
    for group in range(1, len(first)):
        first[group] += first[group - 1]
    for countdown in range(len(owner) - 1, -1, -1):
        node = unsigned(countdown)
        if owner[node] != _NOBODY:
            group = unsigned(2 * owner[node] + (cell_of[holder[node]] != owner[node]))
            first[group] -= 1
            members[unsigned(first[group])] = node
        holder[node] = _NOBODY
    for index in range(leaving):
        if index + _AHEAD < leaving:
            node, was = left[index + _AHEAD, 0], left[index + _AHEAD, 1]
            _request_row(table, ledger, node, members[first[2 * was] : first[2 * was + 1]])
        node, was = left[index, 0], left[index, 1]
        _add_terms(table, ledger, node, -1.0, members[first[2 * was] : first[2 * was + 1]])
    for cell in range(len(vehicles)):
        begin, end, extent = first[2 * cell], first[2 * cell + 2], np.float32(0)
        for member in members[begin:end]:
            extent = max(extent, claims.metres[member])
        for member in members[begin:end]:
            holder[member], ledger.span[member] = vehicles[cell], claims.metres[member] + extent
        for slot in range(first[2 * cell + 1], end):
            if slot + _AHEAD < end:
                _request_row(table, ledger, int64(members[slot + _AHEAD]), members[begin:slot])
            joined = int64(members[slot])
            ledger.score[joined] = _add_terms(table, ledger, joined, 1.0, members[begin:slot])


@kernel
def pick_centroids(
    ledger: Ledger,
    claims: Claims,
    first: Ints,
    draw: float,
    mass: Floats,
    moment: Floats,
    target: Ints,
) -> None:
    """Replace each target by its cell's centroid, unless it is one or the cell is empty."""
    for cell in range(len(target)):
        nodes = ledger.members[first[2 * cell] : first[2 * cell + 2]]
        total, spread, best = 0.0, 0.0, np.inf
        for node in nodes:
            total += ledger.share[node]
            spread += ledger.share[node] * np.float64(claims.metres[node]) ** 2
            best = min(best, ledger.score[node])
        mass[cell], moment[cell] = (total, spread) if total > NO_DEMAND else (0.0, 0.0)
        equal = best * (1 + 1e-6) + 1e-9  # distances are single precision, and scores running sums
        kept = claims.owner[target[cell]] == cell and ledger.score[target[cell]] <= equal
        if kept or total <= NO_DEMAND:
            continue
        ties = 0
        for node in nodes:
            ties += ledger.score[node] <= equal
        chosen = int(draw * ties)
        for node in nodes:
            if ledger.score[node] <= equal:
                if chosen == 0:
                    target[cell] = node
                chosen -= 1
