"""The choice of a plane on which a metre is a metre."""

import re
from collections.abc import Callable

import numpy as np
import pyproj

from geocvr._core.arrays import Floats
from geocvr._core.errors import DataError
from geocvr._core.units import WGS84

_SCALE_ERROR = 0.02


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


def _in_true_metres(crs: pyproj.CRS, lon: float, lat: float) -> bool:
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
        return False
    if crs.coordinate_operation and "Pseudo" in crs.coordinate_operation.method_name:
        return False  # Web Mercator, even at the equator
    factors = pyproj.Proj(crs).get_factors(lon, lat)
    scales = factors.tissot_semimajor, factors.tissot_semiminor
    return all(abs(scale - 1) <= _SCALE_ERROR for scale in scales)
