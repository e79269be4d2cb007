"""What holds for every network, and small graphs to load."""

import networkx as nx
import numpy as np
import pandas as pd
import shapely

UTM = "EPSG:32650"
ARRAYS = {
    "xy": "f8",
    "tail": "i4",
    "head": "i4",
    "length": "f8",
    "shape_start": "i8",
    "shape_xy": "f8",
}


def graph_of(nodes, edges, kind=nx.MultiGraph, crs=UTM):
    graph = kind(crs=crs)
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in nodes.items())
    graph.add_edges_from(edges)
    return graph


def arcs(network):
    return sorted(zip(*network._ids[[network._tail, network._head]].tolist(), strict=True))


def assert_sound(network):
    assert network._ids.dtype == np.int64 or network._ids.dtype.kind == "U"
    for name, dtype in (ARRAYS | {"ids": network._ids.dtype}).items():
        array = getattr(network, f"_{name}")
        assert (array.dtype, array.flags.c_contiguous, array.flags.writeable) == (dtype, True, True)
    assert (np.diff(network._tail) >= 0).all()
    assert (np.diff(network._shape_start) >= 2).all()
    assert (network._shape_xy[network._shape_start[:-1]] == network._xy[network._tail]).all()
    assert (network._shape_xy[network._shape_start[1:] - 1] == network._xy[network._head]).all()
    assert list(network._tags) == ["highway", "name", "maxspeed", "oneway"]
    assert network._tags.index.equals(pd.RangeIndex(len(network._tail)))
    assert network._tags.notna().all(axis=None)
    graph = nx.DiGraph(arcs(network))
    assert len(graph) == len(network._ids)
    assert nx.is_strongly_connected(graph)
    assert network._area.is_valid
    assert shapely.dwithin(network._area, shapely.points(network._xy), 1).all()


def assert_same_roads(a, b):
    for name in ("ids", *ARRAYS):
        np.testing.assert_array_equal(getattr(a, f"_{name}"), getattr(b, f"_{name}"), strict=True)
    pd.testing.assert_frame_equal(a._tags, b._tags)
    assert (a.crs, a._fingerprint) == (b.crs, b._fingerprint)
    np.testing.assert_array_equal(a._free_flow_s, b._free_flow_s)


def seconds(network):
    """The free-flow seconds of each edge, by the ids of its nodes."""
    ends = zip(*network._ids[[network._tail, network._head]].tolist(), strict=True)
    return dict(zip(ends, network._free_flow_s.tolist(), strict=True))
