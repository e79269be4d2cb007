"""Read roads from a table of edges and a table of nodes, as OSMnx, GMNS and FleetPy write them."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely

from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError
from geocvr._core.notes import note, warn
from geocvr._core.units import KMH, METRES
from geocvr.network.osm.tags import FORWARD
from geocvr.network.projection import with_crs
from geocvr.network.readers.columns import RoadTable
from geocvr.network.readers.one_way import apply_directions, read_directions
from geocvr.network.roads import Lines, Roads, parse_ids

# OSMnx's undirected tables have both from/to and u/v, and only the first is the true direction.
_ENDS = [
    (first + ending, second + ending)
    for ending in ("nodeid", "node", "", "id")
    for first, second in (
        ("from", "to"),
        ("u", "v"),
        ("source", "target"),
        ("start", "end"),
        ("tail", "head"),
        ("init", "term"),
        ("f", "t"),
        ("a", "b"),
    )
] + [("node1", "node2")]
_NODE_IDS = ("nodeid", "nodeindex", "node", "osmid", "id", "index", "n", "")
_DEGREES = [("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("longitude", "latitude")]
_AXES = [("x", "y"), ("xcoord", "ycoord"), ("posx", "posy")]
_LENGTHS = ("length", "distance")
_STATED_UNIT_MISFIT = 2  # powers of ten, beyond which a configuration file is not believed
_NOT_FOR_CARS = {"walk", "pedestrian", "bike", "bicycle", "bus", "rail", "railway", "aeroway"}
_NOT_FOR_CARS |= {"transit", "truck", "none", "w", "b"}
COLUMN_NAMES = {name for pair in (*_ENDS, *_DEGREES, *_AXES) for name in pair}
COLUMN_NAMES |= {*_NODE_IDS, *_LENGTHS, "traveltime", "geometry", "oneway"} - {""}


class Metadata(NamedTuple):
    """What the other files of a folder say about its tables."""

    crs: object = None
    metres: float | None = None  # in one unit of ``length``
    kmh: float | None = None  # in one unit of ``free_speed``


def end_columns(edges: RoadTable) -> list[tuple[str, str]]:
    """Return the pairs of columns that may hold the ids of the edges' two nodes."""
    return [pair for pair in _ENDS if all(edges.find([key]) for key in pair)]


def read_tables(edges: RoadTable, nodes: RoadTable, crs: object, stated: Metadata) -> Roads:
    """Read edges that name their nodes. A row is one direction unless a column says otherwise."""
    edges = _open_to_cars(edges)
    ids, tail, head = _join(edges, nodes)
    xy, declared = _positions(nodes)
    roads = Roads(
        name=edges.name,
        source=edges.source,
        crs=declared or stated.crs or edges.crs,
        ids=parse_ids(ids),
        xy=xy,
        tail=tail,
        head=head,
        length=np.full(len(edges), np.nan),
        shapes=Lines.from_shapes(edges.shapes()),
        tags=edges.tags(),
        seconds=edges.seconds(),
    )
    if edges.crs is not None and edges.crs != roads.crs:
        convert = pyproj.Transformer.from_crs(edges.crs, roads.crs, always_xy=True).transform
        moved = np.column_stack(convert(*roads.shapes.xy.T))
        roads = replace(roads, shapes=Lines(roads.shapes.start, moved))
    roads = with_crs(roads, crs)
    roads = _with_lengths_and_speeds(roads, edges, stated)
    if stop_only := nodes.text(nodes.find(["isstoponly"])).str.lower().isin(["true", "1"]).sum():
        warn(
            f"{stop_only:,} of the nodes of {nodes.name} are marked is_stop_only, but routes may "
            "pass through them here. Remove any that would make a short cut."
        )
    directions = read_directions(edges)
    if directions is None:
        directions = np.full(len(edges), FORWARD)
    return apply_directions(roads, directions)


def _open_to_cars(edges: RoadTable) -> RoadTable:
    """Leave out the links whose ``allowed_uses`` lists only other modes."""
    uses = edges.text(edges.find(["alloweduses"])).str.lower()
    others = [text for text in set(uses) if text and set(re.findall(r"\w+", text)) <= _NOT_FOR_CARS]
    closed = uses.isin(others).to_numpy()
    if closed.any():
        note(f"Left out {closed.sum():,} of the links of {edges.name}, which cars may not use.")
    return edges.take(~closed)


def _join(edges: RoadTable, nodes: RoadTable) -> tuple[list[str], Ints, Ints]:
    """Return the nodes' ids, and the rows of each edge's two nodes."""
    pairs = end_columns(edges)
    if not pairs:
        raise edges.lacks(
            "the two nodes of each edge", "Name them u and v, source and target, or from and to."
        )
    choices = {key: nodes.text(key) for key in _NODE_IDS if nodes.find([key]) is not None}
    if not choices:
        if nodes.source.startswith("the file") or not len(nodes):
            raise nodes.lacks("the node ids", "Name their column id or node_id.")
        choices = {"index": pd.Series(nodes.columns.index).astype(str)}
    ends = {pair: pd.concat([edges.text(key) for key in pair]) for pair in pairs}
    pair, key = max(
        ((pair, key) for pair in pairs for key in choices),
        key=lambda tried: ends[tried[0]].isin(choices[tried[1]]).sum(),
    )
    ids = pd.Index(choices[key])
    if len(wrong := ids[ids.duplicated() | (ids == "")]):
        problem = f"The id {wrong[0]!r} appears twice" if wrong[0] else "An id is blank"
        raise DataError(f"{problem} in {nodes.label(key)}. Give each node one row and its own id.")
    rows = ids.get_indexer(pd.Index(ends[pair]))
    if (lost := rows < 0).any():
        raise DataError(
            f"{lost.reshape(2, -1).any(axis=0).sum():,} of the edges of {edges.name} name a node "
            f"that is not in {nodes.label(key)}, such as {ends[pair][lost].iloc[0][:40]!r}. "
            "Add these nodes, or remove the edges."
        )
    return ids.tolist(), rows[: len(edges)], rows[len(edges) :]


def _positions(nodes: RoadTable) -> tuple[Floats, object]:
    """Return the nodes' coordinates, and their coordinate system if the table tells it."""
    pairs = [pair for pair in _AXES + _DEGREES if all(nodes.find([key]) for key in pair)]
    if pairs and nodes.crs is None:
        return np.column_stack([nodes.numbers(key, signed=True) for key in pairs[0]]), None
    points = nodes.shapes()
    if shapely.is_missing(points).all():
        raise nodes.lacks("the positions", "Name their columns lon and lat, or x and y.")
    if (shapely.get_dimensions(points) > 0).any():
        raise DataError(f"{nodes.name} holds lines or polygons. Give the nodes as points.")
    points = shapely.get_geometry(points, 0)
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)]), nodes.crs


def _with_lengths_and_speeds(roads: Roads, edges: RoadTable, stated: Metadata) -> Roads:
    """Read the lengths and speeds, in the units that are stated or else that fit the map."""
    length = edges.quantity({name + unit: METRES[unit] for name in _LENGTHS for unit in METRES})
    kmh = stated.kmh
    if np.isnan(length).all():
        length, metres = edges.quantity(dict.fromkeys(_LENGTHS, 1.0)), stated.metres or 1.0
        unit = _length_unit(roads, length)
        misfit = abs(np.log10(METRES.get(unit, metres) / metres))
        if misfit > (_STATED_UNIT_MISFIT if stated.metres else 0):
            metres = METRES[unit]
            in_mph = kmh is None and unit in ("mi", "ft") and edges.find(["freespeed"])
            kmh = KMH["mph"] if in_mph else kmh
            warn(
                f"The lengths in {edges.name} fit the map only in {unit}, so they are read as that"
                f"{', and free_speed as mph' if in_mph else ''}. To state the unit, name the "
                f"column length_{unit} or length_m."
            )
        length = length * metres
    return replace(roads, length=length, kmh=edges.kmh(kmh or 1.0))


def _length_unit(roads: Roads, length: Floats) -> str:
    """Return the unit in which the straightest edges are about as long as a straight line.

    It is empty if no edge tells.
    """
    crs = pyproj.CRS(roads.crs)
    tails, heads = roads.xy[roads.tail], roads.xy[roads.head]
    if crs.is_geographic:
        straight = pyproj.Geod(ellps="WGS84").inv(*tails.T.tolist(), *heads.T.tolist())[2]
    else:
        straight = np.hypot(*(heads - tails).T) * crs.axis_info[0].unit_conversion_factor
    straight = np.asarray(straight)
    known = (straight > 1) & (length > 0)
    if not known.any():
        return ""
    ratio = np.quantile(length[known] / straight[known], 0.25)
    if abs(ratio * METRES["ft"] - 1) < 0.03:
        return "ft"
    return "m" if ratio > 0.01 else "km" if ratio * METRES["km"] > 0.9 else "mi"
