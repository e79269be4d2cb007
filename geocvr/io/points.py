"""Make WGS 84 points from columns of coordinates or geometries."""

from typing import Any

import numpy as np

from geocvr._core.arrays import Floats
from geocvr.io import geometries, values
from geocvr.io.crs import to_lonlat
from geocvr.io.table import Loaded, Table


def from_axes(table: Table, loaded: Loaded, lon: int, lat: int, crs: Any) -> Floats:
    """Return the points in a column of longitudes and one of latitudes."""
    points = np.array([values.coordinates(loaded[at], table.label(at)) for at in (lon, lat)]).T
    # Numbers too large for degrees are in the system of the geometry beside them, if any.
    declared = None
    if crs is None and (np.abs(points[:1000]) > 180).any(axis=1).sum() > len(points[:1000]) / 2:
        typed = (column for _, column in table.sample.items() if column.dtype == "geometry")
        declared = next(map(geometries.declared_crs, typed), None)
    return to_lonlat(points, crs, declared, table.name)


def from_shapes(
    table: Table, loaded: Loaded, position: int, crs: Any
) -> tuple[Floats, Floats | None]:
    """Return the first point of each geometry in a column and, for routes, the last."""
    column, label = loaded[position], table.label(position)
    start, end = geometries.ends(column, label)
    declared = geometries.declared_crs(column)
    return (
        to_lonlat(start, crs, declared, label),
        None if end is None else to_lonlat(end, crs, declared, label),
    )
