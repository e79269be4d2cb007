import itertools
import pickle

import networkx as nx
import numba
import numpy as np
import pytest
import shapely

import geocvr
from geocvr.network.routing import cost_table, hub_labels
from geocvr.network.routing.router import block_bound, lower_bound
from geocvr.network.shapes import points_on, route_lines, stretches
from tests import towns


@numba.njit
def bounds(graph, source, target):
    return block_bound(graph, graph.block[source], target), lower_bound(graph, source, target)


@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_routes_and_costs_are_those_of_networkx(seed, by_time):
    network = towns.random_town(seed)
    router, nodes = network.router(by_time=by_time), np.arange(len(network.arrays.ids))
    graph = towns.as_networkx(network, router.graph.cost)
    exact = nx.floyd_warshall_numpy(graph, nodelist=nodes.tolist(), weight="cost")
    np.testing.assert_allclose(router.costs(nodes, nodes), exact, rtol=1e-12)
    limit = np.median(exact) + 1e-6
    near = router.costs(nodes, nodes, limit)
    np.testing.assert_allclose(near, np.where(exact <= limit, exact, np.inf), rtol=1e-12)
    for source, target in itertools.product(nodes[::5].tolist(), nodes[::3].tolist()):
        route = router.route(source, target)
        assert router.graph.cost[route].sum() == pytest.approx(exact[source, target], rel=1e-12)
        assert [source, *network.arrays.head[route]] == [*network.arrays.tail[route], target]
        of_block, of_node = bounds(router.graph, source, target)
        assert 0 <= of_block <= of_node <= exact[source, target]
        rises = router.graph.landmarks[target] - router.graph.landmarks[source]
        assert of_node == max(rises.max() - 1, 0) * router.graph.unit


@pytest.mark.parametrize("rows", [144, 5, 0], ids=["all pairs", "a few rows", "under one row"])
def test_the_cost_table_gives_a_single_searchs_costs_to_the_last_bit(rows, monkeypatch):
    monkeypatch.setattr(cost_table, "MOST_COSTS", 144 * rows)
    network, rng = towns.random_town(4), np.random.default_rng(0)
    router = network.new_router(
        network.arrays.length * rng.choice([0, 1, 1, 9], len(network.arrays.length))
    )
    for _ in range(40):
        sources, targets = rng.integers(144, size=(2, 12))
        assert (router.costs(sources, targets) == router.costs(sources, targets, 1e12)).all()
    assert len(router._table.costs) == max(rows, 1)


@pytest.mark.parametrize("wrong", [-1, 11])
def test_the_router_refuses_a_position_outside_the_network(wrong):
    router = towns.line(11).router()
    for ends in ([0, wrong], [1]), ([1], [wrong, 0]):
        with pytest.raises(geocvr.DataError, match="from 0 to 10"):
            router.costs(*ends)


def test_distance_obeys_one_way_streets_and_takes_the_shorter_of_parallel_edges():
    nodes = {"a": (0, 0), "b": (300, 0), "c": (300, 400)}
    ring = [("a", "b", {"length": 900}), ("a", "b"), ("b", "c"), ("c", "a"), ("c", "c")]
    network = towns.town(nodes, one_way=ring)
    assert (network.distance("a", "b"), network.distance("b", "a")) == (300, 900)
    assert network.distance("c", "c") == 0


def test_edges_of_no_length_are_driven():
    network = towns.town({1: (0, 0), 2: (0, 0), 3: (100, 0)}, [(1, 2), (2, 3)])
    assert (network.distance(1, 2), network.distance(3, 1)) == (0, 100)


@pytest.mark.parametrize("wrong", [99, -1, "3", 2.5, None])
def test_an_unknown_node_is_named(wrong):
    with pytest.raises(geocvr.DataError, match="is not a node"):
        towns.line().distance(wrong, wrong)


def test_a_pickle_leaves_derived_tables_behind():
    network = towns.random_town(0)
    bare = pickle.dumps(network)
    distance = network.distance(0, 143)
    assert len(pickle.dumps(network)) == len(bare)
    assert pickle.loads(bare).distance(0, 143) == distance


def test_points_and_stretches_follow_the_shapes_as_shapely_does():
    network = towns.random_town(1)
    edges = np.arange(len(network.arrays.tail))
    lines = shapely.linestrings(
        network.arrays.shape_xy, indices=edges.repeat(np.diff(network.arrays.shape_start))
    )
    begin, end = np.sort(np.random.default_rng(0).random((2, len(edges))), axis=0)
    expected = shapely.line_interpolate_point(lines, begin, normalized=True)
    found = points_on(network, edges, begin)
    np.testing.assert_allclose(found, shapely.get_coordinates(expected), rtol=0, atol=1e-6)
    parts = stretches(network, edges, begin, end)
    np.testing.assert_allclose(
        shapely.length(parts), (end - begin) * network.arrays.length, atol=1e-6
    )


def test_route_lines_are_whole_and_empty_for_no_route():
    network = towns.random_town(1)
    starts = np.array([0, 7, 9])
    routes = network.router().packed_routes(starts, np.array([100, 7, 30]))
    lines = shapely.transform(route_lines(network, routes, np.zeros(3)), network.projection.to_xy)
    assert list(shapely.is_empty(lines)) == [False, True, False]
    assert list(shapely.length(lines)) == pytest.approx(routes.totals(network.arrays.length))


def test_routes_stay_shortest_where_almost_all_of_them_tie():
    rng, side = np.random.default_rng(0), 30
    nodes = {n: 100.1 * np.array(divmod(n, side)) + rng.normal(0, 1e-6, 2) for n in range(side**2)}
    streets = [(n, n + 1) for n in nodes if (n + 1) % side] + [(n - side, n) for n in nodes][side:]
    network = towns.town(nodes, streets)
    router, ends = network.router(), rng.choice(side**2, (2, 200))
    found = [network.arrays.length[route].sum() for route in router.routes(*ends)]
    np.testing.assert_allclose(found, router.costs(*ends).diagonal(), rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_hub_labels_agree_with_the_search_and_networkx(seed, monkeypatch):
    network = towns.random_town(seed, side=15)
    rng = np.random.default_rng(seed)
    cost = network.arrays.length * rng.choice([0, 1, 1, 1, 30], len(network.arrays.length))
    labelled = network.new_router(cost)
    monkeypatch.setattr(hub_labels, "MOST_ENTRIES", 0)
    searched = network.new_router(cost)
    assert len(labelled.graph.labels.first) > 0 == len(searched.graph.labels.first)
    wanted = nx.floyd_warshall_numpy(towns.as_networkx(network, cost), range(225), "cost")
    sources, targets = rng.integers(225, size=(2, 3000))
    for router in (labelled, searched):
        routes = router.routes(sources, targets)
        assert [cost[route].sum() for route in routes] == pytest.approx(wanted[sources, targets])
        for source, target, route in zip(sources, targets, routes, strict=True):
            assert [source, *network.arrays.head[route]] == [*network.arrays.tail[route], target]


@pytest.mark.parametrize(("most", "labelled"), [(11, True), (10, False)])
def test_a_network_with_too_many_nodes_is_searched_without_hub_labels(most, labelled, monkeypatch):
    monkeypatch.setattr("geocvr.network.model.MOST_NODES", most)
    network = towns.line(11, 100)
    router = network.router()
    assert (len(router.graph.labels.first) > 0) == labelled
    assert network.arrays.length[router.route(*network.rows_of([2, 9]))].sum() == pytest.approx(700)
