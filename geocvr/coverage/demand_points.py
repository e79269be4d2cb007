"""Demand as weighted points, for the questions that reach beyond one cell."""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.caching import cached
from geocvr.coverage.buckets import Buckets, sort_into_buckets
from geocvr.demand.grid import grid_of
from geocvr.demand.model import Demand
from geocvr.demand.shares import Shares
from geocvr.network.model import Network

_PIXEL_M = 100
_POINTS_A_VEHICLE = 6
_POINTS_A_DISK = 12  # of the cells' radius, on average over the service area
_FEWEST_POINTS = 512


class DemandPoints(NamedTuple):
    """Each point stands for a few neighbouring nodes, and lies at their centre of demand."""

    buckets: Buckets
    share: Floats
    node: Ints  # the nearest


def demand_for_fleet(demand: Demand, fleet: int) -> Demand:
    """Return a demand that has enough nodes for every vehicle to serve some.

    If it has fewer than that, half of it is spread over the nodes as it lies on the plane.
    """

    def spread() -> Demand:
        shares = (demand.shares.origin + _density_by_node(demand)) / 2
        return Demand(demand.network, Shares(demand.source, shares, shares))

    nodes = cached(demand, "nodes with demand", lambda: np.count_nonzero(demand.shares.origin))
    return demand if nodes >= fleet else cached(demand, "spread", spread)


def demand_points(demand: Demand, radius: float, vehicles: int) -> DemandPoints:
    """Return enough points to tell apart the cells of this many vehicles."""
    network = demand.network
    disks = cached(network, "square metres", lambda: network.arrays.area.area) / (np.pi * radius**2)
    wanted = max(_POINTS_A_VEHICLE * vehicles, _POINTS_A_DISK * disks, _FEWEST_POINTS)
    count = 2 ** int(np.ceil(np.log2(wanted)))  # so that few sets are ever made

    def build() -> DemandPoints:
        xy, share = merge_nodes(network, demand.shares.origin, count)
        return DemandPoints(sort_into_buckets(xy), share, network.arrays.nearest_rows(xy)[0])

    return cached(demand, ("points", count), build)


def merge_nodes(network: Network, shares: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the centres and the shares of about `count` groups of neighbouring nodes."""
    rows = np.flatnonzero(shares)
    # Rows follow a Hilbert curve, so a stretch of them is compact. Well-placed vehicles are as
    # dense as the root of the demand, and so are the points.
    along = np.sqrt(shares[rows]).cumsum()
    point = np.unique(np.floor(count * along / along[-1]), return_inverse=True)[1]
    share = np.bincount(point, shares[rows]).astype(float)
    sums = [np.bincount(point, shares[rows] * axis) for axis in network.arrays.xy[rows].T]
    return np.column_stack(sums) / share[:, None], share


def _density_by_node(demand: Demand) -> Floats:
    """Return the plane's density, with each pixel's share at the node nearest to it."""
    network, grid = demand.network, grid_of(demand.network, _PIXEL_M)

    def nearest_nodes() -> Ints:
        x, y = np.meshgrid(grid.x, grid.y)
        return network.arrays.nearest_rows(np.column_stack([x[grid.inside], y[grid.inside]]))[0]

    nodes = cached(network, "nodes of pixels", nearest_nodes)
    shares = np.bincount(nodes, demand.shares.pixels(grid)[grid.inside], len(network.arrays.ids))
    return shares.astype(float) if shares.any() else demand.shares.origin
