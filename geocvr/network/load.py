"""The one door through which roads come in."""

from typing import Any

from geocvr.files import as_path
from geocvr.network.build import build_network, two_way
from geocvr.network.demo import demo_roads
from geocvr.network.graphs import read_graph, read_graphml
from geocvr.network.model import Network

Place = Any
"""Anything that :func:`load_network` takes."""


def load_network(place: Place = None, *, one_way: bool = True) -> Network:
    """Return the road network of a place."""
    if isinstance(place, Network):
        return place if one_way else place.derived("two-way", lambda: two_way(place))
    if hasattr(place, "adjacency"):
        return build_network(read_graph(place), one_way=one_way)
    roads = demo_roads() if place == "demo" else read_graphml(as_path(place))
    return build_network(roads, one_way=one_way)
