"""Read roads from GraphML, as any version of OSMnx or NetworkX saves it.

The file is read as a stream, and only the attributes that matter are kept. NetworkX's reader
holds the whole document and a graph of it, which for a metropolis is many gigabytes.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from geocvr._core.errors import DataError
from geocvr.io.columns.hints import Hints
from geocvr.io.columns.names import has_word
from geocvr.io.formats.road_files import open_road_file, unreadable, xml_chunks
from geocvr.network.readers.graphs import GRAPH, attribute_roads, with_graph_crs
from geocvr.network.roads import TAGS, Roads, parse_ids

_WANTED = {"crs", "x", "y", "length", "geometry", "osmid", "travel_time", "speed_kph", *TAGS}
_MEASURES = "|".join(role.like for role in GRAPH.roles.values())
_FEED_BYTES = 2**14  # so that few elements are alive at once
_Attributes = dict[str, str]


@dataclass
class _Document:
    graph: _Attributes = field(default_factory=dict)
    directed: bool = False
    nodes: dict[str, _Attributes] = field(default_factory=dict)
    edges: list[tuple[str, str, str | None, _Attributes]] = field(default_factory=list)


def read_graphml(path: Path, crs: object, hints: Hints) -> Roads:
    """Read the first graph in a GraphML file, compressed or not."""
    try:
        document = _parse(xml_chunks(open_road_file(path)), {*_WANTED, *hints.columns.values()})
    except DataError:
        raise
    except (ParseError, ValueError, LookupError) as error:
        raise unreadable(path, "GraphML", error) from error
    row = {node: index for index, node in enumerate(document.nodes)}
    tail, head, edges = [], [], []
    for u, v, directed, attributes in document.edges:
        if u not in row or v not in row:
            raise DataError(
                f"{path} has an edge from {u!r} to {v!r}, but not both of these nodes. "
                "Add the node, or remove the edge."
            )
        one_way = u == v or (document.directed if directed is None else directed in ("true", "1"))
        for source, target in [(u, v)] if one_way else [(u, v), (v, u)]:
            tail.append(row[source])
            head.append(row[target])
            edges.append(attributes)
    roads = attribute_roads(
        name=path.name.partition(".")[0] or path.name,
        source=f"the file {path.name}",
        crs=document.graph.get("crs") or None,
        nodes=dict(zip(parse_ids(list(row)).tolist(), document.nodes.values(), strict=True)),
        tail=tail,
        head=head,
        edges=edges,
        hints=hints,
    )
    return with_graph_crs(roads, crs)


def _elements(chunks: Iterable[bytes]) -> Iterator[Element]:
    """Yield each element when it ends."""
    parser: Any = XMLPullParser()
    for chunk in chunks:
        for start in range(0, len(chunk), _FEED_BYTES):
            parser.feed(chunk[start : start + _FEED_BYTES])
            yield from (element for _, element in parser.read_events())
    parser.close()
    yield from (element for _, element in parser.read_events())


def _parse(chunks: Iterable[bytes], wanted: set[object]) -> _Document:
    document = _Document()
    names: dict[str | None, str] = {}
    defaults: dict[str, _Attributes] = {"graph": {}, "node": {}, "edge": {}}

    def attributes(element: Element, kind: str) -> _Attributes:
        found = dict(defaults[kind])
        for child in element:
            if name := names.get(child.get("key")):
                found[name] = (child.text or "").strip()
        return found

    for element in _elements(chunks):
        kind, own = element.tag.rpartition("}")[2], element.attrib
        if kind == "edge":
            ends = own["source"], own["target"]
            document.edges.append((*ends, own.get("directed"), attributes(element, kind)))
            element.clear()
        elif kind == "node":
            document.nodes.setdefault(own["id"], {}).update(attributes(element, kind))
            element.clear()
        elif kind == "key" and (
            own.get("attr.name") in wanted or has_word(own.get("attr.name", ""), _MEASURES)
        ):
            names[own["id"]] = own["attr.name"]
            if default := element.findtext("{*}default"):
                for owner in defaults.keys() if own.get("for", "all") == "all" else [own["for"]]:
                    defaults.setdefault(owner, {})[own["attr.name"]] = default.strip()
        elif kind == "graph":
            document.graph = attributes(element, kind)
            document.directed = own.get("edgedefault") == "directed"
            return document
    raise ValueError("it holds no graph")
