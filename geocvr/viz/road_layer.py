"""The base layer of a map: the roads by class, the service area and the data's credit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Floats, Ints
from geocvr.viz.map_plane import MapPlane
from geocvr.viz.serialization import Column

# Places in ROAD_CLASSES of assets/roads.js. Everything else is a local street.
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
            "rank": Column(edges["highway"].map(_RANKS).fillna(0)),
            "oneway": Column(edges["oneway"].astype(bool)),
            "streets": Column(_streets(edges), gradual=True),
            "name": _text_column(edges["name"]),
            "highway": _text_column(edges["highway"]),
            "rotation": float(np.arctan2(dy, dx)),
        }


def credit(source: str, made_up: bool) -> dict[str, Any]:
    """Return what a map must say about the origin of its roads."""
    return {"source": source, "madeUp": bool(made_up)}


def _streets(edges: pd.DataFrame) -> Ints:
    """Return the rows of `edges`, with a two-way street listed once."""
    ends = pd.DataFrame(np.sort(edges[["tail", "head"]].to_numpy(), axis=1))
    return np.flatnonzero(~ends.assign(length=edges["length"].round(2).to_numpy()).duplicated())


def _text_column(text: pd.Series) -> dict[str, Any]:
    codes, words = pd.factorize(text)
    return {"codes": Column(codes), "words": [str(word) for word in words]}
