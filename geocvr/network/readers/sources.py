"""Choose the reader for a road file, a folder, or tables in memory."""

import difflib
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from geocvr._core.errors import DataError, SettingsError
from geocvr._core.files import as_path
from geocvr._core.units import WGS84
from geocvr.io.formats.gis import gdal_path
from geocvr.io.formats.road_files import open_road_file
from geocvr.io.formats.sources import TableSource
from geocvr.io.formats.streams import reading
from geocvr.network.osm.extracts import read_extract
from geocvr.network.osm.places import names_a_file
from geocvr.network.readers.columns import RoadTable
from geocvr.network.readers.edge_tables import COLUMN_NAMES, Metadata, end_columns, read_tables
from geocvr.network.readers.graphml import read_graphml
from geocvr.network.readers.lines import read_lines
from geocvr.network.readers.table_folders import find_tables, read_metadata, with_shared_geometry
from geocvr.network.roads import Roads

_LAYERS = {".gpkg", ".shp", ".geojson", ".csv", ".parquet"}  # as in "city.osm.gpkg"
_KINDS = (
    "Give a .graphml, .osm or .osm.pbf file, a layer of road lines, or a folder with a node table "
    "and an edge table, such as nodes.csv and edges.csv."
)


def read_source(place: Any, nodes: TableSource | None, crs: object) -> Any:
    """Return the `Roads` in a file, folder or table. Anything else is returned as it is.

    A file of polygons is returned as a GeoSeries, since it names a place to download.
    """
    if _is_pair(place):
        if nodes is not None:
            raise SettingsError("The (nodes, edges) pair holds the nodes already. Leave out nodes.")
        nodes, edges = (_read_table(each, "the road table") for each in place)
        if end_columns(nodes) and not end_columns(edges):
            nodes, edges = edges, nodes
        return read_tables(edges, nodes, crs, Metadata())
    if isinstance(place, str):
        place = place.strip()
    if names_a_file(place) or (
        isinstance(place, str) and (nodes is not None or _has_tables(place))
    ):
        return _read_path(as_path(place), nodes, crs)
    if isinstance(place, shapely.LineString | shapely.MultiLineString):
        place = gpd.GeoSeries([place])
    if isinstance(place, gpd.GeoDataFrame | gpd.GeoSeries):
        if (
            nodes is None
            and getattr(place, "active_geometry_name", True)
            and _is_area(place.geometry)
        ):
            return place
    elif not isinstance(place, pd.DataFrame) and (nodes is None or place is None):
        return place
    return _read_roads(_read_table(place, "the road table"), nodes, crs, Metadata())


def _is_pair(place: object) -> bool:
    if not isinstance(place, tuple | list) or len(place) != 2:
        return False
    return all(
        isinstance(each, pd.DataFrame) or (names_a_file(each) and not _is_xml_or_pbf(Path(each)))
        for each in place
    )


def _is_xml_or_pbf(path: Path) -> bool:
    suffixes = {suffix.lower() for suffix in path.suffixes[-2:]}
    return bool(suffixes & {".graphml", ".osm", ".osh", ".pbf", ".xml"}) and not suffixes & _LAYERS


def _has_tables(name: str) -> bool:
    return bool(name) and find_tables(Path(name)) is not None


def _is_area(shapes: ArrayLike) -> bool:
    """Tell whether a layer outlines a place: it has polygons, and they outnumber its lines."""
    dimensions = shapely.get_dimensions(shapes)
    return bool((dimensions == 2).sum() >= max((dimensions == 1).sum(), 1))


def _read_table(source: TableSource, name: str) -> RoadTable:
    return RoadTable.read(source, name, COLUMN_NAMES)


def _read_roads(
    table: RoadTable, nodes: TableSource | None, crs: object, stated: Metadata
) -> Roads | gpd.GeoSeries:
    if nodes is not None:
        return read_tables(table, _read_table(nodes, "the node table"), crs, stated)
    shapes = table.shapes()
    if _is_area(shapes):
        return gpd.GeoSeries(shapes, crs=table.crs or WGS84)
    if shapely.is_missing(shapes).all():
        if end_columns(table):
            raise DataError(
                f"{table.name} lists edges, but not where their nodes are. Pass the node table "
                "as nodes= (--nodes), or the folder that holds both."
            )
        raise DataError(f"{table.name} is not a road file or table. {_KINDS}")
    return read_lines(table, crs)


def _read_path(path: Path, nodes: TableSource | None, crs: object) -> Roads | gpd.GeoSeries:
    if not os.path.exists(path):  # noqa: PTH110  (Path.exists raises on a name that is too long)
        close = []
        with suppress(OSError, ValueError):
            close = difflib.get_close_matches(path.name, [p.name for p in path.parent.iterdir()], 1)
        hint = f"Did you mean {path.with_name(close[0])}?" if close else "Check the path."
        raise DataError(f"There is no such file as {path}. {hint}")
    suffixes = {suffix.lower() for suffix in path.suffixes[-2:]}
    if path.is_dir():
        found = _read_folder(path, nodes, crs)
    elif _is_xml_or_pbf(path):
        if path.suffix.lower() == ".zip":
            raise DataError(f"{path} is not a road file but an archive. Unpack it first.")
        if nodes is not None or (crs is not None and ".graphml" not in suffixes):
            raise SettingsError(
                f"{path.name} says where its nodes are. Leave out nodes (--nodes) and crs "
                "(--road-crs)."
            )
        return read_graphml(path, crs) if ".graphml" in suffixes else read_extract(path)
    else:
        if path.is_file():
            open_road_file(path)  # names the formats that cannot be read
        found = _read_layers(path, nodes, crs)
    if not isinstance(found, Roads):
        return found
    whole = Path(os.path.abspath(path)).name  # noqa: PTH100  (does not follow links)
    return replace(found, name=whole if path.is_dir() else whole.partition(".")[0] or whole)


def _read_folder(folder: Path, nodes: TableSource | None, crs: object) -> Roads | gpd.GeoSeries:
    if tables := find_tables(folder):
        return _read_layers(tables[0], tables[1] if nodes is None else nodes, crs)
    if folder.suffix.lower() == ".gdb" or any(folder.glob("[!.]*.shp")):
        return _read_layers(folder, nodes, crs)
    raise DataError(f"{folder} is not a road file, nor a folder of road tables. {_KINDS}")


def _read_layers(path: Path, nodes: TableSource | None, crs: object) -> Roads | gpd.GeoSeries:
    """Read a table or a layer, or the ``edges`` and ``nodes`` layers of one GeoPackage."""
    if path.suffix.lower() == ".gpkg" and (layers := _road_layers(path)):
        table = _read_table(layers[0], path.name)
        table = replace(
            table, source=table.source.replace("a table in memory", f"the file {path.name}")
        )
        if nodes is None and len(layers) > 1 and end_columns(table):
            nodes = layers[1]
        return _read_roads(table, nodes, crs, Metadata())
    table = _read_table(path, path.name)
    if nodes is None:
        return _read_roads(table, None, crs, Metadata())
    folder = path.parent
    return _read_roads(
        with_shared_geometry(table, folder), nodes, crs, read_metadata(table, folder)
    )


def _road_layers(path: Path) -> list[pd.DataFrame]:
    """Return the layer of roads among several, and then that of nodes if there is one."""
    import pyogrio

    with reading(path.name, RuntimeError, ValueError), gdal_path(path) as plain:
        kinds = {name: kind or "" for name, kind in pyogrio.list_layers(plain)}
        lines = [name for name in kinds if "LineString" in kinds[name]]
        named = [name for name in kinds if name.lower() in ("edges", "links", "link", "roads")]
        if len(kinds) < 2 or len(roads := named or lines) != 1:
            return []
        nodes = [name for name in kinds if name.lower() in ("nodes", "node")]
        return [pyogrio.read_dataframe(plain, layer=name) for name in roads + nodes[:1]]
