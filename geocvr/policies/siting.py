"""The search for the node at which a vehicle saves riders most, net of the drive there."""

from typing import NamedTuple

import numpy as np

from geocvr.arrays import Floats, Ints
from geocvr.jit import int64, kernel
from geocvr.network.routing import Graph, Search, explore_from, lower_bound, route_cost
from geocvr.policies.catchment import Catchments
from geocvr.policies.outlook import Outlook, count_vehicle, saving

_CLOSE = 0.15  # every node within this share of the reach is tried; further off, only sites
_INERTIA = 0.1  # a new plan must beat the old by the price of driving this share of the reach


class Sites(NamedTuple):
    """Each site's saving when it was last looked at, and the sites from the best down."""

    savings: Floats
    ranked: Ints


@kernel
def _best_node(
    graph: Graph,
    search: Search,
    table: Catchments,
    outlook: Outlook,
    sites: Sites,
    node: int,
    target: int,
    price: float,
) -> int:
    best = target
    most = saving(table, outlook, target) - price * route_cost(graph, search, node, target, np.inf)
    staying = saving(table, outlook, node)
    if staying > most:
        best, most = node, staying
    most += price * _INERTIA * table.reach
    for other in search.found[: explore_from(graph.out, search, node, _CLOSE * table.reach)]:
        net = saving(table, outlook, other) - price * search.labels[other].cost
        if net > most:
            best, most = other, net
    # Sites in reach have gained from this vehicle's absence, so their last saving is no guide.
    # Of the others, only those are looked at again whose last saving could pay for the drive.
    near = table.entries[table.first[node] : table.first[node + 1]]
    for turn in range(len(near) + len(sites.ranked)):
        far = turn >= len(near)
        block = sites.ranked[turn - len(near)] if far else int64(near[turn].block)
        if far and sites.savings[block] <= most:
            continue
        site = table.site[block]
        fare = price * lower_bound(graph, node, site)
        if far and sites.savings[block] - fare <= most:
            continue
        net = saving(table, outlook, site)
        if far:
            sites.savings[block] = net
        if net - fare > most:
            net -= price * route_cost(graph, search, node, site, (net - most) / price)
            if net > most:
                best, most = site, net
    return best


@kernel
def choose_targets(
    graph: Graph,
    search: Search,
    table: Catchments,
    outlook: Outlook,
    sites: Sites,
    nodes: Ints,
    targets: Ints,
    due: Ints,
    price: float,
) -> None:
    """Let each `due` vehicle in turn choose, with the others counted at their targets."""
    for vehicle in due:
        node, target = nodes[vehicle], targets[vehicle]
        count_vehicle(table, outlook, target, -1.0)
        targets[vehicle] = _best_node(graph, search, table, outlook, sites, node, target, price)
        count_vehicle(table, outlook, targets[vehicle], 1.0)
