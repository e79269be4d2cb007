"""The :class:`Network` class: a projected road network with its nodes, edges and routers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from geocvr._core.arrays import Floats, Ints
from geocvr._core.caching import Cached, cached
from geocvr._core.errors import DataError
from geocvr._core.units import WGS84
from geocvr.network.arrays import NetworkArrays
from geocvr.network.projection import Projection
from geocvr.network.routing.dissection import MOST_NODES, dissect
from geocvr.network.routing.router import Router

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
    arrays: NetworkArrays  # internal
    made_up: bool = False  # internal
    extract: Path | None = None  # internal: the OSM file that it was read from, which is not saved

    @property
    def nodes(self) -> gpd.GeoDataFrame:
        """The intersections in WGS 84, indexed by OSM id or the source's own."""
        lon, lat = self.projection.to_lonlat(self.arrays.xy).T
        return gpd.GeoDataFrame(
            {"lon": lon, "lat": lat},
            geometry=shapely.points(lon, lat),
            index=pd.Index(self.arrays.ids, name="node"),
            crs=WGS84,
        )

    @property
    def edges(self) -> gpd.GeoDataFrame:
        """The streets in WGS 84, a row for each direction that can be driven.

        If the source gave times or speeds, a last column ``travel_time`` holds them in seconds.
        """
        roads = self.arrays
        ends = {
            "u": roads.ids[roads.tail],
            "v": roads.ids[roads.head],
            "length": roads.length,
        }
        table = pd.concat([pd.DataFrame(ends), roads.tags], axis="columns")
        lines = self.projection.shapes_to_lonlat(roads.lines())
        edges = gpd.GeoDataFrame(table, geometry=lines, crs=WGS84)
        return edges if roads.given_s is None else edges.assign(travel_time=roads.given_s.copy())

    @property
    def boundary(self) -> shapely.Geometry:
        """The service area in WGS 84. Plane cells are cut to it."""
        return self.projection.shapes_to_lonlat(np.array([self.arrays.area]))[0]

    def distance(self, u: int | str, v: int | str) -> float:
        """Return the length of the shortest legal drive from one node to another.

        Parameters
        ----------
        u, v
            The ids of the first and the last node, as in the index of :attr:`nodes`.

        Returns
        -------
        float
            The distance along the roads, in metres.
        """
        source, target = self.rows_of([u, v])
        return float(self.arrays.length[self.router(hub_labels=False).route(source, target)].sum())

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
        from geocvr.viz.maps.page import network_map

        return network_map(self, tiles=tiles)

    def rows_of(self, ids: ArrayLike) -> Ints:
        """Return the rows of the nodes with these ids (internal)."""
        wanted, known = np.asarray(ids), self.arrays.ids
        if (known.dtype.kind == "U") != (wanted.dtype.kind == "U") or wanted.dtype == object:
            rows = pd.Index(known).get_indexer(pd.Index(wanted, dtype=object))
            missing = rows < 0
        else:
            order, ascending = cached(self, "id order", lambda: (known.argsort(), np.sort(known)))
            rows = order.take(ascending.searchsorted(wanted), mode="clip")
            missing = known[rows] != wanted
        if missing.any():
            raise DataError(
                f"{np.asarray(wanted[missing][0]).tolist()!r} is not a node of {self.name}. "
                "Node ids are the index of network.nodes."
            )
        return rows

    def router(self, *, by_time: bool = False, hub_labels: bool = True) -> Router:
        """Return the network's own router on lengths, or on free-flow seconds (internal)."""
        cost = self.arrays.free_flow_s if by_time else self.arrays.length
        build = partial(self.new_router, cost, hub_labels=hub_labels)
        return cached(self, ("router", by_time, hub_labels), build)

    def new_router(self, cost: Floats, *, hub_labels: bool = True) -> Router:
        """Return a router on any cost by edge. Only many routes repay hub labels (internal)."""
        roads, graph, hierarchy = self.arrays, self.arrays.turn_graph, None
        if hub_labels and len(roads.ids) <= MOST_NODES:
            nodes = graph.vertices["node"]
            hierarchy = cached(
                self, "dissection", lambda: dissect(roads.xy[nodes], graph.tail, graph.head)
            )
        return Router(roads.tree.indices, roads.tail, roads.head, cost, hierarchy, graph)

    @cached_property
    def projection(self) -> Projection:
        """Converts between WGS 84 and `crs` (internal)."""
        return Projection(self.crs)

    def __repr__(self) -> str:
        nodes, edges = len(self.arrays.ids), len(self.arrays.tail)
        return f"<Network of {self.name}: {nodes:,} nodes, {edges:,} edges>"
