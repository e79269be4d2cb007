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
    edges = network.arrays.tags.assign(
        tail=network.arrays.tail,
        head=network.arrays.head,
        length=network.arrays.length,
        points=np.diff(network.arrays.shape_start),
    )
    return RoadLayer(
        name=network.name,
        source=network.source,
        made_up=network.made_up,
        boundary=network.boundary,
        nodes=network.projection.to_lonlat(network.arrays.xy),
        edges=edges,
        shapes=network.projection.to_lonlat(network.arrays.shape_xy),
        east=network.projection.to_lonlat(
            np.median(network.arrays.xy, axis=0) + np.array([[0, 0], [100, 0]])
        ),
    )


def network_map(network: Network, *, tiles: Any) -> folium.Map:
    """Return the map of :meth:`Network.explore`."""
    size = f"{count(len(network.arrays.ids), 'node')} · {count(len(network.arrays.tail), 'edge')}"
    caption = "The roads that vehicles can use. Point at one for its name and length."
    return road_map(road_layer(network), size, caption, [], tiles)
