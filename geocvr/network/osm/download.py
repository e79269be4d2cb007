"""Download roads, turn restrictions and amenities from OpenStreetMap's servers with OSMnx."""

import datetime
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
import osmnx
import requests
import shapely

from geocvr._core import limits
from geocvr._core.errors import DownloadError, SettingsError
from geocvr._core.files import Json
from geocvr._core.notes import note, status
from geocvr.network.osm.cache import resumable
from geocvr.network.osm.places import Query
from geocvr.network.osm.replies import way_filter
from geocvr.network.osm.servers import osm_servers
from geocvr.network.readers.graphs import read_graph
from geocvr.network.roads import OSM_CREDIT, Roads

_EARTH_RADIUS_KM = 6371.0
_BY_SHAPE = "a box (west, south, east, north) or a Shapely polygon"


class _Outline(NamedTuple):
    name: str
    full_name: str
    polygon: shapely.Geometry


def download_roads(query: Query) -> Roads:
    """Download the streets of the places or the polygon in `query`."""
    outlines = []
    if query.polygon is not None:
        name = "the area ({:g}, {:g}, {:g}, {:g})".format(*query.polygon.bounds)
        outlines = [_Outline(name, name, query.polygon)]
        _check_size(query.polygon, name)
    with osm_servers(geocoding=not outlines):
        outlines += [_geocode(text, query.by_osm_id) for text in query.names]
        area = shapely.union_all([outline.polygon for outline in outlines])
        name = " and ".join(dict.fromkeys(outline.name for outline in outlines))
        full_name = "; ".join(outline.full_name for outline in outlines)
        _check_size(area, full_name)
        status(f"Downloading the roads of {name} from OpenStreetMap.")
        with resumable(query) as folder:
            graph = _download_graph(area, folder)
    if graph is None:
        raise _no_roads(full_name)
    roads = read_graph(graph)
    for outline in outlines:
        if not shapely.intersects_xy(outline.polygon, *roads.xy.T).any():
            raise _no_roads(outline.full_name)
    source = f"{full_name}, downloaded on {datetime.date.today()}, {OSM_CREDIT}"
    return replace(roads, name=name, source=source, area=area)


def download_amenities(area: shapely.Geometry, amenity: str, name: str) -> list[Json]:
    """Return the ``id``, ``lon``, ``lat`` and ``tags`` of each such amenity in `area`."""
    _check_size(area, name)
    with osm_servers(geocoding=False, roads=False):
        try:
            features = osmnx.features_from_polygon(area, {"amenity": amenity})
        except ValueError as error:  # how OSMnx says that there are none
            if isinstance(error, OSError):  # some errors of requests are both
                raise
            return []
    return [
        {"id": f"{kind}/{number}", "lon": point.x, "lat": point.y}
        | {"tags": {key: value for key, value in row.items() if isinstance(value, str)}}
        for ((kind, number), row), point in zip(
            features.iterrows(), shapely.centroid(features.geometry.to_numpy()), strict=True
        )
    ]


def download_restrictions(area: shapely.Geometry) -> list[Json]:
    """Return Overpass's elements for the turn restrictions around `area`, with their members."""
    outline = shapely.get_coordinates(area.convex_hull.simplify(1e-4).buffer(2e-4, quad_segs=1))
    corners = " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in outline)
    with osm_servers(geocoding=False, roads=False):  # OSMnx has no call for relations
        settings = osmnx.settings
        memory = f"[maxsize:{settings.overpass_memory}]" if settings.overpass_memory else ""
        header = settings.overpass_settings.format(
            timeout=settings.requests_timeout, maxsize=memory
        )
        query = f'{header};relation["type"~"^restriction"](poly:"{corners}");out;>;out skel;'
        headers = {"User-Agent": settings.http_user_agent, "Referer": settings.http_referer}
        options: Json = {"timeout": settings.requests_timeout, "headers": headers}
        url = f"{settings.overpass_url.rstrip('/')}/interpreter"
        reply = requests.post(url, {"data": query}, **options | settings.requests_kwargs)
        return list(reply.json()["elements"])


def _download_graph(area: shapely.Geometry, folder: Path) -> nx.MultiDiGraph | None:
    """Return the streets in `area`, or None if it has none. OSMnx keeps each reply in `folder`."""
    osmnx.settings.use_cache, osmnx.settings.cache_folder = True, folder
    for simplify in (True, False):  # simplifying removes a road that is only a ring
        try:
            graph = osmnx.graph_from_polygon(
                area, custom_filter=way_filter(), simplify=simplify, retain_all=True
            )
        except ValueError as error:  # how OSMnx says that the reply, or the polygon, has no nodes
            if isinstance(error, OSError):  # some errors of requests are both
                raise
        else:
            if len(graph) > 1:
                return graph
    return None


def _geocode(text: str, by_osm_id: bool) -> _Outline:
    try:
        found = osmnx.geocode_to_gdf(text, by_osmid=by_osm_id).iloc[0]
    except TypeError as error:
        raise DownloadError(
            f"OpenStreetMap knows {text!r} only as a point or a line, with no boundary. "
            f"Give {_BY_SHAPE} around it, or the name of a district."
        ) from error
    except (ValueError, KeyError) as error:
        if isinstance(error, OSError):  # some errors of requests are both
            raise
        raise DownloadError(
            f"OpenStreetMap knows no place called {text!r}. Check the spelling, add the city or "
            f"country, or give {_BY_SHAPE}."
        ) from error
    full_name = " ".join(str(found.get("display_name") or text).split())
    note(f"{text!r} is {full_name}.")
    polygon = shapely.make_valid(found.geometry, method="structure", keep_collapsed=False)
    return _Outline(full_name.split(",")[0], full_name, polygon)


def _check_size(area: shapely.Geometry, name: str) -> None:
    """Refuse too large a download. OSMnx fetches the convex hull of a place in several parts."""
    outline = area if isinstance(area, shapely.Polygon) else area.convex_hull
    equal_area = shapely.transform(
        outline, lambda p: np.column_stack([np.radians(p[:, 0]), np.sin(np.radians(p[:, 1]))])
    )
    if (km2 := equal_area.area * _EARTH_RADIUS_KM**2) > limits.DOWNLOAD_AREA_KM2:
        raise SettingsError(
            f"A download of {name} would span {km2:,.0f} km², over the limit of "
            f"{limits.DOWNLOAD_AREA_KM2:,} km². Give a smaller place or box, or an .osm.pbf file."
        )


def _no_roads(name: str) -> DownloadError:
    return DownloadError(
        f"OpenStreetMap gave no drivable roads for {name}. If that is the wrong place or too "
        f"small, give a fuller name, or {_BY_SHAPE} with lon before lat. Else try again later."
    )
