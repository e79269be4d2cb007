"""Read points, routes and polygons from columns of geometries or coordinates."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from numpy.typing import NDArray

from geocvr._core.arrays import Floats
from geocvr.io.columns import values
from geocvr.io.columns.crs import ParsedCRS, parse_crs, to_lonlat
from geocvr.io.formats.table import Loaded, Table

Shapes = NDArray[np.object_]
_NUMBER = r"-?\d+\.?\d*(?:[eE][-+]?\d+)?"
_PAIR = rf"(?P<x>{_NUMBER})(?:\s*[,;]\s*|\s+)(?P<y>{_NUMBER})"
_WKT = re.compile(r"(?i)(SRID=\d+;)?\s*(MULTI)?(POINT|LINESTRING|POLYGON)\s*Z?M?\s*(\(|EMPTY)")
_HEX_WKB = re.compile(r"0[01]([0-9A-Fa-f]{2}){20,}")
_LISTED = re.compile(r"[\[(\s]*-?\d+\.\d+(\s*[,;]\s*|\s+)-?\d+\.\d|[\[(]\s*[\[(]?-?\d+\s*,\s*-?\d")


def is_shape(value: object) -> bool:
    """Tell whether a cell holds a geometry, as an object, WKT, WKB, GeoJSON or listed numbers."""
    if isinstance(value, str):
        written = value.strip(' "')
        patterns = (_WKT.match, _LISTED.match, _HEX_WKB.fullmatch)
        return any(match(written) for match in patterns) or '"coordinates"' in written
    if isinstance(value, dict):
        return "coordinates" in value
    return isinstance(value, shapely.Geometry | bytes | list | tuple | np.ndarray)


def declared_crs(column: pd.Series) -> Any:
    """Return the coordinate system that a column states, or None."""
    if (crs := getattr(column.array, "crs", None)) is not None:
        return crs
    first = next(iter(column.iloc[:100].dropna()), None)
    if isinstance(first, str) and (found := re.match(r"SRID=([1-9]\d*);", first)):
        return parse_crs(found[1])
    return None


def geometries(column: pd.Series) -> Shapes:
    """Return a column as Shapely objects, None where it cannot be read."""
    if column.dtype == "geometry":
        return np.asarray(column.array)
    shapes = np.empty(len(column), object)
    shapes[:] = [_geometry(cell) for cell in column]
    return shapes


def _geometry(cell: object) -> shapely.Geometry | None:
    if isinstance(cell, shapely.Geometry):
        return cell
    try:
        if isinstance(cell, bytes) or (isinstance(cell, str) and _HEX_WKB.fullmatch(cell)):
            return shapely.from_wkb(cell)
        if isinstance(cell, str):
            written = re.sub(r"^SRID=\d+;", "", " ".join(cell.split()))
            return (shapely.from_geojson if written[:1] == "{" else shapely.from_wkt)(written)
        if isinstance(cell, dict):
            return shapely.geometry.shape(cell)
        if isinstance(cell, list | tuple | np.ndarray) and len(cell):
            points = np.array([*cell], float)
            if points.ndim == 1 or len(points) == 1:
                return shapely.Point(points.squeeze())
            return shapely.LineString(points[[0, -1]].tolist())
    except (shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError):
        pass
    return None


def ends(column: pd.Series, label: str) -> tuple[Floats, Floats | None]:
    """Return each cell's first point and, if the column holds routes, each one's last point.

    A route of one point has no last point. An outline has neither.
    """
    first = next(filter(is_shape, column.iloc[:1000]), None)
    if isinstance(first, str) and not _HEX_WKB.fullmatch(first) and "{" not in first:
        start, end = _written_ends(values.text(column), label)
    else:
        start, end = _shape_ends(geometries(column))
    routes = np.isfinite(end[:, 0]).sum() > np.isfinite(start[:, 0]).sum() / 10
    return start, end if routes else None


def _written_ends(text: pa.ChunkedArray, label: str) -> tuple[Floats, Floats]:
    """Pick the end points out of WKT or a JSON list, without parsing the way between them."""
    text = pc.replace_substring(text, "\u00a0", " ")
    opening = r"(?i)^(?:SRID=\d+;)?\s*(?:(?:MULTI)?(?:POINT|LINESTRING)\s*Z?M?)?[\s\[(]*"
    # Brackets may hold further numbers, such as a height, after x and y.
    closing = rf"(?:\][\s,]*\[|\)[\s,]*\(|;|\d\s+{_NUMBER}\s*,)[\s\[(]*"
    further = rf"(?:\s*,\s*{_NUMBER}|(?:\s+{_NUMBER}){{0,2}})[\s\])]*$"
    start = _pairs(text, opening + _PAIR)
    listed = pc.match_substring_regex(text, r"^\[\s*\]$|EMPTY$").fill_null(False).to_numpy()
    values.check_readable(text, np.isfinite(start[:, 0]) | listed, label, "points or routes")
    end = _pairs(pc.utf8_slice_codeunits(text, -160, 2**30), closing + _PAIR + further)
    return start, np.where(np.isnan(start), np.nan, end)


def _pairs(text: pa.ChunkedArray, pattern: str) -> Floats:
    found = pc.extract_regex(text, pattern)
    return np.column_stack(
        [pc.struct_field(found, axis).cast(pa.float64()).to_numpy() for axis in "xy"]
    )


def _shape_ends(shapes: Shapes) -> tuple[Floats, Floats]:
    shapes = np.where(shapely.get_dimensions(shapes) == 2, np.array(None), shapes)
    sizes = shapely.get_num_coordinates(shapes)
    points, stops = shapely.get_coordinates(shapes), np.cumsum(sizes)
    start, end = np.full((2, len(shapes), 2), np.nan)
    start[sizes > 0] = points[(stops - sizes)[sizes > 0]]
    end[sizes > 1] = points[stops[sizes > 1] - 1]
    return start, end


def from_axes(table: Table, loaded: Loaded, lon: int, lat: int, crs: ParsedCRS) -> Floats:
    """Return the points in a column of longitudes and one of latitudes."""
    points = np.array([values.coordinates(loaded[at], table.label(at)) for at in (lon, lat)]).T
    # Numbers too large for degrees are in the system of the geometry beside them, if any.
    declared = None
    if crs is None and (np.abs(points[:1000]) > 180).any(axis=1).sum() > len(points[:1000]) / 2:
        typed = (column for _, column in table.sample.items() if column.dtype == "geometry")
        declared = next(map(declared_crs, typed), None)
    return to_lonlat(points, crs, declared, table.name)


def from_shapes(
    table: Table, loaded: Loaded, position: int, crs: ParsedCRS
) -> tuple[Floats, Floats | None]:
    """Return the first point of each geometry in a column and, for routes, the last."""
    column, label = loaded[position], table.label(position)
    start, end = ends(column, label)
    declared = declared_crs(column)
    return (
        to_lonlat(start, crs, declared, label),
        None if end is None else to_lonlat(end, crs, declared, label),
    )
