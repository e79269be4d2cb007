"""Read roads from OSMnx and NetworkX graphs."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from geocvr._core import checks
from geocvr._core.arrays import Floats, Ids
from geocvr._core.errors import DataError
from geocvr._core.notes import warn
from geocvr._core.units import SIZES
from geocvr.io.columns.hints import Hints
from geocvr.io.columns.names import Kind, bare
from geocvr.io.columns.resolver import Resolver
from geocvr.io.formats.table import FrameTable
from geocvr.network.osm.tags import tag_text
from geocvr.network.projection import with_crs
from geocvr.network.readers.roles import EDGES
from geocvr.network.roads import OSM_CREDIT, TAGS, Lines, Roads

if TYPE_CHECKING:
    import networkx as nx


_USUAL = {"length": "length", "speed": "speed_kph", "travel_time": "travel_time"}
GRAPH = Kind(
    "roads",
    "load_network",
    {role: EDGES.roles[role]._replace(names=[bare(name)]) for role, name in _USUAL.items()},
)
"""A graph's attributes have OSMnx's names, unless the user says otherwise."""


def read_graph(graph: nx.Graph, crs: object = None, hints: Hints | None = None) -> Roads:
    """Read a graph whose nodes have ``x`` and ``y`` in its ``crs``, without changing it."""
    row = {node: index for index, node in enumerate(graph)}
    tail, head, edges = [], [], []
    parallel = graph.is_multigraph()
    for u, neighbours in graph.adjacency():  # lists an undirected edge from both of its ends
        for v, found in neighbours.items():
            for data in found.values() if parallel else (found,):
                tail.append(row[u])
                head.append(row[v])
                edges.append(data)
    roads = attribute_roads(
        name=str(graph.name or "the graph"),
        source="a graph in memory",
        crs=graph.graph.get("crs"),
        nodes=dict(graph.nodes(data=True)),
        tail=tail,
        head=head,
        edges=edges,
        hints=hints or Hints(),
    )
    return with_graph_crs(roads, crs)


def attribute_roads(
    *,
    name: str,
    source: str,
    crs: object,
    nodes: Mapping[Any, Mapping[str, Any]],
    tail: list[int],
    head: list[int],
    edges: Sequence[Mapping[str, Any]],
    hints: Hints,
) -> Roads:
    """Read nodes and directed edges with OSMnx's attributes, each as a value or as its text."""
    for role in hints.columns.keys() | hints.units.keys():
        checks.choice("For a graph, a name in columns or units", role, _USUAL)
    x, y = (_numbers([node.get(axis) for node in nodes.values()], axis, name) for axis in "xy")
    if any("osmid" in edge for edge in edges):
        source = f"{source}, {OSM_CREDIT}"
    tags = {tag: [tag_text(tag, edge.get(tag)) for edge in edges] for tag in TAGS}
    examples = {str(key): value for edge in edges for key, value in edge.items()}
    resolver = Resolver(FrameTable(name, pd.DataFrame([examples])), GRAPH, hints)
    plan = resolver.use(resolver.surest(*_USUAL))
    key = {role: resolver.table.title(plan[role]) if role in plan else "" for role in _USUAL}
    size = dict.fromkeys(_USUAL, 1.0) | {
        k: SIZES.get(resolver.unit(k, at) or "", 1) for k, at in plan.items()
    }
    resolver.report(settled=["speed"] * ("travel_time" in plan))
    return Roads(
        name=name,
        source=source,
        crs=crs,
        ids=_ids(list(nodes), name),
        xy=np.column_stack([x, y]),
        tail=np.array(tail, np.int64),
        head=np.array(head, np.int64),
        length=_numbers([edge.get(key["length"]) for edge in edges], "length", name)
        * size["length"],
        shapes=_shapes([edge.get("geometry") for edge in edges], name),
        tags=pd.DataFrame(tags, dtype=str),
        seconds=_optional_numbers(edges, key["travel_time"], name) * size["travel_time"],
        kmh=_optional_numbers(edges, key["speed"], name) * size["speed"],
    )


def with_graph_crs(roads: Roads, crs: object) -> Roads:
    """Apply the user's `crs` to a graph's roads. Without one, the graph must state its own."""
    if crs is not None:
        return with_crs(roads, crs)
    if roads.crs is None:
        raise DataError(
            f"No crs is set on {roads.name}, so its x and y could mean anything. Set "
            "graph.graph['crs'] or pass crs= (--road-crs): 'EPSG:4326' if they are lon and lat."
        )
    return roads


def _optional_numbers(edges: Sequence[Mapping[str, Any]], attribute: str, name: str) -> Floats:
    """Return an attribute that a graph can do without, so that a bad one is only a warning."""
    numbers, unread = np.full(len(edges), np.nan), []
    for index, edge in enumerate(edges):
        if (value := edge.get(attribute)) is not None:
            try:
                numbers[index] = float(value)
            except (TypeError, ValueError, OverflowError):
                unread += [value] if str(value) not in ("", "None", "<NA>") else []
    if unread:
        warn(
            f"The {attribute} of {len(unread):,} of the edges of {name} is not used, because it "
            f"is not one number, such as {unread[0]!r:.40}."
        )
    return numbers


def _ids(ids: Sequence[Hashable], name: str) -> Ids:
    if all(issubclass(kind, numbers.Integral) for kind in set(map(type, ids))):
        with suppress(OverflowError):
            return np.array(ids, np.int64)
    text = [str(node) for node in ids]
    if len(set(text)) < len(text):
        raise DataError(
            f"Some node ids of {name} are the same once written as text, like 1 and '1'. "
            "Relabel them with networkx.convert_node_labels_to_integers."
        )
    return np.array(text)


def _numbers(values: list[Any], attribute: str, name: str) -> Floats:
    """Return `values` as floats, with NaN for those that are absent."""
    try:
        return np.fromiter((np.nan if v is None or v == "" else float(v) for v in values), float)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"Every {attribute} in {name} must be one number ({error}).") from error


@np.errstate(invalid="ignore")  # coordinates that are not numbers are reported later
def _shapes(values: list[Any], name: str) -> Lines:
    lines = np.full(len(values), None)
    try:
        for index, value in enumerate(values):
            if isinstance(value, shapely.Geometry):
                lines[index] = value
            elif isinstance(value, str) and value not in ("", "nan", "None"):
                lines[index] = shapely.from_wkt(value)
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        raise DataError(
            f"The geometry of an edge of {name} is not a WKT line ({error}). Mend or remove it."
        ) from error
    return Lines.from_shapes(lines)
