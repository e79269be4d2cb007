"""Convert coordinates from any system to WGS 84 longitude and latitude."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np
import pyproj

from geocvr._core.arrays import Bools, Floats
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.units import WGS84
from geocvr.io.columns.chinese_crs import from_bd09, from_gcj02
from geocvr.io.columns.names import bare

CRSLike: TypeAlias = str | int | pyproj.CRS
"""A coordinate system: an EPSG code, anything else that pyproj takes, "gcj02" or "bd09"."""

ParsedCRS: TypeAlias = pyproj.CRS | str | None
"""What :func:`parse_crs` returns."""

SWAP_ADVICE = (
    "Give longitude first, or name the columns the other way round with columns={NAME: THEIRS} "
    "(--column NAME=THEIRS)."
)
_SHIFTED = {"gcj02": from_gcj02, "bd09": from_bd09, "bd09ll": from_bd09}


def parse_crs(crs: CRSLike | None) -> ParsedCRS:
    """Return the user's `crs` as a pyproj CRS, or as the name of a shifted system."""
    if crs is None:
        return None
    if isinstance(crs, str) and bare(crs) in _SHIFTED:
        return bare(crs)

    try:
        parsed = pyproj.CRS(int(crs) if isinstance(crs, str) and crs.isdecimal() else crs)
    except (pyproj.exceptions.CRSError, TypeError):
        parsed = None
    if parsed is None or not (parsed.is_projected or parsed.is_geographic):
        raise SettingsError(
            f"crs must be an EPSG code such as 'EPSG:2263', or 'gcj02' or 'bd09', not {crs!r}."
        )
    return parsed


def to_lonlat(points: Floats, given: ParsedCRS, declared: pyproj.CRS | None, label: str) -> Floats:
    """Return (n, 2) `points` in WGS 84: NaN where they are impossible, and (0, 0) left as it is.

    `given` is from :func:`parse_crs`. It yields to the system that the source has `declared`,
    unless that is WGS 84, which GeoJSON declares whatever it holds.
    """
    x, y = points.T
    real = np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0))
    if not real.any():
        return points
    step = max(1, len(points) // 100_000)
    sample = points[::step][real[::step]] if real[::step].any() else points[real]
    example = "({:.10g}, {:.10g})".format(*sample[len(sample) // 2])
    small = (np.abs(sample) <= 180).all(axis=1).mean() >= 0.5
    system = given
    if declared is not None and not declared.equals(WGS84, ignore_axis_order=True):
        system = declared
    elif small and isinstance(given, pyproj.CRS) and given.is_projected:
        if declared is None:
            raise DataError(
                f"The points in {label}, such as {example}, are degrees, but {given.name} is a "
                "projection. Leave out crs (--crs)."
            )
        system = None
    if not getattr(system, "is_projected", False):
        if not small:
            raise DataError(
                f"The points in {label}, such as {example}, are not degrees. If they are "
                'projected, pass their system, as in crs="EPSG:2263" (--crs EPSG:2263).'
            )
        if _on_earth(sample).mean() < 0.5 <= _on_earth(sample[:, ::-1]).mean():
            raise DataError(
                f"Longitude and latitude are swapped in {label}, as in {example}. {SWAP_ADVICE}"
            )
    lonlat = points
    if system is not None:
        lonlat = points.copy()
        convert = _SHIFTED[system] if isinstance(system, str) else _transformer(system).transform
        lonlat[real] = np.column_stack(convert(*points[real].T))
    possible = _on_earth(lonlat)
    return lonlat if possible.all() else np.where(possible[:, None], lonlat, np.nan)


def _on_earth(lonlat: Floats) -> Bools:
    lon, lat = lonlat.T
    return (lon >= -180) & (lon <= 180) & (lat >= -90) & (lat <= 90)


@lru_cache(maxsize=16)
def _transformer(crs: pyproj.CRS) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise DataError(
            f"Coordinates in {crs.name!r} cannot be placed on the Earth. Save them with an EPSG "
            "code."
        ) from error
