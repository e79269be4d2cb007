"""The demo city's street plan, in metres east and north of its middle."""

import itertools
import math
import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from geocvr._core.arrays import Floats

# x, y, spread, then the relative shares of origins and of destinations
BUSY_PLACES = (
    (-600, 1000, 650, 26, 16),  # the business district
    (-2500, 700, 500, 16, 9),  # the old town
    (1500, 1500, 400, 16, 10),  # the station
    (600, -1500, 650, 12, 13),  # the south bank
    (4000, 1200, 750, 9, 14),  # the university
    (-4400, 1200, 750, 7, 12),  # homes in the west
    (-3200, -1700, 850, 7, 14),  # homes in the south-west
    (3900, -1600, 800, 7, 12),  # the harbour
)

# Curves, as x y pairs in hundreds of metres.
_RIVER = "-66 -2, -48 -6, -31 -3, -15 -6, 0 -2, 14 1, 27 -5, 42 -5, 54 0, 66 -2"
_OUTSKIRTS = (
    "0 30, 20 29, 38 27, 54 21, 60 5, 58 -14, 49 -26, 30 -27, 12 -30, -8 -27, -28 -30, -47 -26, "
    "-57 -15, -60 3, -55 20, -40 26, -20 28, 0 30"
)
_BRIDGED = (
    (
        "trunk",
        "Ring Road",
        "-7 24, 20 25, 39 21, 50 12, 52 -4, 48 -18, 32 -23, 10 -24, -10 -23, -30 -25, -46 -19, "
        "-52 -5, -50 11, -39 20, -20 23, -5 24",  # both ends cross Founders Avenue
    ),
    ("primary", "Kingfisher Avenue", "-33 29, -29 14, -27 0, -28 -14, -33 -32"),
    ("primary", "Founders Avenue", "-7 32, -5 14, -3 -3, 0 -16, 1 -32"),
    ("primary", "Station Avenue", "13 32, 16 15, 22 1, 26 -12, 28 -30"),
)
_UNBRIDGED = (
    ("primary", "Grand Boulevard", "-62 8, -44 9, -26 8, -6 10, 14 13, 34 10, 62 9"),
    ("primary", "Harbour Boulevard", "-60 -16, -40 -15, -18 -15, 4 -13, 24 -15, 42 -14, 62 -11"),
    ("secondary", "Windmill Road", "-46 27, -41 10, -39 -4, -39 -16, -43 -30"),
    ("secondary", "Guildhall Road", "-17 31, -16 12, -15 -4, -15 -16, -13 -31"),
    ("secondary", "Exchange Road", "3 32, 5 13, 9 -2, 12 -15, 15 -32"),
    ("secondary", "College Road", "29 31, 32 14, 36 0, 38 -14, 41 -30"),
)
_PARKS = ((-1050, 1750, 330), (2650, 450, 300), (-750, -1850, 300), (-3450, 250, 240))
_QUAY_M = 170  # from the middle of the river
_DOWNTOWN = (-900, 700)

_TREES = (
    "Alder Aspen Beech Birch Bramble Cedar Clover Elder Fern Hazel Heather Holly Juniper Larch "
    "Laurel Linden Maple Myrtle Poplar Quince Rowan Sorrel Thistle Walnut Willow Yarrow"
)
_ENDINGS = "bank brook court croft dale field gate grove hill mead ridge side vale wood"


class Street(NamedTuple):
    """A whole street. A one-way street runs the way of its line."""

    line: shapely.LineString
    highway: str
    name: str
    one_way: bool = False


def street_plan(rng: random.Random) -> list[Street]:
    """Return the streets, the more important first. They meet wherever they cross."""
    city = shapely.Polygon(_curve(_OUTSKIRTS))
    river = shapely.LineString(_curve(_RIVER))
    streets = []
    for roads, land in (
        (_BRIDGED, city),
        (_UNBRIDGED, city - river.buffer(_QUAY_M - 10)),
    ):
        for highway, name, points in roads:
            pieces = _inside(shapely.LineString(_curve(points)), land)
            streets += [Street(piece, highway, name) for piece in pieces]
    for name, side in (("North Quay", _QUAY_M), ("South Quay", -_QUAY_M)):
        streets += [
            Street(quay, "secondary", name) for quay in _inside(river.offset_curve(side), city)
        ]

    borders = shapely.union_all([street.line for street in streets]).buffer(1, quad_segs=1)
    districts = shapely.get_parts(city - river.buffer(_QUAY_M) - borders).tolist()
    districts.sort(key=lambda district: district.centroid.coords[0])
    parks = shapely.union_all([shapely.Point(x, y).buffer(radius) for x, y, radius in _PARKS])
    names = _names(rng)
    for district in districts:
        streets += _grid(district, parks, names, rng)
    return streets


def _grid(
    district: shapely.Polygon, parks: shapely.Geometry, names: Iterator[str], rng: random.Random
) -> Iterator[Street]:
    """Fill a district with streets: small straight blocks downtown, large bent ones far out."""
    middle = np.array(district.centroid.coords[0])
    remote = min(math.dist(middle, _DOWNTOWN) / 4500, 1)
    block = 118 + 80 * remote + 20 * rng.random()
    angle = 0.1 + (rng.random() - 0.5) * (0.25 + 1.3 * remote)
    bend = 150 * max(remote - 0.3, 0) * rng.random()
    phase = 2 * math.pi * rng.random()
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    reach = np.linalg.norm(shapely.get_coordinates(district) - middle, axis=1).max() + bend
    land = district.buffer(8, quad_segs=1) - parks  # far enough to cross the roads around it
    along = np.arange(-reach, reach + 100, 100)
    for axis, stretch in enumerate((1.0, 1.3)):
        offset, number = -reach, 0
        while (offset := offset + block * stretch * (0.75 + 0.5 * rng.random())) < reach:
            number += 1
            across = offset + bend * np.sin(along / 330 + phase + offset / 900)
            points = np.column_stack([across, along] if axis else [along, across]) @ turn + middle
            collector = number % 5 == 0
            line = shapely.LineString(points[:: 1 if number % 2 else -1])
            for piece in _inside(line, land):
                yield Street(
                    piece,
                    "tertiary" if collector else "residential",
                    f"{next(names)} {'Lane' if axis else 'Street'}",
                    one_way=remote < 0.4 and not collector,
                )


def _curve(hundreds: str) -> Floats:
    """Round off a polyline by cutting its corners again and again (Chaikin's method)."""
    points = 100 * np.array([pair.split() for pair in hundreds.split(",")], float)
    for _ in range(3):
        a, b = points[:-1], points[1:]
        cut = np.hstack([0.75 * a + 0.25 * b, 0.25 * a + 0.75 * b]).reshape(-1, 2)
        points = np.vstack([points[:1], cut, points[-1:]])
    return points


def _inside(line: shapely.LineString, land: shapely.Geometry) -> list[shapely.LineString]:
    pieces = shapely.get_parts(line.intersection(land))
    return sorted(pieces[shapely.length(pieces) > 100], key=lambda piece: piece.bounds)


def _names(rng: random.Random) -> Iterator[str]:
    names = [tree + ending for tree in _TREES.split() for ending in _ENDINGS.split()]
    return itertools.cycle(sorted(names, key=lambda _: rng.random()))
