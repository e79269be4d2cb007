"""Read an OSM file with libosmium: its current roads and turn restrictions, or amenities."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import osmium

from geocvr._core.errors import DataError
from geocvr._core.files import Json
from geocvr.io.formats import road_files
from geocvr.io.formats.streams import Stream, reading
from geocvr.network.osm.restrictions import Relation, is_restriction
from geocvr.network.osm.tags import direction, is_blocked, is_drivable
from geocvr.network.roads import TAGS
from geocvr.network.speeds import CLASS_KMH

OsmFile = osmium.io.File | osmium.io.FileBuffer
Positions = dict[int, tuple[float, float]]
_ELEMENT = re.compile(rb"""<(node|way|relation)\s(?:[^<>]*?\s)??id=["'](-?\d{1,19})""")
_DELETED = re.compile(rb"""<(?:node|way|relation)\s[^<>]*?\baction=["']delete["'][^<>]*""")
_INVISIBLE = re.compile(rb"""visible=["']false""")
_REMARK = re.compile(rb"<remark>\s*(runtime error[^<]{0,200})")
_LONGEST_TAG = 2**16


class Way(NamedTuple):
    """A drivable way: its node ids, its direction of travel, and its values of `TAGS`."""

    nodes: list[int]
    direction: int
    tags: tuple[str, ...]


@dataclass
class _Edits:
    """The signs that a file holds more than today's map."""

    has_history: bool = False
    deleted: set[tuple[str, int]] = field(default_factory=set)  # in an editor; by type and id


def read_ways(
    path: Path, stream: Stream, turns: bool
) -> tuple[dict[int, Way], Positions, list[Relation]]:
    """Return a taxi's ways, the nodes that it can pass, and the restrictions if `turns` is set."""
    is_pbf = road_files.is_pbf(stream)
    edits = _Edits() if is_pbf else _scan_xml(stream)
    with _osmium_file(stream, is_pbf) as file:
        try:
            if is_pbf:
                with osmium.io.Reader(file, osmium.osm.NOTHING) as reader:
                    edits.has_history = reader.header().has_multiple_object_versions
            ways, positions = _read_ways(file, edits)
            wanted = {node for way in ways.values() for node in way.nodes}
            relations = _read_restrictions(file, edits) if turns else []
            # osmium's fast index holds neither versions nor the negative ids that editors give.
            slow = edits.has_history or min(wanted, default=0) < 0
            found, gone = (_latest_nodes if slow else _indexed_nodes)(file, wanted)
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise road_files.unreadable(path, "OSM data", error) from error
    gone |= {node for kind, node in edits.deleted if kind == "node"}
    passable = {node: xy for node, xy in (found | positions).items() if node not in gone}
    return ways, passable, relations


def read_amenities(path: Path, stream: Stream, amenity: str) -> list[Json]:
    """Return the ``id``, ``lon``, ``lat`` and ``tags`` of each node and way of an amenity."""
    is_pbf = road_files.is_pbf(stream)
    edits = _Edits() if is_pbf else _scan_xml(stream)
    with _osmium_file(stream, is_pbf) as file:
        try:
            elements: Any = osmium.FileProcessor(file, osmium.osm.NODE | osmium.osm.WAY)
            found = {}
            for each in elements.with_filter(osmium.filter.TagFilter(("amenity", amenity))):
                key = "node" if each.is_node() else "way", each.id
                nodes = {each.id} if each.is_node() else {node.ref for node in each.nodes}
                if each.visible and key not in edits.deleted:
                    found[key] = nodes, dict(each.tags)
            wanted = {node for nodes, _ in found.values() for node in nodes}
            slow = edits.has_history or min(wanted, default=0) < 0
            positions = (_latest_nodes if slow else _indexed_nodes)(file, wanted)[0]
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise road_files.unreadable(path, "OSM data", error) from error
    amenities = []
    for (kind, number), (nodes, tags) in found.items():
        if points := [positions[node] for node in sorted(nodes) if node in positions]:
            lon, lat = map(fmean, zip(*points, strict=True))
            amenities.append({"id": f"{kind}/{number}", "lon": lon, "lat": lat, "tags": tags})
    return amenities


def _scan_xml(stream: Stream) -> _Edits:
    """Look for what libosmium passes over: Overpass's errors, deletions and repeated ids."""
    edits, rest = _Edits(), b""
    previous: list[tuple[bytes, bytes]] = []
    for chunk in road_files.xml_chunks(stream):
        text = rest + chunk
        cut = max(text.rfind(b"<"), len(text) - _LONGEST_TAG, 0)
        text, rest = text[:cut], text[cut:]
        if remark := _REMARK.search(text):
            raise DataError(
                f"{stream.name} is incomplete, because Overpass broke off its reply "
                f"({remark[1].decode(errors='replace').strip()}). Run the query again with a "
                "larger timeout or maxsize, or on a smaller area."
            )
        if b"delete" in text:
            for kind, number in _ELEMENT.findall(b"".join(_DELETED.findall(text))):
                edits.deleted.add((kind.decode(), int(number)))
        if not edits.has_history:
            seen = previous[-1:] + _ELEMENT.findall(text)
            edits.has_history = len(set(seen)) < len(seen) or bool(_INVISIBLE.search(text))
            previous = seen
    return edits


@contextmanager
def _osmium_file(stream: Stream, is_pbf: bool) -> Iterator[OsmFile]:
    """Yield the file for libosmium, or an unpacked copy if it could not open the original.

    On Windows it opens paths in the ANSI code page, so it is given only ASCII ones. If even the
    temporary folder has another name, as it has under many user folders, it reads from memory.
    """
    kind, packing = "pbf" if is_pbf else "osm", stream.compression
    in_place = not packing if is_pbf else packing != "xz" and not road_files.is_utf16(stream)
    if in_place and stream.path and str(path := stream.path.absolute()).isascii():
        if is_pbf:
            road_files.check_pbf_size(stream.name, path)
        yield osmium.io.File(str(path), f"{kind}.{packing}".rstrip("."))
        return
    with reading(stream.name), TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, f"copy.{kind}")
        with copy.open("wb") as target:
            target.writelines(stream.chunks() if is_pbf else road_files.xml_chunks(stream))
        if is_pbf:
            road_files.check_pbf_size(stream.name, copy)
        if str(copy).isascii():
            yield osmium.io.File(str(copy), kind)
        else:
            yield osmium.io.FileBuffer(copy.read_bytes(), kind)


def _read_ways(file: OsmFile, edits: _Edits) -> tuple[dict[int, Way], Positions]:
    """Return the streets, and the positions written in them, as by Overpass's ``out geom``."""
    found: Any = osmium.FileProcessor(file, osmium.osm.WAY)
    if not edits.has_history:  # else a street's last version may have no class, or no tags at all
        found = found.with_filter(osmium.filter.TagFilter(*(("highway", c) for c in CLASS_KMH)))
    ways: dict[int, Way] = {}
    versions: dict[int, int] = {}
    positions: Positions = {}
    for way in found:
        if way.id in versions and not edits.has_history:
            edits.has_history = True
            return _read_ways(file, edits)
        if way.version < versions.get(way.id, 0) or ("way", way.id) in edits.deleted:
            continue
        versions[way.id] = way.version
        ways.pop(way.id, None)
        tags = dict(way.tags)
        if way.visible and len(way.nodes) > 1 and is_drivable(tags):
            nodes = list(way.nodes)
            kept = tuple(tags.get(tag, "") for tag in TAGS)
            ways[way.id] = Way([node.ref for node in nodes], direction(tags), kept)
            positions |= {n.ref: (n.lon, n.lat) for n in nodes if n.location.valid()}
    return dict(sorted(ways.items())), positions


def _read_restrictions(file: OsmFile, edits: _Edits) -> list[Relation]:
    """Return the last version of each turn restriction."""
    latest: dict[int, Relation] = {}
    versions: dict[int, int] = {}
    found: Any = osmium.FileProcessor(file, osmium.osm.RELATION)
    for each in found:
        if each.version >= versions.get(each.id, 0) and ("relation", each.id) not in edits.deleted:
            versions[each.id] = each.version
            latest.pop(each.id, None)
            if each.visible and is_restriction(each.tags):
                members = [(member.type, member.ref, member.role) for member in each.members]
                latest[each.id] = Relation(dict(each.tags), members)
    return list(latest.values())


def _latest_nodes(file: OsmFile, wanted: set[int]) -> tuple[Positions, set[int]]:
    """Return the `wanted` nodes' last positions, and those that are deleted or barriers."""
    versions: dict[int, int] = {}
    positions: Positions = {}
    gone: set[int] = set()
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    for node in nodes:
        if node.id in wanted and node.version >= versions.get(node.id, 0):
            versions[node.id] = node.version
            closed = not node.visible or is_blocked(dict(node.tags))
            (gone.add if closed else gone.discard)(node.id)
            if node.location.valid():
                positions[node.id] = node.lon, node.lat
    return positions, gone


def _indexed_nodes(file: OsmFile, wanted: set[int]) -> tuple[Positions, set[int]]:
    """Return the `wanted` nodes' positions, in whatever order they come, and the barriers."""
    index = osmium.index.create_map("flex_mem")
    indexer = osmium.NodeLocationsForWays(index)
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE).with_filter(indexer)
    barriers = nodes.with_filter(osmium.filter.KeyFilter("barrier"))
    blocked = {node.id for node in barriers if is_blocked(dict(node.tags))}
    osmium.apply(osmium.io.FileBuffer(b"w1\n", "opl"), indexer)  # the first way sorts the index
    positions = {}
    for node in wanted:
        with suppress(KeyError):
            if (location := index.get(node)).valid():
                positions[node] = location.lon, location.lat
    return positions, blocked
