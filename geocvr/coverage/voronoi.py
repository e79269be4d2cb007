"""A vehicle's Voronoi cell as a convex polygon, cut from a square by half-planes.

Each cell is cut alone, so points on one line or one circle need no care, and vehicles on one spot
can share their cell as wedges.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.kernels.jit import int64, kernel, small_kernel, unsigned
from geocvr.coverage.buckets import NO_BUCKETS, Buckets, list_points, widen, window_of


class Outline(NamedTuple):
    """Working memory. A polygon's corners run counterclockwise, measured from the vehicle.

    Their third column holds the vehicle beyond the side that ends there, or -1.
    """

    corners: Floats
    whole: Floats  # the cell of a spot that several vehicles share
    spare: Floats
    neighbours: Ints


def new_outline(vehicles: int) -> Outline:
    """Return room for any cell among this many vehicles."""
    room = 2 * vehicles + 16
    corners, whole, spare = np.empty((3, room, 3))
    return Outline(corners, whole, spare, np.empty(room, np.int64))


@small_kernel
def _copy(source: Floats, target: Floats, count: int) -> None:
    for corner in range(count):
        for column in range(3):
            target[corner, column] = source[corner, column]


@small_kernel
def _cut(
    corners: Floats, spare: Floats, count: int, nx: float, ny: float, offset: float, other: float
) -> int:
    """Keep the part where ``nx * x + ny * y <= offset``, and return its number of corners."""
    worst, kept = -np.inf, int64(0)
    for corner in range(count):
        worst = max(worst, nx * corners[corner, 0] + ny * corners[corner, 1])
    if worst <= offset:
        return count
    ax, ay = corners[count - 1, 0], corners[count - 1, 1]
    a = nx * ax + ny * ay - offset
    for corner in range(count):  # each point is written, and then kept or not: that needs no branch
        bx, by, beyond = corners[corner, 0], corners[corner, 1], corners[corner, 2]
        b = nx * bx + ny * by - offset
        share, slot = a / (a - b), unsigned(kept)
        spare[slot, 0], spare[slot, 1] = ax + share * (bx - ax), ay + share * (by - ay)
        spare[slot, 2] = other if a > 0 else beyond
        kept += a * b < 0
        slot = unsigned(kept)
        spare[slot, 0], spare[slot, 1] = bx, by
        spare[slot, 2] = other if (a > 0) & (b == 0) else beyond
        kept += b <= 0
        ax, ay, a = bx, by, b
    _copy(spare, corners, kept)
    return kept


@small_kernel
def trace_spot(buckets: Buckets, vehicle: int, radius: float, outline: Outline) -> int:
    """Write as `whole` a polygon that equals the cell of a vehicle's spot within `radius`.

    Returns the number of its corners.
    """
    corners, xy = outline.whole, buckets.xy
    for corner in range(4):
        corners[corner, 0] = radius if corner == 1 or corner == 2 else -radius
        corners[corner, 1], corners[corner, 2] = radius if corner >= 2 else -radius, -1
    x, y, count = xy[vehicle, 0], xy[vehicle, 1], int64(4)
    window, seen, reach = window_of(buckets, x, y, x, y), NO_BUCKETS, 2 * radius
    while window != seen:
        for index in range(list_points(buckets, window, seen, outline.neighbours)):
            other = unsigned(outline.neighbours[index])
            dx, dy = xy[other, 0] - x, xy[other, 1] - y
            squared = dx * dx + dy * dy
            if squared < reach * reach:
                count = _cut(corners, outline.spare, count, dx, dy, squared / 2, float(other))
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
    return count


@small_kernel
def take_wedge(outline: Outline, count: int, rank: int, sharing: int) -> int:
    """Write as `corners` the `rank`-th of `sharing` equal wedges of `whole`, and count them."""
    _copy(outline.whole, outline.corners, count)
    for side in range(min(sharing - 1, 2)):
        angle, sign = 2 * np.pi * (rank + side) / sharing + 1, 1 - 2 * side
        nx, ny = sign * np.sin(angle), -sign * np.cos(angle)
        count = _cut(outline.corners, outline.spare, count, nx, ny, 0.0, -1.0)
    return count


@kernel
def trace_cell(buckets: Buckets, vehicle: int, radius: float, outline: Outline) -> int:
    """Write as `corners` a polygon that equals a vehicle's cell within `radius`, and count them."""
    rank, sharing, other = int64(0), int64(0), buckets.chain[0, vehicle]
    while other >= 0:
        rank, sharing, other = rank + (other < vehicle), sharing + 1, buckets.chain[1, other]
    return take_wedge(outline, trace_spot(buckets, vehicle, radius, outline), rank, sharing)
