"""A road network as the rest of the package sees it: arrays, in metres."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geocvr._core.arrays import Floats, Ids, Ints
from geocvr._core.caching import Cached
from geocvr.network.routing.turns import Turn, TurnGraph, turn_graph
from geocvr.network.speeds import free_flow_kmh


@dataclass(frozen=True, eq=False, repr=False)
class NetworkArrays(Cached):
    """Inside the package a node is its row in `ids`, and an edge its row in `tail`."""

    ids: Ids  # int64, or fixed-width text
    xy: Floats  # (nodes, 2), projected
    tail: Ints  # int32, ascending
    head: Ints  # int32
    length: Floats
    shape_start: Ints  # int64; edge e is shape_xy[shape_start[e]:shape_start[e + 1]], tail first
    shape_xy: Floats
    tags: pd.DataFrame  # a row an edge: highway, name, maxspeed (text, "" if unknown), oneway
    area: shapely.Geometry  # the boundary, projected
    given_s: Floats | None = None  # the source's own seconds by edge, NaN where it has none
    forbidden: tuple[Turn, ...] = ()  # sorted

    def nearest_rows(self, xy: Floats) -> tuple[Ints, Floats]:
        """Return the row of the node nearest to each projected point, and the metres to it."""
        metres, rows = self.tree.query(xy)
        return rows, metres

    def lines(self) -> np.ndarray:
        """Return each edge as a projected LineString."""
        edge = np.repeat(np.arange(len(self.tail)), np.diff(self.shape_start))
        return np.asarray(shapely.linestrings(self.shape_xy, indices=edge))

    @cached_property
    def tree(self) -> KDTree:
        """The nodes. Its ``indices`` list them so that neighbours follow each other."""
        return KDTree(self.xy)

    @cached_property
    def turn_graph(self) -> TurnGraph:
        """The graph that routes are found on."""
        return turn_graph(len(self.ids), self.tail, self.head, self.forbidden)

    @cached_property
    def free_flow_s(self) -> Floats:
        """The seconds by edge on empty roads: the source's own, else by speed limit or class."""
        usual = self.length / (free_flow_kmh(self.tags) / 3.6)
        given = self.given_s
        return usual if given is None else np.where(np.isnan(given), usual, given)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that can change a result, but for the `forbidden` turns.

        Demand and travel times belong to the nodes and edges, and hold with or without those.
        """
        digest = hashlib.sha256(shapely.to_wkb(self.area))
        for array in (self.ids, self.xy, self.tail, self.head, self.length, self.shape_xy):
            digest.update(array.tobytes())
        digest.update("\n".join([*self.tags["highway"], *self.tags["maxspeed"]]).encode())
        if self.given_s is not None:
            digest.update(np.nan_to_num(self.given_s, nan=-1.0).tobytes())
        return digest.hexdigest()
