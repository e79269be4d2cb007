"""Collect the scripts and styles that are embedded in a page, so that it works offline."""

import base64
import json
import re
from functools import cache
from importlib.resources import files

from geocvr.policies.vehicle_states import STATES

_LEAFLET = files("xstatic.pkg.leaflet").joinpath("data")
_STYLES = ("map", "panel", "player", "narrow")
_SCRIPTS = (
    *("unpack", "states", "geometry", "canvas", "roads", "shading", "plane_cells", "graph_cells"),
    *("replay", "vehicle_layer", "paint", "sites", "hover", "panel", "player", "main"),
)


def asset(path: str) -> str:
    """Return the text of a file under ``viz/``."""
    return files("geocvr.viz").joinpath(path).read_text(encoding="utf-8")


def data_url(content: bytes, media_type: str) -> str:
    """Return a URL that holds `content` itself."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _with_images(text: str) -> str:
    """Put Leaflet's pictures in place of their paths."""

    def image(match: re.Match[str]) -> str:
        return data_url(_LEAFLET.joinpath("images", match[1]).read_bytes(), "image/png")

    return re.sub(r"images/([\w-]+\.png)", image, text)


def map_styles() -> str:
    """Return Leaflet's CSS and ours."""
    leaflet = _with_images(_LEAFLET.joinpath("leaflet.css").read_text(encoding="utf-8"))
    return "\n".join([leaflet, *(asset(f"maps/styles/{name}.css") for name in _STYLES)])


def leaflet_script() -> str:
    """Return Leaflet itself."""
    return (
        _LEAFLET.joinpath("leaflet.js")
        .read_text(encoding="utf-8")
        .partition("//# sourceMapping")[0]
    )


def map_scripts() -> str:
    """Return our own code, which needs Leaflet as ``L``."""
    states = json.dumps([state._asdict() for state in STATES])
    return "\n".join(
        [f"const STATES = {states};", *(asset(f"maps/scripts/{name}.js") for name in _SCRIPTS)]
    )


@cache
def map_head() -> str:
    """Return Leaflet and our own code as HTML. Ours hides behind one global name, `geocvr`."""
    return (
        f"<style>{map_styles()}</style>\n"
        f"<script>{leaflet_script()}</script>\n"
        f"<script>{_with_images(asset('maps/scripts/offline_shims.js'))}</script>\n"
        f'<script>window.geocvr = (() => {{\n"use strict";\n{map_scripts()}\n'
        "return { show };\n})();</script>"
    )
