"""The maps: of a place, of a table of vehicles, and of runs."""

import html
from typing import Any

import folium
import numpy as np

from geocvr.arrays import Floats
from geocvr.notes import note, warn
from geocvr.views import style
from geocvr.views.leaflet import folium_map
from geocvr.views.packing import pack
from geocvr.views.place import Place, credit
from geocvr.views.plan import Plan
from geocvr.views.replay import Run, pack_replays, pack_still
from geocvr.views.shading import request_layers
from geocvr.views.sheet import Sheet
from geocvr.views.words import count

PAGE_BYTES = 25_000_000
_RESERVE_BYTES = 1_500_000  # for the code, and for the charts and tables of a report
_LEAST_ROOM_BYTES = 1_000_000
_MARGIN_M = 100

Layers = list[dict[str, Any]]


def place_map(place: Place, subtitle: str, caption: str, layers: Layers, tiles: Any) -> folium.Map:
    """Return a map of the roads, over `layers` if there are any."""
    content = {**_ground(place), "subtitle": subtitle, "caption": caption, "layers": layers}
    return _map(place.name, place.sheet, place.outline, [_pack(place.sheet, content)], tiles)


def plan_map(
    plan: Plan, place: Place | None, roads: bool, layers: Layers, tiles: Any
) -> folium.Map:
    """Return a map of cells or routes. `place` is named and credited even without its `roads`."""
    sheet = Sheet.around(plan.lonlat) if place is None else place.sheet
    extent = sheet.project(plan.lonlat)
    content: dict[str, Any] = {"title": plan.kind.capitalize(), "credit": plan.credit}
    if place is not None:
        content, extent = _ground(place, roads=roads), np.vstack([extent, place.outline])
    vehicles = plan.content(sheet)
    subtitle = count(len(vehicles["ids"]), "vehicle")
    content |= {"subtitle": subtitle, "caption": plan.caption, "layers": layers, "plan": vehicles}
    return _map(content["title"], sheet, extent, [_pack(sheet, content)], tiles)


def run_map(
    place: Place, runs: list[Run], layers: Layers, time: float | None, tiles: Any
) -> folium.Map:
    """Return a map that replays one run or switches among several; with `time`, a still."""
    layers = [*layers, *request_layers(place, [run.requests for run in runs])]
    ground = _pack(place.sheet, {**_ground(place), "layers": layers})
    if time is None:
        room = max(PAGE_BYTES - _RESERVE_BYTES - len(ground), _LEAST_ROOM_BYTES)
        packed, thinned = pack_replays(place, runs, room)
    else:
        packed, thinned = [pack_still(place, run, time) for run in runs], ""
    if thinned:
        note(f"{thinned} result.explore(t=...) shows any second in full.")
    parts = [ground, pack({"notice": thinned}), *packed]
    return _map(place.name, place.sheet, place.outline, parts, tiles)


def _ground(place: Place, *, roads: bool = True) -> dict[str, Any]:
    named = {
        "title": place.name,
        "credit": credit(place.source, place.made_up),
        "area": place.area(),
    }
    return {**named, "roads": place.roads()} if roads else named


def _pack(sheet: Sheet, content: dict[str, Any]) -> str:
    colors = {
        "states": list(style.STATE_COLORS.values()),
        "waiting": style.WAITING_COLOR,
        "canceled": style.CANCELED_COLOR,
        "cells": style.CELL_COLORS,
    }
    return pack({**content, "centre": [sheet.lat, sheet.lon], "colors": colors})


def _map(title: str, sheet: Sheet, extent: Floats, parts: list[str], tiles: Any) -> folium.Map:
    if (size := sum(map(len, parts))) > PAGE_BYTES:
        warn(f"The map takes {size / 1e6:.0f} MB, and may open slowly. A smaller place takes less.")
    extent = extent if len(extent) else np.zeros((1, 2))
    corners = np.array([extent.min(axis=0) - _MARGIN_M, extent.max(axis=0) + _MARGIN_M])
    view = folium_map(parts, sheet.to_lonlat(corners), tiles)
    page: Any = view.get_root()
    page.title = html.escape(title)
    return view
