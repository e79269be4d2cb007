"""Costs and lines of many routes at once, for vehicles that may be between two nodes."""

import numpy as np
import shapely

from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.caching import cached
from geocvr._core.kernels.jit import kernel
from geocvr.network.model import Network
from geocvr.network.routing.router import Graph, Router, route_cost, write_route
from geocvr.network.routing.search import Search
from geocvr.network.shapes import Shapes, points_on, shapes_of


def pair_costs(router: Router, sources: Ints, targets: Ints) -> Floats:
    """Return the cost from each source to the target in the same row."""
    costs = np.empty(len(sources))
    ends = sources.astype(np.int64), targets.astype(np.int64)
    _fill_costs(router.graph, router.search, *ends, costs)
    return costs


def drives(
    network: Network, router: Router, edge: Ints, fraction: Floats, node: Ints, target: Ints
) -> tuple[Floats, Records]:
    """Return the metres and the line in WGS 84 of each drive to a target, by way of `node`.

    A drive begins `fraction` of the way along `edge`, or if that is -1, at `node`.
    """
    room, counts = len(network.arrays.ids) + 64 * len(node), np.zeros(len(node), np.int64)
    ends = edge.astype(np.int64), node.astype(np.int64), target.astype(np.int64)
    edges = np.empty(room, np.int32)
    while not _fill_routes(router.graph, router.search, *ends, edges, counts):
        edges = np.empty(4 * len(edges), np.int32)
    edges, shapes = edges[: counts.sum()], shapes_of(network)
    begin, driven = np.where(edge < 0, 0.0, fraction), counts > 0
    starts = np.zeros((len(node), 2))
    first_edges = edges[(counts.cumsum() - counts)[driven]]
    starts[driven] = network.projection.to_lonlat(points_on(network, first_edges, begin[driven]))
    points = np.empty((np.diff(shapes.start)[edges].sum(), 2))
    offsets, metres = np.zeros(len(node) + 1, np.int64), np.zeros(len(node))
    lonlat = cached(network, "shape lonlat", lambda: network.projection.to_lonlat(shapes.xy))
    roads = shapes, lonlat, network.arrays.length
    _trace(*roads, edges, counts, begin, starts, points, offsets, metres)
    lines = np.full(len(node), shapely.LineString(), object)
    owner = np.arange(len(node)).repeat(np.diff(offsets))
    shapely.linestrings(points[: len(owner)], indices=owner, out=lines)
    return metres, lines


@kernel
def _fill_costs(graph: Graph, search: Search, sources: Ints, targets: Ints, costs: Floats) -> None:
    for row in range(len(sources)):
        costs[row] = route_cost(graph, search, sources[row], targets[row], np.inf)


@kernel
def _fill_routes(
    graph: Graph, search: Search, edge: Ints, node: Ints, target: Ints, edges: Ints, counts: Ints
) -> bool:
    """Write the routes one after another, and their lengths. Return false if out of room."""
    used = 0
    for row in range(len(node)):
        if used + len(search.labels) >= len(edges):
            return False
        edges[used], counts[row] = edge[row], edge[row] >= 0
        counts[row] += write_route(
            graph, search, node[row], target[row], edges[used + counts[row] :]
        )
        used += counts[row]
    return True


@kernel
def _trace(
    shapes: Shapes,
    lonlat: Floats,
    length: Floats,
    edges: Ints,
    counts: Ints,
    begin: Floats,
    starts: Floats,
    points: Floats,
    offsets: Ints,
    metres: Floats,
) -> None:
    """Write each route's `points` from its start on, where they end, and its `metres`."""
    used = done = 0
    for row in range(len(counts)):
        passed = begin[row]
        if counts[row]:
            points[used, 0], points[used, 1] = starts[row, 0], starts[row, 1]
            used += 1
        for edge in edges[done : done + counts[row]]:
            for vertex in range(shapes.start[edge] + 1, shapes.start[edge + 1]):
                if shapes.along[vertex] >= passed:
                    points[used, 0], points[used, 1] = lonlat[vertex, 0], lonlat[vertex, 1]
                    used += 1
            metres[row] += length[edge] * (1 - passed)
            passed = 0.0
        offsets[row + 1], done = used, done + counts[row]
