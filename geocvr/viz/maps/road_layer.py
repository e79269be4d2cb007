"""The base layer of a map: the roads by class, the service area and the data's credit."""

from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Floats, Ints
from geocvr.network.model import Network
from geocvr.viz.maps.packing import Column, Content
from geocvr.viz.maps.plane import MapPlane

# Places in ROAD_CLASSES of scripts/roads.js. Everything else is a local street.
_RANKS = {
    **{"motorway": 4, "trunk": 4, "primary": 3, "secondary": 2, "tertiary": 1},
    **{f"{kind}_link": 1 for kind in ("motorway", "trunk", "primary", "secondary", "tertiary")},
}


class RoadLayer:
    """A road network on the plane of a map. Nodes and edges go by their rows."""

    def __init__(self, network: Network) -> None:
        self.network, self.boundary = network, network.boundary
        self.nodes = network.projection.to_lonlat(network.arrays.xy)
        self.plane = MapPlane.around(self.nodes)

    @cached_property
    def outline(self) -> Floats:
        """Points on the plane that a view of the whole place must hold."""
        return self.plane.project(np.vstack([shapely.get_coordinates(self.boundary), self.nodes]))

    def area(self) -> Content:
        """Return the service area for the browser."""
        return self.plane.outlines(np.array([self.boundary]))

    def roads(self) -> Content:
        """Return the graph and its shapes for the browser."""
        roads, to_lonlat = self.network.arrays, self.network.projection.to_lonlat
        east = to_lonlat(np.median(roads.xy, axis=0) + np.array([[0, 0], [100, 0]]))
        dx, dy = np.diff(self.plane.project(east), axis=0)[0]
        return {
            "nodes": self.plane.points(self.nodes),
            "shapes": self.plane.lines(to_lonlat(roads.shape_xy), np.diff(roads.shape_start)),
            "tail": Column(roads.tail, gradual=True),
            "head": Column(roads.head, gradual=True),
            "length": Column(roads.length, 10_000),
            "rank": Column(road_ranks(roads.tags["highway"])),
            "oneway": Column(roads.tags["oneway"].astype(bool)),
            "streets": Column(np.unique(self._street_of_edge, return_index=True)[1], gradual=True),
            "name": _text_column(roads.tags["name"]),
            "highway": _text_column(roads.tags["highway"]),
            "rotation": float(np.arctan2(dy, dx)),  # of the plane that the network is measured in
        }

    def by_street(self, values: Floats) -> Floats:
        """Sum values by edge over the two directions of each street."""
        return np.bincount(self._street_of_edge, values).astype(float)

    @cached_property
    def _street_of_edge(self) -> Ints:
        """A number for each edge, which the two directions of a street share."""
        roads = self.network.arrays
        keys = [*np.sort([roads.tail, roads.head], axis=0), roads.length.round(2)]
        return pd.MultiIndex.from_arrays(keys).factorize()[0]


def road_ranks(highway: pd.Series) -> Ints:
    """Return how important each road is, from 0 for a local street to 4 for a motorway."""
    return highway.map(_RANKS).fillna(0).to_numpy(int)


def credit(source: str, made_up: bool) -> Content:
    """Return what a map must say about the origin of its roads."""
    return {"source": source, "madeUp": bool(made_up)}


def _text_column(text: pd.Series) -> Content:
    codes, words = pd.factorize(text)
    return {"codes": Column(codes), "words": [str(word) for word in words]}
