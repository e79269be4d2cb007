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
    return sorted(
        zip(*network.arrays.ids[[network.arrays.tail, network.arrays.head]].tolist(), strict=True)
    )


def assert_sound(network):
    assert network.arrays.ids.dtype == np.int64 or network.arrays.ids.dtype.kind == "U"
    for name, dtype in (ARRAYS | {"ids": network.arrays.ids.dtype}).items():
        array = getattr(network.arrays, name)
        assert (array.dtype, array.flags.c_contiguous, array.flags.writeable) == (dtype, True, True)
    assert (np.diff(network.arrays.tail) >= 0).all()
    assert (np.diff(network.arrays.shape_start) >= 2).all()
    assert (
        network.arrays.shape_xy[network.arrays.shape_start[:-1]]
        == network.arrays.xy[network.arrays.tail]
    ).all()
    assert (
        network.arrays.shape_xy[network.arrays.shape_start[1:] - 1]
        == network.arrays.xy[network.arrays.head]
    ).all()
    assert list(network.arrays.tags) == ["highway", "name", "maxspeed", "oneway"]
    assert network.arrays.tags.index.equals(pd.RangeIndex(len(network.arrays.tail)))
    assert network.arrays.tags.notna().all(axis=None)
    graph = nx.DiGraph(arcs(network))
    assert len(graph) == len(network.arrays.ids)
    assert nx.is_strongly_connected(graph)
    assert network.arrays.area.is_valid
    assert shapely.dwithin(network.arrays.area, shapely.points(network.arrays.xy), 1).all()


def assert_same_roads(a, b):
    for name in ("ids", *ARRAYS):
        np.testing.assert_array_equal(getattr(a.arrays, name), getattr(b.arrays, name), strict=True)
    pd.testing.assert_frame_equal(a.arrays.tags, b.arrays.tags)
    assert (a.crs, a.arrays.fingerprint) == (b.crs, b.arrays.fingerprint)
    np.testing.assert_array_equal(a.arrays.free_flow_s, b.arrays.free_flow_s)


def seconds(network):
    """The free-flow seconds of each edge, by the ids of its nodes."""
    ends = zip(
        *network.arrays.ids[[network.arrays.tail, network.arrays.head]].tolist(), strict=True
    )
    return dict(zip(ends, network.arrays.free_flow_s.tolist(), strict=True))
