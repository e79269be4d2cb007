"""Build roads from an OSM extract, with an edge between each two intersections."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geocvr._core.arrays import Bools, Floats, Ints
from geocvr._core.errors import DataError
from geocvr._core.units import WGS84
from geocvr.io.formats.road_files import open_road_file
from geocvr.network.osm.restrictions import read_restriction
from geocvr.network.osm.tags import merge_tag
from geocvr.network.roads import OSM_CREDIT, TAGS, Lines, Roads

if TYPE_CHECKING:
    from geocvr.network.osm.ways import Way


def read_extract(path: Path, turns: bool) -> Roads:
    """Read the streets that a taxi may use. A way ends at a barrier or the extract's border."""
    from geocvr.network.osm.ways import read_ways  # imports osmium, which only this needs

    ways, positions, relations = read_ways(path, open_road_file(path), turns)
    if not ways:
        raise DataError(
            f"{path} has no roads that a taxi may use. Choose an extract with ways tagged "
            "highway=primary, residential or the like."
        )
    if not positions:
        raise DataError(f"{path} has roads but not their nodes. Export it again with its nodes.")
    ids = np.array(sorted(positions), np.int64)
    xy = np.array([positions[node] for node in ids.tolist()])
    nodes = {number: way.nodes for number, way in ways.items()}
    restrictions = [read_restriction(each, nodes, positions) for each in relations]
    return replace(_simplified(list(ways.values()), ids, xy, path), restrictions=restrictions)


def _simplified(ways: list[Way], ids: Ints, xy: Floats, path: Path) -> Roads:
    """Make an edge of every run of segments between two intersections or dead ends."""
    tail, head, way = _segments(ways, ids)
    through = _is_bend(tail, head, len(ids))
    # A bend has one way out, or two of which one turns back. Segments are sorted by tail.
    onward = np.searchsorted(tail, head)
    onward += head.take(onward, mode="clip") == tail
    following = np.where(through[head], onward, -1).tolist()

    first = np.flatnonzero(~through[tail])
    tails, heads, way_of = tail.tolist(), head.tolist(), way.tolist()
    points, counts, tags = [], [], []
    for segment in first.tolist():
        run = [segment]
        while following[run[-1]] >= 0:
            run.append(following[run[-1]])
        points += [tails[segment], *(heads[each] for each in run)]
        counts.append(len(run) + 1)
        found = {ways[way_of[each]].tags for each in run}
        merged = map(merge_tag, TAGS, zip(*found, strict=True))
        tags.append(found.pop() if len(found) == 1 else tuple(merged))

    rows = np.array(points, np.int64)
    shapes = Lines.of(np.array(counts, np.int64), xy[rows])
    nodes, ends = np.unique(rows[[shapes.start[:-1], shapes.start[1:] - 1]], return_inverse=True)
    return Roads(
        name=path.name.partition(".")[0] or path.name,
        source=f"the file {path.name}, {OSM_CREDIT}",
        crs=WGS84,
        ids=ids[nodes],
        xy=xy[nodes],
        tail=ends.reshape(2, -1)[0],
        head=ends.reshape(2, -1)[1],
        length=np.full(len(first), np.nan),
        shapes=shapes,
        tags=pd.DataFrame(tags, columns=list(TAGS), dtype=str),
        extract=path.absolute(),
    )


def _segments(ways: list[Way], ids: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the tail, head and way of each drivable step between two known nodes, once."""
    row = pd.Index(ids).get_indexer(pd.Index([node for way in ways for node in way.nodes]))
    way = np.repeat(np.arange(len(ways)), [len(way.nodes) for way in ways])
    u, v = row[:-1], row[1:]
    whole = (way[:-1] == way[1:]) & (u >= 0) & (v >= 0) & (u != v)
    sense = np.array([way.direction for way in ways])[way[1:]]
    along, against = whole & (sense >= 0), whole & (sense <= 0)
    tail, head = np.concatenate([u[along], v[against]]), np.concatenate([v[along], u[against]])
    way = np.concatenate([way[1:][along], way[1:][against]])
    order = np.lexsort((way, head, tail))
    order = order[np.unique((tail * len(ids) + head)[order], return_index=True)[1]]
    return tail[order], head[order], way[order]


def _is_bend(tail: Ints, head: Ints, nodes: int) -> Bools:
    """Tell the nodes that traffic only passes through, between exactly two neighbours."""
    pairs = np.unique(np.concatenate([tail * nodes + head, head * nodes + tail]))
    neighbours = np.bincount(pairs // nodes, minlength=nodes)
    out, into = np.bincount(tail, minlength=nodes), np.bincount(head, minlength=nodes)
    bend = (neighbours == 2) & (out == into)
    # A network that is one ring, or rings through one node, needs its bends as nodes.
    links = coo_array((np.ones(len(tail)), (tail, head)), (nodes, nodes))
    _, part = connected_components(links, connection="strong")
    largest = part == np.bincount(part).argmax()
    return bend & ~largest if (largest & ~bend).sum() < 2 else bend
