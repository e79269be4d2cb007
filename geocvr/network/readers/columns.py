"""Find and read the columns of a table of roads or of nodes, whatever tool wrote it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Bools, Floats
from geocvr._core.errors import DataError
from geocvr._core.units import KMH
from geocvr.io.columns import geometries, values
from geocvr.io.columns.names import bare, find_columns
from geocvr.io.formats.sources import (
    TableSource,
    as_frame,
    is_file,
    open_file,
    with_index_as_columns,
)
from geocvr.io.formats.table import FrameTable, Table
from geocvr.network.osm.tags import tag_text
from geocvr.network.roads import OSM_CREDIT

# Column names are compared without case or punctuation. Of two in one table, the earlier counts.
GEOMETRY = ("geometry", "geom", "thegeom", "wkt", "wktgeom", "shape")
_SECONDS = {
    name + unit: factor
    for name in ("traveltime", "freeflowtime")
    for unit, factor in {"": 1, "s": 1, "sec": 1, "seconds": 1, "min": 60, "minutes": 60}.items()
} | {"traveltim": 1}  # a shapefile cuts names to ten characters
_SPEEDS = {name + unit: KMH[unit] for name in ("speed", "freespeed") for unit in KMH}
_TAGS = {
    "highway": ("highway", "fclass", "facilitytype", "linktypename", "roadclass"),
    "name": ("name", "streetname", "roadname"),
    "maxspeed": ("maxspeed", "speedlimit"),
}


@dataclass(frozen=True)
class RoadTable:
    """The columns of a table, by their names in lower case and without punctuation."""

    name: str
    source: str
    columns: pd.DataFrame
    titles: Mapping[str, str]  # the names as the user wrote them
    separator: str = ""

    @classmethod
    def read(cls, source: TableSource, name: str, wanted: Collection[str] = ()) -> "RoadTable":
        """Read a file, or a table in memory, which messages then call `name`."""
        table: Table
        if is_file(source):
            table = open_file(source, None, wanted)
            origin = f"the file {table.name}"
        else:
            table = FrameTable(name, with_index_as_columns(as_frame(source)))
            origin = "a table in memory"
        loaded = table.load(range(table.width)) if table.width else {}
        for reason, rows in (+table.dropped).items():
            raise DataError(
                f"{rows:,} of the rows of {table.name} cannot be read ({reason}), so roads would "
                "be missing. Mend the file, or export it again."
            )
        columns: dict[str, pd.Series] = {}
        titles: dict[str, str] = {}
        for position, column in loaded.items():
            title = table.header[position] if table.header else str(position)
            key = "geometry" if column.dtype == "geometry" else bare(title)
            if key not in columns:
                columns[key], titles[key] = column, title
        if columns.keys() & {"osmid", "osmwayid"}:
            origin = f"{origin}, {OSM_CREDIT}"
        return cls(table.name, origin, pd.DataFrame(columns), titles, table.separator)

    def __len__(self) -> int:
        return len(self.columns)

    def find(self, names: Collection[str]) -> str | None:
        """Return the first of `names` that is a column with any value in it."""
        present = self.columns.columns[find_columns(self.columns, *names)]
        return next((name for name in present if self.columns[name].count()), None)

    def take(self, rows: Bools) -> "RoadTable":
        """Return the table with only these rows."""
        return replace(self, columns=self.columns[rows])

    def label(self, key: str) -> str:
        """Return how a message names a column."""
        return f"column {self.titles.get(key, key)!r} of {self.name}"

    def lacks(self, what: str, advice: str) -> DataError:
        """Return the error for a column that is not there."""
        if not len(self):
            return DataError(f"{self.name} has no rows. Export it again.")
        listed = ", ".join(list(self.titles.values())[:20])
        return DataError(f"Cannot find {what} in {self.name} (its columns: {listed}). {advice}")

    def text(self, key: str | None) -> pd.Series:
        """Return a column as text, which is empty where a value or the column is absent."""
        if key is None:
            return pd.Series([""] * len(self), dtype=object)
        return values.ids(self.columns[key]).fillna("").astype(object)

    def numbers(self, key: str, *, signed: bool = False) -> Floats:
        """Return a column as numbers, with NaN where it is blank. Only coordinates are `signed`."""
        column, label = self.columns[key], self.label(key)
        cells = values.text(column)
        filled = np.asarray(cells.is_valid())
        try:
            if signed:
                found = values.coordinates(column, label)
            else:
                found = values.quantities(column, label, self.separator)
        except DataError:
            found = np.full(len(column), np.nan)
        wrong = filled & ~(found >= (-np.inf if signed else 0))
        if wrong.any():
            raise DataError(
                f"Cannot use {cells[int(wrong.argmax())].as_py()[:60]!r} in {label}. Give plain "
                f"numbers{'' if signed else ' of at least 0'}, with a decimal point and without "
                "units or thousands separators."
            )
        return found

    def quantity(self, factors: Mapping[str, float]) -> Floats:
        """Return the first of these columns times its factor, or NaN if there is none."""
        key = self.find(factors)
        return np.full(len(self), np.nan) if key is None else self.numbers(key) * factors[key]

    def seconds(self) -> Floats:
        """Return the travel time of each row, with NaN where none is given."""
        return self.quantity(_SECONDS)

    def kmh(self, unit: float = 1.0) -> Floats:
        """Return the speed of each row. GMNS's ``free_speed`` is in units of `unit` km/h."""
        return self.quantity(_SPEEDS | {"freespeed": unit})

    def tags(self) -> pd.DataFrame:
        """Return the road class, name and speed limit of each row, as text."""
        tags = {}
        for tag, names in _TAGS.items():
            key = self.find(names)
            cells = self.text(None) if key is None else self.columns[key]
            tags[tag] = [tag_text(tag, cell) for cell in cells.tolist()]
        return pd.DataFrame(tags, dtype=str)

    def shapes(self) -> geometries.Shapes:
        """Return the geometry of each row, with None where there is none."""
        key = self.find(GEOMETRY)
        if key is None:
            return np.full(len(self), None)
        column = self.columns[key]
        shapes = geometries.geometries(column)
        absent = shapely.is_missing(shapes)
        if absent.any() and len(unread := values.text(column[absent]).drop_null()):
            raise DataError(
                f"Cannot read {unread[0].as_py()[:60]!r} in {self.label(key)} as a geometry. "
                "Write it as WKT, such as LINESTRING (0 0, 1 1), or remove it."
            )
        return np.where(shapely.is_empty(shapes), np.array(None), shapes)

    @property
    def crs(self) -> object:
        """The coordinate system that the geometry column declares, or None."""
        key = self.find(GEOMETRY)
        return None if key is None else geometries.declared_crs(self.columns[key])
