"""Coverage on the plane: Voronoi cells cut to a disk and to the service area."""

import numpy as np
import shapely

from geocvr._core import limits
from geocvr._core.arrays import Floats, Records
from geocvr._core.errors import SettingsError
from geocvr.coverage.buckets import find_nearest, sort_into_buckets
from geocvr.coverage.cells import Cells, IdleVehicles, nearest_demand
from geocvr.coverage.moments import RowSums, measure_cells, row_sums
from geocvr.coverage.voronoi import new_outline, trace_cell
from geocvr.demand.grid import grid_of
from geocvr.demand.model import Demand
from geocvr.network.model import Network

_DISK_SIDES = 64


class PlaneCoverage:
    """Divides the plane by straight-line distance (Zhu et al. 2024, section III)."""

    def __init__(self, network: Network, radius: float) -> None:
        self._network, self._radius = network, radius
        self._grid = grid_of(network, 50.0 if radius >= 400 else 20.0)
        if radius < 2 * self._grid.pixel:
            raise SettingsError(
                f"radius must be at least {2 * self._grid.pixel:.0f} m for plane cells in "
                f"{network.name}, as demand lies on {self._grid.pixel:.0f} m pixels (at most "
                f"{limits.RASTER_PIXELS:,} of them). Raise the radius, or use graph cells."
            )
        self._nodes = network._cached("buckets", lambda: sort_into_buckets(network._xy))
        self._scratch = np.empty(len(network._ids), np.int64)
        self._spans = np.empty((2, len(self._grid.y)))
        self._latest: tuple[Demand, RowSums] | None = None

    def measure(self, idle: IdleVehicles, demand: Demand, draw: float = 0.0) -> Cells:
        """Return the cells, each with the node nearest its centroid as the target."""
        mass, centroid, moment = self._moments(idle, demand, self._radius)
        target = np.empty(len(mass), np.int64)
        find_nearest(self._nodes, centroid, target, self._scratch)
        if not mass.all():
            target = np.where(mass > 0, target, nearest_demand(demand)[idle.node])
        return Cells(mass, centroid, moment, target)

    def whole_moments(self, idle: IdleVehicles, demand: Demand) -> Floats:
        """Return the polar moments of the cells as they would be with no radius."""
        beyond = 2 * self._grid.pixel * (len(self._grid.x) + len(self._grid.y)) + self._radius
        return self._moments(idle, demand, beyond)[2]

    def geometries(self, idle: IdleVehicles) -> Records:
        """Return the cells as projected polygons."""
        if not len(idle.xy):
            return np.empty(0, object)
        vehicles, outline = sort_into_buckets(idle.xy), new_outline(len(idle.xy))
        corners = [
            outline.corners[: trace_cell(vehicles, row, self._radius, outline)].copy()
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
        area = self._network._area
        shapely.prepare(area)
        crossing = np.flatnonzero(~shapely.covers(area, cells))
        cells[crossing] = shapely.intersection(cells[crossing], area)
        for row in np.flatnonzero(~np.isin(shapely.get_type_id(cells), (3, 6))):
            cells[row] = _surfaces(cells[row])
        return cells

    def _moments(
        self, idle: IdleVehicles, demand: Demand, radius: float
    ) -> tuple[Floats, Floats, Floats]:
        count = len(idle.xy)
        mass, centroid, moment = np.empty(count), np.empty((count, 2)), np.empty(count)
        vehicles, outline = sort_into_buckets(idle.xy), new_outline(count)
        raster = self._raster(demand)
        measure_cells(raster, vehicles, radius, outline, self._spans, mass, centroid, moment)
        return mass, centroid, moment

    def _raster(self, demand: Demand) -> RowSums:
        """Return the demand's running sums. Those of a passing period are not kept beyond it."""
        if self._latest is None or self._latest[0] is not demand:
            grid = self._grid

            def build() -> RowSums:
                return row_sums(grid, demand._pixels(grid))

            lasting = demand._mixtures is not None
            self._latest = demand, demand._cached(grid.pixel, build) if lasting else build()
        return self._latest[1]


def _surfaces(geometry: shapely.Geometry) -> shapely.Geometry:
    """Drop the lines and points that are left where a cell only touches the boundary."""
    parts = [part for part in shapely.get_parts(geometry) if part.area > 0]
    return shapely.union_all(parts) if parts else shapely.Polygon()
