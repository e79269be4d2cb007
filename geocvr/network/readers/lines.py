"""Read roads from a layer of lines, which meet where they share a vertex."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import shapely

from geocvr._core.arrays import Floats, Ids, Ints
from geocvr._core.errors import DataError
from geocvr._core.notes import warn
from geocvr.network.osm.tags import FORWARD, RULE_KEYS
from geocvr.network.projection import with_crs
from geocvr.network.readers.measures import Metadata, with_measures
from geocvr.network.readers.one_way import apply_directions, implied_directions, read_directions
from geocvr.network.readers.road_table import RoadTable
from geocvr.network.readers.roles import end_columns
from geocvr.network.roads import Lines, Roads, number_points, parse_ids

# Vertices are the same if they agree to about a centimetre.
_GRID_DEGREES, _GRID_METRES = 1e-7, 0.01


def read_lines(table: RoadTable, crs: object) -> Roads:
    """Read road lines. They are two-way unless a column says otherwise."""
    table = _with_other_tags(table).drivable()
    parts, row = _line_parts(table)
    shapes = Lines.from_shapes(parts)
    if not np.isfinite(shapes.xy).all():
        raise DataError(f"Some vertices of {table.name} are not finite. Remove those lines.")
    count = len(parts)
    roads = Roads(
        name=table.name,
        source=table.source,
        crs=table.crs,
        ids=np.arange(len(shapes.xy)),
        xy=shapes.xy,
        tail=shapes.start[:-1],
        head=shapes.start[1:] - 1,
        length=np.full(count, np.nan),
        shapes=shapes,
        tags=pd.DataFrame(),
    )
    roads = with_measures(
        with_crs(roads, crs), replace(table, cells=table.cells.iloc[row]), Metadata()
    )
    directions = read_directions(table)
    vertex = _number_vertices(roads)
    if named := _named_nodes(table, row, roads, vertex):
        ids, xy, tail, head = named
        roads = replace(roads, ids=ids, xy=xy, tail=tail, head=head)
        arcs = set(zip(tail.tolist(), head.tolist(), strict=True))
        if directions is None and any(u != v and (v, u) in arcs for u, v in arcs):
            directions = np.full(len(table), FORWARD)  # each direction has a row of its own
    else:
        roads, row = _split(roads, vertex, row)
    return apply_directions(
        roads, table, implied_directions(table) if directions is None else directions, row
    )


def _with_other_tags(table: RoadTable) -> RoadTable:
    """Unpack the ``other_tags`` column in which GDAL and QGIS keep most of OSM's tags."""
    if not table.plan.keys() >= {"other_tags", "highway"}:
        return table
    table = table.take((table.text("highway") != "").to_numpy())  # rivers, fences and so on
    packed = table.column("other_tags").astype("string")
    for key in {"oneway", "maxspeed", *RULE_KEYS} - table.plan.keys() - table.resolver.unwanted:
        found = packed.str.extract(f'"{re.escape(key)}"=>"([^"]*)"', expand=False)
        table = table.with_cells(key, found) if found.count() else table
    return table


def _line_parts(table: RoadTable) -> tuple[np.ndarray, Ints]:
    """Return the single lines in the table, and the row that each comes from."""
    parts, row = table.shapes(), np.arange(len(table))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        row = row[index]
    is_line = (shapely.get_dimensions(parts) == 1) & (shapely.length(parts) != 0)
    if not is_line.any():
        raise DataError(
            f"{table.name} holds no road lines that a taxi may use. Give a layer of lines, or a "
            "table of edges together with nodes= (--nodes)."
        )
    if others := len(table) - len(np.unique(row[is_line])):
        warn(f"Left out {others:,} of the rows of {table.name}, which hold no line.")
    return parts[is_line], row[is_line]


def _number_vertices(roads: Roads) -> Ints:
    """Return a number for each vertex that depends on its position alone."""
    grid = _GRID_DEGREES if pyproj.CRS(roads.crs).is_geographic else _GRID_METRES
    x, y = np.rint(roads.shapes.xy / grid).T
    if grid == _GRID_DEGREES:
        x = (x + 180e7) % 360e7  # lines that are cut at the 180th meridian meet there
    return np.unique(x + 1j * y, return_inverse=True)[1]


def _named_nodes(
    table: RoadTable, row: Ints, roads: Roads, vertex: Ints
) -> tuple[Ids, Floats, Ints, Ints] | None:
    """Return the nodes that two columns name, if each of them always lies at the same point."""
    if len(np.unique(row)) < len(row):
        return None
    ends = np.concatenate([roads.tail, roads.head])
    for pair in end_columns(table.resolver):
        names = pd.concat([table.text(at).iloc[row] for at in pair.values()]).tolist()
        ids, first, node = np.unique(names, return_index=True, return_inverse=True)
        repeated = len(ids) < len(names)
        if repeated and "" not in ids and (vertex[ends] == vertex[ends[first]][node]).all():
            table.resolver.use(pair)
            tail, head = node.reshape(2, -1)
            return parse_ids(ids.tolist()), roads.xy[ends[first]], tail, head
    return None


def _split(roads: Roads, vertex: Ints, row: Ints) -> tuple[Roads, Ints]:
    """Cut the lines at each shared vertex. Also return the table's row for each piece."""
    line, step = number_points(roads.shapes.counts)
    moved = (step == 0) | (vertex != np.roll(vertex, 1))
    line, vertex, xy = line[moved], vertex[moved], roads.shapes.xy[moved]
    is_end = (np.diff(line, prepend=-1) > 0) | (np.diff(line, append=line[-1] + 1) > 0)
    # Lines that run over each other, such as the two directions of a street, do not meet there.
    steps = (vertex[:-1] + 1j * vertex[1:])[line[:-1] == line[1:]]
    neighbours = np.unique(np.concatenate([steps, steps.imag + 1j * steps.real]))
    is_node = np.bincount(neighbours.real.astype(np.int64), minlength=vertex.max() + 1) > 2
    is_node[vertex[is_end]] = True

    def pieces() -> tuple[Ints, Ints]:
        cuts = np.flatnonzero(is_node[vertex])
        same_line = line[cuts[:-1]] == line[cuts[1:]]
        return cuts[:-1][same_line], cuts[1:][same_line]

    first, last = pieces()
    is_node[vertex[((first + last) // 2)[vertex[first] == vertex[last]]]] = True  # halve the loops
    first, last = pieces()
    piece, step = number_points(last - first + 1)
    shapes = Lines.of(last - first + 1, xy[first[piece] + step])
    node = np.cumsum(is_node) - 1
    row = row[line[first]]
    roads = replace(
        roads.take_edges(line[first]),
        ids=np.arange(is_node.sum()),
        xy=xy[np.unique(vertex, return_index=True)[1][is_node]],
        tail=node[vertex[first]],
        head=node[vertex[last]],
        shapes=shapes,
    )
    if len(row) and roads.seconds is not None:  # a line's time is shared out by length
        if pyproj.CRS(roads.crs).is_geographic:
            shapes = Lines(shapes.start, shapes.xy * [np.cos(np.radians(xy[:, 1].mean())), 1])
        length = shapes.lengths()
        roads = replace(roads, seconds=roads.seconds * (length / np.bincount(row, length)[row]))
    return roads, row
