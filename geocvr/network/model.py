"""The :class:`Network` class: a projected road network with its nodes, edges and routers."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from geocvr._core.arrays import Floats, Ids, Ints
from geocvr._core.caching import Cached
from geocvr._core.errors import DataError
from geocvr._core.units import WGS84
from geocvr.network.projection import cut_at_antimeridian
from geocvr.network.routing.dissection import MOST_NODES, dissect
from geocvr.network.routing.router import Router
from geocvr.network.speeds import free_flow_kmh

if TYPE_CHECKING:
    import folium


@dataclass(frozen=True, eq=False, repr=False)
class Network(Cached):
    """A strongly connected road network, measured in metres. :func:`load_network` makes one.

    Attributes
    ----------
    name
        What the place is called.
    source
        One line: where the roads came from, with the credit that they need.
    crs
        The projection in which the network is measured.

    Examples
    --------
    >>> import geocvr
    >>> network = geocvr.load_network("demo")
    >>> len(network.nodes), len(network.edges)
    (1991, 6352)
    >>> list(network.edges.columns)
    ['u', 'v', 'length', 'highway', 'name', 'maxspeed', 'oneway', 'geometry']
    """

    name: str
    source: str
    crs: str
    _made_up: bool
    # Inside the package a node is its row in `_ids`, and an edge its row in `_tail`.
    _ids: Ids  # int64, or fixed-width text
    _xy: Floats  # (nodes, 2), projected
    _tail: Ints  # int32, ascending
    _head: Ints  # int32
    _length: Floats
    _shape_start: Ints  # int64; edge e is shape_xy[shape_start[e]:shape_start[e + 1]], tail first
    _shape_xy: Floats
    _tags: pd.DataFrame  # a row an edge: highway, name, maxspeed (text, "" if unknown), oneway
    _area: shapely.Geometry  # the boundary, projected
    _given_s: Floats | None = None  # the source's own seconds by edge, NaN where it has none

    @property
    def nodes(self) -> gpd.GeoDataFrame:
        """The intersections in WGS 84, indexed by OSM id or the source's own."""
        lon, lat = self._to_lonlat(self._xy).T
        return gpd.GeoDataFrame(
            {"lon": lon, "lat": lat},
            geometry=shapely.points(lon, lat),
            index=pd.Index(self._ids, name="node"),
            crs=WGS84,
        )

    @property
    def edges(self) -> gpd.GeoDataFrame:
        """The streets in WGS 84, a row for each direction that can be driven.

        If the source gave times or speeds, a last column ``travel_time`` holds them in seconds.
        """
        ends = {"u": self._ids[self._tail], "v": self._ids[self._head], "length": self._length}
        table = pd.concat([pd.DataFrame(ends), self._tags], axis="columns")
        edge = np.repeat(np.arange(len(self._tail)), np.diff(self._shape_start))
        lines = cut_at_antimeridian(
            np.asarray(shapely.linestrings(self._shape_lonlat, indices=edge))
        )
        edges = gpd.GeoDataFrame(table, geometry=lines, crs=WGS84)
        return edges if self._given_s is None else edges.assign(travel_time=self._given_s.copy())

    @property
    def boundary(self) -> shapely.Geometry:
        """The service area in WGS 84. Plane cells are cut to it."""
        return self._shapes_to_lonlat(np.array([self._area]))[0]

    def distance(self, u: int | str, v: int | str) -> float:
        """Return the length of the shortest drive from one node to another.

        Parameters
        ----------
        u, v
            The ids of the first and the last node, as in the index of :attr:`nodes`.

        Returns
        -------
        float
            The distance along the roads, in metres.
        """
        source, target = self._rows_of([u, v])
        return float(self._length[self._light_router.route(source, target)].sum())

    def explore(self, *, tiles: str | folium.TileLayer | None = None) -> folium.Map:
        """Draw the roads on an interactive map.

        Parameters
        ----------
        tiles
            A base map, which needs a connection: a provider's name or a ``folium.TileLayer``.

        Returns
        -------
        folium.Map
            The map. A notebook shows it, and ``save(path)`` writes it as a web page.
        """
        from geocvr.viz.maps.network_map import network_map

        return network_map(self, tiles=tiles)

    def _rows_of(self, ids: ArrayLike) -> Ints:
        """Return the rows of the nodes with these ids."""
        wanted = np.asarray(ids)
        if (self._ids.dtype.kind == "U") != (wanted.dtype.kind == "U") or wanted.dtype == object:
            rows = pd.Index(self._ids).get_indexer(pd.Index(wanted, dtype=object))
            missing = rows < 0
        else:
            order, ascending = self._id_order
            rows = order.take(ascending.searchsorted(wanted), mode="clip")
            missing = self._ids[rows] != wanted
        if missing.any():
            raise DataError(
                f"{np.asarray(wanted[missing][0]).tolist()!r} is not a node of {self.name}. "
                "Node ids are the index of network.nodes."
            )
        return rows

    def _nearest_rows(self, xy: Floats) -> tuple[Ints, Floats]:
        """Return the row of the node nearest to each projected point, and the metres to it."""
        metres, rows = self._tree.query(xy)
        return rows, metres

    def _to_xy(self, lonlat: Floats) -> Floats:
        """Project an (n, 2) array of lon, lat."""
        return np.column_stack(self._projection.transform(*lonlat.T))

    def _to_lonlat(self, xy: Floats) -> Floats:
        """Return lon, lat for an (n, 2) array of projected points."""
        return np.column_stack(self._projection.transform(xy[:, 0], xy[:, 1], direction="INVERSE"))

    def _shapes_to_lonlat(self, shapes: np.ndarray) -> np.ndarray:
        """Return projected Shapely geometries in WGS 84, cut in two where they cross 180°."""
        return cut_at_antimeridian(shapely.transform(shapes, self._to_lonlat))

    def _router(self, *, by_time: bool = False) -> Router:
        """Return the router on lengths, or on free-flow seconds."""

        def build() -> Router:
            return self._new_router(self._free_flow_s if by_time else self._length)

        return self._cached(("router", by_time), build)

    @property
    def _light_router(self) -> Router:
        """A router on lengths without hub labels, which a few routes would not repay."""
        parts = self._tree.indices, self._tail, self._head, self._length
        return self._cached("light router", lambda: Router(*parts))

    def _new_router(self, cost: Floats) -> Router:
        """Return a router on any cost by edge."""
        hierarchy = None
        if len(self._ids) <= MOST_NODES:
            hierarchy = self._cached(
                "dissection", lambda: dissect(self._xy, self._tail, self._head)
            )
        return Router(self._tree.indices, self._tail, self._head, cost, hierarchy)

    @property
    def _tree(self) -> KDTree:
        return self._cached("tree", lambda: KDTree(self._xy))

    @cached_property
    def _free_flow_s(self) -> Floats:
        """The seconds by edge on empty roads: the source's own, else by speed limit or class."""
        usual = self._length / (free_flow_kmh(self._tags) / 3.6)
        given = self._given_s
        return usual if given is None else np.where(np.isnan(given), usual, given)

    @cached_property
    def _fingerprint(self) -> str:
        """A digest of everything in the network that can change a result."""
        digest = hashlib.sha256(shapely.to_wkb(self._area))
        for array in (self._ids, self._xy, self._tail, self._head, self._length, self._shape_xy):
            digest.update(array.tobytes())
        digest.update("\n".join([*self._tags["highway"], *self._tags["maxspeed"]]).encode())
        if self._given_s is not None:
            digest.update(np.nan_to_num(self._given_s, nan=-1.0).tobytes())
        return digest.hexdigest()

    @cached_property
    def _shape_lonlat(self) -> Floats:
        """`shape_xy` in WGS 84."""
        return self._to_lonlat(self._shape_xy)

    @cached_property
    def _projection(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs(WGS84, self.crs, always_xy=True)

    @cached_property
    def _id_order(self) -> tuple[Ints, Ids]:
        order = np.argsort(self._ids)
        return order, self._ids[order]

    def __repr__(self) -> str:
        return f"<Network of {self.name}: {len(self._ids):,} nodes, {len(self._tail):,} edges>"
