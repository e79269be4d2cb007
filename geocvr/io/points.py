"""Read a table that has a point and an id in each row, keeping every row in its order."""

import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Bools, Floats
from geocvr._core.errors import DataError
from geocvr.io.columns import geometries, values
from geocvr.io.columns.crs import ParsedCRS
from geocvr.io.columns.hints import listing
from geocvr.io.columns.resolver import Plan, Resolver
from geocvr.io.columns.trips.columns import shape_column
from geocvr.io.formats.table import FrameTable, Loaded


def read_points(
    resolver: Resolver, noun: str, crs: ParsedCRS, in_file: bool, *, numbered: bool = False
) -> tuple[pd.DataFrame, Loaded]:
    """Return ``lon`` and ``lat`` by id, and the columns that the resolver uses.

    `noun` is the role of the ids. A table in memory keeps its index, unless the user names them.
    If `numbered`, the caller reads the ids itself.
    """
    table = resolver.table
    index = table.frame.index if isinstance(table, FrameTable) and not in_file else None
    if not len(table.sample) and (index is not None or table.header is None):
        return pd.DataFrame({"lon": [], "lat": []}, None if index is None else index[:0]), {}
    positions = [*resolver.use(_plan_position(resolver)).values()]
    has_ids = not numbered and (index is None or noun in resolver.named)
    ids = resolver.use(resolver.surest(noun) if has_ids else {})
    loaded = load_every_row(resolver, noun)
    if len(positions) == 2:
        lonlat = geometries.from_axes(table, loaded, positions[0], positions[1], crs)
    else:
        lonlat, route_ends = geometries.from_shapes(table, loaded, positions[0], crs)
        if route_ends is not None:
            raise DataError(f"Expected points in {table.label(positions[0])}, but it holds lines.")
    points = pd.DataFrame(
        lonlat, id_index(resolver, noun, ids[noun], loaded) if ids else index, ["lon", "lat"]
    )
    if (missing := np.isnan(lonlat.sum(axis=1)) | (np.abs(lonlat).sum(axis=1) == 0)).any():
        raise DataError(
            f"In {table.name}, {name_rows(noun, points.index, missing)} no position: it is "
            "missing, unreadable, not a point, or (0, 0). Mend it, or leave the row out."
        )
    return points, loaded


def load_every_row(resolver: Resolver, noun: str) -> Loaded:
    """Return the columns that the resolver uses, or refuse a table that has unreadable lines."""
    table = resolver.table
    loaded = table.load(resolver.used)
    if table.dropped:
        raise DataError(
            f"Some lines of {table.name} cannot be read ({', '.join(table.dropped)}), so {noun}s "
            "would be lost. Mend them, or export the file again."
        )
    return loaded


def read_numbers(resolver: Resolver, at: int, loaded: Loaded) -> Floats:
    """Return a loaded column as numbers, which are NaN where a cell is blank."""
    label, column = resolver.table.label(at), loaded[at]
    numbers = values.quantities(column, label, resolver.table.separator)
    if (unread := np.isnan(numbers) & values.ids(column).notna().to_numpy()).any():
        raise DataError(f"{label} must hold numbers, not {column[unread].iloc[0]!r}.")
    return numbers


def _plan_position(resolver: Resolver) -> Plan:
    """Return the column of points, or those of lon and lat."""
    table = resolver.table
    if "geometry" in resolver.named:
        return resolver.surest("geometry")
    shapes = None if resolver.named.keys() & {"lon", "lat"} else shape_column(resolver)
    if shapes is not None:
        first = next(iter(table.examples(shapes)), None)
        if not isinstance(first, shapely.LineString) or not resolver.ranked("lon"):
            return {"geometry": shapes}
    if pair := resolver.pair() or resolver.guess("lon", "lat"):
        return {axis: pair[axis] for axis in ("lon", "lat")}
    if table.header is None and table.width == 2:
        return {"lon": 0, "lat": 1}
    raise DataError(
        f"Cannot tell where the {resolver.kind.name} in {table.name} are. {listing(table)} Give a "
        "(lon, lat) pair for each, or name the columns with "
        f"{resolver.option({'lon': 'THEIRS', 'lat': 'THEIRS'})}."
    )


def id_index(resolver: Resolver, noun: str, at: int, loaded: Loaded) -> pd.Index:
    """Return a column of ids as an index: of integers, if that loses nothing."""
    ids, label = values.ids(loaded[at]), resolver.table.label(at)
    if (clash := ids.isna() | ids.duplicated()).any():
        first = ids[clash].iloc[0]
        fault = "has a row with no id" if pd.isna(first) else f"repeats the id {first!r}"
        raise DataError(
            f"Each {noun} needs a row and an id of its own, but {label} {fault}. Keep one "
            f"position a {noun}, or number the rows with {resolver.option({noun: None})}."
        )
    return pd.Index(values.integers_if_whole(ids).tolist(), name=noun)


def name_rows(noun: str, index: pd.Index, rows: Bools) -> str:
    """Return the subject and the verb of a sentence about some vehicles or sites."""
    names = index[rows].tolist()
    if len(names) == 1:
        return f"{noun} {names[0]!r} has"
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return f"{noun}s {', '.join(map(repr, names[:5]))}{more} have"
