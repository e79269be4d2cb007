"""Order a network's nodes by nested dissection, which hub labels need.

A few nodes, the *separator*, cut the city in two. Each half is cut again, and so on. The
*ancestors* of a node are the separators of all the parts that hold it, from the largest part down.
Every route between two nodes passes through an ancestor that they share.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Bools, Floats, Ints

MOST_NODES = 100_000
"""The hub labels of a larger network would not fit, so it is not worth dissecting."""
_SMALLEST_PART = 6
_ANGLES = np.linspace(0, np.pi, 6, endpoint=False)
_SHARES = (0.35, 0.5, 0.65)


class Hierarchy(NamedTuple):
    """For each node, where it lies in the dissection."""

    depth: Ints  # its number of ancestors
    parent: Ints  # the last of them, or -1
    sides: Ints  # bit k tells on which side of the k-th cut it lies
    shared: Ints  # (nodes, cuts): how many of it and its ancestors are in the cuts up to the k-th


def dissect(xy: Floats, tail: Ints, head: Ints) -> Hierarchy:
    """Cut the network along straight lines, all the parts of one size at a time."""
    count = len(xy)
    depth, sides = np.zeros((2, count), np.int64)
    parent = np.full(count, -1)
    shared: list[Ints] = []
    along = [np.argsort(xy @ [np.cos(a), np.sin(a)], kind="stable") for a in _ANGLES]
    left = np.ones(count, bool)  # the nodes that are in no separator yet
    while left.any():
        part = np.full(count, -1)
        part[left] = np.unique(sides[left], return_inverse=True)[1]
        inside = left[tail] & left[head]
        tail, head, along = tail[inside], head[inside], [each[left[each]] for each in along]
        upper, separator = _best_cuts(part, along, tail, head)
        nodes = np.flatnonzero(separator)
        nodes = nodes[np.argsort(part[nodes], kind="stable")]
        rank = np.arange(len(nodes)) - part[nodes].searchsorted(part[nodes])
        depth[nodes] += rank
        parent[nodes] = np.where(rank > 0, np.roll(nodes, 1), parent[nodes])
        left &= ~separator
        sizes = np.bincount(part[nodes], minlength=part.max() + 1)
        below = np.flatnonzero(left & (sizes[part] > 0))
        depth[below] += sizes[part[below]]
        parent[below] = nodes[sizes.cumsum()[part[below]] - 1]
        sides[left] |= upper[left].astype(np.int64) << len(shared)
        shared.append(depth + ~left)
    return Hierarchy(depth, parent, sides, np.column_stack(shared).astype(np.int32))


def _best_cuts(part: Ints, along: list[Ints], tail: Ints, head: Ints) -> tuple[Bools, Bools]:
    """Return which nodes lie above the best cut of their part, and which are its separator."""
    sizes = np.bincount(part[along[0]])
    best, first = np.full(len(sizes), np.inf), sizes.cumsum() - sizes
    upper, separator = np.zeros((2, len(part)), bool)
    position = np.zeros(len(part))
    for order in along:
        nodes = order[np.argsort(part[order].astype(np.min_scalar_type(len(sizes))), kind="stable")]
        position[nodes] = (np.arange(len(nodes)) - first[part[nodes]]) / sizes[part[nodes]]
        from_tail, from_head = position[tail], position[head]
        for share in _SHARES:
            crossing = np.flatnonzero((from_tail >= share) != (from_head >= share))
            border = np.zeros(len(part), bool)
            border[np.where(from_tail[crossing] >= share, tail[crossing], head[crossing])] = True
            score = (np.bincount(part[border], minlength=len(sizes)) + 0.5) / (share * (1 - share))
            better = (score < best)[part]
            best = np.minimum(best, score)
            np.copyto(upper, position >= share, where=better)
            np.copyto(separator, border, where=better)
    return upper, (separator | (sizes <= _SMALLEST_PART)[part]) & (part >= 0)
