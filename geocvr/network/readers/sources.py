"""Choose the reader for a road file, a folder, or tables in memory."""

import difflib
import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from geocvr._core.errors import DataError, SettingsError
from geocvr._core.files import as_path
from geocvr._core.notes import note
from geocvr._core.units import WGS84
from geocvr.io.columns.hints import Hints
from geocvr.io.columns.names import Kind
from geocvr.io.columns.resolver import Resolver
from geocvr.io.formats.gis import gdal_path, json_documents
from geocvr.io.formats.road_files import open_road_file
from geocvr.io.formats.sources import TableSource, as_frame, is_file
from geocvr.io.formats.streams import Stream, reading
from geocvr.network.osm.extracts import read_extract
from geocvr.network.osm.places import names_a_file
from geocvr.network.projection import read_crs
from geocvr.network.readers.edge_tables import read_tables
from geocvr.network.readers.graphml import read_graphml
from geocvr.network.readers.lines import read_lines
from geocvr.network.readers.measures import Metadata
from geocvr.network.readers.road_table import RoadTable, open_roads
from geocvr.network.readers.roles import EDGES, NODES, end_columns
from geocvr.network.readers.table_folders import find_tables, read_metadata, with_shared_geometry
from geocvr.network.roads import Roads

_LAYERS = {".gpkg", ".shp", ".geojson", ".csv", ".parquet"}  # as in "city.osm.gpkg"
_KINDS = (
    "Give a .graphml, .osm or .osm.pbf file, a layer of road lines, or a folder with a node table "
    "and an edge table, such as nodes.csv and edges.csv."
)


class RoadOptions(NamedTuple):
    """What the user has said about a source of roads."""

    nodes: TableSource | None
    crs: object
    hints: Hints
    turns: bool = False  # whether to read turn restrictions


def read_source(place: Any, given: RoadOptions) -> Any:
    """Return the `Roads` in a file, folder or table. Anything else is returned as it is.

    A file of polygons is returned as a GeoSeries, since it names a place to download.
    """
    nodes = given.nodes
    if _is_pair(place):
        if nodes is not None:
            raise SettingsError("The (nodes, edges) pair holds the nodes already. Leave out nodes.")
        nodes, edges = place
        if _has_ends(nodes, given.hints) and not _has_ends(edges, given.hints):
            nodes, edges = edges, nodes
        return _read_roads(_read_table(edges, given), given._replace(nodes=nodes), Metadata())
    if isinstance(place, str):
        place = place.strip()
    if names_a_file(place) or (
        isinstance(place, str) and (nodes is not None or _has_tables(place))
    ):
        return _read_path(as_path(place), given)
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
    return _read_roads(_read_table(place, given), given, Metadata())


def read_for_description(path: Path, kind: Kind, given: RoadOptions) -> None:
    """Read a table of edges or of nodes, with the other one if that lies beside it."""
    tables = None
    with suppress(DataError):
        tables = find_tables(path.parent)
    if tables and path in tables:
        _read_layers(tables[0], given._replace(nodes=tables[1]))
    elif not (path.is_file() and _read_node_link(open_road_file(path), given)):
        table = _read_table(path, given, kind)
        resolver = table.resolver
        if kind is NODES:
            resolver.use(resolver.guess("x", "y") and table.plan)
        elif "geometry" in table.plan:
            _read_path(path, given)
        elif pairs := end_columns(resolver):
            note(f"No nodes lie beside {path.name}, so only its names can tell its units.")
            for role, at in resolver.use(table.plan | pairs[0]).items():
                if kind.roles[role].quantity:
                    resolver.unit(role, at)
            resolver.report(settled=["length"])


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


def _has_ends(source: TableSource, hints: Hints) -> bool:
    with suppress(DataError):  # the user's columns are those of the other table
        return bool(end_columns(Resolver(open_roads(source, "", hints), EDGES, hints)))
    return False


def _read_table(
    source: TableSource, given: RoadOptions, kind: Kind = EDGES, file: str = ""
) -> RoadTable:
    """Load a table, which may be part of a `file`."""
    name = file or ("the road table" if kind is EDGES else "the node table")
    table = open_roads(source, name, given.hints, kind)
    return RoadTable.of(table, kind, given.hints, in_file=bool(file) or is_file(source))


def _read_roads(table: RoadTable, given: RoadOptions, stated: Metadata) -> Roads | gpd.GeoSeries:
    if given.nodes is not None:
        return read_tables(table, _read_table(given.nodes, given, NODES), given.crs, stated)
    shapes = table.shapes()
    if _is_area(shapes):
        return gpd.GeoSeries(shapes, crs=table.crs or WGS84)
    if shapely.is_missing(shapes).all():
        if end_columns(table.resolver):
            raise DataError(
                f"{table.name} lists edges, but not where their nodes are. Pass the node table "
                "as nodes= (--nodes), or the folder that holds both."
            )
        raise DataError(f"{table.name} is not a road file or table. {_KINDS}")
    return read_lines(table, given.crs)


def _read_path(path: Path, given: RoadOptions) -> Roads | gpd.GeoSeries:
    if not os.path.exists(path):  # noqa: PTH110  (Path.exists raises on a name that is too long)
        close = []
        with suppress(OSError, ValueError):
            close = difflib.get_close_matches(path.name, [p.name for p in path.parent.iterdir()], 1)
        hint = f"Did you mean {path.with_name(close[0])}?" if close else "Check the path."
        raise DataError(f"There is no such file as {path}. {hint}")
    suffixes = {suffix.lower() for suffix in path.suffixes[-2:]}
    if path.is_dir():
        found = _read_folder(path, given)
    elif _is_xml_or_pbf(path):
        if path.suffix.lower() == ".zip":
            raise DataError(f"{path} is not a road file but an archive. Unpack it first.")
        if any(given.hints) and ".graphml" not in suffixes:
            raise SettingsError(f"{path.name} has no columns. Leave out columns and units.")
        if given.nodes is not None or (given.crs is not None and ".graphml" not in suffixes):
            raise SettingsError(
                f"{path.name} says where its nodes are. Leave out nodes (--nodes) and crs "
                "(--road-crs)."
            )
        return (
            read_graphml(path, given.crs, given.hints)
            if ".graphml" in suffixes
            else read_extract(path, given.turns)
        )
    else:
        # Opening it names the formats that cannot be read.
        found = _read_node_link(open_road_file(path), given) if path.is_file() else None
        found = found or _read_layers(path, given)
    if not isinstance(found, Roads):
        return found
    whole = Path(os.path.abspath(path)).name  # noqa: PTH100  (does not follow links)
    return replace(found, name=whole if path.is_dir() else whole.partition(".")[0] or whole)


def _read_folder(folder: Path, given: RoadOptions) -> Roads | gpd.GeoSeries:
    if tables := find_tables(folder):
        return _read_layers(
            tables[0], given if given.nodes is not None else given._replace(nodes=tables[1])
        )
    if folder.suffix.lower() == ".gdb" or any(folder.glob("[!.]*.shp")):
        return _read_layers(folder, given)
    raise DataError(f"{folder} is not a road file, nor a folder of road tables. {_KINDS}")


def _read_layers(path: Path, given: RoadOptions) -> Roads | gpd.GeoSeries:
    """Read a table or a layer, or the ``edges`` and ``nodes`` layers of one GeoPackage."""
    if path.suffix.lower() == ".gpkg" and (layers := _road_layers(path)):
        table = _read_table(layers[0], given, file=path.name)
        if given.nodes is None and len(layers) > 1 and end_columns(table.resolver):
            given = given._replace(nodes=layers[1])
        return _read_roads(table, given, Metadata())
    table = _read_table(path, given)
    if given.nodes is None:
        return _read_roads(table, given, Metadata())
    return _read_roads(
        with_shared_geometry(table, path.parent), given, read_metadata(table, path.parent)
    )


def _read_node_link(stream: Stream, given: RoadOptions) -> Roads | None:
    """Read a graph in the node-link JSON of NetworkX, or return None for any other file."""
    if not re.search(rb'"(nodes|links|edges)"\s*:\s*\[\s*\{', stream.head()):
        return None
    top = json_documents(stream, None)[0]
    links = top.get("links", top.get("edges")) if isinstance(top, dict) else None
    if not isinstance(links, list) or "nodes" not in top:
        return None
    with reading(stream.name, AttributeError):
        edges, crs = as_frame(links), (top.get("graph") or {}).get("crs")
    table = _read_table(
        edges.assign(directed=top["directed"]) if "directed" in top else edges,
        given,
        file=stream.name,
    )
    nodes = _read_table(
        top["nodes"] if given.nodes is None else given.nodes, given, NODES, stream.name
    )
    return read_tables(table, nodes, given.crs, Metadata(crs and read_crs(crs, stream.name)))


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
