"""Convert a network to a road layer, and draw it on a map."""

from typing import Any

import folium
import numpy as np

from geocvr._core.text import count
from geocvr.network.model import Network
from geocvr.viz.maps.page import road_map
from geocvr.viz.maps.road_layer import RoadLayer


def road_layer(network: Network) -> RoadLayer:
    """Return `network` as plain arrays in WGS 84."""
    edges = network._tags.assign(
        tail=network._tail,
        head=network._head,
        length=network._length,
        points=np.diff(network._shape_start),
    )
    return RoadLayer(
        name=network.name,
        source=network.source,
        made_up=network._made_up,
        boundary=network.boundary,
        nodes=network._to_lonlat(network._xy),
        edges=edges,
        shapes=network._shape_lonlat,
        east=network._to_lonlat(np.median(network._xy, axis=0) + np.array([[0, 0], [100, 0]])),
    )


def network_map(network: Network, *, tiles: Any) -> folium.Map:
    """Return the map of :meth:`Network.explore`."""
    size = f"{count(len(network._ids), 'node')} · {count(len(network._tail), 'edge')}"
    caption = "The roads that vehicles can use. Point at one for its name and length."
    return road_map(road_layer(network), size, caption, [], tiles)
