"""Generate the demo city, which is the same every time and lies in the open Atlantic."""

import random
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy.spatial import KDTree

from geocvr._core.arrays import Floats, Ints
from geocvr._core.units import WGS84
from geocvr.network.demo.street_plan import BUSY_PLACES, street_plan
from geocvr.network.roads import Lines, Roads, number_points

_CRS = "EPSG:32625"
_MIDDLE = np.array([500_000.0, 3_320_000.0])
_JUNCTION_M = 45  # crossings nearer to each other than this are one intersection
_BEND_M = 60  # between the points of a curved street
_UNBUILT = 0.1  # the share of residential block sides that are left out
_TO_LONLAT = pyproj.Transformer.from_crs(_CRS, WGS84, always_xy=True)


class Centre(NamedTuple):
    """A busy place. `origins` and `destinations` are its relative shares of trip ends."""

    lon: float
    lat: float
    spread_m: float
    origins: float
    destinations: float


CENTRES: tuple[Centre, ...] = tuple(
    Centre(*_TO_LONLAT.transform(_MIDDLE[0] + x, _MIDDLE[1] + y), *rest)
    for x, y, *rest in BUSY_PLACES
)


def demo_roads() -> Roads:
    """Return the streets of the demo city."""
    rng = random.Random(7)  # Python promises the same random() in every version; NumPy does not
    plan = pd.DataFrame(street_plan(rng))
    lines = plan["line"].to_numpy()
    xy, street, node, metres = _intersections(lines)

    # A block side joins two intersections that follow each other on a street.
    stop = np.flatnonzero((street[:-1] == street[1:]) & (node[:-1] != node[1:]))
    ends = np.sort(np.column_stack([node[stop], node[stop + 1]]))
    stop = stop[np.sort(np.unique(ends, axis=0, return_index=True)[1])]
    minor = (plan["highway"] == "residential").to_numpy()[street[stop]]
    stop = stop[~minor | (np.array([rng.random() for _ in stop]) > _UNBUILT)]
    shapes = _sample_lines(lines[street[stop]], metres[stop], metres[stop + 1])
    shapes = _fit_ends(shapes, xy[node[stop]], xy[node[stop + 1]])

    two_way = np.flatnonzero(~plan["one_way"].to_numpy()[street[stop]])
    side = np.concatenate([np.arange(len(stop)), two_way])
    backwards = np.arange(len(side)) >= len(stop)
    return Roads(
        name="Demo City (made up)",
        source="made up by geocvr; not a real place",
        crs=_CRS,
        ids=np.arange(1, len(xy) + 1),
        xy=xy.round(1) + _MIDDLE,
        tail=node[stop[side] + backwards],
        head=node[stop[side] + ~backwards],
        length=np.full(len(side), np.nan),
        shapes=Lines(shapes.start, shapes.xy.round(1) + _MIDDLE).take(side),
        tags=plan[["highway", "name"]].iloc[street[stop[side]]].assign(maxspeed=""),
        made_up=True,
    )


def _intersections(lines: np.ndarray) -> tuple[Floats, Ints, Ints, Floats]:
    """Return where the nodes are, then a street, a node and the metres along for every stop."""
    a, b = shapely.STRtree(lines).query(lines, predicate="intersects")
    a, b = a[a < b], b[a < b]
    points, pair = shapely.get_coordinates(
        shapely.intersection(lines[a], lines[b]), return_index=True
    )
    order = np.lexsort((*points.round(3).T, b[pair], a[pair]))
    points, a, b = points[order], a[pair][order], b[pair][order]
    joins = np.full(len(points), -1)
    for point, near in enumerate(KDTree(points).query_ball_point(points, _JUNCTION_M)):
        if joins[point] < 0:  # the crossing on the more important street keeps its place
            joins[[other for other in near if joins[other] < 0]] = point
    kept, node = np.unique(joins, return_inverse=True)

    street, node = np.concatenate([a, b]), np.tile(node, 2)
    metres = shapely.line_locate_point(lines[street], np.tile(shapely.points(points), 2))
    order = np.lexsort((node, metres.round(3), street))
    return points[kept], street[order], node[order], metres[order]


def _sample_lines(lines: np.ndarray, begin: Floats, end: Floats) -> Lines:
    """Return evenly spaced points on each line, from `begin` to `end` metres along it."""
    counts = 2 + ((end - begin) // _BEND_M).astype(np.int64)
    line, step = number_points(counts)
    share = step / (counts[line] - 1)
    points = shapely.line_interpolate_point(lines[line], begin[line] + share * (end - begin)[line])
    return Lines.of(counts, shapely.get_coordinates(points))


def _fit_ends(lines: Lines, begin: Floats, end: Floats) -> Lines:
    """Shift each line, gradually along its length, so that it runs from `begin` to `end`."""
    line, step = number_points(lines.counts)
    share = (step / (lines.counts[line] - 1))[:, None]
    first, last = begin - lines.xy[lines.start[:-1]], end - lines.xy[lines.start[1:] - 1]
    return Lines(lines.start, lines.xy + (1 - share) * first[line] + share * last[line])
