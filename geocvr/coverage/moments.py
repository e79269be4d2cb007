"""Mass, centroid and polar moment of plane cells, summed over pixel centres as in the paper.

A cell is convex, so it meets a row of pixels in one interval, and running sums along the rows give
its moments without a visit to each pixel.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats
from geocvr._core.kernels.jit import small_kernel
from geocvr.demand.grid import Grid

NO_DEMAND = 1e-10
"""A cell with a smaller share of all demand counts as empty: running sums resolve no finer."""


class RowSums(NamedTuple):
    """``sums[row, c, k]`` adds up share × column ** k over the row's first ``c`` pixels."""

    sums: Floats
    west: float
    south: float
    pixel: float


def row_sums(grid: Grid, shares: Floats) -> RowSums:
    """Return the running sums of a raster."""
    sums = np.zeros((len(grid.y), len(grid.x) + 1, 3))
    for power in range(3):
        np.cumsum(shares * np.arange(len(grid.x)) ** power, axis=1, out=sums[:, 1:, power])
    return RowSums(sums, float(grid.x[0]), float(grid.y[0]), float(grid.pixel))


@small_kernel
def _trace_rows(
    raster: RowSums, corners: Floats, x: float, y: float, spans: Floats
) -> tuple[int, int]:
    """Write the polygon's left and right border in each row; return the range of rows.

    The polygon is measured from (x, y), which is in pixels, as are the borders.
    """
    rows, scale = raster.sums.shape[0], 1 / raster.pixel
    lowest, highest = rows, 0
    ax, ay = x + corners[-1, 0] * scale, y + corners[-1, 1] * scale
    for corner in range(len(corners)):
        bx, by = x + corners[corner, 0] * scale, y + corners[corner, 1] * scale
        begin, end = max(int(np.ceil(min(ay, by))), 0), min(int(np.ceil(max(ay, by))), rows)
        if begin < end:
            lowest, highest = min(lowest, begin), max(highest, end)
            slope, side = (bx - ax) / (by - ay), int(by > ay)
            for row in range(begin, end):
                spans[side, row] = ax + (row - ay) * slope
        ax, ay = bx, by
    return lowest, highest


@small_kernel
def sum_moments(
    raster: RowSums, corners: Floats, x: float, y: float, radius: float, spans: Floats
) -> tuple[float, float, float, float]:
    """Return the mass of the cell around (x, y), its centroid from there, and its polar moment."""
    sums, pixel, columns = raster.sums, raster.pixel, raster.sums.shape[1] - 1
    x, y = (x - raster.west) / pixel, (y - raster.south) / pixel
    lowest, highest = _trace_rows(raster, corners, x, y, spans)
    total = east = north = east_squared = north_squared = 0.0
    for row in range(lowest, highest):
        rise = row - y
        half = np.sqrt(max((radius / pixel) ** 2 - rise * rise, 0.0))
        left = max(int(np.ceil(max(spans[0, row], x - half))), 0)
        right = min(int(np.ceil(min(spans[1, row], x + half))), columns)
        if left < right:
            share = sums[row, right, 0] - sums[row, left, 0]
            total += share
            north += share * rise
            north_squared += share * rise * rise
            east += sums[row, right, 1] - sums[row, left, 1]
            east_squared += sums[row, right, 2] - sums[row, left, 2]
    if total <= NO_DEMAND:
        return 0.0, 0.0, 0.0, 0.0
    spread = east_squared - 2 * x * east + x * x * total + north_squared
    return total, (east / total - x) * pixel, north / total * pixel, max(spread, 0.0) * pixel**2
