"""Mass, centroid and polar moment of plane cells, summed over pixel centres as in the paper.

A cell is convex, so it meets a row of pixels in one interval, and running sums along the rows give
its moments without a visit to each pixel.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats
from geocvr._core.jit import inner_kernel, kernel
from geocvr.coverage.buckets import Buckets
from geocvr.coverage.voronoi import Outline, trace_cell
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


@inner_kernel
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


@kernel
def measure_cells(
    raster: RowSums,
    vehicles: Buckets,
    radius: float,
    outline: Outline,
    spans: Floats,
    mass: Floats,
    centroid: Floats,
    moment: Floats,
) -> None:
    """Write each cell's mass, its centroid, and its polar moment about the vehicle."""
    sums, pixel, columns = raster.sums, raster.pixel, raster.sums.shape[1] - 1
    for vehicle in range(len(mass)):
        count = trace_cell(vehicles, vehicle, radius, outline)
        x = (vehicles.xy[vehicle, 0] - raster.west) / pixel
        y = (vehicles.xy[vehicle, 1] - raster.south) / pixel
        lowest, highest = _trace_rows(raster, outline.corners[:count], x, y, spans)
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
        centroid[vehicle, 0], centroid[vehicle, 1] = (
            vehicles.xy[vehicle, 0],
            vehicles.xy[vehicle, 1],
        )
        mass[vehicle] = moment[vehicle] = 0.0
        if total > NO_DEMAND:
            mass[vehicle] = total
            centroid[vehicle, 0] += (east / total - x) * pixel
            centroid[vehicle, 1] += north / total * pixel
            spread = east_squared - 2 * x * east + x * x * total + north_squared
            moment[vehicle] = max(spread, 0.0) * pixel**2
