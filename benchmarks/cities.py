"""The benchmarks' cities. docs/performance.md lists the files that the data folder holds."""

from pathlib import Path

import networkx as nx
import numpy as np

import geocvr


def shenzhen(data: Path, *, one_way: bool = True) -> geocvr.Demand:
    """Return the demand of the Shenzhen benchmark, which holds its network."""
    folder = data / "shenzhen"
    network = geocvr.load_network(folder / "futian-luohu.graphml", one_way=one_way)
    zones = folder / "od-zones.geojson"
    return geocvr.Demand.from_trips(network, folder / "od-counts.csv", zones=zones, paired=False)


def manhattan(data: Path) -> geocvr.Demand:
    """Return the demand of the yellow cabs' trips on Manhattan."""
    folder = data / "manhattan"
    return geocvr.Demand.from_trips(folder / "manhattan-2019.graphml", folder / "yellow-2016.csv")


def chengdu(data: Path) -> geocvr.Demand:
    """Return the estimated demand of the Chengdu extract."""
    return geocvr.Demand.default(data / "chengdu" / "chengdu.osm.pbf")


def metropolis(side: int = 548) -> nx.MultiDiGraph:
    """Return a crooked two-way grid of 100 m blocks, with 300,304 nodes."""
    node = np.arange(side**2).reshape(side, side)
    xy = 100 * (
        np.dstack(divmod(node, side)) + np.random.default_rng(0).uniform(-0.3, 0.3, (side, side, 2))
    )
    graph = nx.MultiDiGraph(crs="EPSG:32650")
    points = (xy.reshape(-1, 2) + np.array([470_000, 2_490_000])).tolist()
    graph.add_nodes_from((n, {"x": x, "y": y}) for n, (x, y) in enumerate(points))
    for a, b in ((node[1:], node[:-1]), (node[:, 1:], node[:, :-1])):
        for tail, head in ((a, b), (b, a)):
            graph.add_edges_from(zip(tail.ravel().tolist(), head.ravel().tolist(), strict=True))
    return graph
