"""Small networks in metres, with demand and trips given by node id."""

import networkx as nx
import numpy as np
import pandas as pd
import shapely

import geocvr
from geocvr.coverage.cells import IdleVehicles
from geocvr.demand.shares import Shares

CORNER = np.array([500_000.0, 2_490_000.0])


def town(nodes, streets=(), one_way=()):
    """`nodes` maps ids to metres from a corner; a street is (u, v) or (u, v, attributes)."""
    graph = nx.MultiDiGraph(crs="EPSG:32650")
    for node, xy in nodes.items():
        x, y = CORNER + xy
        graph.add_node(node, x=x, y=y)
    graph.add_edges_from(one_way)
    graph.add_edges_from(streets)
    graph.add_edges_from([(v, u, *rest) for u, v, *rest in streets])
    return geocvr.load_network(graph)


def line(count=11, step=100):
    """Nodes 0, 1, 2... from west to east."""
    return town({n: (n * step, 0) for n in range(count)}, [(n, n + 1) for n in range(count - 1)])


def grid(side=11, step=200):
    """Node ``row * side + column``."""
    nodes = {n: (n % side * step, n // side * step) for n in range(side**2)}
    east = [(n, n + 1) for n in nodes if (n + 1) % side]
    return town(nodes, east + [(n, n + side) for n in nodes if n + side in nodes])


def random_town(seed, side=12, step=200):
    """A crooked grid with bent, one-way and parallel streets, in which no two routes tie."""
    rng = np.random.default_rng(seed)
    cells = [(n % side, n // side) for n in range(side**2)]
    nodes = {n: step * (cell + rng.uniform(-0.3, 0.3, 2)) for n, cell in enumerate(cells)}
    streets, one_way = [], []
    for u, (column, row) in enumerate(cells):
        for v, wanted in ((u + 1, column < side - 1), (u + side, row < side - 1)):
            inner = 0 < column < side - 1 and 0 < row < side - 1
            for _ in range(wanted * rng.choice([1, 2], p=[0.95, 0.05])):
                bend = (nodes[u] + nodes[v]) / 2 + rng.normal(0, step / 6, 2)
                tags = {
                    "geometry": shapely.LineString(CORNER + np.array([nodes[u], bend, nodes[v]])),
                    "highway": rng.choice(["primary", "residential"]).item(),
                }
                (one_way if inner and rng.random() < 0.4 else streets).append((u, v, tags))
    return town(nodes, streets, one_way)


def as_networkx(network, cost=None):
    """Return the network by node row, with the cheapest of parallel edges as `cost`."""
    graph = nx.DiGraph()
    cost = network.arrays.length if cost is None else cost
    for edge in np.argsort(-cost):
        graph.add_edge(
            int(network.arrays.tail[edge]),
            int(network.arrays.head[edge]),
            cost=cost[edge],
            edge=edge,
        )
    return graph


def lonlat(network, nodes):
    return network.nodes.loc[list(nodes), ["lon", "lat"]].to_numpy()


def trips(network, rows):
    """Return a table of (time, origin, destination) by node id, or those and the passengers."""
    time, origin, destination, *party = zip(*rows, strict=True)
    columns = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    ends = np.hstack([lonlat(network, origin), lonlat(network, destination)])
    table = pd.DataFrame(ends, columns=columns).assign(time=np.array(time, float))
    return table.assign(passengers=party[0]) if party else table


def demand(network, weights=None):
    """Return a demand with these weights by node id, or an even one."""
    shares = np.ones(len(network.arrays.ids))
    if weights is not None:
        shares = pd.Series(weights).reindex(network.arrays.ids, fill_value=0).to_numpy(float)
    return geocvr.Demand(network, Shares("a test", shares / shares.sum(), shares / shares.sum()))


def idle_at(network, nodes):
    """Return vehicles that stand on these node ids."""
    rows = network.rows_of(np.array(nodes, network.arrays.ids.dtype))
    return IdleVehicles(np.arange(len(rows)), network.arrays.xy[rows], rows, rows)


def replay(network, starts, rows, **settings):
    """Simulate vehicles on the nodes `starts` at 10 m/s, for trips (time, origin, destination)."""
    defaults = {"policy": "do_nothing", "speed": 36, "start": 0, "end": 1000}
    return geocvr.simulate(
        network,
        fleet=lonlat(network, starts),
        trips=trips(network, rows),
        **{"demand": demand(network), **defaults, **settings},
    )
