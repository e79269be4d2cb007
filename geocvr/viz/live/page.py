"""The page of a live fleet, and the scenes that it fetches."""

import html
import json
import threading

import numpy as np

from geocvr.dispatch.dispatcher import Dispatcher
from geocvr.dispatch.fleet import NOWHERE
from geocvr.dispatch.store import DispatcherState
from geocvr.policies.cvr import CVR, CoveragePolicy
from geocvr.policies.names import policy_label
from geocvr.policies.vehicle_states import OFF_DUTY
from geocvr.viz.maps.bundle import asset, leaflet_script, map_scripts, map_styles
from geocvr.viz.maps.packing import Column, pack
from geocvr.viz.maps.page import base_layer, corners_of, pack_page
from geocvr.viz.maps.road_layer import RoadLayer


class LiveMap:
    """A dispatcher's fleet on its roads. `page` is the HTML, which holds all but the fleet."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        place, policy = RoadLayer(dispatcher.network), dispatcher.settings.policy
        self._network, self._plane, self._lock = dispatcher.network, place.plane, threading.Lock()
        self._last: tuple[DispatcherState, str] | None = None
        cells = policy if isinstance(policy, CoveragePolicy) else CVR()
        content = {
            **base_layer(place),
            "layers": [],
            "policy": policy_label(policy),
            "cells": {"method": cells.method, "radius": float(cells.radius)},
            "bounds": corners_of(place.plane, place.outline)[:, ::-1].tolist(),
            "lateS": 3 * dispatcher.settings.control_period,
        }
        start = f"showLive({json.dumps(pack_page(place.plane, content))});"
        self.page = (
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f'<link rel="icon" href="data:,">\n<title>{html.escape(place.network.name)}</title>\n'
            f"<style>{map_styles()}\nbody {{ margin: 0; }}\n#map {{ height: 100dvh; }}</style>\n"
            f'<div id="map"></div>\n<script>{leaflet_script()}</script>\n'
            f'<script>"use strict";\n{map_scripts()}\n{asset("live/live.js")}\n{start}</script>\n'
        )

    def scene(self, state: DispatcherState) -> str:
        """Return a fleet for the browser. It is packed once, however many are watching."""
        with self._lock:
            if self._last is None or self._last[0] is not state:
                self._last = state, self._pack(state)
            return self._last[1]

    def _pack(self, state: DispatcherState) -> str:
        rows = np.flatnonzero(state.fleet.records["state"] != OFF_DUTY)
        records, keys = state.fleet.records[rows], state.history.keys_by_number()
        lonlat = self._network.projection.to_lonlat(np.column_stack([records["x"], records["y"]]))
        origins = {each.number: each.origin for each in state.history.followed.values()}
        pickups = [origins.get(number, NOWHERE) for number in records["request"].tolist()]
        stands = records["holds"] | ((records["node"] == records["target"]) & (records["edge"] < 0))
        target = np.where(stands, NOWHERE, records["target"])
        content = {
            "ids": [str(state.fleet.keys[row]) for row in rows],  # JavaScript rounds long numbers
            "requests": [str(keys.get(number, "")) for number in records["request"].tolist()],
            "at": self._plane.points(lonlat),
            "target": Column(np.where(records["request"] == NOWHERE, target, pickups)),
            **{name: Column(records[name]) for name in ("state", "node")},
            "waiting": Column([r.origin for r in state.history.unmatched(records["request"])]),
        }
        return pack(content)
