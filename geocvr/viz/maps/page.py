"""Assemble the maps of a road network, a table of vehicles, or one or more runs."""

import html
from typing import Any

import folium
import numpy as np

from geocvr._core.arrays import Floats
from geocvr._core.notes import note, warn
from geocvr._core.text import count
from geocvr.network.model import Network
from geocvr.viz import style
from geocvr.viz.maps.leaflet import Tiles, folium_map
from geocvr.viz.maps.packing import Content, pack
from geocvr.viz.maps.plane import MapPlane
from geocvr.viz.maps.replay import ReplayData, pack_replays, pack_still
from geocvr.viz.maps.road_layer import RoadLayer, credit
from geocvr.viz.maps.vehicle_layer import VehicleLayer

PAGE_BYTES = 25_000_000
_RESERVE_BYTES = 1_500_000  # for the code, and for the charts and tables of a report
_LEAST_ROOM_BYTES = 1_000_000
_MARGIN_M = 100

Layers = list[Content]


def road_map(
    place: RoadLayer,
    subtitle: str,
    caption: str,
    layers: Layers,
    tiles: Tiles,
    *,
    speeds: Content | None = None,
) -> folium.Map:
    """Return a map of the roads, over `layers` if there are any, and coloured by any `speeds`."""
    content = {**base_layer(place), "subtitle": subtitle, "caption": caption, "layers": layers}
    if speeds is not None:
        content["speeds"] = speeds
    return _map(
        place.network.name, place.plane, place.outline, [pack_page(place.plane, content)], tiles
    )


def network_map(network: Network, *, tiles: Tiles) -> folium.Map:
    """Return the map of :meth:`Network.explore`."""
    size = f"{count(len(network.arrays.ids), 'node')} · {count(len(network.arrays.tail), 'edge')}"
    caption = "The roads that vehicles can use. Point at one for its name and length."
    return road_map(RoadLayer(network), size, caption, [], tiles)


def vehicle_map(
    layer: VehicleLayer, place: RoadLayer | None, roads: bool, layers: Layers, tiles: Tiles
) -> folium.Map:
    """Return a map of cells or routes. `place` is named and credited even without its `roads`."""
    plane = MapPlane.around(layer.lonlat) if place is None else place.plane
    extent = plane.project(layer.lonlat)
    content: Content = {"title": layer.kind.capitalize(), "credit": layer.credit}
    if place is not None:
        content, extent = base_layer(place, roads=roads), np.vstack([extent, place.outline])
    vehicles = layer.content(plane)
    subtitle = count(len(vehicles["ids"]), "site" if layer.kind == "sites" else "vehicle")
    content |= {
        "subtitle": subtitle,
        "caption": layer.caption,
        "layers": layers,
        "vehicles": vehicles,
    }
    return _map(content["title"], plane, extent, [pack_page(plane, content)], tiles)


def run_map(
    place: RoadLayer, runs: list[ReplayData], layers: Layers, time: float | None, tiles: Tiles
) -> folium.Map:
    """Return a map that replays one run or switches among several; with `time`, a still."""
    base = pack_page(place.plane, {**base_layer(place), "layers": layers})
    if time is None:
        room = max(PAGE_BYTES - _RESERVE_BYTES - len(base), _LEAST_ROOM_BYTES)
        packed, thinned = pack_replays(place, runs, room)
    else:
        packed, thinned = [pack_still(place, run, time) for run in runs], ""
    if thinned:
        note(f"{thinned} result.explore(t=...) shows any second in full.")
    parts = [base, pack({"notice": thinned}), *packed]
    return _map(place.network.name, place.plane, place.outline, parts, tiles)


def base_layer(place: RoadLayer, *, roads: bool = True) -> Content:
    """Return the title, credit, boundary and roads of a map."""
    named = {
        "title": place.network.name,
        "credit": credit(place.network.source, place.network.made_up),
        "area": place.area(),
    }
    return {**named, "roads": place.roads()} if roads else named


def pack_page(plane: MapPlane, content: Content) -> str:
    """Pack the first part of a map, which says where it lies and has the colours."""
    colors = {
        "waiting": style.WAITING_COLOR,
        "canceled": style.CANCELED_COLOR,
        "cells": style.CELL_COLORS,
    }
    return pack({**content, "centre": [plane.lat, plane.lon], "colors": colors})


def corners_of(plane: MapPlane, extent: Floats) -> Floats:
    """Return the lon and lat of the south-west and north-east corners of a view of these points."""
    extent = extent if len(extent) else np.zeros((1, 2))
    return plane.to_lonlat(
        np.array([extent.min(axis=0) - _MARGIN_M, extent.max(axis=0) + _MARGIN_M])
    )


def _map(title: str, plane: MapPlane, extent: Floats, parts: list[str], tiles: Tiles) -> folium.Map:
    if (size := sum(map(len, parts))) > PAGE_BYTES:
        warn(f"The map takes {size / 1e6:.0f} MB, and may open slowly. A smaller place takes less.")
    view = folium_map(parts, corners_of(plane, extent), tiles)
    page: Any = view.get_root()
    page.title = html.escape(title)
    return view
