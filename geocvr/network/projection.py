"""Decide which coordinate system roads are in, and project them to metres."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyproj
import shapely
import shapely.affinity

from geocvr._core.arrays import Floats
from geocvr._core.errors import DataError
from geocvr._core.notes import warn
from geocvr._core.units import WGS84
from geocvr.io.columns.crs import to_lonlat
from geocvr.network.roads import Lines, Roads

_SCALE_ERROR = 0.02
_WIDEST_DEGREES = 10  # small coordinates that spread further are hardly a city's lon and lat


class Projection:
    """Converts (n, 2) arrays between lon, lat and the metres of a coordinate system."""

    def __init__(self, crs: str) -> None:
        self._transform = pyproj.Transformer.from_crs(WGS84, crs, always_xy=True).transform

    def to_xy(self, lonlat: Floats) -> Floats:
        """Return projected points."""
        return np.column_stack(self._transform(*lonlat.T))

    def to_lonlat(self, xy: Floats) -> Floats:
        """Return lon, lat."""
        return np.column_stack(self._transform(xy[:, 0], xy[:, 1], direction="INVERSE"))

    def shapes_to_lonlat(self, shapes: np.ndarray) -> np.ndarray:
        """Return Shapely geometries in WGS 84, cut in two where they cross 180°."""
        return cut_at_antimeridian(shapely.transform(shapes, self.to_lonlat))


def read_crs(value: object, name: str) -> pyproj.CRS:
    """Return the CRS that `value` names, also in the ``init`` spelling of old OSMnx versions."""
    if old := re.match(r"\W*init\W+(epsg:\d+)", str(value), re.IGNORECASE):
        value = old[1]
    try:
        crs = pyproj.CRS.from_user_input(value)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise DataError(
            f"The crs of {name}, {str(value)[:80]!r}, is not a map's coordinate system. "
            "Give an EPSG code, such as 'EPSG:4326' for lon and lat."
        )
    return crs


def with_crs(roads: Roads, given: object) -> Roads:
    """Return `roads` with their coordinate system settled.

    `given` is the user's, from ``parse_crs``. It yields to the one that the
    source declares, unless that is WGS 84, which GeoJSON declares whatever it holds.
    """
    declared = None if roads.crs is None else read_crs(roads.crs, roads.name)
    xy = roads.xy[np.isfinite(roads.xy).all(axis=1)]
    if not len(xy):
        return replace(roads, crs=WGS84)  # building the network reports these nodes
    small = (np.abs(xy) <= 360).all()
    lon, lat = xy.T
    spread = max(np.ptp(lat), min(np.ptp(lon), np.ptp(lon % 360)))
    projected = getattr(given, "is_projected", False)
    if declared is not None and (
        not declared.equals(WGS84, ignore_axis_order=True) or (small and projected)
    ):
        if given is not None and given != declared:
            warn(f"crs (--road-crs) is not used, because {roads.name} is in {declared.name}.")
        return replace(roads, crs=declared)
    example = "({:.10g}, {:.10g})".format(*xy[len(xy) // 2])
    if projected and small and spread < 1:
        raise DataError(
            f"The coordinates of {roads.name}, such as {example}, are degrees, but crs is a "
            "projection. Leave out crs (--road-crs)."
        )
    if not projected and (not small or (spread > _WIDEST_DEGREES and not (given or declared))):
        raise DataError(
            f"The coordinates of {roads.name}, such as {example}, do not look like lon and lat. "
            'Pass their system, as in crs="EPSG:2263" (--road-crs EPSG:2263).'
        )
    if isinstance(given, str) and (np.abs(lat) <= 90).all():  # a shifted Chinese system
        nodes, shapes = (to_lonlat(p, given, None, roads.name) for p in (roads.xy, roads.shapes.xy))
        return replace(roads, crs=WGS84, xy=nodes, shapes=Lines(roads.shapes.start, shapes))
    return replace(roads, crs=given if isinstance(given, pyproj.CRS) else WGS84)


def plane_for(crs: pyproj.CRS, xy: Floats, name: str) -> tuple[str, Callable[[Floats], Floats]]:
    """Return the CRS to measure these nodes in, and the function that takes points there.

    That is `crs` itself if it is in true metres, else the UTM zone of the middle node.
    """
    if crs.is_geographic and (np.abs(xy) > (360, 90)).any():
        raise DataError(
            f"The crs of {name} is in degrees, but its x and y are not lon and lat. "
            "Swap x and y, or set the crs that they are in."
        )
    middle = np.sort(xy, axis=0)[len(xy) // 2]  # unlike a mean, safe across the 180th meridian
    lon, lat = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True).transform(*middle)
    if not np.isfinite([lon, lat]).all():
        raise DataError(f"The nodes of {name} lie off the Earth. Set the crs that they are in.")
    if _in_true_metres(crs, lon, lat):
        return crs.to_string(), lambda points: points
    zone = int((lon + 180) // 6) % 60 + 1
    utm = f"EPSG:{(32600 if lat >= 0 else 32700) + zone}"
    transformer = pyproj.Transformer.from_crs(crs, utm, always_xy=True)
    return utm, lambda points: np.column_stack(transformer.transform(*points.T))


def cut_at_antimeridian(shapes: np.ndarray) -> np.ndarray:
    """Cut the lines and polygons that cross 180° into a western and an eastern part, in place.

    Left whole, their longitudes would jump by 360°, and they would reach round the globe.
    """
    west, _, east, _ = shapely.bounds(shapes).T
    for row in np.flatnonzero(east - west > 180):
        whole = shapely.transform(shapes[row], lambda p: np.column_stack([p[:, 0] % 360, p[:, 1]]))
        dimensions = shapely.get_dimensions(whole)
        if dimensions == 2:
            whole = shapely.make_valid(whole, method="structure", keep_collapsed=False)
        parts = []
        for shift in (0, 360):
            side = whole.intersection(shapely.box(shift / 2, -90, shift / 2 + 180, 90))
            parts += list(shapely.get_parts(shapely.affinity.translate(side, -shift)))
        parts = [
            part for part in parts if shapely.get_dimensions(part) == dimensions and part.length
        ]
        shapes[row] = (shapely.MultiPolygon if dimensions == 2 else shapely.MultiLineString)(parts)
    return shapes


def _in_true_metres(crs: pyproj.CRS, lon: float, lat: float) -> bool:
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
        return False
    if crs.coordinate_operation and "Pseudo" in crs.coordinate_operation.method_name:
        return False  # Web Mercator, even at the equator
    factors = pyproj.Proj(crs).get_factors(lon, lat)
    scales = factors.tissot_semimajor, factors.tissot_semiminor
    return all(abs(scale - 1) <= _SCALE_ERROR for scale in scales)
