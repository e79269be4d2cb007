"""Points and stretches along the real shape of streets."""

from typing import NamedTuple

import numpy as np
import shapely

from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.caching import cached
from geocvr._core.kernels.jit import kernel, small_kernel
from geocvr.network.model import Network
from geocvr.network.roads import number_points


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
    part, vertex = _vertices(network, edges)
    inner = (shapes.along[vertex] > begin[part]) & (shapes.along[vertex] < end[part])
    every = np.arange(len(edges))
    owner = np.concatenate([every, part[inner], every])
    first, last = points_on(network, edges, begin), points_on(network, edges, end)
    order = np.argsort(owner, kind="stable")
    xy = np.concatenate([first, shapes.xy[vertex[inner]], last])
    return shapely.linestrings(xy[order], indices=owner[order], out=np.empty(len(edges), object))


def route_lines(network: Network, starts: Ints, routes: list[Ints]) -> Records:
    """Return each route as a LineString in WGS 84, which is empty if the route has no edge."""
    lines = np.full(len(routes), shapely.LineString(), object)
    edges = np.concatenate([np.zeros(0, np.int32), *routes])
    route = np.repeat(np.arange(len(routes)), [len(each) for each in routes])
    part, vertex = _vertices(network, edges)
    fresh = (
        vertex != network.arrays.shape_start[edges[part]]
    )  # an edge begins where the last one ended
    driven = np.unique(route)
    owner = np.concatenate([driven, route[part[fresh]]])
    xy = np.concatenate([network.arrays.xy[starts[driven]], network.arrays.shape_xy[vertex[fresh]]])
    order = np.argsort(owner, kind="stable")
    shapely.linestrings(network.projection.to_lonlat(xy[order]), indices=owner[order], out=lines)
    return lines


def _vertices(network: Network, edges: Ints) -> tuple[Ints, Ints]:
    """Return, for every vertex, its edge's place in `edges` and its row in the shapes."""
    first = network.arrays.shape_start[edges]
    part, step = number_points(network.arrays.shape_start[edges + 1] - first)
    return part, first[part] + step
