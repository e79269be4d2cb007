"""A small invented town for tests: a 5 × 5 grid near (114, 22.5), and one long road east of it."""

from functools import cache

import geopandas as gpd
import networkx as nx
import shapely

import geocvr

STEP = 0.002  # some 200 m
FAR_END = 99


def at(column, row):
    """The lon, lat of a grid position. The node there has the id 10 × row + column."""
    return 114 + STEP * column, 22.5 + STEP * row


@cache
def town():
    graph = nx.MultiDiGraph(crs="EPSG:4326")
    places = {10 * row + column: at(column, row) for column, row in nx.grid_2d_graph(5, 5)}
    for node, (lon, lat) in (places | {FAR_END: at(24, 0)}).items():
        graph.add_node(node, x=lon, y=lat)
    streets = [(10 * a[1] + a[0], 10 * b[1] + b[0]) for a, b in nx.grid_2d_graph(5, 5).edges]
    for u, v in [*streets, (4, FAR_END)]:
        graph.add_edges_from([(u, v), (v, u)])
    return geocvr.load_network(graph)


def block(west, south, east, north):
    """A rectangle around the grid positions from (west, south) to (east, north)."""
    return shapely.box(*at(west - 0.4, south - 0.4), *at(east + 0.4, north + 0.4))


def zone_frame(**columns):
    """Three zones, which hold the nodes 0 and 1, the node 44, and no node."""
    shapes = [block(0, 0, 1, 0), block(4, 4, 4, 4), block(9, 9, 9, 9)]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=4326)
