"""The one door through which roads come in."""

import difflib
import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from geocvr._core import checks
from geocvr._core.errors import DataError, GeocvrWarning
from geocvr._core.files import as_path
from geocvr._core.notes import note
from geocvr.network.build import build_network, two_way
from geocvr.network.cache import cache_entry, recall, remember
from geocvr.network.demo import demo_roads
from geocvr.network.extracts import read_extract
from geocvr.network.graphml import read_graphml
from geocvr.network.graphs import read_graph
from geocvr.network.model import Network
from geocvr.network.places import Query, as_query, names_a_file
from geocvr.network.roads import Roads

Place = Any
"""Anything that :func:`load_network` takes."""


def load_network(place: Place = None, *, one_way: bool = True) -> Network:
    """Return the roads of a place: their largest strongly connected part, measured in metres.

    Parameters
    ----------
    place
        One of:

        - a name or a list of names, a Shapely polygon in lon and lat, a GeoDataFrame of
          polygons, or ``(west, south, east, north)``: downloaded from OpenStreetMap, then cached;
        - ``None``: Luohu and Futian in Shenzhen, likewise;
        - a ``.graphml``, ``.osm``, ``.osm.bz2``, ``.osm.gz`` or ``.osm.pbf`` file;
        - an OSMnx or NetworkX graph, or a :class:`Network`, which is never changed;
        - ``"demo"``: a made-up city that needs no connection.
    one_way
        Whether to respect one-way streets. If not, every street is open in both directions.

    Raises
    ------
    DownloadError
        If the place is not in the cache and cannot be downloaded.
    DataError
        If the file or graph does not hold a road network.
    SettingsError
        If `place` is none of the above, or too large to download.

    Examples
    --------
    >>> load_network("demo")
    <Network of Demo City (made up): 1,991 nodes, 6,352 edges>
    """
    one_way = checks.flag("one_way", one_way)
    if isinstance(place, Network):
        return place if one_way else place._cached("two-way", lambda: two_way(place))
    if isinstance(place, str) and place.strip().lower() == "demo":
        roads = demo_roads()
    elif "networkx" in sys.modules and isinstance(place, sys.modules["networkx"].Graph):
        roads = read_graph(place)
    elif names_a_file(place):
        roads = _read_file(as_path(place.strip() if isinstance(place, str) else place))
    else:
        return _downloaded(as_query(place), one_way)
    return build_network(roads, one_way=one_way)


def _read_file(path: Path) -> Roads:
    if not os.path.exists(path):  # noqa: PTH110  (Path.exists raises on a name that is too long)
        close = []
        with suppress(OSError, ValueError):
            close = difflib.get_close_matches(path.name, [p.name for p in path.parent.iterdir()], 1)
        hint = f"Did you mean {path.with_name(close[0])}?" if close else "Check the path."
        raise DataError(f"There is no such file as {path}. {hint}")
    suffixes = {suffix.lower() for suffix in path.suffixes[-2:]}
    if path.suffix.lower() != ".zip" and not path.is_dir():
        if ".graphml" in suffixes:
            return read_graphml(path)
        if suffixes & {".osm", ".pbf", ".xml"}:
            return read_extract(path)
    raise DataError(
        f"{path} is not a road file. Give a .graphml, .osm, .osm.bz2, .osm.gz or .osm.pbf file. "
        "If it holds an outline, pass geopandas.read_file(path) to download the roads inside."
    )


def _downloaded(query: Query, one_way: bool) -> Network:
    entry = cache_entry(query, one_way)
    if network := recall(entry):
        note(f"Roads from the cache: {network.source}.")
        return network

    from geocvr.network.download import download_roads  # imports OSMnx, which is slow

    roads = download_roads(query)
    network = build_network(roads, one_way=one_way)
    remember(network, entry)
    # The other `one_way` must load offline too, and its largest part is a different one.
    with warnings.catch_warnings(action="ignore", category=GeocvrWarning), suppress(DataError):
        remember(build_network(roads, one_way=not one_way), cache_entry(query, not one_way))
    return network
