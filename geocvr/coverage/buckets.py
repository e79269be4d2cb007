"""Points sorted into square buckets, so that kernels can visit a point's neighbours nearest first.

A search looks through a window of buckets, which it widens until it covers all that can matter.
SciPy's KD-tree cannot be called from a kernel, and costs more a call than a whole control step.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.kernels.jit import int64, kernel, small_kernel, unsigned

_FINEST = 3.0  # where points crowd, a bucket's side is divided by up to this
Window = tuple[int, int, int, int]
"""The first column and row of a block of buckets, and those just past it."""
NO_BUCKETS: Window = (int64(0), int64(0), int64(0), int64(0))


class Buckets(NamedTuple):
    """Bucket ``b``, counted row by row, holds the points ``order[first[b]:first[b + 1]]``.

    Of points that coincide it holds only the first, and the others follow that one in a chain.
    """

    xy: Floats
    first: Ints
    order: Ints
    chain: Ints  # two rows: the first point on each point's spot, and the next one or -1
    frame: Floats  # west, south, buckets a metre, columns, rows


def sort_into_buckets(xy: Floats) -> Buckets:
    """Return buckets of such a size that a point shares its own with few others."""
    most = int(_FINEST * (_FINEST + 2)) * len(xy) + 3
    first, rest = np.empty(most, np.int32), np.empty((3, len(xy)), np.int32)
    buckets = Buckets(xy, first, rest[0], rest[1:], np.empty(5))
    if len(xy):
        _fill(buckets)
    return buckets


@small_kernel
def window_of(buckets: Buckets, west: float, south: float, east: float, north: float) -> Window:
    """Return the buckets that a rectangle touches, or the nearest ones if it lies outside."""
    frame = buckets.frame
    return (
        int(min(max((west - frame[0]) * frame[2], 0.0), frame[3] - 1)),
        int(min(max((south - frame[1]) * frame[2], 0.0), frame[4] - 1)),
        int(min(max((east - frame[0]) * frame[2], 0.0), frame[3] - 1)) + 1,
        int(min(max((north - frame[1]) * frame[2], 0.0), frame[4] - 1)) + 1,
    )


@small_kernel
def _bucket_of(buckets: Buckets, point: int) -> int:
    x, y = buckets.xy[point, 0], buckets.xy[point, 1]
    window = window_of(buckets, x, y, x, y)
    return unsigned(window[1] * int(buckets.frame[3]) + window[0])


@small_kernel
def _chain_coinciding(buckets: Buckets, count: int) -> None:
    xy, first, order, chain, kept = buckets.xy, buckets.first, buckets.order, buckets.chain, 0
    for bucket in range(count):
        begin, first[bucket] = first[bucket], kept
        for point in order[begin : first[bucket + 1]]:
            leader = point
            for other in order[first[bucket] : kept]:
                if (xy[other, 0] == xy[point, 0]) & (xy[other, 1] == xy[point, 1]):
                    leader = other
            chain[0, point], chain[1, point], order[kept] = leader, -1, point
            kept += leader == point
    first[count] = kept
    for point in range(len(xy) - 1, -1, -1):
        if chain[0, point] != point:
            chain[1, point], chain[1, chain[0, point]] = chain[1, chain[0, point]], point


@kernel
def _fill(buckets: Buckets) -> None:
    xy, first, frame = buckets.xy, buckets.first, buckets.frame
    west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
    for point in range(len(xy)):
        west, east = min(west, xy[point, 0]), max(east, xy[point, 0])
        south, north = min(south, xy[point, 1]), max(north, xy[point, 1])
    width, height, count = east - west, north - south, int64(0)
    side = max(np.sqrt(width * height / len(xy)), max(max(width, height) / len(xy), 1.0))
    for _ in range(2):  # first with one bucket a point, to see how crowded they are
        columns, rows = int(width / side) + 1, int(height / side) + 1
        frame[0], frame[1], frame[2], frame[3], frame[4] = west, south, 1 / side, columns, rows
        count, pairs = columns * rows, 0
        for bucket in range(count + 1):
            first[bucket] = 0
        for point in range(len(xy)):
            bucket = _bucket_of(buckets, point)
            pairs += first[bucket]
            first[bucket] += 1
        side /= min(max(np.sqrt(pairs / len(xy)), 1.0), _FINEST)
    for bucket in range(count):
        first[bucket + 1] += first[bucket]
    for point in range(len(xy) - 1, -1, -1):
        bucket = _bucket_of(buckets, point)
        first[bucket] -= 1
        buckets.order[first[bucket]] = point
    _chain_coinciding(buckets, count)


@small_kernel
def widen(window: Window, needed: Window) -> Window:
    """Return a window that has grown a step towards taking in `needed`."""
    left, bottom, right, top = window
    step = 1 + max(right - left, top - bottom) // 3
    return (
        min(left, max(left - step, needed[0])),
        min(bottom, max(bottom - step, needed[1])),
        max(right, min(right + step, needed[2])),
        max(top, min(top + step, needed[3])),
    )


@small_kernel
def list_points(buckets: Buckets, window: Window, seen: Window, points: Ints) -> int:
    """List the points that are in `window` but not in `seen`, and count them."""
    first, count = buckets.first, 0
    for row in range(window[1], window[3]):
        base = row * int(buckets.frame[3])
        slot, end = first[unsigned(base + window[0])], first[unsigned(base + window[2])]
        skip = skipped = 0
        if seen[1] <= row < seen[3]:
            skip = first[unsigned(base + seen[0])]
            skipped = first[unsigned(base + seen[2])] - skip
        for index in range(slot, end - skipped):
            points[unsigned(count)] = buckets.order[unsigned(index + skipped * (index >= skip))]
            count += 1
    return count


@small_kernel
def nearest_point(buckets: Buckets, x: float, y: float, scratch: Ints) -> int:
    """Return the bucketed point that is nearest to (x, y)."""
    window, seen, best, chosen = window_of(buckets, x, y, x, y), NO_BUCKETS, np.inf, 0
    while window != seen:
        for index in range(list_points(buckets, window, seen, scratch)):
            point = unsigned(scratch[index])
            squared = (buckets.xy[point, 0] - x) ** 2 + (buckets.xy[point, 1] - y) ** 2
            chosen, best = point if squared < best else chosen, min(squared, best)
        reach = np.sqrt(best)
        needed = window_of(buckets, x - reach, y - reach, x + reach, y + reach)
        window, seen = widen(window, needed), window
    return chosen
