"""What an explorer shows. A change makes a new scene, so a refused one leaves the old whole."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geocvr._core import limits
from geocvr._core.arrays import Floats
from geocvr._core.caching import cached
from geocvr._core.errors import SettingsError
from geocvr.coverage.area import Area
from geocvr.coverage.cells import IdleVehicles
from geocvr.coverage.graph import GraphCoverage
from geocvr.coverage.partition import divide
from geocvr.coverage.plane import plane_grid
from geocvr.demand.grid import grid_of
from geocvr.demand.model import Demand
from geocvr.network.locate.vehicles import Vehicles, locate_points

_DOTS_ACROSS = 80


@dataclass(frozen=True, eq=False)
class Scene:
    """Vehicles and settings, and the cells that follow from them."""

    day: Demand  # with all its periods, and not cut to the area
    area: Area | None
    positions: pd.DataFrame  # lon and lat by id
    method: str
    radius: float
    time: float | None  # seconds after midnight, or None for the whole day

    def __post_init__(self) -> None:
        check_count(len(self.positions))

    @cached_property
    def demand(self) -> Demand:
        """The demand of the scene's time and area."""
        demand, area = self.day if self.time is None else self.day.during(self.time), self.area
        return demand if area is None else cached(area, demand, lambda: area.demand(demand))

    @cached_property
    def cells(self) -> gpd.GeoDataFrame:
        """What :func:`partition` returns."""
        return divide(
            self.day.network, self._vehicles, self.demand, self.method, self.radius, self.area
        )

    @cached_property
    def covered(self) -> float:
        """The share of the area's demand that lies in a cell."""
        return min(float(self.cells["demand"].sum()) / self._total, 1.0)

    @cached_property
    def cost(self) -> float:
        """The mean square of the distance to the nearest vehicle, which counts up to the reach."""
        reach_squared = self.radius**2 * (2 if self.method == "graph" else 1)
        return (
            float(self.cells["polar_moment"].sum()) / self._total
            + (1 - self.covered) * reach_squared
        )

    def uncovered(self) -> tuple[Floats, Floats, float]:
        """Return points that stand for the demand in no cell, their shares, and their spacing."""
        network, found = self.day.network, self._vehicles
        grid = grid_of(network, max(50.0, np.ptp(network.arrays.xy, axis=0).max() // _DOTS_ACROSS))
        xy = np.column_stack([axis.ravel() for axis in np.meshgrid(grid.x, grid.y)])
        share: Floats
        if self.method == "graph":
            idle = IdleVehicles.standing(found.xy, found.node)
            owner = GraphCoverage(network, self.radius).owners(idle)[0]
            outside = self.demand.shares.origin * (owner < 0)
            share = np.bincount(grid.of_node, outside, len(xy)).astype(float)
        else:
            share = cached(self.demand, "dots", lambda: self.demand.shares.pixels(grid).ravel())
            share = share * (
                KDTree(found.xy).query(xy, distance_upper_bound=self.radius)[0] > self.radius
            )
        rows = np.flatnonzero(share > 1e-6)
        return network.projection.to_lonlat(xy[rows]), share[rows].astype(float), grid.pixel

    def points(self, which: str) -> Floats:
        """Return the lon and lat of each cell's "centroid" or "target"."""
        return np.column_stack([self.cells[f"{which}_{axis}"] for axis in ("lon", "lat")])

    def stepped(self) -> Scene:
        """Return the scene with each vehicle at its target."""
        targets = self.points("target")
        return replace(self, positions=pd.DataFrame(targets, self.positions.index, ["lon", "lat"]))

    @cached_property
    def _vehicles(self) -> Vehicles:
        return locate_points(self.day.network, self.positions, "vehicle")

    @property
    def _total(self) -> float:
        """The share of all demand that lies in the area."""
        network, shares = self.day.network, self.demand.shares
        if self.area is None or self.method == "graph":
            return float(shares.origin.sum())
        grid = plane_grid(network, self.radius)
        return cached(
            self.demand, ("total", grid.pixel), lambda: float(shares.pixels(grid).sum()) or 1.0
        )


def check_count(vehicles: int) -> None:
    """Refuse more vehicles than can follow a drag."""
    if vehicles > limits.EXPLORED_VEHICLES:
        raise SettingsError(
            f"An Explorer takes at most {limits.EXPLORED_VEHICLES:,} vehicles, not {vehicles:,}. "
            "For more, use explore(partition(...))."
        )
