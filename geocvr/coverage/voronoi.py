"""A vehicle's Voronoi cell as a convex polygon, cut from a square by half-planes.

Each cell is cut alone, so points on one line or one circle need no care, and vehicles on one spot
can share their cell as wedges.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.jit import inner_kernel, int64, kernel, small_kernel, unsigned
from geocvr.coverage.buckets import Buckets, list_points, widen, window_of


class Outline(NamedTuple):
    """Working memory. `corners` run counterclockwise, measured from the vehicle."""

    corners: Floats
    spare: Floats
    neighbours: Ints


def new_outline(vehicles: int) -> Outline:
    """Return room for any cell among this many vehicles."""
    room = 2 * vehicles + 16
    return Outline(np.empty((room, 2)), np.empty((room, 2)), np.empty(room, np.int64))


@small_kernel
def _cut(outline: Outline, count: int, nx: float, ny: float, offset: float) -> int:
    """Keep the part where ``nx * x + ny * y <= offset``, and return its number of corners."""
    corners, spare, kept = outline.corners, outline.spare, 0
    worst = -np.inf
    for corner in range(count):
        worst = max(worst, nx * corners[corner, 0] + ny * corners[corner, 1])
    if worst <= offset:
        return count
    ax, ay = corners[count - 1, 0], corners[count - 1, 1]
    a = nx * ax + ny * ay - offset
    for corner in range(count):  # each point is written, and then kept or not: that needs no branch
        bx, by = corners[corner, 0], corners[corner, 1]
        b = nx * bx + ny * by - offset
        share, slot = a / (a - b), unsigned(kept)
        spare[slot, 0], spare[slot, 1] = ax + share * (bx - ax), ay + share * (by - ay)
        kept += a * b < 0
        spare[unsigned(kept), 0], spare[unsigned(kept), 1] = bx, by
        kept += b <= 0
        ax, ay, a = bx, by, b
    for corner in range(kept):
        corners[corner, 0], corners[corner, 1] = spare[corner, 0], spare[corner, 1]
    return kept


@inner_kernel
def _cut_wedge(outline: Outline, count: int, rank: int, sharing: int) -> int:
    """Keep the `rank`-th of `sharing` equal wedges around the vehicle."""
    begin, end = 2 * np.pi * rank / sharing + 1, 2 * np.pi * (rank + 1) / sharing + 1
    count = _cut(outline, count, np.sin(begin), -np.cos(begin), 0.0)
    return count if sharing == 2 else _cut(outline, count, -np.sin(end), np.cos(end), 0.0)


@kernel
def trace_cell(buckets: Buckets, vehicle: int, radius: float, outline: Outline) -> int:
    """Write a polygon that equals the vehicle's cell within `radius`; return its corner count."""
    corners, xy = outline.corners, buckets.xy
    for corner in range(4):
        corners[corner, 0] = radius if corner == 1 or corner == 2 else -radius
        corners[corner, 1] = radius if corner >= 2 else -radius
    x, y = xy[vehicle, 0], xy[vehicle, 1]
    count, rank, sharing = int64(4), int64(0), int64(0)
    window, seen, reach = window_of(buckets, x, y, x, y), (0, 0, 0, 0), 2 * radius
    while window != seen:
        for index in range(list_points(buckets, window, seen, outline.neighbours)):
            other = unsigned(outline.neighbours[index])
            dx, dy = xy[other, 0] - x, xy[other, 1] - y
            squared = dx * dx + dy * dy
            if squared == 0:
                sharing += 1
                rank += other < vehicle
            elif squared < reach * reach:
                count = _cut(outline, count, dx, dy, squared / 2)
        # Another vehicle cuts the cell only if it is nearer to some corner than this one is.
        west = south = east = north = extent = 0.0
        for corner in range(count):
            cx, cy = corners[corner, 0], corners[corner, 1]
            away = np.sqrt(cx * cx + cy * cy)
            west, east, extent = min(west, cx - away), max(east, cx + away), max(extent, away)
            south, north = min(south, cy - away), max(north, cy + away)
        reach = min(reach, 2 * extent)
        west, south = x + max(west, -reach), y + max(south, -reach)
        needed = window_of(buckets, west, south, x + min(east, reach), y + min(north, reach))
        window, seen = widen(window, needed), window
    return _cut_wedge(outline, count, rank, sharing) if sharing > 1 else count
