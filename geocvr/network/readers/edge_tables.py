"""Read roads from a table of edges and a table of nodes, as OSMnx, GMNS and FleetPy write them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import shapely

from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError
from geocvr._core.notes import note, warn
from geocvr.io.columns.trips.names import axis_in
from geocvr.network.osm.tags import FORWARD
from geocvr.network.projection import with_crs
from geocvr.network.readers.measures import Metadata, with_measures
from geocvr.network.readers.one_way import apply_directions, read_directions
from geocvr.network.readers.road_table import RoadTable
from geocvr.network.readers.roles import end_columns
from geocvr.network.roads import Lines, Roads, parse_ids


def read_tables(edges: RoadTable, nodes: RoadTable, crs: object, stated: Metadata) -> Roads:
    """Read edges that name their nodes. A row is one direction unless a column says otherwise."""
    edges = edges.drivable()
    ids, tail, head = _join(edges, nodes)
    xy, declared = _positions(nodes, has_crs=bool(crs or stated.crs or edges.crs))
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
        tags=pd.DataFrame(),
    )
    if edges.crs is not None and edges.crs != roads.crs:
        convert = pyproj.Transformer.from_crs(edges.crs, roads.crs, always_xy=True).transform
        moved = np.column_stack(convert(*roads.shapes.xy.T))
        roads = replace(roads, shapes=Lines(roads.shapes.start, moved))
    roads = with_measures(with_crs(roads, crs), edges, stated)
    if stop_only := nodes.text("stop_only").str.lower().isin(["true", "1"]).sum():
        warn(
            f"{stop_only:,} of the nodes of {nodes.name} are marked is_stop_only, but routes may "
            "pass through them here. Remove any that would make a short cut."
        )
    directions = read_directions(edges)
    nodes.resolver.report()
    return apply_directions(
        roads, edges, np.full(len(edges), FORWARD) if directions is None else directions
    )


def _join(edges: RoadTable, nodes: RoadTable) -> tuple[list[str], Ints, Ints]:
    """Return the nodes' ids, and the rows of each edge's two nodes."""
    pairs = end_columns(edges.resolver) or [edges.resolver.guess("source", "target")]
    if not pairs[0]:
        raise edges.lacks("the two nodes of each edge", "source", "target")
    named = [at for _, at in nodes.resolver.ranked("node")]
    choices: dict[int | None, pd.Series] = {at: nodes.text(at) for at in named}
    if not named:  # then the ids are wherever the edges' ends are found
        if not nodes.source.startswith("the file"):
            choices[None] = pd.Series(nodes.cells.index).astype(str)
        choices |= {
            at: nodes.text(at)
            for at in nodes.cells.columns[:20]
            if nodes.cells[at].dtype != "geometry"
        }
    ends = [pd.concat([edges.text(at) for at in pair.values()]) for pair in pairs]
    hits = {
        (n, at): each.isin(ids).sum() for n, each in enumerate(ends) for at, ids in choices.items()
    }
    pair, at = max(hits, key=hits.__getitem__, default=(0, None))
    if not len(nodes) or (not named and at is not None and hits[pair, at] < len(ends[pair])):
        raise nodes.lacks("the node ids", "node")
    label = (
        "the index"
        if at is None
        else nodes.resolver.table.label(nodes.resolver.use({"node": at})["node"])
    )
    if not named and at is not None:
        note(f"The ids of the nodes are those in {label}.")
    edges.resolver.use(pairs[pair])
    ids = pd.Index(choices[at])
    if len(wrong := ids[ids.duplicated() | (ids == "")]):
        problem = f"The id {wrong[0]!r} appears twice" if wrong[0] else "An id is blank"
        raise DataError(f"{problem} in {label}. Give each node one row and its own id.")
    rows = ids.get_indexer(pd.Index(ends[pair]))
    if (lost := rows < 0).any():
        raise DataError(
            f"{lost.reshape(2, -1).any(axis=0).sum():,} of the edges of {edges.name} name a node "
            f"that is not in {label}, such as {ends[pair][lost].iloc[0][:40]!r}. "
            "Add these nodes, or remove the edges."
        )
    return ids.tolist(), rows[: len(edges)], rows[len(edges) :]


def _positions(nodes: RoadTable, *, has_crs: bool) -> tuple[Floats, object]:
    """Return the nodes' coordinates, and their coordinate system if the table tells it."""
    if "node_geometry" not in nodes.plan:
        nodes = replace(nodes, plan=nodes.plan | nodes.resolver.guess("x", "y"))
    title = nodes.resolver.table.title
    degrees = {
        k: at for k in "xy" for _, at in nodes.resolver.ranked(k)[::-1] if axis_in(title(at))
    }
    if len(degrees) == 2 and not has_crs:  # beside lon and lat, x and y may be in any system
        nodes = replace(nodes, plan=nodes.plan | degrees)
    if nodes.plan.keys() >= {"x", "y"} and (nodes.crs is None or "x" in nodes.resolver.named):
        return np.column_stack([nodes.numbers(axis, signed=True) for axis in "xy"]), None
    points = nodes.shapes()
    if shapely.is_missing(points).all():
        raise nodes.lacks("the positions", "x", "y")
    if (shapely.get_dimensions(points) > 0).any():
        raise DataError(f"{nodes.name} holds lines or polygons. Give the nodes as points.")
    points = shapely.get_geometry(points, 0)
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)]), nodes.crs
