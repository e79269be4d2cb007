"""Coverage on the plane: Voronoi cells cut to a disk and to the service area."""

import numpy as np
import shapely

from geocvr._core import limits
from geocvr._core.arrays import Floats, Records
from geocvr._core.caching import cached
from geocvr._core.errors import SettingsError
from geocvr.coverage.area import cut
from geocvr.coverage.buckets import sort_into_buckets
from geocvr.coverage.cells import Cells, IdleVehicles
from geocvr.coverage.moments import RowSums, row_sums
from geocvr.coverage.plane_updates import KnownCells, new_known_cells, update_cells
from geocvr.coverage.voronoi import new_outline, trace_cell
from geocvr.demand.grid import Grid, grid_of
from geocvr.demand.model import Demand
from geocvr.network.model import Network

_DISK_SIDES = 64


def plane_grid(network: Network, radius: float) -> Grid:
    """Return the pixels over which cells of this radius are summed."""
    return grid_of(network, 50.0 if radius >= 400 else 20.0)


class PlaneCoverage:
    """Divides the plane by straight-line distance (Zhu et al. 2024, section III).

    One instance serves one fleet, as it carries its cells from each call to the next.
    """

    def __init__(self, network: Network, radius: float) -> None:
        self._network, self._radius = network, radius
        self._grid = plane_grid(network, radius)
        if radius < 2 * self._grid.pixel:
            raise SettingsError(
                f"radius must be at least {2 * self._grid.pixel:.0f} m for plane cells in "
                f"{network.name}, as demand lies on {self._grid.pixel:.0f} m pixels (at most "
                f"{limits.RASTER_PIXELS:,} of them). Raise the radius, or use graph cells."
            )
        self._nodes = cached(network, "buckets", lambda: sort_into_buckets(network.arrays.xy))
        self._demand: Demand | None = None
        self._known: dict[float, KnownCells] = {}  # by radius

    def measure(self, idle: IdleVehicles, demand: Demand, draw: float = 0.0) -> Cells:
        """Return the cells, each with the node nearest its centroid as the target."""
        return self._cells(idle, demand, float(self._radius))

    def whole_moments(self, idle: IdleVehicles, demand: Demand) -> Floats:
        """Return the polar moments of the cells as they would be with no radius."""
        beyond = 2 * self._grid.pixel * (len(self._grid.x) + len(self._grid.y)) + self._radius
        return self._cells(idle, demand, float(beyond)).moment

    def geometries(self, idle: IdleVehicles) -> Records:
        """Return the cells as projected polygons."""
        if not len(idle.xy):
            return np.empty(0, object)
        vehicles, outline = sort_into_buckets(idle.xy), new_outline(len(idle.xy))
        corners = [
            outline.corners[: trace_cell(vehicles, row, float(self._radius), outline), :2].copy()
            for row in range(len(idle.xy))
        ]
        owner, offsets = (
            np.repeat(np.arange(len(corners)), list(map(len, corners))),
            np.vstack(corners),
        )
        # The hull, since rounding can fold a very short side of a polygon over its neighbour.
        cells = shapely.convex_hull(shapely.linestrings(offsets + idle.xy[owner], indices=owner))
        angle = np.linspace(0, 2 * np.pi, _DISK_SIDES, endpoint=False)
        disk = self._radius * np.column_stack([np.cos(angle), np.sin(angle)])
        wide = np.unique(owner[np.hypot(*offsets.T) > self._radius * np.cos(np.pi / _DISK_SIDES)])
        cells[wide] = shapely.intersection(
            cells[wide], shapely.polygons(idle.xy[wide, None] + disk)
        )
        return cut(cells, self._network.arrays.area)

    def _cells(self, idle: IdleVehicles, demand: Demand, radius: float) -> Cells:
        if demand is not self._demand:
            self._demand, self._raster, self._known = demand, self._row_sums(demand), {}
        count, known = len(idle.xy), self._known.get(radius)
        if known is None or (count and idle.vehicle[-1] >= len(known.cells)):
            sizes = (
                2 * idle.vehicle.max(initial=0) + 1,
                len(self._grid.y),
                len(self._network.arrays.ids),
            )
            known = self._known[radius] = new_known_cells(*sizes)
        cells = Cells.empty(count)
        vehicles = sort_into_buckets(idle.xy)
        update_cells(known, self._raster, self._nodes, vehicles, idle.vehicle, radius, cells)
        np.putmask(cells.target, cells.mass == 0, idle.target)
        return cells

    def _row_sums(self, demand: Demand) -> RowSums:
        """Return the demand's running sums. Those of a passing period are not kept beyond it."""

        def build() -> RowSums:
            return row_sums(self._grid, demand.shares.pixels(self._grid))

        return (
            build() if demand.shares.mixtures is None else cached(demand, self._grid.pixel, build)
        )
