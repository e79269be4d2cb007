"""The search for the node at which a vehicle saves riders most, net of the drive there."""

import math
from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.kernels.jit import inner_kernel, int64, kernel, small_kernel
from geocvr.network.routing.router import Graph, explore_nodes, lower_bound, route_cost
from geocvr.network.routing.search import Search
from geocvr.policies.anticipate.catchment import BINS, Catchments
from geocvr.policies.anticipate.value import PARTS, ValueModel, count_vehicle, saving


class DriveCosts(NamedTuple):
    """What a drive costs. Each is per unit of the router's cost, or in that unit."""

    price: float  # rider seconds
    absence: float  # how fast a vehicle on its way counts for less at its target
    close: float  # every node within this drive is tried; further off, only sites
    inertia: float  # a new plan must beat the old by the price of this drive


class Sites(NamedTuple):
    """Each site's saving when it was last looked at, and those worth a long drive, best first."""

    savings: Floats
    ranked: Ints
    ceiling: Floats  # no site from this place in `ranked` on has a greater saving


class Plans(NamedTuple):
    """A row for each idle vehicle."""

    node: Ints
    target: Ints
    parts: Ints  # for how much it is counted at its target
    approach: Ints


@small_kernel
def _net_gain(costs: DriveCosts, gain: float, drive: float) -> float:
    return gain - costs.price * drive


@inner_kernel
def _best_node(
    graph: Graph,
    search: Search,
    table: Catchments,
    values: ValueModel,
    sites: Sites,
    costs: DriveCosts,
    plans: Plans,
    row: int,
) -> int:
    """Take an idle vehicle out of the stocks, and return its best target."""
    node, start, target = plans.node[row], plans.approach[row], plans.target[row]
    before = saving(table, values, node)
    count_vehicle(table, values, target, -plans.parts[row])
    staying, best, most = saving(table, values, node), node, 0.0
    uplift = staying - before
    if target != node:
        drive = route_cost(graph, search, start, target, np.inf)
        net = _net_gain(costs, saving(table, values, target) - staying, drive)
        if net > 0:
            best, most = target, net
    most += costs.price * costs.inertia
    for other in search.found[1 : explore_nodes(graph, search, start, costs.close)]:
        net = _net_gain(costs, saving(table, values, other) - staying, search.labels[other].cost)
        if net > most:
            best, most = other, net
    # A site is looked at again only if its last saving could pay for the drive. Those in reach
    # may have gained from this vehicle's absence, by about as much as its own node has.
    near = table.rings[table.first[node] : table.first[node + 1]]
    for turn in range(len(near) + len(sites.ranked)):
        far = turn >= len(near)
        if far and sites.ceiling[turn - len(near)] - staying <= most:
            break
        block = sites.ranked[turn - len(near)] if far else int64(near[turn] // BINS)
        hoped = sites.savings[block] - staying + (0.0 if far else uplift)
        if hoped <= most:
            continue
        site = table.site[block]
        drive = lower_bound(graph, node, site)
        if _net_gain(costs, hoped, drive) <= most:
            continue
        gain = saving(table, values, site) - staying
        if far:
            sites.savings[block], place = gain + staying, turn - len(near)
            while place >= 0 and sites.ceiling[place] < sites.savings[block]:
                sites.ceiling[place], place = sites.savings[block], place - 1
        if _net_gain(costs, gain, drive) > most:
            drive = route_cost(graph, search, start, site, (gain - most) / costs.price)
            if _net_gain(costs, gain, drive) > most:
                best, most = site, _net_gain(costs, gain, drive)
    return best


@small_kernel
def _parts(graph: Graph, costs: DriveCosts, node: int, target: int) -> int:
    if node == target:
        return PARTS
    return max(round(PARTS * math.exp(-costs.absence * lower_bound(graph, node, target))), 1)


@kernel
def weigh_plans(graph: Graph, costs: DriveCosts, plans: Plans) -> None:
    """Fill in the `parts` of `plans`."""
    for row, node in enumerate(plans.node):
        plans.parts[row] = _parts(graph, costs, node, plans.target[row])


@kernel
def choose_targets(
    graph: Graph,
    search: Search,
    table: Catchments,
    values: ValueModel,
    sites: Sites,
    costs: DriveCosts,
    plans: Plans,
    due: Ints,
) -> None:
    """Let the idle vehicles in the rows `due` choose in turn, each in view of the others."""
    for row in due:
        target = _best_node(graph, search, table, values, sites, costs, plans, row)
        parts = _parts(graph, costs, plans.node[row], target)
        count_vehicle(table, values, target, parts)
        plans.target[row], plans.parts[row] = target, parts
