"""The cells of a set of vehicles, as a GeoDataFrame."""

from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocvr._core import checks, limits
from geocvr._core.arrays import Floats, Ints
from geocvr._core.units import WGS84
from geocvr.coverage.area import Area, cut
from geocvr.coverage.cells import Cells, Coverage, IdleVehicles
from geocvr.coverage.demand_points import demand_for_fleet, demand_points
from geocvr.coverage.graph import GraphCoverage
from geocvr.coverage.plane import PlaneCoverage
from geocvr.coverage.reseeding import Candidates, reseed
from geocvr.demand.model import Demand, DemandLike, as_demand
from geocvr.io.vehicles import VehicleSource
from geocvr.io.zones import AreaLike
from geocvr.network.load import Place, load_network
from geocvr.network.locate.vehicles import Vehicles, locate_vehicles
from geocvr.network.model import Network

_METHODS: dict[str, Callable[[Network, float], Coverage]] = {
    "plane": PlaneCoverage,
    "graph": GraphCoverage,
}


def check_cells(method: object, radius: object) -> tuple[str, float]:
    """Return a valid method and radius."""
    name = checks.choice("method", method, _METHODS)
    return name, checks.number("radius", radius, 0, limits.RADIUS_M, above=True)


def new_coverage(network: Network, method: str, radius: float) -> Coverage:
    """Return plane or graph coverage of `network`."""
    method, radius = check_cells(method, radius)
    return _METHODS[method](network, radius)


def partition(
    place: Place,
    vehicles: VehicleSource,
    *,
    demand: DemandLike | None = None,
    method: str = "plane",
    radius: float = 1000,
    area: AreaLike | None = None,
) -> gpd.GeoDataFrame:
    """Divide a place among idle vehicles.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes.
    vehicles
        A point GeoDataFrame, a table or file with lon and lat, or a list of ``(lon, lat)``.
    demand
        A :class:`Demand`, or trips to fit one to. By default, :meth:`Demand.default`.
    method
        ``"plane"`` for Voronoi polygons, ``"graph"`` for the streets nearest by road.
    radius
        How far a cell extends, in metres. Graph cells reach √2 times as far along roads.
    area
        A polygon in lon and lat, or a file or table of them, to cut the cells to. Only the demand
        within it then counts, and targets lie within it.

    Returns
    -------
    geopandas.GeoDataFrame
        A row a vehicle, in the caller's order and index: its ``lon`` and ``lat``, the cell's share
        of all ``demand``, ``centroid_lon``, ``centroid_lat``, the ``polar_moment`` about the
        vehicle in m², the ``target`` node with ``target_lon`` and ``target_lat``, and the cell.

    Examples
    --------
    >>> cells = partition("demo", [(-33.0, 30.0), (-33.01, 30.0)])
    >>> cells.geom_type.tolist()
    ['Polygon', 'Polygon']
    """
    check_cells(method, radius)
    network = load_network(place)
    found, demand = locate_vehicles(network, vehicles), as_demand(network, demand)
    within = None if area is None else Area(network, area)
    return divide(
        network, found, demand if within is None else within.demand(demand), method, radius, within
    )


def divide(
    network: Network, found: Vehicles, demand: Demand, method: str, radius: float, area: Area | None
) -> gpd.GeoDataFrame:
    """Do the work of :func:`partition`. The demand has been cut to any `area`."""
    idle = IdleVehicles.standing(found.xy, found.node)
    coverage = new_coverage(network, method, radius)
    cells = coverage.measure(idle, demand)
    if (empty := cells.mass == 0).any():
        points = demand_points(demand_for_fleet(demand, len(empty)), radius, len(empty))
        fleet = Candidates(idle.node, cells.target, empty, np.zeros_like(empty))
        cells.target[empty] = reseed(
            network, network.router(hub_labels=False), points, radius, fleet
        )[empty]
    if area is not None:
        cells.target[:] = area.nearest_inside(cells.target)
    return cell_frame(network, coverage, idle, cells, found.index, area)


def cell_frame(
    network: Network,
    coverage: Coverage,
    idle: IdleVehicles,
    cells: Cells,
    index: pd.Index,
    area: Area | None = None,
) -> gpd.GeoDataFrame:
    """Return the table of :func:`partition`."""
    columns = {
        **lonlat_columns(network, idle.xy),
        "demand": cells.mass,
        **lonlat_columns(network, cells.centroid, "centroid_"),
        "polar_moment": cells.moment,
        **target_columns(network, cells.target),
    }
    shapes = coverage.geometries(idle)
    shapes = shapes if area is None else cut(shapes, area.shape)
    # A straight border bends between projections, so long ones get vertices on the way.
    long = shapely.get_dimensions(shapes) == 2
    shapes[long] = shapely.segmentize(shapes[long], 250)
    shapes = network.projection.shapes_to_lonlat(shapes)
    broken = np.flatnonzero(long)[~shapely.is_valid(shapes[long])]
    shapes[broken] = shapely.buffer(shapes[broken], 0)
    return vehicle_frame(network, columns, shapes, index)


def vehicle_frame(
    network: Network, columns: dict[str, Any], shapes: object, index: pd.Index
) -> gpd.GeoDataFrame:
    """Return a table in WGS 84 whose ``attrs`` name the roads' source, for maps to credit."""
    frame = gpd.GeoDataFrame(columns, geometry=shapes, index=index, crs=WGS84)
    frame.attrs = {"roads": network.source, "made_up": network.made_up}
    return frame


def lonlat_columns(network: Network, xy: Floats, prefix: str = "") -> dict[str, np.ndarray]:
    """Return projected points as two named columns."""
    lon, lat = network.projection.to_lonlat(xy).T
    return {f"{prefix}lon": lon, f"{prefix}lat": lat}


def target_columns(network: Network, target: Ints) -> dict[str, np.ndarray]:
    """Return node rows as the columns ``target``, ``target_lon`` and ``target_lat``."""
    return {
        "target": network.arrays.ids[target],
        **lonlat_columns(network, network.arrays.xy[target], "target_"),
    }
