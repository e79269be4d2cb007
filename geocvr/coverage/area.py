"""A user's own area, to which cells, their demand and a service are cut."""

from functools import cached_property
from typing import Self

import numpy as np
import shapely
from scipy.spatial import KDTree

from geocvr._core.arrays import Bools, Floats, Ints, Records
from geocvr._core.caching import Cached
from geocvr._core.errors import DataError
from geocvr._core.notes import attach, notes_of
from geocvr.demand.grid import Grid
from geocvr.demand.model import Demand
from geocvr.demand.shares import Pairs, Shares
from geocvr.io.zones import AreaLike, read_area
from geocvr.network.model import Network

_LONGEST_SIDE_DEGREES = 0.002  # a straight side bends between projections


class _CutShares(Shares):
    """The shares of `whole` that lie within `shape`. They add up to less than 1."""

    whole: Shares
    shape: shapely.Geometry

    def pixels(self, grid: Grid, *, destinations: bool = False) -> Floats:
        inside = shapely.contains_xy(self.shape, grid.x[None, :], grid.y[:, None])
        return self.whole.pixels(grid, destinations=destinations) * inside


class Area(Cached):
    """The part of a network's service area that lies within the user's polygons.

    Attributes
    ----------
    shape
        Its projected outline.
    has_node
        Whether each node lies in it.
    """

    def __init__(self, network: Network, source: AreaLike) -> None:
        self._network, given = network, read_area(source)
        self._given = given
        # Only what is near can be projected.
        near = shapely.intersection(given, network.boundary.buffer(10 * _LONGEST_SIDE_DEGREES))
        near = shapely.transform(
            shapely.segmentize(near, _LONGEST_SIDE_DEGREES), network.projection.to_xy
        )
        self.shape = cut(np.array([shapely.make_valid(near).buffer(0)]), network.arrays.area)[0]
        shapely.prepare(self.shape)
        self.has_node = shapely.intersects_xy(self.shape, *network.arrays.xy.T)
        if not self.has_node.any():
            bounds = [
                ", ".join(f"{each:.4f}" for each in shape.bounds)
                for shape in (given, network.boundary)
            ]
            raise DataError(
                f"The area holds no intersection of {network.name}. It spans ({bounds[0]}) and the "
                f"roads ({bounds[1]}), as west, south, east and north."
            )

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), (self._network, self._given)

    @property
    def outline(self) -> shapely.Geometry:
        """Its shape in WGS 84."""
        return self._network.projection.shapes_to_lonlat(np.array([self.shape]))[0]

    def trips_within(self, demand: Demand) -> Demand:
        """Return the demand for trips that begin and end in the area."""
        if demand.shares.inside is not None and (demand.shares.inside == self.has_node).all():
            return demand
        shares = _within(demand.shares, self.has_node)
        if shares is None:
            raise DataError("No trip of the demand begins and ends in the area. Give a larger one.")
        return attach(Demand(self._network, shares), notes_of(demand))

    def demand(self, demand: Demand) -> Demand:
        """Return the demand that begins in the area, still as a share of all."""
        whole = demand.shares
        shares = _CutShares(
            whole.source, whole.origin * self.has_node, whole.destination, None, whole.mixtures
        )
        if not shares.origin.any():
            raise DataError("No trip of the demand begins in the area. Give a larger one.")
        shares.whole, shares.shape = whole, self.shape
        return Demand(self._network, shares)

    def nearest_inside(self, nodes: Ints) -> Ints:
        """Return `nodes`, with the nearest node in the area for each that is outside."""
        nearest = self._tree.query(self._network.arrays.xy[nodes])[1]
        return np.where(self.has_node[nodes], nodes, np.flatnonzero(self.has_node)[nearest])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._network.arrays.xy[self.has_node])


def _within(whole: Shares, inside: Bools) -> Shares | None:
    """Return the shares of the trips within some nodes, or None if there are none."""
    origin, destination, pairs = whole.origin * inside, whole.destination * inside, whole.pairs
    kept = float(origin.sum() * destination.sum())
    if pairs is not None:
        site = np.arange(len(pairs.site_start) - 1).repeat(np.diff(pairs.site_start))
        there = inside[pairs.site_nodes]
        site, nodes, sizes = site[there], pairs.site_nodes[there], np.bincount(site, there)
        part = sizes / np.diff(pairs.site_start)
        trips = pairs.trips * part[pairs.origin] * part[pairs.destination]
        kept, start = (
            float(trips.sum() / pairs.trips.sum()),
            np.append(0, sizes.cumsum()).astype(int),
        )
        pairs = Pairs(pairs.origin, pairs.destination, trips, start, nodes)
        origin, destination = (
            np.bincount(
                nodes, np.bincount(end, trips, len(sizes))[site] / sizes[site], len(inside)
            ).astype(float)
            for end in pairs[:2]
        )
    if not kept:
        return None
    observed = whole.observed
    if observed is not None and observed.rates is not None:
        observed = observed._replace(rates=[rate and rate * kept for rate in observed.rates])
    source = f"{whole.source}, of which {kept:.0%} are within the area"
    own = Shares(
        source, origin / origin.sum(), destination / destination.sum(), pairs, inside=inside
    )
    periods = tuple(_within(each, inside) or own for each in whole.periods)
    return own._replace(period=whole.period, periods=periods, observed=observed)


def cut(shapes: Records, area: shapely.Geometry) -> Records:
    """Cut polygons or lines to `area`, in place, and drop what is left where they only touch it."""
    shapely.prepare(area)
    for row in np.flatnonzero(~shapely.covers(area, shapes)):
        is_line = shapely.get_dimensions(shapes[row]) == 1
        parts = shapely.get_parts(shapely.get_parts(shapely.intersection(shapes[row], area)))
        if is_line:
            shapes[row] = shapely.MultiLineString([*parts[shapely.length(parts) > 0]])
        else:
            parts = parts[shapely.area(parts) > 0]
            shapes[row] = (
                parts[0]
                if len(parts) == 1
                else shapely.multipolygons(parts)
                if len(parts)
                else shapely.Polygon()
            )
    return shapes
