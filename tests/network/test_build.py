import copy
import itertools
import math
import random

import networkx as nx
import numpy as np
import pyproj
import pytest
import shapely

from geocvr import DataError, GeocvrWarning, SettingsError, load_network
from tests.network.contract import UTM, arcs, assert_same_roads, assert_sound, graph_of

CORNER = {1: (0, 0), 2: (300, 0), 3: (300, 400)}
RING = [(1, 2), (2, 3), (3, 1)]


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph, nx.DiGraph, nx.MultiDiGraph])
def test_a_plain_projected_graph_keeps_its_coordinates_and_directions(kind):
    network = load_network(graph_of(CORNER, RING, kind))
    assert_sound(network)
    assert network.crs == UTM
    assert network.arrays.xy[network.rows_of([1, 2, 3])].tolist() == [[0, 0], [300, 0], [300, 400]]
    assert network.distance(1, 2) == 300
    assert network.distance(2, 1) == (900 if kind().is_directed() else 300)
    assert (network.arrays.tags["oneway"] == kind().is_directed()).all()


@pytest.mark.parametrize("step", [1, -1])
def test_geometry_is_measured_and_runs_from_the_tail(step):
    bent = shapely.LineString([(0, 0.01), (0, 400), (300, 400), (300.01, 0)][::step])
    network = load_network(
        graph_of({1: (0, 0), 2: (300, 0)}, [(1, 2, {"geometry": bent, "length": 7})])
    )
    assert_sound(network)
    assert network.arrays.length.tolist() == [1100, 1100]
    assert network.arrays.shape_xy[:4].tolist() == [[0, 0], [0, 400], [300, 400], [300, 0]]


def test_geometry_that_stops_short_is_joined_to_its_nodes():
    short = shapely.MultiLineString([[(150, 40), (30, 40)], [(150, 40), (270, 40)]])
    network = load_network(graph_of({1: (0, 0), 2: (300, 0)}, [(1, 2, {"geometry": short})]))
    assert network.arrays.length.tolist() == [340, 340]


def test_an_edge_with_no_geometry_keeps_its_length_or_else_is_the_chord():
    edges = [(1, 2, {"length": 350}), (2, 3, {"length": math.nan, "geometry": math.nan})]
    network = load_network(graph_of(CORNER, edges))
    assert (network.distance(1, 2), network.distance(2, 3)) == (350, 400)


def test_loops_parallel_and_zero_length_edges_stay():
    loop = shapely.LineString([(0, 0), (30, 0), (30, 40), (0, 0)])
    edges = [(1, 2), (1, 2, {"length": 900}), (2, 3), (1, 1, {"geometry": loop})]
    network = load_network(graph_of({1: (0, 0), 2: (300, 0), 3: (300, 0)}, edges))
    assert_sound(network)
    assert sorted(network.arrays.length) == [0, 0, 120, 300, 300, 900, 900]
    assert network.distance(1, 3) == 300


def test_only_the_strongly_connected_part_is_kept_and_a_large_loss_is_told():
    graph = graph_of(CORNER | {4: (900, 0)}, [*RING, (2, 4)], nx.DiGraph)
    with pytest.warns(GeocvrWarning, match=r"Dropped 25.0% .* \(1 of 4\)"):
        network = load_network(graph)
    assert sorted(network.arrays.ids) == [1, 2, 3]
    assert not network.arrays.area.intersects(shapely.Point(900, 0))
    assert sorted(load_network(graph, one_way=False).arrays.ids) == [1, 2, 3, 4]


def test_one_way_false_adds_only_the_missing_directions():
    graph = graph_of(CORNER, [*RING, (2, 1)], nx.DiGraph)
    one_way = load_network(graph)
    both = load_network(graph, one_way=False)
    assert_sound(both)
    assert arcs(both) == list(itertools.permutations([1, 2, 3], 2))
    assert not both.arrays.tags["oneway"].any()
    assert_same_roads(load_network(one_way, one_way=False), both)
    assert load_network(one_way) is one_way
    assert len(one_way.arrays.tail) == 4


@pytest.mark.filterwarnings("ignore:Dropped")
def test_the_order_of_the_input_does_not_matter():
    def shuffled(seed):
        dice = random.Random(seed)
        spots = {n: (100 * (n % 3), 0) for n in range(6)} | {
            n: (100 * n, 500) for n in range(6, 12)
        }
        edges = [(n, n + 1, {"name": dice.sample("abc", 3)}) for n in range(11) if n != 5]
        edges += [(0, 1, {"name": name}) for name in "xyz"]
        edges += [(0, 1, {"geometry": f"LINESTRING (0 0, 50 {y}, 100 0)"}) for y in (-9, 9)]
        edges += [(1, 2, {"highway": dice.sample(["residential", "primary", "path"], 3)})]
        nodes = dict(dice.sample(list(spots.items()), len(spots)))
        return load_network(graph_of(nodes, dice.sample(edges, len(edges))))

    first = shuffled(0)
    assert sorted(first.arrays.ids) == list(range(6))
    assert set(first.arrays.tags["name"]) == {"a; b; c", "x", "y", "z", ""}
    assert set(first.arrays.tags["highway"]) == {"primary", ""}
    for seed in range(1, 8):
        assert_same_roads(first, shuffled(seed))


def test_consecutive_nodes_of_a_square_grid_are_neighbours():
    grid = nx.grid_2d_graph(16, 16)
    network = load_network(graph_of({n: (100 * n[0], 100 * n[1]) for n in grid}, grid.edges))
    assert (np.abs(np.diff(network.arrays.xy, axis=0)).sum(axis=1) == 100).all()
    assert network.distance("(0, 0)", "(15, 15)") == 3000


@pytest.mark.parametrize("ids", [("a", "路口"), (1, "b"), (2**63, 1), ("1", "2")])
def test_ids_that_are_not_int64_become_text(ids):
    network = load_network(graph_of(dict(zip(ids, [(0, 0), (9, 0)], strict=True)), [ids]))
    assert_sound(network)
    assert network.distance(*map(str, ids)) == 9


@pytest.mark.parametrize(
    ("crs", "lon", "lat", "plane"),
    [
        ("EPSG:4326", -74, 40.7, "EPSG:32618"),
        ("EPSG:2263", -74, 40.7, "EPSG:32618"),  # feet
        ("EPSG:3857", -74, 40.7, "EPSG:32618"),
        ("EPSG:3857", 103.8, 1.3, "EPSG:32648"),
        ("EPSG:3395", 10.7, 59.9, "EPSG:32632"),  # Mercator on the ellipsoid
        ("EPSG:27700", -0.1, 51.5, "EPSG:27700"),
        ("EPSG:4326", 179.995, -16.8, "EPSG:32760"),
    ],
)
def test_a_metre_is_a_metre_in_any_crs(crs, lon, lat, plane):
    end = pyproj.Geod(ellps="WGS84").fwd(lon, lat, 60, 1000)[:2]
    project = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    network = load_network(graph_of({1: project(lon, lat), 2: project(*end)}, [(1, 2)], crs=crs))
    assert network.crs == plane
    assert network.distance(1, 2) == pytest.approx(1000, abs=1.5)
    assert network.nodes.loc[1, ["lon", "lat"]].tolist() == pytest.approx([lon, lat], abs=1e-6)


def test_a_straight_street_has_an_area_around_it():
    network = load_network(graph_of({1: (0, 0), 2: (1000, 0)}, [(1, 2)]))
    assert network.arrays.area.bounds == pytest.approx((-100, -100, 1100, 100))


def test_the_callers_graph_is_unchanged():
    edge = {"geometry": shapely.LineString([(114.01, 22), (114, 22)]), "name": ["b", "a"]}
    graph = graph_of({1: (114, 22), 2: (114.01, 22)}, [(1, 2, edge)], nx.DiGraph, "EPSG:4326")
    before = copy.deepcopy(graph)
    load_network(graph, one_way=False)
    assert nx.utils.graphs_equal(graph, before)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (graph_of(CORNER, RING, crs=None), "No crs is set"),
        (graph_of(CORNER, RING, crs="flat"), "Give an EPSG code"),
        (graph_of(CORNER, RING, crs="EPSG:4326"), "not lon and lat"),
        (graph_of({1: (1e9, 1e9), 2: (1e9, 2e9)}, [(1, 2)]), "off the Earth"),
        (graph_of(CORNER, [*RING, (3, 4)]), "no finite x and y, such as 4"),
        (graph_of(CORNER | {2: (math.nan, 0)}, RING), "no finite x and y, such as 2"),
        (graph_of(CORNER | {2: ("east", 0)}, RING), "Every x .* one number"),
        (graph_of(CORNER, [(1, 2, {"length": -1})]), "from 1 to 2 .* length of -1"),
        (graph_of(CORNER, [(1, 2, {"length": math.inf})]), "length of inf"),
        (graph_of(CORNER, [(1, 2, {"geometry": "a curve"})]), "not a WKT line"),
        (graph_of(CORNER, [*RING, (1, 2, {"geometry": "LINESTRING (0 0, 0 9e5)"})]), "same crs"),
        (graph_of({1: (0, 0), "1": (9, 9)}, [(1, "1")]), "the same once written as text"),
        (graph_of({}, []), "No two nodes"),
        (graph_of(CORNER, [(1, 1)]), "No two nodes"),
        (graph_of(CORNER, RING[:2], nx.DiGraph), "one_way=False"),
    ],
)
def test_a_bad_graph_is_refused_with_its_cause(graph, message):
    with pytest.raises(DataError, match=message):
        load_network(graph)


def test_one_way_must_be_true_or_false():
    with pytest.raises(SettingsError, match="one_way must be True or False"):
        load_network("demo", one_way="no")
