"""Points sorted into square buckets, so that kernels can visit a point's neighbours ring by ring.

SciPy's KD-tree cannot be called from a kernel, and costs more a call than a whole control step.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.jit import kernel


class Buckets(NamedTuple):
    """Bucket ``b``, counted row by row, holds the points ``order[first[b]:first[b + 1]]``."""

    xy: Floats
    first: Ints
    order: Ints
    frame: Floats  # west, south, a bucket's side, columns, rows


def sort_into_buckets(xy: Floats) -> Buckets:
    """Return about one bucket for each of the points."""
    buckets = Buckets(xy, np.zeros(3 * len(xy) + 3, np.int64), np.empty(len(xy), int), np.ones(5))
    if len(xy):
        _fill(buckets)
    return buckets


@kernel
def locate(buckets: Buckets, x: float, y: float) -> tuple[int, int, float]:
    """Return the column and row of the bucket nearest a point, and the metres to its rim."""
    west, south, side = buckets.frame[0], buckets.frame[1], buckets.frame[2]
    east, north = (x - west) / side, (y - south) / side
    column = int(min(max(east, 0.0), buckets.frame[3] - 1))
    row = int(min(max(north, 0.0), buckets.frame[4] - 1))
    rim = min(min(east - column, column + 1 - east), min(north - row, row + 1 - north))
    return column, row, max(rim, 0.0) * side


@kernel
def _fill(buckets: Buckets) -> None:
    xy, first, frame = buckets.xy, buckets.first, buckets.frame
    west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
    for point in range(len(xy)):
        west, east = min(west, xy[point, 0]), max(east, xy[point, 0])
        south, north = min(south, xy[point, 1]), max(north, xy[point, 1])
    width, height = east - west, north - south
    side = max(np.sqrt(width * height / len(xy)), max(max(width, height) / len(xy), 1.0))
    columns, rows = int(width / side) + 1, int(height / side) + 1
    frame[0], frame[1], frame[2], frame[3], frame[4] = west, south, side, columns, rows
    for point in range(len(xy)):
        column, row, _ = locate(buckets, xy[point, 0], xy[point, 1])
        first[row * columns + column] += 1
    for bucket in range(columns * rows):
        first[bucket + 1] += first[bucket]
    for point in range(len(xy) - 1, -1, -1):
        column, row, _ = locate(buckets, xy[point, 0], xy[point, 1])
        first[row * columns + column] -= 1
        buckets.order[first[row * columns + column]] = point


@kernel
def rings(buckets: Buckets) -> int:
    """Return a number of rings that takes in every bucket, from any of them."""
    return int(max(buckets.frame[3], buckets.frame[4]))


@kernel
def ring(buckets: Buckets, column: int, row: int, distance: int, points: Ints) -> int:
    """List the points in the buckets `distance` steps from one, and count them."""
    columns, rows = int(buckets.frame[3]), int(buckets.frame[4])
    left, right, count = column - distance, column + distance, 0
    for line in range(max(row - distance, 0), min(row + distance + 1, rows)):
        whole = abs(line - row) == distance
        for side in range(1 if whole else 2):
            low = right if side else left
            high = min(right if whole else low, columns - 1)
            low = max(low, 0)
            if low <= high:
                base = line * columns
                for slot in range(buckets.first[base + low], buckets.first[base + high + 1]):
                    points[count] = buckets.order[slot]
                    count += 1
    return count


@kernel
def find_nearest(buckets: Buckets, xy: Floats, nearest: Ints, scratch: Ints) -> None:
    """Write the bucketed point that is nearest to each of `xy`."""
    for query in range(len(xy)):
        x, y = xy[query, 0], xy[query, 1]
        column, row, rim = locate(buckets, x, y)
        best = np.inf
        for distance in range(rings(buckets)):
            for point in scratch[: ring(buckets, column, row, distance, scratch)]:
                squared = (buckets.xy[point, 0] - x) ** 2 + (buckets.xy[point, 1] - y) ** 2
                if squared < best:
                    best, nearest[query] = squared, point
            if best <= (rim + distance * buckets.frame[2]) ** 2:
                break
