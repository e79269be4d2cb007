"""Divide a city into the regions between which flows are planned."""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints


class Regions(NamedTuple):
    """A division of the nodes."""

    of_node: Ints
    centre: Ints  # a node of each region
    radius_m: Floats  # the mean straight line from there to the region's demand


def split_regions(xy: Floats, demand: Floats, count: int) -> Regions:
    """Return at most `count` compact regions, which are smaller where demand is denser.

    The region whose demand is most spread out is cut in two at its middle, again and again.
    """
    weight = demand + 0.05 / len(demand)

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
    regions = Regions(np.empty(len(xy), np.int64), np.empty(len(parts), int), np.empty(len(parts)))
    for number, nodes in enumerate(parts):
        away = np.hypot(*(xy[nodes] - middle(nodes)).T)
        regions.of_node[nodes], regions.centre[number] = number, nodes[away.argmin()]
        regions.radius_m[number] = np.average(away, weights=weight[nodes])
    return regions
