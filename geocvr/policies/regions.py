"""Divide a network into regions, for the policies and agents that plan by region."""

import numbers
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geocvr._core import checks
from geocvr._core.arrays import Bools, Floats, Ints
from geocvr._core.errors import SettingsError
from geocvr._core.notes import warn
from geocvr._core.text import count
from geocvr.demand.grid import squares
from geocvr.demand.model import Demand
from geocvr.io.zones import ZoneSource, read_zones
from geocvr.network.locate.zones import zone_of_nodes
from geocvr.network.model import Network

RegionsLike: TypeAlias = int | float | ZoneSource
"""A count of up to 200, a larger number as the side of squares in metres, or polygons."""
_LARGEST_COUNT = 200
_MOST_REGIONS = 2000


class Regions(NamedTuple):
    """Regions, numbered from 0. Every node is in one, and none is empty."""

    of_node: Ints
    centres: Ints  # each region's node nearest to its centre of demand
    labels: pd.Index

    def tally(self, nodes: Ints) -> Ints:
        """Return how many of `nodes` lie in each region."""
        return np.bincount(self.of_node[nodes], minlength=len(self.centres))

    def radius_m(self, network: Network, weight: Floats) -> Floats:
        """Return the mean straight line from each region's centre of demand to its demand."""
        radius = np.empty(len(self.centres))
        for region in range(len(radius)):
            xy, own = network.arrays.xy[self.of_node == region], weight[self.of_node == region]
            away = np.hypot(*(xy - np.average(xy, axis=0, weights=own)).T)
            radius[region] = np.average(away, weights=own)
        return radius

    def adjacency(self, network: Network) -> Bools:
        """Tell, for each two different regions, whether a street joins them."""
        joined = np.zeros((len(self.centres), len(self.centres)), bool)
        joined[self.of_node[network.arrays.tail], self.of_node[network.arrays.head]] = True
        np.fill_diagonal(joined, False)
        return joined | joined.T


def make_regions(network: Network, demand: Demand, regions: RegionsLike) -> Regions:
    """Return the regions that a count, a side in metres or polygons stand for."""
    # The small even part gives a centre to a region in which no trip begins.
    weight, labels = demand.shares.origin + 1e-6 / len(network.arrays.ids), None
    if regions is not None and not isinstance(regions, numbers.Real):
        of_node, labels = _polygons(network, regions)
    elif checks.number("regions", regions, 1) > _LARGEST_COUNT:
        of_node = squares(network, float(regions))  # type: ignore[arg-type]
    else:
        of_node = _clusters(network, weight, regions)
    used, of_node = np.unique(of_node, return_inverse=True)
    if len(used) > _MOST_REGIONS:
        raise SettingsError(
            f"regions gives {len(used):,} regions, and the limit is {_MOST_REGIONS:,}. "
            "Use larger ones."
        )
    if labels is not None and len(used) < len(labels):
        warn(f"Left out {count(len(labels) - len(used), 'region')} with no intersection inside.")
    centres = zone_centres(network, of_node, weight)
    labels = pd.RangeIndex(len(used)) if labels is None else labels[used]
    return Regions(of_node, centres, labels.rename("region"))


def split_regions(network: Network, weight: Floats, count: int) -> Regions:
    """Return at most `count` compact regions, which are smaller where demand is denser.

    The region whose demand is most spread out is cut in two at its middle, again and again.
    """
    xy = network.arrays.xy

    def middle(nodes: Ints) -> Floats:
        return np.average(xy[nodes], axis=0, weights=weight[nodes])

    def spread(nodes: Ints) -> Floats:
        return weight[nodes] @ (xy[nodes] - middle(nodes)) ** 2

    parts = [np.arange(len(xy))]
    spreads = [spread(parts[0])]
    while len(parts) < count and np.max(spreads) > 1e-6:
        widest = int(np.max(spreads, axis=1).argmax())
        nodes, axis = parts.pop(widest), spreads.pop(widest).argmax()
        low = xy[nodes, axis] < middle(nodes)[axis]
        parts += [nodes[low], nodes[~low]]
        spreads += map(spread, parts[-2:])
    of_node = np.empty(len(xy), np.int64)
    for region, nodes in enumerate(parts):
        of_node[nodes] = region
    return Regions(of_node, zone_centres(network, of_node, weight), pd.RangeIndex(len(parts)))


def zone_centres(network: Network, zone: Ints, demand: Floats) -> Ints:
    """Return, by zone, its node nearest its centre of demand."""
    xy, count = network.arrays.xy, zone.max() + 1
    mass = np.maximum(np.bincount(zone, demand), np.finfo(float).tiny)
    x, y = (np.bincount(zone, demand * axis) / mass for axis in xy.T)
    away = np.hypot(xy[:, 0] - x[zone], xy[:, 1] - y[zone])
    least = np.full(count, np.inf)
    np.minimum.at(least, zone, away)
    nearest, centres = np.flatnonzero(away == least[zone]), np.full(count, len(zone))
    np.minimum.at(centres, zone[nearest], nearest)
    return centres


def apportion(shares: Floats, total: int) -> Ints:
    """Deal out `total` whole vehicles in proportion to `shares`, by largest remainder."""
    if shares.sum() == 0:
        return np.zeros(len(shares), np.int64)
    exact = shares / shares.sum() * total
    dealt = exact.astype(np.int64)
    dealt[np.argsort(dealt - exact, kind="stable")[: total - dealt.sum()]] += 1
    return dealt


def _clusters(network: Network, demand: Floats, wanted: object) -> Ints:
    """Cluster the nodes by k-means, so that regions are smaller where more trips begin."""
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    most = len(np.unique(network.arrays.xy, axis=0))
    number = checks.whole("regions, as a count,", wanted, 1, min(most, _LARGEST_COUNT))
    clustering = KMeans(number, n_init=3, random_state=0)
    with threadpool_limits(1):  # more would hang in a forked process, such as Gymnasium's workers
        return clustering.fit_predict(network.arrays.xy, sample_weight=demand + 1 / len(demand))


def _polygons(network: Network, source: ZoneSource) -> tuple[Ints, pd.Index]:
    """Return each node's polygon, or that of the nearest node in one, and the polygons' ids."""
    zones = read_zones(source)
    of_node = zone_of_nodes(network, zones)
    outside = of_node < 0
    nearest = KDTree(network.arrays.xy[~outside]).query(network.arrays.xy[outside])[1]
    of_node[outside] = of_node[~outside][nearest]
    return of_node, zones.index
