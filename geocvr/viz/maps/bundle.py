"""Collect the scripts and styles that are embedded in a page, so that it works offline."""

import base64
import json
import re
from functools import cache
from importlib.resources import files

from geocvr.policies.vehicle_states import STATES

_STYLES = ("map", "panel", "player", "narrow")
_SCRIPTS = (
    *("unpack", "states", "geometry", "canvas", "roads", "shading", "plane_cells", "graph_cells"),
    *("replay", "vehicle_layer", "paint", "hover", "panel", "player", "main"),
)


def asset(path: str) -> str:
    """Return the text of a file under ``viz/``."""
    return files("geocvr.viz").joinpath(path).read_text(encoding="utf-8")


def data_url(content: bytes, media_type: str) -> str:
    """Return a URL that holds `content` itself."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


@cache
def map_head() -> str:
    """Return Leaflet and our own code as HTML. Ours hides behind one global name, `geocvr`."""
    leaflet = files("xstatic.pkg.leaflet").joinpath("data")

    def image(match: re.Match[str]) -> str:
        return data_url(leaflet.joinpath("images", match[1]).read_bytes(), "image/png")

    style = leaflet.joinpath("leaflet.css").read_text(encoding="utf-8")
    style, offline_shims = (
        re.sub(r"images/([\w-]+\.png)", image, text)
        for text in (style, asset("maps/scripts/offline_shims.js"))
    )
    cards = "\n".join(asset(f"maps/styles/{name}.css") for name in _STYLES)
    library = leaflet.joinpath("leaflet.js").read_text(encoding="utf-8")
    ours = "\n".join(asset(f"maps/scripts/{name}.js") for name in _SCRIPTS)
    states = json.dumps([state._asdict() for state in STATES])
    return (
        f"<style>{style}\n{cards}</style>\n"
        f"<script>{library.partition('//# sourceMappingURL')[0]}</script>\n"
        f"<script>{offline_shims}</script>\n"
        f'<script>window.geocvr = (() => {{\n"use strict";\nconst STATES = {states};\n{ours}\n'
        "return { show };\n})();</script>"
    )
