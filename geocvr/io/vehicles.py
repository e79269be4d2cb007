"""Read the positions of vehicles, keeping every row in its order."""

from typing import TypeAlias

import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Bools
from geocvr._core.errors import DataError
from geocvr.io.columns import geometries, values
from geocvr.io.columns.crs import CRSLike, parse_crs
from geocvr.io.columns.finder import (
    Columns,
    Finder,
    check_columns,
    listing,
    option,
    wanted_names,
)
from geocvr.io.columns.trip_columns import shape_column
from geocvr.io.formats.sources import TableSource, as_frame, is_file, open_file
from geocvr.io.formats.table import FrameTable, Table

_MEANINGS = ("lon", "lat", "geometry", "vehicle")

VehicleSource: TypeAlias = TableSource
"""Positions: a path, an open file, a table, a GeoSeries, or a list or array of points."""


def read_vehicles(
    source: VehicleSource,
    *,
    columns: Columns | None = None,
    crs: CRSLike | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read the positions of vehicles from a file or a table.

    No vehicle is ever dropped. One that has no position is an error that names it.

    Parameters
    ----------
    source
        A file or a table with points or with longitude and latitude, a GeoSeries, a list of
        ``(lon, lat)`` pairs or of Points, or an array.
    columns
        Maps ``lon``, ``lat``, ``geometry`` and ``vehicle`` (the id) to the source's own names, or
        to positions counted from 0, where they are not recognised.
    crs
        The coordinate system, if it is not WGS 84: an EPSG code, ``"gcj02"`` or ``"bd09"``.
    encoding
        The encoding of a text file, if the guess is wrong.

    Returns
    -------
    pandas.DataFrame
        ``lon`` and ``lat`` in WGS 84, on the caller's index or, for a file, on its ids.

    Examples
    --------
    >>> read_vehicles([(114.05, 22.54), (114.08, 22.55)])
          lon    lat
    0  114.05  22.54
    1  114.08  22.55
    """
    columns, crs = check_columns(columns, _MEANINGS), parse_crs(crs)
    table: Table
    if is_file(source):
        table, index = open_file(source, encoding, wanted_names(columns)), None
    else:
        frame = as_frame(source)
        table, index = FrameTable("the table of vehicles", frame), frame.index
    if not len(table.sample) and (index is not None or table.header is None):
        return pd.DataFrame({"lon": [], "lat": []}, index[:0] if index is not None else None)
    finder = Finder(table, columns)
    positions = _positions(finder)
    ids = finder.surest("vehicle") if index is None or "vehicle" in finder.named else {}
    loaded = table.load({*positions, *ids.values()})
    if table.dropped:
        raise DataError(
            f"Some lines of {table.name} cannot be read ({', '.join(table.dropped)}), so vehicles "
            "would be lost. Mend them, or export the file again."
        )
    if len(positions) == 2:
        lonlat = geometries.from_axes(table, loaded, positions[0], positions[1], crs)
    else:
        lonlat, route_ends = geometries.from_shapes(table, loaded, positions[0], crs)
        if route_ends is not None:
            raise DataError(f"Expected points in {table.label(positions[0])}, but it holds lines.")
    for position in ids.values():
        index = _index(loaded[position], table.label(position))
    vehicles = pd.DataFrame(lonlat, index, ["lon", "lat"])
    if (missing := np.isnan(lonlat.sum(axis=1)) | (np.abs(lonlat).sum(axis=1) == 0)).any():
        raise DataError(
            f"In {table.name}, {name_vehicles(vehicles.index, missing)} no position: it is "
            "missing, unreadable, not a point, or (0, 0). Mend it, or leave the row out."
        )
    return vehicles


def _positions(finder: Finder) -> list[int]:
    """Return the column of points, or those of lon and lat."""
    table = finder.table
    if "geometry" in finder.named:
        return [finder.named["geometry"]]
    shapes = None if finder.named.keys() & {"lon", "lat"} else shape_column(finder)
    if shapes is not None:
        first = next(iter(table.examples(shapes)), None)
        if not isinstance(first, shapely.LineString) or not finder.ranked("lon"):
            return [shapes]
    if pair := finder.pair():
        return [pair["lon"], pair["lat"]]
    if table.header is None and table.width == 2:
        return [0, 1]
    raise DataError(
        f"Cannot tell where the vehicles in {table.name} are. {listing(table)} Give a (lon, lat) "
        f"pair for each, or name the columns with {option({'lon': 'THEIRS', 'lat': 'THEIRS'})}."
    )


def _index(column: pd.Series, label: str) -> pd.Index:
    """Return a column of ids as an index: of integers, if that loses nothing."""
    ids = values.ids(column)
    if (clash := ids.isna() | ids.duplicated()).any():
        first = ids[clash].iloc[0]
        fault = "has a row with no id" if pd.isna(first) else f"repeats the id {first!r}"
        raise DataError(
            f"Each vehicle needs a row and an id of its own, but {label} {fault}. Keep one "
            f"position a vehicle, or number the rows with {option({'vehicle': None})}."
        )
    return pd.Index(values.integers_if_whole(ids).tolist(), name="vehicle")


def name_vehicles(index: pd.Index, rows: Bools) -> str:
    """Return the subject and the verb of a sentence about some vehicles."""
    names = index[rows].tolist()
    if len(names) == 1:
        return f"vehicle {names[0]!r} has"
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return f"vehicles {', '.join(map(repr, names[:5]))}{more} have"
