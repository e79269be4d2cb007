"""Send vehicles that add little coverage to where demand is covered worst.

Following centroids finds only a local optimum, as k-means does, and the cure is the same: re-seed
the clusters that are of no use. The coverage cost is Σ share × min(distance, radius)², in straight
lines to the nearest vehicle. docs/method.md explains when a move is worth its drive.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from geocvr._core.arrays import Bools, Floats, Ints, Records, record_type
from geocvr._core.kernels.jit import inner_kernel, int64, kernel, small_kernel, unsigned
from geocvr.coverage.buckets import (
    NO_BUCKETS,
    Buckets,
    list_points,
    sort_into_buckets,
    widen,
    window_of,
)
from geocvr.coverage.demand_points import DemandPoints
from geocvr.network.model import Network
from geocvr.network.routing.router import Graph, Router, explore_nodes, lower_bound, route_cost
from geocvr.network.routing.search import Search

# What a move must save, in metres of driving to pick-ups.
SPARE_PRICE = 0.005
"""For each metre that a vehicle drives, if it adds no coverage where it is."""
PRICE, LEAST_SAVING_M = 0.04, 100
"""For each metre, and for the move as such, if the vehicle gives up a cell of its own."""
LOSS_WEIGHT = 2
"""The coverage that it gives up counts this many times, so that no move is undone by the next."""

_NOBODY = -1
_PAIRED_AT_ONCE = 500  # an assignment takes cubic time
_NEAREST = record_type(squared="f8", vehicle="i8", runner_up="i8")


class Candidates(NamedTuple):
    """The idle vehicles, as re-seeding sees them."""

    node: Ints  # from which each would set off
    target: Ints  # where it is to wait otherwise
    spare: Bools  # it has no cell worth keeping
    movable: Bools  # it may give up its cell for a much better one


class _Coverage(NamedTuple):
    """How well each demand point is covered, and working memory."""

    points: Buckets
    share: Floats
    node: Ints
    radius: float
    nearest: Records  # for each point: the two nearest vehicles, and the first one's distance²
    gain: Floats  # for each point: how far the cost would fall with one more vehicle there
    ranked: Ints  # the points by their gains before any move, from the greatest down
    first_gain: Floats  # those gains
    loss: Floats  # for each vehicle: how far it would rise without that one
    scratch: Ints  # two rows


class _Roads(NamedTuple):
    graph: Graph
    search: Search
    xy: Floats
    region: Ints
    room: Ints  # how many more vehicles may wait at each node
    metres: float  # in a unit of the router's cost


def reseed(
    network: Network,
    router: Router,
    points: DemandPoints,
    radius: float,
    fleet: Candidates,
    *,
    metres: float = 1.0,
    region: Ints | None = None,
) -> Ints:
    """Return the vehicles' targets after re-seeding. No two share one while a node is free.

    A unit of the router's cost is `metres` of driving. With a `region` for each node, a vehicle
    stays in that of its target.
    """
    nodes, count, size = len(network.arrays.ids), len(fleet.node), len(points.share)
    region = np.zeros(nodes, np.int64) if region is None else region.astype(np.int64)
    spare = fleet.spare | follows_another(fleet.target, fleet.target != fleet.node)
    placed = np.flatnonzero(~spare)
    scratch = np.empty((2, max(size, count)), np.int64)
    gains = np.zeros(size), np.empty(size, np.int64), np.empty(size)
    nearest, losses = np.empty(size, _NEAREST), np.zeros(len(placed))
    coverage = _Coverage(*points, float(radius), nearest, *gains, losses, scratch)
    _measure(coverage, sort_into_buckets(network.arrays.xy[fleet.target[placed]]))
    coverage.ranked[:] = np.argsort(-coverage.gain, kind="stable")
    coverage.first_gain[:] = coverage.gain[coverage.ranked]
    cells = np.flatnonzero(fleet.movable[placed])
    cells = cells[np.argsort(coverage.loss[cells], kind="stable")]
    rows = np.append(np.flatnonzero(spare), placed[cells])
    cells = np.append(np.full(spare.sum(), _NOBODY), cells)
    room = -(-count // nodes) - np.bincount(fleet.target[placed], minlength=nodes)
    roads = _Roads(router.graph, router.search, network.arrays.xy, region, room, float(metres))
    target = fleet.target.astype(np.int64)
    _move_vehicles(coverage, roads, rows, cells, fleet.node.astype(np.int64), target)
    moved = np.flatnonzero(target != fleet.target)
    for first in range(0, len(moved), _PAIRED_AT_ONCE):
        rows = moved[first : first + _PAIRED_AT_ONCE]
        drives = cdist(network.arrays.xy[fleet.node[rows]], network.arrays.xy[target[rows]])
        drives[region[target[rows], None] != region[target[rows]]] = np.inf
        target[rows] = target[rows][linear_sum_assignment(drives)[1]]
    return target


def follows_another(node: Ints, later: Bools) -> Bools:
    """Mark all but one of the rows that name each node. Rows marked `later` give way."""
    order, follows = np.argsort(later, kind="stable"), np.ones(len(node), bool)
    follows[order[np.unique(node[order], return_index=True)[1]]] = False
    return follows


@small_kernel
def _squared(points: Buckets, point: int, x: float, y: float) -> float:
    return (points.xy[unsigned(point), 0] - x) ** 2 + (points.xy[unsigned(point), 1] - y) ** 2


@inner_kernel
def _add_gains(coverage: _Coverage, point: int, sign: float) -> None:
    """Add to the gains, or take from them, what a vehicle at each point would save this one."""
    points, found, squared = coverage.points, coverage.scratch[0], coverage.nearest[point].squared
    x, y, reach = points.xy[point, 0], points.xy[point, 1], np.sqrt(squared)
    window = window_of(points, x - reach, y - reach, x + reach, y + reach)
    share = sign * coverage.share[point]
    for other in found[: list_points(points, window, NO_BUCKETS, found)]:
        coverage.gain[unsigned(other)] += share * max(squared - _squared(points, other, x, y), 0.0)


@kernel
def _measure(coverage: _Coverage, vehicles: Buckets) -> None:
    """Find each point's two nearest vehicles, and add up the losses and the gains."""
    found = coverage.scratch[0]
    for point in range(len(coverage.share)):
        x, y = coverage.points.xy[point, 0], coverage.points.xy[point, 1]
        own = coverage.nearest[point]
        own.squared = second = coverage.radius**2
        own.vehicle = own.runner_up = _NOBODY
        window = window_of(vehicles, x, y, x, y) if len(vehicles.xy) else NO_BUCKETS
        seen = NO_BUCKETS
        while window != seen:
            for vehicle in found[: list_points(vehicles, window, seen, found)]:
                squared = _squared(vehicles, vehicle, x, y)
                if squared < own.squared:
                    second, own.runner_up = own.squared, own.vehicle
                    own.squared, own.vehicle = squared, vehicle
                elif squared < second:
                    second, own.runner_up = squared, vehicle
            reach = np.sqrt(second)
            needed = window_of(vehicles, x - reach, y - reach, x + reach, y + reach)
            window, seen = widen(window, needed), window
        if own.vehicle != _NOBODY:
            coverage.loss[own.vehicle] += coverage.share[point] * (second - own.squared)
        _add_gains(coverage, int64(point), 1.0)


@small_kernel
def _best_point(
    coverage: _Coverage, roads: _Roads, start: int, region: int, cell: int, metre: float
) -> int:
    """Return the point that is most worth a vehicle's drive, if any is worth it.

    `metre` is the fall in the cost that saves a metre of driving to pick-ups. Points are compared
    by a close bound on the drive, and only the best one by its route.
    """
    least, price, nearest = 1e-6, SPARE_PRICE * metre, 0.0
    if cell != _NOBODY:  # within the radius, its centroid would only draw it back
        least, price = LOSS_WEIGHT * coverage.loss[cell] + LEAST_SAVING_M * metre, PRICE * metre
        nearest = coverage.radius
    x, y, best, chosen = roads.xy[start, 0], roads.xy[start, 1], least, int64(_NOBODY)
    for turn, point in enumerate(coverage.ranked):
        if coverage.first_gain[turn] <= best:  # gains only fall
            break
        gain, node = coverage.gain[point], coverage.node[point]
        straight = np.sqrt(_squared(coverage.points, point, x, y))
        if gain - price * straight <= best:
            continue
        if straight >= nearest and roads.room[node] > 0 and roads.region[node] == region:
            net = gain - price * max(lower_bound(roads.graph, start, node) * roads.metres, straight)
            if net > best:
                best, chosen = net, point
    if chosen == _NOBODY:
        return chosen
    drive = route_cost(roads.graph, roads.search, start, coverage.node[chosen], np.inf)
    return chosen if coverage.gain[chosen] - price * drive * roads.metres > least else _NOBODY


@small_kernel
def _cover(coverage: _Coverage, x: float, y: float) -> float:
    """Put one more vehicle at (x, y), and return how far the cost falls."""
    points, found, reach, fall = coverage.points, coverage.scratch[1], coverage.radius, 0.0
    window = window_of(points, x - reach, y - reach, x + reach, y + reach)
    for point in found[: list_points(points, window, NO_BUCKETS, found)]:
        squared, own = _squared(points, point, x, y), coverage.nearest[point]
        if squared < own.squared:
            fall += coverage.share[point] * (own.squared - squared)
            _add_gains(coverage, point, -1.0)
            own.squared = squared
            _add_gains(coverage, point, 1.0)
    return fall


@small_kernel
def _nearest_with_room(roads: _Roads, start: int) -> int:
    """Return the node with room that is the shortest drive from `start`. There always is one."""
    limit = 0.0
    while True:
        for node in roads.search.found[: explore_nodes(roads.graph, roads.search, start, limit)]:
            if roads.room[node] > 0:
                return node
        limit = 2 * limit + 100 / roads.metres


@kernel
def _move_vehicles(
    coverage: _Coverage, roads: _Roads, rows: Ints, cells: Ints, nodes: Ints, targets: Ints
) -> None:
    """Give each of `rows` in turn the best place that is worth its drive.

    `cells` holds each one's entry in the losses. Spare vehicles have none, and come first.
    """
    cost = 0.0
    for point in range(len(coverage.share)):
        cost += coverage.share[point] * coverage.nearest[point].squared
    for turn, row in enumerate(rows):
        # While a vehicle waits, about one request comes for each idle vehicle. A metre off their
        # total distance from the fleet is this much off the cost, which is a mean of squares.
        metre = 2 * np.sqrt(max(cost, 1.0)) / len(targets)
        cell, region = cells[turn], roads.region[targets[row]]
        point = _best_point(coverage, roads, nodes[row], region, cell, metre)
        if point != _NOBODY:
            node = coverage.node[point]
        elif cell == _NOBODY:
            node = _nearest_with_room(roads, targets[row])
        else:
            continue
        if cell != _NOBODY:
            roads.room[targets[row]] += 1
            for own in coverage.nearest:
                if own.vehicle == cell and own.runner_up != _NOBODY:
                    coverage.loss[own.runner_up] = np.inf  # it takes over, so it must stay
        targets[row] = node
        roads.room[node] -= 1
        cost -= _cover(coverage, roads.xy[node, 0], roads.xy[node, 1])
