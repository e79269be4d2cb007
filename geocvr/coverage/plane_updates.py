"""Plane cells from one step to the next. Most vehicles stand still, and most cells stay the same.

A cell changes only if its vehicle has moved, a vehicle that it bordered has moved or gone, or one
that has moved now borders it. Only such cells are traced and measured again. Vehicles on one spot
are one neighbour, which goes by the first of them.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints, Records, record_type
from geocvr._core.kernels.jit import int64, kernel, small_kernel, unsigned
from geocvr.coverage.buckets import Buckets, nearest_point
from geocvr.coverage.cells import Cells
from geocvr.coverage.moments import RowSums, sum_moments
from geocvr.coverage.voronoi import Outline, new_outline, take_wedge, trace_spot

MOST_NEIGHBOURS = 16
"""A cell with more is traced at every step."""
_CELL = record_type(
    x="f8",  # of the vehicle
    y="f8",
    mass="f8",
    east="f8",  # the centroid, from the vehicle
    north="f8",
    moment="f8",
    target="i4",
    borders="i4",  # how many neighbours its spot has
    sharing="i4",  # the vehicles on its spot
    seen="i4",  # the last step at which the vehicle had a cell
)
_MOVED, _STILL, _BORDERED = range(3)


class KnownCells(NamedTuple):
    """The cells of one demand and radius by vehicle number, and working memory."""

    cells: Records
    neighbours: Ints
    change: Ints  # a vehicle that has gone counts as moved
    step: Ints  # one number
    outline: Outline
    spans: Floats
    scratch: Ints


def new_known_cells(fleet: int, pixel_rows: int, nodes: int) -> KnownCells:
    """Return room for vehicles with numbers below `fleet`, with no cell known yet."""
    return KnownCells(
        np.zeros(fleet, _CELL),
        np.empty((fleet, MOST_NEIGHBOURS), np.int32),
        np.empty(fleet, np.int8),
        np.ones(1, np.int64),
        new_outline(fleet),
        np.empty((2, pixel_rows)),
        np.empty(nodes, np.int64),
    )


@small_kernel
def _is_stale(known: KnownCells, vehicle: int) -> bool:
    """Tell whether any neighbour of a vehicle that stands still has come, moved or gone."""
    borders = known.cells[vehicle].borders
    stale = known.change[vehicle] == _BORDERED or borders > known.neighbours.shape[1]
    for side in range(0 if stale else borders):
        stale |= known.change[unsigned(known.neighbours[vehicle, side])] == _MOVED
    return stale


@small_kernel
def _note_neighbours(known: KnownCells, numbers: Ints, vehicle: int, corners: int) -> None:
    borders = 0
    for corner in range(corners):
        beyond = int(known.outline.whole[corner, 2])
        if beyond >= 0:
            other = unsigned(numbers[unsigned(beyond)])
            if (known.change[vehicle] == _MOVED) & (known.change[other] == _STILL):
                known.change[other] = _BORDERED
            if borders < known.neighbours.shape[1]:
                known.neighbours[vehicle, borders] = other
            borders += 1
    known.cells[vehicle].borders = borders


@kernel
def update_cells(
    known: KnownCells,
    raster: RowSums,
    nodes: Buckets,
    vehicles: Buckets,
    numbers: Ints,
    radius: float,
    found: Cells,
) -> None:
    """Fill in `found` for the vehicles with these `numbers`."""
    xy, chain, step = vehicles.xy, vehicles.chain, known.step[0] + 1
    known.step[0] = step
    for vehicle in range(len(known.change)):
        known.change[vehicle] = _MOVED
    for row, vehicle in enumerate(numbers):
        cell = known.cells[vehicle]
        still = (cell.seen == step - 1) & (cell.x == xy[row, 0]) & (cell.y == xy[row, 1])
        known.change[vehicle] = _STILL if still else _MOVED
        cell.seen, cell.x, cell.y = step, xy[row, 0], xy[row, 1]
    for turn in range(2 * len(numbers)):  # first those that have moved, to tell new neighbours
        row = turn - len(numbers) * (turn >= len(numbers))
        vehicle, moved = numbers[row], turn == row
        if (chain[0, row] != row) | ((known.change[vehicle] == _MOVED) != moved):
            continue
        sharing, joined, other = int64(0), False, row
        while other >= 0:
            joined |= known.change[numbers[other]] == _MOVED
            sharing, other = sharing + 1, chain[1, other]
        if not (joined or sharing != known.cells[vehicle].sharing or _is_stale(known, vehicle)):
            continue
        whole = trace_spot(vehicles, row, radius, known.outline)
        _note_neighbours(known, numbers, vehicle, whole)
        for rank in range(sharing):
            cell, row = known.cells[numbers[row]], int64(chain[1, row])
            corners = known.outline.corners[: take_wedge(known.outline, whole, rank, sharing)]
            moments = sum_moments(raster, corners, cell.x, cell.y, radius, known.spans)
            cell.mass, cell.east, cell.north, cell.moment = moments
            x, y = cell.x + cell.east, cell.y + cell.north
            cell.target, cell.sharing = nearest_point(nodes, x, y, known.scratch), sharing
    for row, vehicle in enumerate(numbers):
        cell = known.cells[vehicle]
        found.mass[row], found.moment[row], found.target[row] = cell.mass, cell.moment, cell.target
        found.centroid[row, 0], found.centroid[row, 1] = cell.x + cell.east, cell.y + cell.north
