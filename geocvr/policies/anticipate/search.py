"""The search for the node at which a vehicle saves riders most, net of the drive there."""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.jit import int64, kernel
from geocvr.coverage.cells import IdleVehicles
from geocvr.network.routing import Graph, Search, explore_from, lower_bound, route_cost
from geocvr.policies.anticipate.catchment import Catchments
from geocvr.policies.anticipate.value import ValueModel, count_vehicle, saving

_CLOSE = 0.15  # every node within this share of the reach is tried; further off, only sites
_INERTIA = 0.1  # a new plan must beat the old by the price of driving this share of the reach
NOWHERE = -1


class Plans(NamedTuple):
    """Where each vehicle of the fleet is counted in the values, and for how much."""

    target: Ints
    weight: Floats
    turnover: Floats  # by block: how fast that weight falls with the cost still to drive


class Sites(NamedTuple):
    """Each site's saving when it was last looked at, and the sites from the best down."""

    savings: Floats
    ranked: Ints


@kernel
def _best_node(
    graph: Graph,
    search: Search,
    table: Catchments,
    values: ValueModel,
    sites: Sites,
    node: int,
    target: int,
    price: float,
) -> int:
    best = target
    most = saving(table, values, target) - price * route_cost(graph, search, node, target, np.inf)
    staying = saving(table, values, node)
    if staying > most:
        best, most = node, staying
    most += price * _INERTIA * table.reach
    for other in search.found[: explore_from(graph.out, search, node, _CLOSE * table.reach)]:
        net = saving(table, values, other) - price * search.labels[other].cost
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
        net = saving(table, values, site)
        if far:
            sites.savings[block] = net
        if net - fare > most:
            net -= price * route_cost(graph, search, node, site, (net - most) / price)
            if net > most:
                best, most = site, net
    return best


@kernel
def _count_at(
    graph: Graph,
    table: Catchments,
    values: ValueModel,
    plans: Plans,
    number: int,
    node: int,
    to: int,
) -> None:
    """Count a vehicle at its target, for less the more requests will come there before it does."""
    delay = plans.turnover[table.block[to]] * lower_bound(graph, node, to)
    plans.target[number], plans.weight[number] = to, 1 / (1 + delay)
    count_vehicle(table, values, to, plans.weight[number])


@kernel
def follow_fleet(
    graph: Graph, table: Catchments, values: ValueModel, plans: Plans, idle: IdleVehicles
) -> None:
    """Count the idle vehicles at the targets that they in fact have, and no others."""
    row = 0
    for number, counted in enumerate(plans.target):
        is_idle = row < len(idle.vehicle) and idle.vehicle[row] == number
        target = idle.target[row] if is_idle else NOWHERE
        if counted != target:
            if counted != NOWHERE:
                count_vehicle(table, values, counted, -plans.weight[number])
                plans.target[number] = NOWHERE
            if is_idle:
                _count_at(graph, table, values, plans, number, idle.node[row], target)
        row += is_idle


@kernel
def choose_targets(
    graph: Graph,
    table: Catchments,
    values: ValueModel,
    plans: Plans,
    idle: IdleVehicles,
    search: Search,
    sites: Sites,
    due: Ints,
    price: float,
) -> None:
    """Let the idle vehicles in the rows `due` choose in turn, each in view of the others."""
    for row in due:
        number, node, target = idle.vehicle[row], idle.node[row], idle.target[row]
        count_vehicle(table, values, target, -plans.weight[number])
        target = _best_node(graph, search, table, values, sites, node, target, price)
        _count_at(graph, table, values, plans, number, node, target)
