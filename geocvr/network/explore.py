"""A network as the views take it, and its map."""

from typing import Any

import folium
import numpy as np

from geocvr.network.model import Network
from geocvr.views.maps import place_map
from geocvr.views.place import Place
from geocvr.views.words import count


def place_of(network: Network) -> Place:
    """Return `network` as plain arrays in WGS 84."""
    edges = network.tags.assign(
        tail=network.tail,
        head=network.head,
        length=network.length,
        points=np.diff(network.shape_start),
    )
    return Place(
        name=network.name,
        source=network.source,
        made_up=network.made_up,
        boundary=network.boundary,
        nodes=network.to_lonlat(network.xy),
        edges=edges,
        shapes=network.shape_lonlat,
        east=network.to_lonlat(np.median(network.xy, axis=0) + np.array([[0, 0], [100, 0]])),
    )


def network_map(network: Network, *, tiles: Any) -> folium.Map:
    """Return the map of :meth:`Network.explore`."""
    size = f"{count(len(network.ids), 'node')} · {count(len(network.tail), 'edge')}"
    caption = "The roads that vehicles can use. Point at one for its name and length."
    return place_map(place_of(network), size, caption, [], tiles)
