"""Roads from OSM extracts: XML, compressed or not, and PBF."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from geocvr._core.arrays import Bools, Floats, Ints
from geocvr._core.errors import DataError
from geocvr._core.units import WGS84
from geocvr.io.compression import unreadable, with_packing
from geocvr.network.roads import OSM_CREDIT, TAGS, Lines, Roads
from geocvr.network.speeds import CLASS_KMH
from geocvr.network.tags import direction, is_drivable, merge_tag

if TYPE_CHECKING:
    from osmium.io import File

_Positions = dict[int, tuple[float, float]]


class _Way(NamedTuple):
    nodes: list[int]
    direction: int
    tags: tuple[str, ...]


def read_extract(path: Path) -> Roads:
    """Read the streets that a taxi may use. A way that the border cuts keeps what is inside."""
    import osmium

    with with_packing(path) as (packed, packing):
        file = osmium.io.File(str(packed.absolute()), f"osm.{packing}".rstrip("."))
        try:
            ways, positions = _read_ways(file)
            wanted = {node for way in ways for node in way.nodes}
            positions |= _read_positions(file, wanted - positions.keys())
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise unreadable(path, "OSM data", error) from error
    if not ways:
        raise DataError(
            f"{path} has no roads that a taxi may use. Choose an extract with ways tagged "
            "highway=primary, residential or the like."
        )
    if not positions:
        raise DataError(f"{path} has roads but not their nodes. Export it again with its nodes.")
    ids = np.array(sorted(positions), np.int64)
    xy = np.array([positions[node] for node in ids.tolist()])
    return _simplified(ways, ids, xy, path)


def _read_ways(file: "File") -> tuple[list[_Way], _Positions]:
    """Return the streets, and the positions written in them, as by Overpass's ``out geom``."""
    import osmium

    classes = osmium.filter.TagFilter(*(("highway", highway) for highway in CLASS_KMH))
    ways: dict[int, _Way] = {}
    positions: _Positions = {}
    for way in osmium.FileProcessor(file, osmium.osm.WAY).with_filter(classes):
        assert isinstance(way, osmium.osm.Way)
        tags = dict(way.tags)
        if way.visible and len(way.nodes) > 1 and is_drivable(tags):
            nodes = list(way.nodes)
            kept = tuple(tags.get(tag, "") for tag in TAGS)
            ways[way.id] = _Way([node.ref for node in nodes], direction(tags), kept)
            positions |= {n.ref: (n.lon, n.lat) for n in nodes if n.location.valid()}
    return [ways[way] for way in sorted(ways)], positions


def _read_positions(file: "File", wanted: set[int]) -> _Positions:
    """Return lon and lat of those `wanted` nodes that the file holds, in whatever order."""
    import osmium

    if not wanted:
        return {}
    if min(wanted) < 0:  # drawn in an editor; osmium's fast index holds no negative ids
        return {
            node.id: (node.lon, node.lat)
            for node in osmium.FileProcessor(file, osmium.osm.NODE)
            if isinstance(node, osmium.osm.Node) and node.id in wanted and node.location.valid()
        }
    index = osmium.index.create_map("flex_mem")
    indexer = osmium.NodeLocationsForWays(index)
    with osmium.io.Reader(file, osmium.osm.NODE) as reader:
        osmium.apply(reader, indexer)
    osmium.apply(osmium.io.FileBuffer(b"w1\n", "opl"), indexer)  # the first way sorts the index
    positions = {}
    for node in wanted:
        try:
            location = index.get(node)
        except KeyError:
            continue
        if location.valid():
            positions[node] = location.lon, location.lat
    return positions


def _simplified(ways: list[_Way], ids: Ints, xy: Floats, path: Path) -> Roads:
    """Make an edge of every run of segments between two intersections or dead ends."""
    tail, head, way = _segments(ways, ids)
    through = _mere_bends(tail, head, len(ids))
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
    )


def _segments(ways: list[_Way], ids: Ints) -> tuple[Ints, Ints, Ints]:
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


def _mere_bends(tail: Ints, head: Ints, nodes: int) -> Bools:
    """Tell the nodes that traffic only passes through, between exactly two neighbours."""
    pairs = np.unique(np.concatenate([tail * nodes + head, head * nodes + tail]))
    neighbours = np.bincount(pairs // nodes, minlength=nodes)
    out, into = np.bincount(tail, minlength=nodes), np.bincount(head, minlength=nodes)
    return (neighbours == 2) & (out == into)
