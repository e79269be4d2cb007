import networkx as nx
import numpy as np
import pytest
import shapely

from geocvr.coverage import distance_cache
from geocvr.coverage.cells import IdleVehicles
from geocvr.coverage.graph import GraphCoverage
from tests import towns


def reaching(network, metres):
    return GraphCoverage(network, metres / np.sqrt(2))


def two_way_distances(network):
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(
        zip(network.arrays.tail, network.arrays.head, network.arrays.length, strict=True)
    )
    return nx.floyd_warshall_numpy(graph, nodelist=range(len(network.arrays.ids)))


def test_a_cell_worked_by_hand():
    network = towns.line(11, 100)
    demand = towns.demand(network, {0: 1, 3: 3, 7: 2, 10: 4})
    vehicles, coverage = towns.idle_at(network, [1, 8]), reaching(network, 250)
    cells = coverage.measure(vehicles, demand)
    assert cells.mass == pytest.approx([0.4, 0.6])
    assert cells.moment == pytest.approx([0.1 * 100**2 + 0.3 * 200**2, 0.2 * 100**2 + 0.4 * 200**2])
    assert list(network.arrays.ids[cells.target]) == [2, 9]
    spans = shapely.bounds(coverage.geometries(vehicles))[:, ::2] - towns.CORNER[0]
    np.testing.assert_allclose(spans, [[0, 350], [550, 1000]], atol=1e-3)


def test_neighbours_meet_midway_along_a_street():
    network = towns.line(6, 100)
    shapes = reaching(network, 900).geometries(towns.idle_at(network, [0, 3]))
    assert list(shapely.length(shapes)) == pytest.approx([150, 350])


@pytest.mark.parametrize("pool", [distance_cache.POOL_ENTRIES, 500], ids=["roomy", "evicting"])
@pytest.mark.parametrize("seed", range(3))
def test_a_changing_fleet_has_the_cells_and_centroids_of_networkx(seed, pool, monkeypatch):
    monkeypatch.setattr(distance_cache, "POOL_ENTRIES", pool)
    network, rng = towns.random_town(seed), np.random.default_rng(seed)
    nodes, reach = len(network.arrays.ids), 700
    distance, coverage = two_way_distances(network), reaching(network, reach)
    spots = rng.choice(nodes, 12, replace=False)
    for step in range(60):
        if step % 25 == 0:
            weights = rng.random(nodes) * (rng.random(nodes) < 0.8)
            demand = towns.demand(network, dict(zip(network.arrays.ids, weights, strict=True)))
        for mover in rng.choice(12, 3):
            spots[mover] = next(n for n in np.argsort(distance[spots[mover]]) if n not in spots)
        present = np.flatnonzero(rng.random(12) < 0.85)
        here = spots[present]
        vehicles = IdleVehicles(present, network.arrays.xy[here], here, here)
        cells, nearest = coverage.measure(vehicles, demand), distance[here].argmin(axis=0)
        owner = np.where(distance[here].min(axis=0) <= reach, nearest, -1)
        assert (coverage.owners(vehicles)[0] == owner).all()
        whole = coverage.whole_moments(vehicles, demand)
        for row, spot in enumerate(here):
            mine = demand.shares.origin * (owner == row)
            scores = np.where(owner == row, distance**2 @ mine, np.inf)
            assert cells.mass[row] == pytest.approx(mine.sum())
            assert cells.moment[row] == pytest.approx(scores[spot], rel=1e-6)
            assert whole[row] == pytest.approx(
                distance[spot] ** 2 @ (demand.shares.origin * (nearest == row))
            )
            if mine.any():
                assert scores[cells.target[row]] == pytest.approx(scores.min(), rel=1e-5)
    assert (coverage._table.used[2] > 0) == (pool == 500)  # times that the table was emptied


def test_the_coverage_cost_falls_for_a_fixed_fleet():
    network = towns.random_town(0)
    distance, coverage = two_way_distances(network), reaching(network, 600)
    demand, costs = towns.demand(network), []
    vehicles = towns.idle_at(network, [0, 1, 2, 12, 13, 26])
    for _ in range(15):
        costs.append(
            demand.shares.origin @ np.minimum(distance[vehicles.node].min(axis=0), 600) ** 2
        )
        target = coverage.measure(vehicles, demand).target
        vehicles = IdleVehicles(vehicles.vehicle, network.arrays.xy[target], target, target)
    assert (np.diff(costs) <= 1e-6).all()
    assert costs[-1] < 0.95 * costs[0]


def test_of_equal_centroids_the_current_target_is_kept_else_the_draw_chooses():
    network = towns.line(4, 100)
    demand, vehicle = towns.demand(network), towns.idle_at(network, [0])

    def chosen(target, draw):
        heading = vehicle._replace(target=network.rows_of([target]))
        return network.arrays.ids[reaching(network, 900).measure(heading, demand, draw).target[0]]

    assert [chosen(target, draw) for target in (1, 2) for draw in (0.1, 0.9)] == [1, 1, 2, 2]
    assert {chosen(0, 0.1), chosen(0, 0.9)} == {1, 2}


@pytest.mark.parametrize("count", [2, 3, 7])
def test_vehicles_on_one_node_share_its_cell_and_part(count):
    network = towns.grid()
    demand, coverage = towns.demand(network), reaching(network, 700)
    alone = towns.idle_at(network, [60, 0])
    mass, streets = coverage.measure(alone, demand).mass, coverage.geometries(alone)
    crowd = towns.idle_at(network, [60, 0] + [60] * (count - 1))
    cells, shapes = coverage.measure(crowd, demand), coverage.geometries(crowd)
    assert cells.mass.min() > 0
    assert (cells.mass.sum(), cells.mass[1]) == pytest.approx((mass.sum(), mass[1]))
    assert len(set(cells.target)) == count + 1
    assert shapely.length(shapes).sum() == pytest.approx(shapely.length(streets).sum())
    assert shapely.union_all(shapes).length == pytest.approx(shapely.length(shapes).sum())


def test_fans_follow_each_other_around_the_shared_node():
    network = towns.random_town(3)
    crowd = towns.idle_at(network, [66] * 5)
    owner, metres = reaching(network, 900).owners(crowd)
    around = np.flatnonzero((owner >= 0) & (metres > 0))
    east, north = (network.arrays.xy[around] - crowd.xy[0]).T
    in_turn = owner[around[np.argsort(np.arctan2(north, east))]]
    assert (np.diff(in_turn) >= 0).all()
    assert set(np.bincount(in_turn)) <= {len(around) // 5, len(around) // 5 + 1}


def test_more_vehicles_than_nodes_and_nodes_no_distance_apart():
    network = towns.town({1: (0, 0), 2: (0, 0), 3: (100, 0)}, [(1, 2), (2, 3)])
    vehicles, coverage = towns.idle_at(network, [1, 2, 2, 1, 2]), reaching(network, 500)
    cells = coverage.measure(vehicles, towns.demand(network))
    assert sorted(cells.mass) == pytest.approx([0, 0, 0, 1 / 3, 2 / 3])
    assert 3 in network.arrays.ids[cells.target]
    assert shapely.length(coverage.geometries(vehicles)).sum() == pytest.approx(100)


def test_owners_that_carry_over_equal_fresh_ones_where_vehicles_coincide_and_distances_tie():
    network, rng = towns.grid(9), np.random.default_rng(0)
    coverage, spots = reaching(network, 700), rng.integers(81, size=25)
    for _ in range(200):
        spots[rng.integers(25, size=2)] = rng.choice([*spots[:5], *rng.integers(81, size=5)], 2)
        present = np.flatnonzero(rng.random(25) < rng.choice([0.1, 0.95, 1]))
        vehicles = IdleVehicles(present, network.arrays.xy[spots[present]], *[spots[present]] * 2)
        np.testing.assert_array_equal(
            coverage.owners(vehicles), reaching(network, 700).owners(vehicles)
        )
