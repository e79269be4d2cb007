"""Points and stretches along the real shape of streets."""

from typing import NamedTuple

import numpy as np
import shapely

from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.caching import cached
from geocvr._core.kernels.jit import kernel, small_kernel
from geocvr.network.model import Network
from geocvr.network.roads import number_points
from geocvr.network.routing.router import Routes

AT_NODE_M = 0.5
"""A vehicle this near to a node is at it."""


class Shapes(NamedTuple):
    """The network's edge shapes, with each vertex's share of the way along its edge."""

    start: Ints
    xy: Floats
    along: Floats


def shapes_of(network: Network) -> Shapes:
    """Return the shapes of `network`'s edges."""

    def measure() -> Shapes:
        start, xy = network.arrays.shape_start, network.arrays.shape_xy
        counts = np.diff(start)
        run = np.concatenate([[0.0], np.hypot(*np.diff(xy, axis=0).T).cumsum()])
        first, total = run[start[:-1]], run[start[1:] - 1] - run[start[:-1]]
        along = (run - first.repeat(counts)) / np.where(total > 0, total, 1).repeat(counts)
        along[start[1:] - 1] = 1
        return Shapes(start, xy, along)

    return cached(network, "shapes", measure)


@small_kernel
def point_on(shapes: Shapes, edge: int, fraction: float) -> tuple[float, float]:
    """Return the projected point that lies `fraction` of the way along `edge`."""
    end, last = shapes.start[edge] + 1, shapes.start[edge + 1] - 1
    while end < last and shapes.along[end] < fraction:
        end += 1
    span = shapes.along[end] - shapes.along[end - 1]
    back = (shapes.along[end] - fraction) / span if span > 0 else 0.0
    x, y = shapes.xy[end, 0], shapes.xy[end, 1]
    return x + back * (shapes.xy[end - 1, 0] - x), y + back * (shapes.xy[end - 1, 1] - y)


@kernel
def _fill_points(shapes: Shapes, edges: Ints, fractions: Floats, xy: Floats) -> None:
    for row in range(len(edges)):
        xy[row, 0], xy[row, 1] = point_on(shapes, edges[row], fractions[row])


def points_on(network: Network, edges: Ints, fractions: Floats) -> Floats:
    """Return the projected point at each fraction of each edge."""
    xy = np.empty((len(edges), 2))
    _fill_points(shapes_of(network), edges.astype(np.int64), fractions.astype(float), xy)
    return xy


def stretches(network: Network, edges: Ints, begin: Floats, end: Floats) -> Records:
    """Return projected LineStrings for the parts of `edges` between two fractions."""
    shapes = shapes_of(network)
    part, vertex = vertices_of(network, edges)
    inner = (shapes.along[vertex] > begin[part]) & (shapes.along[vertex] < end[part])
    every = np.arange(len(edges))
    owner = np.concatenate([every, part[inner], every])
    first, last = points_on(network, edges, begin), points_on(network, edges, end)
    order = np.argsort(owner, kind="stable")
    xy = np.concatenate([first, shapes.xy[vertex[inner]], last])
    return shapely.linestrings(xy[order], indices=owner[order], out=np.empty(len(edges), object))


def route_lines(network: Network, routes: Routes, begin: Floats) -> Records:
    """Return each route as a LineString in WGS 84, which is empty if the route has no edge.

    A line begins this share of the way along its route's first edge.
    """
    shapes, driven = shapes_of(network), np.diff(routes.start) > 0
    lonlat = cached(network, "shape lonlat", lambda: network.projection.to_lonlat(shapes.xy))
    points = np.empty((np.diff(shapes.start)[routes.edges].sum(), 2))
    ends = np.zeros(len(begin), np.int64)
    _trace_routes(shapes._replace(xy=lonlat), routes, begin, points, ends)
    counts = np.diff(ends, prepend=0)
    first = points_on(network, routes.edges[routes.start[:-1][driven]], begin[driven])
    points[(ends - counts)[driven]] = network.projection.to_lonlat(first)
    lines, owner = np.full(len(begin), shapely.LineString(), object), number_points(counts)[0]
    shapely.linestrings(points[: len(owner)], indices=owner, out=lines)
    return lines


@kernel
def _trace_routes(
    shapes: Shapes, routes: Routes, begin: Floats, points: Floats, ends: Ints
) -> None:
    """Write each route's `points`, after a gap for its first one, and where they end."""
    used = 0
    for row in range(len(begin)):
        passed = begin[row]
        used += routes.start[row + 1] > routes.start[row]
        for edge in routes.edges[routes.start[row] : routes.start[row + 1]]:
            for vertex in range(shapes.start[edge] + 1, shapes.start[edge + 1]):
                if shapes.along[vertex] >= passed:
                    points[used, 0], points[used, 1] = shapes.xy[vertex, 0], shapes.xy[vertex, 1]
                    used += 1
            passed = 0.0
        ends[row] = used


def vertices_of(network: Network, edges: Ints) -> tuple[Ints, Ints]:
    """Return, for every vertex, its edge's place in `edges` and its row in the shapes."""
    first = network.arrays.shape_start[edges]
    part, step = number_points(network.arrays.shape_start[edges + 1] - first)
    return part, first[part] + step
