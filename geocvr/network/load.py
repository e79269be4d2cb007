"""Load a road network from a place name, file, table or graph."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, TypeAlias

from geocvr._core import checks
from geocvr._core.caching import cached
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.notes import Collector, status, unheard
from geocvr.io.columns.crs import CRSLike, parse_crs
from geocvr.io.columns.hints import Columns, Hints, Units
from geocvr.io.formats.sources import TableSource
from geocvr.network.build import build_network, two_way, unrestricted
from geocvr.network.demo.city import demo_roads
from geocvr.network.model import Network
from geocvr.network.osm.cache import cache_entry, read_cached, write_cached
from geocvr.network.osm.places import Query, as_query
from geocvr.network.osm.restrictions import restricted
from geocvr.network.osm.turn_downloads import downloaded_restrictions
from geocvr.network.readers.graphs import read_graph
from geocvr.network.readers.roles import EDGES, NODES
from geocvr.network.readers.sources import RoadOptions, read_source
from geocvr.network.roads import Roads

if TYPE_CHECKING:
    import geopandas as gpd
    import networkx as nx
    import shapely

Place: TypeAlias = (
    "TableSource | tuple[TableSource, TableSource] | Sequence[str] | Sequence[float]"
    " | shapely.Geometry | gpd.GeoSeries | nx.Graph | Network | None"
)
"""Anything that :func:`load_network` takes as its first argument."""


def load_network(
    place: Place = None,
    *,
    one_way: bool = True,
    nodes: TableSource | None = None,
    crs: CRSLike | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
    turn_restrictions: bool = True,
) -> Network:
    """Load the road network of a place, from OpenStreetMap or from your own data.

    Only the largest part in which every node can reach every other is kept.

    Parameters
    ----------
    place
        One of:

        - a name or a list of names, polygons (Shapely in lon and lat, GeoPandas or a file), or
          ``(west, south, east, north)``: downloaded from OpenStreetMap, then cached;
        - ``None``: Luohu and Futian in Shenzhen, likewise;
        - a ``.graphml``, ``.osm``, ``.osm.bz2``, ``.osm.gz`` or ``.osm.pbf`` file;
        - road lines: a GeoDataFrame, GeoPackage, shapefile or GeoJSON file;
        - a table of edges, with `nodes`; a ``(nodes, edges)`` pair; or a folder of both tables;
        - an OSMnx or NetworkX graph, or a :class:`Network`, which is never changed;
        - ``"demo"``: a made-up city that needs no connection.
    one_way
        Whether to respect one-way streets. If not, every street is open in both directions, and
        every turn is allowed.
    nodes
        The table of nodes, with their ids and positions, if `place` is a table of edges.
    crs
        The coordinate system of lines, tables or a graph that do not state their own, such as
        ``"EPSG:2263"`` or ``"gcj02"``. Lon and lat in a table need none.
    columns
        Maps geocvr's names, such as ``source``, ``target``, ``speed``, ``oneway``, ``node``, ``x``
        and ``y``, to those of your tables or lines. ``None`` says that there is no such column.
    units
        The units of ``length``, ``speed``, ``maxspeed`` and ``travel_time``, such as ``"m/s"``.
    turn_restrictions
        Whether routes obey the turn restrictions of an OSM file or a download. Other sources
        have none.

    Returns
    -------
    Network
        The roads, measured in metres.

    Raises
    ------
    DownloadError
        If the place is not in the cache and cannot be downloaded.
    DataError
        If the file, table or graph does not hold a road network.
    SettingsError
        If `place` is none of the above, or too large to download.

    Examples
    --------
    >>> load_network("demo")
    <Network of Demo City (made up): 1,991 nodes, 6,352 edges>

    A one-way block of three streets, from tables:

    >>> import pandas as pd
    >>> nodes = pd.DataFrame({"id": [1, 2, 3], "x": [0, 300, 300], "y": [0, 0, 400]})
    >>> edges = pd.DataFrame({"u": [1, 2, 3], "v": [2, 3, 1], "travel_time": [30, 45, 50]})
    >>> load_network(edges, nodes=nodes, crs="EPSG:32650").distance(2, 1)
    900.0
    """
    with Collector() as collected:
        one_way = checks.flag("one_way", one_way)
        turns = checks.flag("turn_restrictions", turn_restrictions) and one_way
        hints = Hints.checked(columns, units, EDGES, NODES)
        given = RoadOptions(nodes, parse_crs(crs), hints, turns)
        return collected.attach(_load(place, one_way, given), place)


def _load(place: Place, one_way: bool, given: RoadOptions) -> Network:
    is_demo = isinstance(place, str) and place.strip().lower() == "demo"
    if "networkx" in sys.modules and isinstance(place, sys.modules["networkx"].Graph):
        _refuse_unused(nodes=given.nodes)
        return build_network(read_graph(place, given.crs, given.hints), one_way=one_way)
    if not is_demo and not isinstance(place, Network):
        place = read_source(place, given)
        if isinstance(place, Roads):
            return restricted(build_network(place, one_way=one_way), place.restrictions)
    _refuse_unused(
        nodes=given.nodes, crs=given.crs, hints=given.hints if any(given.hints) else None
    )
    if isinstance(place, Network):
        change = unrestricted if one_way else two_way
        return place if given.turns else cached(place, change, lambda: change(place))
    if is_demo:
        return build_network(demo_roads(), one_way=one_way)
    query = as_query(place)
    network = _downloaded(query, one_way)
    return restricted(network, downloaded_restrictions(query, network)) if given.turns else network


def _refuse_unused(**options: object) -> None:
    uses = {
        "nodes": "nodes (--nodes) goes with a table of edges",
        "crs": "crs (--road-crs) goes with road lines, tables or a graph",
        "hints": "columns or units (--column roads.…) goes with road lines, tables or a graph",
    }
    for name, value in options.items():
        if value is not None:
            raise SettingsError(f"{uses[name]}, which this place is not. Leave it out.")


def _downloaded(query: Query, one_way: bool) -> Network:
    entry = cache_entry(query, one_way)
    if network := read_cached(entry):
        status(f"Roads from the cache: {network.source}.")
        return network

    from geocvr.network.osm.download import download_roads  # imports OSMnx, which is slow

    roads = download_roads(query)
    network = build_network(roads, one_way=one_way)
    write_cached(network, entry)
    # The other `one_way` must load offline too, and its largest part is a different one.
    with unheard(), suppress(DataError):
        write_cached(build_network(roads, one_way=not one_way), cache_entry(query, not one_way))
    return network
