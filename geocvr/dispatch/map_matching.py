"""Put each GPS fix on the street that its vehicle is driving along."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geocvr._core.arrays import Bools, Floats, Ints
from geocvr._core.caching import cached
from geocvr.network.locate.snapping import near_roads
from geocvr.network.model import Network
from geocvr.network.roads import number_points
from geocvr.network.routing.router import Router
from geocvr.network.shapes import AT_NODE_M, shapes_of

_PIECE_M = 40
_CANDIDATES = 12
_WRONG_WAY_M = 100  # a street that runs against the heading counts as this much further away
_DOUBT_M = 10  # among streets that fit this nearly as well as the best, the route decides
_ROUTE_WEIGHT = 0.01


class Pieces(NamedTuple):
    """The streets, cut into short straight pieces."""

    tree: KDTree  # of their middles
    start: Floats
    direction: Floats  # of length 1
    metres: Floats
    edge: Ints
    along: Floats  # (pieces, 2): the shares of the edge at which each begins and ends


class Matches(NamedTuple):
    """Where on the network each fix is."""

    edge: Ints  # -1 at a node
    fraction: Floats
    node: Ints  # where it stands, or the head of its edge
    ahead: Floats  # the cost from there to `node`


def pieces_of(network: Network) -> Pieces:
    """Return the pieces of `network`'s streets."""

    def cut() -> Pieces:
        shapes = shapes_of(network)
        edge = number_points(np.diff(shapes.start))[0]
        steps = np.diff(shapes.xy, axis=0)
        metres = np.hypot(*steps.T) * (np.diff(edge) == 0)
        counts = np.ceil(metres / _PIECE_M).astype(np.int64)
        vertex, place = number_points(counts)
        shares = (place[:, None] + [0, 1]) / counts[vertex, None]
        along = shapes.along[vertex, None] + shares * np.diff(shapes.along)[vertex, None]
        start = shapes.xy[vertex] + shares[:, :1] * steps[vertex]
        tree = KDTree(start + steps[vertex] / counts[vertex, None] / 2)
        direction = steps[vertex] / metres[vertex, None]
        return Pieces(tree, start, direction, metres[vertex] / counts[vertex], edge[vertex], along)

    return cached(network, "pieces", cut)


def nearest_nodes(network: Network, lonlat: Floats) -> Ints:
    """Return the row of each point's nearest node, or -1 if no road is near it."""
    nodes = np.full(len(lonlat), -1)
    rows = np.flatnonzero((np.abs(lonlat) <= (360, 90)).all(axis=1))
    if len(rows):
        xy = network.projection.to_xy(lonlat[rows])
        projected = np.isfinite(xy).all(axis=1)
        nearest, metres = network.arrays.nearest_rows(xy[projected])
        nodes[rows[projected]] = np.where(near_roads(network, xy[projected], metres), nearest, -1)
    return nodes


def heading_vectors(network: Network, lonlat: Floats, degrees: Floats) -> Floats:
    """Return compass headings as projected vectors of length 1, or of 0 where there is none."""
    vectors, known = np.zeros((len(degrees), 2)), np.isfinite(degrees)
    here, angle = lonlat[known], np.radians(degrees[known])
    step = np.column_stack([np.sin(angle) / np.cos(np.radians(here[:, 1])), np.cos(angle)])
    moved = network.projection.to_xy(here + 1e-5 * step) - network.projection.to_xy(here)
    vectors[known] = moved / np.hypot(*moved.T)[:, None]
    return vectors


def match_fixes(
    network: Network, router: Router, xy: Floats, headings: Floats, goals: Ints
) -> Matches:
    """Choose the nearest street that suits each heading.

    Where that leaves a doubt, as on a two-way street with no heading, a vehicle is taken to drive
    toward its goal or, if that is -1, toward the nearer end.
    """
    roads = network.arrays
    pieces, cost = pieces_of(network), router.edge_cost
    count = min(_CANDIDATES, len(pieces.edge))
    near = pieces.tree.query(xy, count)[1].reshape(len(xy), count)
    offset, direction = xy[:, None] - pieces.start[near], pieces.direction[near]
    metres = np.einsum("vpa,vpa->vp", offset, direction).clip(0, pieces.metres[near])
    offset -= metres[..., None] * direction
    misfit = np.hypot(offset[..., 0], offset[..., 1])
    misfit -= np.einsum("va,vpa->vp", headings, direction) * _WRONG_WAY_M / 2
    vehicle, column = np.nonzero(misfit <= misfit.min(axis=1, keepdims=True) + _DOUBT_M)
    piece = near[vehicle, column]
    edge, (begin, end) = pieces.edge[piece], pieces.along[piece].T
    fraction = (begin + (end - begin) * metres[vehicle, column] / pieces.metres[piece]).clip(0, 1)
    node, ahead = roads.head[edge].astype(np.int64), (1 - fraction) * cost[edge]
    goal = np.where(goals[vehicle] < 0, node, goals[vehicle])
    to_go = ahead + router.pair_costs(router.turns.entered[edge], goal)
    to_go *= roads.length.sum() / max(cost.sum(), 1e-9)  # as metres
    score = np.full(misfit.shape, np.inf)
    score[vehicle, column] = misfit[vehicle, column] + _ROUTE_WEIGHT * to_go
    best = score.argmin(axis=1)[vehicle] == column
    found = Matches(edge[best], fraction[best], node[best], ahead[best])
    for ends in (roads.tail[edge[best]], node[best]):
        found = stand_at(found, np.hypot(*(xy - roads.xy[ends]).T) <= AT_NODE_M, ends)
    return found


def stand_at(found: Matches, standing: Bools, nodes: Ints) -> Matches:
    """Return the matches with the `standing` vehicles put on their `nodes`."""
    return Matches(
        np.where(standing, -1, found.edge),
        found.fraction,
        np.where(standing, nodes, found.node),
        np.where(standing, 0.0, found.ahead),
    )
