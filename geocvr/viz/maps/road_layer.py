"""The base layer of a map: the roads by class, the service area and the data's credit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Floats, Ints
from geocvr.viz.maps.packing import Column
from geocvr.viz.maps.plane import MapPlane

# Places in ROAD_CLASSES of scripts/roads.js. Everything else is a local street.
_RANKS = {
    **{"motorway": 4, "trunk": 4, "primary": 3, "secondary": 2, "tertiary": 1},
    **{f"{kind}_link": 1 for kind in ("motorway", "trunk", "primary", "secondary", "tertiary")},
}


@dataclass(frozen=True)
class RoadLayer:
    """A road network in WGS 84. Nodes and edges go by their rows."""

    name: str
    source: str
    made_up: bool
    boundary: shapely.Geometry
    nodes: Floats
    edges: pd.DataFrame  # tail (ascending), head, length, points, highway, name, oneway
    shapes: Floats  # the points of every edge in turn
    east: Floats  # two points along the x axis of the plane that the network is measured in

    @cached_property
    def plane(self) -> MapPlane:
        """The plane to draw on."""
        return MapPlane.around(self.nodes)

    @cached_property
    def outline(self) -> Floats:
        """Points on the plane that a view of the whole place must hold."""
        return self.plane.project(np.vstack([shapely.get_coordinates(self.boundary), self.nodes]))

    def area(self) -> dict[str, Any]:
        """Return the service area for the browser."""
        return self.plane.outlines(np.array([self.boundary]))

    def roads(self) -> dict[str, Any]:
        """Return the graph and its shapes for the browser."""
        edges, (dx, dy) = self.edges, np.diff(self.plane.project(self.east), axis=0)[0]
        return {
            "nodes": self.plane.points(self.nodes),
            "shapes": self.plane.lines(self.shapes, edges["points"].to_numpy()),
            "tail": Column(edges["tail"], gradual=True),
            "head": Column(edges["head"], gradual=True),
            "length": Column(edges["length"], 10_000),
            "rank": Column(road_ranks(edges["highway"])),
            "oneway": Column(edges["oneway"].astype(bool)),
            "streets": Column(np.unique(self._street_of_edge, return_index=True)[1], gradual=True),
            "name": _text_column(edges["name"]),
            "highway": _text_column(edges["highway"]),
            "rotation": float(np.arctan2(dy, dx)),
        }

    def by_street(self, values: Floats) -> Floats:
        """Sum values by edge over the two directions of each street."""
        return np.bincount(self._street_of_edge, values).astype(float)

    @cached_property
    def _street_of_edge(self) -> Ints:
        """A number for each edge, which the two directions of a street share."""
        ends = np.sort(self.edges[["tail", "head"]].to_numpy(), axis=1)
        keys = [*ends.T, self.edges["length"].round(2).to_numpy()]
        return self.edges.groupby(keys, sort=False).ngroup().to_numpy()


def road_ranks(highway: pd.Series) -> Ints:
    """Return how important each road is, from 0 for a local street to 4 for a motorway."""
    return highway.map(_RANKS).fillna(0).to_numpy(int)


def credit(source: str, made_up: bool) -> dict[str, Any]:
    """Return what a map must say about the origin of its roads."""
    return {"source": source, "madeUp": bool(made_up)}


def _text_column(text: pd.Series) -> dict[str, Any]:
    codes, words = pd.factorize(text)
    return {"codes": Column(codes), "words": [str(word) for word in words]}
