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
    return sorted(zip(*network.ids[[network.tail, network.head]].tolist(), strict=True))


def assert_sound(network):
    assert network.ids.dtype == np.int64 or network.ids.dtype.kind == "U"
    for name, dtype in (ARRAYS | {"ids": network.ids.dtype}).items():
        array = getattr(network, name)
        assert (array.dtype, array.flags.c_contiguous, array.flags.writeable) == (dtype, True, True)
    assert (np.diff(network.tail) >= 0).all()
    assert (np.diff(network.shape_start) >= 2).all()
    assert (network.shape_xy[network.shape_start[:-1]] == network.xy[network.tail]).all()
    assert (network.shape_xy[network.shape_start[1:] - 1] == network.xy[network.head]).all()
    assert list(network.tags) == ["highway", "name", "maxspeed", "oneway"]
    assert network.tags.index.equals(pd.RangeIndex(len(network.tail)))
    assert network.tags.notna().all(axis=None)
    graph = nx.DiGraph(arcs(network))
    assert len(graph) == len(network.ids)
    assert nx.is_strongly_connected(graph)
    assert network.area.is_valid
    assert shapely.dwithin(network.area, shapely.points(network.xy), 1).all()


def assert_same_roads(a, b):
    for name in ("ids", *ARRAYS):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), strict=True)
    pd.testing.assert_frame_equal(a.tags, b.tags)
    assert (a.crs, a.fingerprint) == (b.crs, b.fingerprint)
