"""Build a :class:`Network` from roads. The result does not depend on their order in the source."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geocvr._core.arrays import Bools, Floats, Ids, Ints
from geocvr._core.errors import DataError
from geocvr._core.notes import warn
from geocvr.network.arrays import NetworkArrays
from geocvr.network.model import Network
from geocvr.network.projection import plane_for, read_crs
from geocvr.network.roads import TAGS, Lines, Roads, number_points
from geocvr.network.speeds import given_seconds

_MARGIN_M = 100  # between the outermost streets and the boundary
_SAME_POINT_M = 0.5
_STRAY_SHAPE_M = 2000  # a shape that ends further from its node belongs somewhere else
_WARN_DROPPED = 0.1
_BEYOND_EARTH = 1e10  # in any unit of length
_HILBERT_BITS = 16


def build_network(roads: Roads, *, one_way: bool = True) -> Network:
    """Return the largest strongly connected part of `roads`, projected and put in order."""
    _check(roads)
    kept = _largest_part(roads, one_way)
    crs, project = plane_for(read_crs(roads.crs, roads.name), roads.xy[kept], roads.name)
    ids, xy = roads.ids[kept], project(roads.xy[kept])
    if not np.isfinite(xy).all():
        raise DataError(f"The nodes of {roads.name} span too much of the Earth. Check its crs.")
    order = np.lexsort((ids, _hilbert(xy)))
    ids, xy = ids[order], xy[order]
    row = np.full(len(roads.ids), -1)
    row[kept[order]] = np.arange(len(kept))

    edges = replace(roads, tail=row[roads.tail], head=row[roads.head])
    edges = edges.take_edges(np.flatnonzero((edges.tail >= 0) & (edges.head >= 0)))
    drawn = Lines(edges.shapes.start, project(edges.shapes.xy))
    shapes = _pin(drawn, xy[edges.tail], xy[edges.head], roads.name)
    measured = (drawn.counts > 0) | np.isnan(edges.length)
    edges = replace(edges, shapes=shapes, length=np.where(measured, shapes.lengths(), edges.length))
    edges = replace(edges, seconds=given_seconds(edges), kmh=None)
    edges = _in_order(edges if one_way else _both_ways(edges))

    if roads.area is None:
        hull = shapely.linestrings(edges.shapes.xy).convex_hull
        area = hull.buffer(_MARGIN_M, quad_segs=2)
    else:
        area = shapely.union_all(_parts_with(roads.area, roads.xy[kept]))
        area = shapely.transform(shapely.segmentize(area, area.length / 400), project)
        area = shapely.make_valid(area, method="structure", keep_collapsed=False)
    if ids.dtype.kind == "U":
        ids = np.array(ids.tolist())  # as wide as the ids that are left
    arrays = _arrays(ids, np.ascontiguousarray(xy, np.float64), shapely.normalize(area), edges)
    return Network(roads.name, roads.source, crs, arrays, roads.made_up, roads.extract)


def unrestricted(network: Network) -> Network:
    """Return `network` with every turn allowed."""
    roads = network.arrays
    return replace(network, arrays=replace(roads, forbidden=())) if roads.forbidden else network


def two_way(network: Network) -> Network:
    """Return `network` with every street open in both directions, and every turn allowed."""
    roads = network.arrays
    if not roads.tags["oneway"].any():
        return unrestricted(network)
    edges = Roads(
        name=network.name,
        source=network.source,
        crs=network.crs,
        ids=roads.ids,
        xy=roads.xy,
        tail=roads.tail,
        head=roads.head,
        length=roads.length,
        shapes=Lines(roads.shape_start, roads.shape_xy),
        tags=roads.tags[list(TAGS)],
        seconds=roads.given_s,
    )
    both = _in_order(_both_ways(edges))
    return replace(network, arrays=_arrays(edges.ids, edges.xy, roads.area, both))


def _check(roads: Roads) -> None:
    lost = ~(np.abs(roads.xy) < _BEYOND_EARTH).all(axis=1)
    if lost.any():
        raise DataError(
            f"{lost.sum():,} of the nodes of {roads.name} have no finite x and y, such as "
            f"{roads.ids[lost][0].item()!r}. Give every node both, or remove these."
        )
    wrong = (roads.length < 0) | (roads.length > _BEYOND_EARTH)
    if wrong.any():
        edge = wrong.argmax()
        u, v = roads.ids[[roads.tail[edge], roads.head[edge]]].tolist()
        raise DataError(
            f"The edge from {u!r} to {v!r} of {roads.name} has a length of {roads.length[edge]}. "
            "Give metres, at least 0, or no length."
        )


def _largest_part(roads: Roads, one_way: bool) -> Ints:
    """Return the rows of the most nodes that can all reach each other."""
    count = len(roads.ids)
    kept = np.arange(0)
    if len(roads.tail):
        links = coo_array((np.ones(len(roads.tail)), (roads.tail, roads.head)), (count, count))
        _, part = connected_components(links, connection="strong" if one_way else "weak")
        size = np.bincount(part)[part]
        tied = np.flatnonzero(size == size.max())
        kept = np.flatnonzero(part == part[tied[roads.ids[tied].argsort()[0]]])
    if len(kept) < 2:
        way_out = "Pass one_way=False, or give" if one_way and len(roads.tail) else "Give"
        raise DataError(
            f"No two nodes of {roads.name} can be driven between, there and back. "
            f"{way_out} a place with connected roads."
        )
    dropped = 1 - len(kept) / count
    if dropped > _WARN_DROPPED or (
        roads.area is not None
        and len(_parts_with(roads.area, roads.xy[kept])) < len(_parts_with(roads.area, roads.xy))
    ):
        warn(
            f"Dropped {dropped:.1%} of the nodes of {roads.name} ({count - len(kept):,} of "
            f"{count:,}): no road leads there and back from its largest connected part."
        )
    return kept


def _hilbert(xy: Floats) -> Ints:
    """Return each point's position along a Hilbert curve through their bounding square."""
    offset = xy - xy.min(axis=0)
    top = 2**_HILBERT_BITS - 1
    x, y = (offset * (top / max(offset.max(), 1.0))).astype(np.int64).T
    position = np.zeros(len(xy), np.int64)
    for bit in reversed(range(_HILBERT_BITS)):
        right, upper = (x >> bit) & 1, (y >> bit) & 1
        position = 4 * position + ((3 * right) ^ upper)
        mirror = top * (right > upper)
        x, y = np.where(upper, x, y ^ mirror), np.where(upper, y, x ^ mirror)
    return position


def _pin(drawn: Lines, tails: Floats, heads: Floats, name: str) -> Lines:
    """Return lines that run from exactly `tails` to exactly `heads`, by way of those `drawn`."""
    rows = np.flatnonzero(drawn.counts)

    def gaps(lines: Lines, begins: Floats, ends: Floats) -> Floats:
        first, last = lines.xy[lines.start[rows]], lines.xy[lines.start[rows + 1] - 1]
        return np.linalg.norm([first - begins[rows], last - ends[rows]], axis=2)

    stray = not (np.abs(drawn.xy) < _BEYOND_EARTH).all()
    backwards = np.zeros(len(tails), np.bool_)
    if not stray:
        backwards[rows] = gaps(drawn, heads, tails).sum(0) < gaps(drawn, tails, heads).sum(0)
    drawn = drawn.take(np.arange(len(tails)), backwards)
    if stray or ((gap := gaps(drawn, tails, heads)) > _STRAY_SHAPE_M).any():
        raise DataError(
            f"The geometry of some edges of {name} lies far from their nodes. "
            "Put nodes and geometry in the same crs, or remove the geometry."
        )
    inner = np.ones(len(drawn.xy), np.bool_)
    inner[drawn.start[rows][gap[0] < _SAME_POINT_M]] = False
    inner[drawn.start[rows + 1][gap[1] < _SAME_POINT_M] - 1] = False
    line = np.repeat(np.arange(len(tails)), drawn.counts)[inner]
    lines = Lines.of(
        np.bincount(line, minlength=len(tails)) + 2, np.empty((len(line) + 2 * len(tails), 2))
    )
    lines.xy[np.arange(len(line)) + 2 * line + 1] = drawn.xy[inner]
    lines.xy[lines.start[:-1]], lines.xy[lines.start[1:] - 1] = tails, heads
    return lines


def _digest(*columns: np.ndarray | pd.Series) -> np.ndarray:
    """Return a 64-bit digest of each row, the same in every process."""
    table = pd.DataFrame(dict(enumerate(columns)), copy=False)
    return pd.util.hash_pandas_object(table, index=False).to_numpy()


def _has_no_twin(edges: Roads) -> Bools:
    """Tell the edges whose street has no edge in the other direction."""
    starts, xy = edges.shapes.start[:-1], edges.shapes.xy
    corners = np.hstack([np.minimum.reduceat(xy, starts), np.maximum.reduceat(xy, starts)])
    street = _digest(*np.rint(100 * np.vstack([edges.length, corners.T])).astype(np.int64))
    back = pd.Series(_digest(edges.head, edges.tail, street))
    return ~back.isin(_digest(edges.tail, edges.head, street)).to_numpy()


def _both_ways(edges: Roads) -> Roads:
    count = len(edges.tail)
    rows = np.concatenate([np.arange(count), np.flatnonzero(_has_no_twin(edges))])
    return edges.take_edges(rows, np.arange(len(rows)) >= count)


def _in_order(edges: Roads) -> Roads:
    """Sort by tail, head and length, and what is still tied by its shape, tags and time."""
    _, step = number_points(edges.shapes.counts)
    shape = np.add.reduceat(_digest(step, *edges.shapes.xy.T), edges.shapes.start[:-1])
    rest = _digest(shape, *(edges.tags[tag] for tag in TAGS))
    ends = edges.tail.astype(np.int64) << 32 | edges.head
    times = [] if edges.seconds is None else [edges.seconds]
    return edges.take_edges(np.lexsort((*times, rest, edges.length, ends)))


def _arrays(ids: Ids, xy: Floats, area: shapely.Geometry, edges: Roads) -> NetworkArrays:
    tail, head = edges.tail.astype(np.int32), edges.head.astype(np.int32)
    shapes, tags = edges.shapes, edges.tags.astype(str).assign(oneway=_has_no_twin(edges))
    length = edges.length.astype(np.float64)
    return NetworkArrays(
        ids, xy, tail, head, length, shapes.start, shapes.xy, tags, area, edges.seconds
    )


def _parts_with(area: shapely.Geometry, xy: Floats) -> list[shapely.Geometry]:
    """Return the separate parts of `area` that hold any of these points."""
    parts = shapely.get_parts(area)
    shapely.prepare(parts)
    return [part for part in parts if shapely.intersects_xy(part, *xy.T).any()]
