"""Build a Folium map from packed content. Users can add their own layers to it."""

import json
from collections.abc import Iterator
from typing import Any

import folium
import numpy as np
from folium import CssLink, Element, JavascriptLink, MacroElement

from geocvr._core.arrays import Floats
from geocvr._core.errors import SettingsError
from geocvr.viz.maps.bundle import map_head

Tiles = str | folium.TileLayer | None
_NOTEBOOK_HEIGHT = "620px"
_MAX_ZOOM = 19


class _Verbatim(Element):
    """Text that Jinja never reads."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self._text = text

    def render(self, **kwargs: Any) -> str:
        return self._text


class _Content(MacroElement):
    """Our part of a map: the code in the page's head, and the call that draws `parts`."""

    def __init__(self, parts: list[str], corners: Floats) -> None:
        super().__init__()
        self._name, self._parts, self._corners = "Geocvr", parts, corners

    def _get_self_bounds(self) -> Any:
        return self._corners[:, ::-1].tolist()

    def render(self, **kwargs: Any) -> None:  # type: ignore[override]
        page: Any = self.get_root()
        parent: Any = self._parent
        # Second only to the charset, since whatever else is in the head may need Leaflet.
        page.header.add_child(_Verbatim(map_head()), name="geocvr", index=1)
        layers = list(_descendants(parent))
        if any(map(_needs_links, layers)):
            _link_extras(page.header)
        placed = any(isinstance(each, folium.FitBounds | folium.FitOverlays) for each in layers)
        options = {
            "bounds": None if placed else self._get_self_bounds(),
            "tiles": any(isinstance(each, folium.TileLayer) for each in layers),
        }
        call = (
            f"geocvr.show({parent.get_name()}, {json.dumps(options)}, {json.dumps(self._parts)});"
        )
        page.script.add_child(_Verbatim(call), name=self.get_name())


def folium_map(parts: list[str], corners: Floats, tiles: Tiles) -> folium.Map:
    """Return a map of packed `parts` that opens on two `corners`: south-west, then north-east."""
    view = folium.Map(
        location=corners.mean(axis=0)[::-1].tolist(),
        tiles=None,
        zoom_control="topright",
        font_size="12px",
        zoom_snap=0.05,
        maxZoom=_MAX_ZOOM,  # Folium hands max_zoom to its tile layer, not to the map
    )
    view.default_js, view.default_css = [], []
    page: Any = view.get_root()
    page.height = _NOTEBOOK_HEIGHT
    if tiles is not None:
        _tile_layer(tiles).add_to(view)
    _Content(parts, np.asarray(corners)).add_to(view)
    return view


def _tile_layer(tiles: Tiles) -> folium.TileLayer:
    if isinstance(tiles, folium.TileLayer):
        return tiles
    try:
        if isinstance(tiles, str | dict):  # a provider of xyzservices is a dict
            return folium.TileLayer(tiles)
    except (ValueError, AttributeError):
        pass
    raise SettingsError(
        f"tiles must name a provider, such as 'OpenStreetMap', not {tiles!r}. For your own "
        "server or a provider that needs a key, pass folium.TileLayer(url, attr=credit)."
    )


def _descendants(element: Element) -> Iterator[Element]:
    for child in element._children.values():
        yield child
        yield from _descendants(child)


def _needs_links(layer: Element) -> bool:
    """Say whether a user's layer is a plugin, an icon or remote data, which all need the web."""
    remote = isinstance(layer, folium.GeoJson) and not layer.embed
    return remote or isinstance(layer, folium.Icon) or bool(getattr(layer, "default_js", None))


def _link_extras(header: Element) -> None:
    """Link what a plain Folium map would, but for Leaflet, and Bootstrap, which restyles pages."""
    for link, defaults in (
        (JavascriptLink, folium.Map.default_js),
        (CssLink, folium.Map.default_css),
    ):
        for name, url in defaults:
            if not name.startswith(("leaflet", "bootstrap")):
                header.add_child(link(url), name=name)
