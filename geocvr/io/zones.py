"""Read zones: polygons with ids."""

from collections.abc import Sequence
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocvr._core import notes
from geocvr._core.arrays import Ints
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.units import WGS84
from geocvr.io.columns import geometries, values
from geocvr.io.columns.crs import CRSLike, parse_crs, to_lonlat
from geocvr.io.columns.hints import Columns, Hints, Units, listing, open_table
from geocvr.io.columns.names import Kind, Role, bare
from geocvr.io.columns.resolver import Resolver
from geocvr.io.columns.trips.columns import holds_shapes
from geocvr.io.columns.trips.names import NAMES
from geocvr.io.formats.sources import TableSource, as_frame, is_file
from geocvr.io.formats.table import FrameTable, Table

COLUMN_OPTION = 'read_zones(..., column="THEIRS") (--zone-column THEIRS)'
_NUMBERED = "row"  # the name of an index that only numbers the zones
_ROW_NUMBERS = {"objectid", "fid", "ogcfid", "gid", "cartodbid", "unnamed0", "", _NUMBERED}
ZONES = Kind(
    "zones",
    "read_zones",
    {
        "zone": Role(
            NAMES["zone"], "", "the zones are numbered from 0", "id|code|name|no|number|zone"
        ),
        "geometry": Role(),
    },
)

ZoneSource: TypeAlias = TableSource
"""Zones: a path, an open file, a GeoDataFrame or GeoSeries of polygons, or a table with WKT."""
AreaLike: TypeAlias = shapely.Geometry | ZoneSource
"""An area: a Shapely polygon in lon and lat, or all the polygons of a file or a table."""


def read_zones(
    source: ZoneSource,
    *,
    column: str | int | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
    crs: CRSLike | None = None,
    encoding: str | None = None,
) -> gpd.GeoDataFrame:
    """Read the polygons of zones from a file or a table.

    Parameters
    ----------
    source
        A path or a table of polygons, in any format that GeoPandas reads or as a column of WKT.
    column
        The name or position of the column of ids, if it is not recognised. Zones with no ids are
        numbered from 0.
    columns
        Maps ``zone``, which is the same as `column`, and ``geometry`` to the source's own names.
    units
        As in the other readers, though no column of zones has a unit.
    crs
        The coordinate system, if the source does not state it: an EPSG code, ``"gcj02"`` or
        ``"bd09"``.
    encoding
        The encoding of the text, if the guess is wrong.

    Returns
    -------
    geopandas.GeoDataFrame
        The zones in WGS 84, indexed by their ids as text. Rows that share an id are merged. Unless
        `column` is given, the other columns that have one value for each zone are kept, as text.

    Examples
    --------
    >>> square = "POLYGON ((114 22, 115 22, 115 23, 114 23, 114 22))"
    >>> zones = read_zones({"zone_id": [7], "name": ["Harbour"], "wkt": [square]})
    >>> zones.loc["7", "name"]
    'Harbour'
    """
    hints = Hints.checked(columns, units, ZONES)
    if column is not None:
        if hints.columns.get("zone", column) != column:
            raise SettingsError("column and columns name different ids. Leave out one of them.")
        hints = hints._replace(columns={**hints.columns, "zone": column})
    resolver, usual = _open(source, hints, encoding)
    spare = [] if "zone" in hints.columns else _attributes(resolver.table)
    zones = _zones(resolver, usual, crs, spare)
    resolver.report(
        settled=["zone"] * (getattr(getattr(source, "index", None), "name", "") == _NUMBERED)
    )
    return zones


def read_area(source: AreaLike) -> shapely.Geometry:
    """Return all the polygons in `source` as one, in WGS 84."""
    if isinstance(source, tuple) or (isinstance(source, dict) and "coordinates" in source):
        raise DataError(
            "area takes a Shapely polygon, or a file or table of polygons. Make one with "
            "shapely.box(west, south, east, north) or, of GeoJSON, with shapely.geometry.shape."
        )
    if isinstance(source, shapely.Geometry) and (np.abs(source.bounds) > 360).any():
        raise DataError(
            "The polygon of area is not in degrees. Pass it in a GeoSeries with its crs."
        )
    given = gpd.GeoSeries([source]) if isinstance(source, shapely.Geometry) else source
    return shapely.union_all(read_zones(given, columns={"zone": None}).geometry.to_numpy())


def zones_for(source: ZoneSource, wanted: pd.Index) -> gpd.GeoDataFrame:
    """Read zones, taking their ids from the column that holds the `wanted` ones."""
    resolver, usual = _open(source, Hints(), None)
    table = resolver.table
    others = _attributes(table) if usual is None else sorted({usual, *_attributes(table)})
    ids = {position: values.ids(column) for position, column in table.load(others).items()}
    hits = {
        position: (match_ids(pd.Index(names.dropna().unique()), wanted) >= 0).mean()
        for position, names in ids.items()
    }
    if usual is not None and (hits[usual] >= 0.5 or max(hits.values()) < 2 * hits[usual] + 1e-9):
        return _zones(resolver, usual, None)
    best = [position for position in others if hits[position] == max(hits.values()) > 0]
    if not best or not all(ids[position].equals(ids[best[0]]) for position in best):
        raise DataError(
            f"Cannot tell which column of {table.name} holds the trips' zones, such as "
            f"{', '.join(map(repr, wanted[:3]))}. {listing(table)} Name it with {COLUMN_OPTION}."
        )
    notes.note(f"The trips' zones are those in {table.label(best[0])}.")
    return _zones(resolver, best[0], None)


def match_ids(known: pd.Index, wanted: pd.Index) -> Ints:
    """Return the row of each `wanted` id among the `known`, or -1.

    Case and leading zeros, which spreadsheets drop, count only where they tell zones apart.
    """

    def loose(ids: pd.Index) -> list[str]:
        return [name.lstrip("0") if name.isdigit() else name.casefold() for name in ids]

    plain = pd.Series(np.arange(len(known)), loose(known))
    rows = dict(plain[~plain.index.duplicated(keep=False)].items())
    exact = {name: row for row, name in enumerate(known)}
    pairs = zip(wanted, loose(wanted), strict=True)
    return np.array([exact.get(name, rows.get(key, -1)) for name, key in pairs], np.intp)


def _open(source: ZoneSource, hints: Hints, encoding: str | None) -> tuple[Resolver, int | None]:
    """Return the table, and the position of the column that most likely holds the ids."""
    if is_file(source):
        resolver = Resolver(open_table(source, None, hints, encoding), ZONES, hints)
        return resolver, resolver.surest("zone").get("zone")
    frame = as_frame(source)
    name = frame.attrs.get("source", "the table of zones")
    index = frame.index
    # Numbers in an index with no name are the ids only if no column could be.
    if index.names == [None] and (frame.shape[1] == 1 or index.dtype.kind not in "iuf"):
        frame = frame.rename_axis("name")
    levels = [level for level in frame.index.names if level and level not in frame.columns]
    table = FrameTable(name, frame.reset_index(levels) if levels else frame)
    chosen = levels == index.names and bare(str(index.name)) not in _ROW_NUMBERS
    resolver = Resolver(
        table, ZONES, hints._replace(columns={"zone": 0, **hints.columns}) if chosen else hints
    )
    return resolver, resolver.surest("zone").get("zone")


def _attributes(table: Table) -> list[int]:
    """Return the columns that could hold ids. Row numbers would match ids only by accident."""
    return [
        position
        for position, title in enumerate(table.header or map(str, range(table.width)))
        if not holds_shapes(table, position) and bare(title) not in _ROW_NUMBERS
    ]


def _zones(
    resolver: Resolver, id_at: int | None, crs: CRSLike | None, spare: Sequence[int] = ()
) -> gpd.GeoDataFrame:
    """Return the zones. The `spare` columns stay if they can, as they may hold the trips' ids."""
    table, given = resolver.table, parse_crs(crs)
    found = [at for _, at in resolver.ranked("geometry")]
    found = found or [at for at in range(table.width) if holds_shapes(table, at)]
    loaded = table.load({*found, *spare, *([] if id_at is None else [id_at])}) if found else {}
    outlines = {position: _polygons(geometries.geometries(loaded[position])) for position in found}
    shape_at = next((at for at in found if not shapely.is_missing(outlines[at]).all()), None)
    if shape_at is None:
        raise DataError(
            f"{table.name} holds no polygons. {listing(table)} Zones must be outlines, as in a "
            "shapefile, GeoJSON or a column of WKT."
        )
    resolver.use({"geometry": shape_at} | ({} if id_at is None else {"zone": id_at}))
    declared = geometries.declared_crs(loaded[shape_at])
    areas = outlines[shape_at]
    points, owner = shapely.get_coordinates(areas, return_index=True)
    points = to_lonlat(points, given, declared, table.name)
    areas = shapely.set_coordinates(areas, np.nan_to_num(points))
    ids = values.ids(pd.Series(np.arange(len(areas))) if id_at is None else loaded[id_at])
    usable = ids.notna().to_numpy() & ~shapely.is_missing(areas)
    usable[owner[~np.isfinite(points.sum(axis=1))]] = False
    lost = int((~usable).sum()) + table.dropped.total()
    if not usable.any():
        raise DataError(f"No zone in {table.name} has an id. Name their column: {COLUMN_OPTION}.")
    if lost:
        notes.note(f"Dropped {lost:,} of the zones in {table.name}, for want of an id or outline.")
    areas = areas[usable]
    broken = ~shapely.is_valid(areas)
    areas[broken] = _polygons(shapely.make_valid(areas[broken]))
    codes, names = ids[usable].factorize()
    firsts = np.unique(codes, return_index=True)[1]
    merged = areas[firsts]
    for code in np.flatnonzero(np.bincount(codes) > 1):
        merged[code] = shapely.union_all(areas[codes == code])
    index = pd.Index(names.tolist(), name=_NUMBERED if id_at is None else "zone")
    zones = gpd.GeoDataFrame(geometry=gpd.GeoSeries(merged, index=index, crs=WGS84))
    for at in spare:
        title = table.title(at) if table.header else str(at)
        while title in (index.name, "geometry") or title in zones:
            title += "_name" if title == "zone" else "_"
        column = values.ids(loaded[at])[usable]
        each = column.factorize()[0]
        if at != id_at and (each == each[firsts][codes]).all():
            zones[title] = column.array[firsts]
    zones.attrs["source"] = table.name
    return zones


def _polygons(geometries: geometries.Shapes) -> geometries.Shapes:
    """Return the part of each geometry that has an area, or None."""
    flat = (shapely.get_dimensions(geometries) == 2) & ~shapely.is_empty(geometries)
    areas = np.where(flat, geometries, np.array(None))
    mixed = shapely.get_type_id(areas) == shapely.GeometryType.GEOMETRYCOLLECTION
    for row in np.flatnonzero(mixed):
        parts = shapely.get_parts(areas[row])
        areas[row] = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
    return areas
