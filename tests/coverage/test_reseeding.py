"""Re-seeding, against sums over every node."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import geocvr
from geocvr.coverage import reseeding
from geocvr.coverage.demand_points import demand_for_fleet, demand_points
from geocvr.coverage.reseeding import Candidates, reseed
from tests import towns

RADIUS = 600


def cost(demand, nodes):
    xy = demand.network.arrays.xy
    return demand.shares.origin @ np.minimum(cdist(xy, xy[nodes]).min(axis=1), RADIUS) ** 2


def reseeded(demand, nodes, spare=(), movable=(), **more):
    network, rows = demand.network, np.arange(len(nodes))
    fleet = Candidates(nodes, nodes, np.isin(rows, spare), np.isin(rows, movable))
    points = demand_points(demand, RADIUS, 10_000)  # so many that each node is one
    return reseed(network, network.router(), points, RADIUS, fleet, **more)


def random_case(seed, count):
    network, rng = towns.random_town(seed), np.random.default_rng(seed)
    weights = dict(zip(network.arrays.ids, 0.2 + rng.random(144), strict=True))
    return towns.demand(network, weights), rng.choice(len(network.arrays.ids), count, replace=False)


@pytest.mark.parametrize("seed", range(5))
def test_a_spare_vehicle_takes_the_node_with_the_best_gain_net_of_its_drive(seed):
    demand, nodes = random_case(seed, 8)
    before, every = cost(demand, nodes[1:]), np.arange(len(demand.shares.origin))
    gains = np.array([before - cost(demand, [*nodes[1:], node]) for node in every])
    saved = len(nodes) * gains / (2 * np.sqrt(before))
    drives = demand.network.router().costs(nodes[:1], every)[0]
    best = np.argmax(saved - reseeding.SPARE_PRICE * drives)
    assert reseeded(demand, nodes, spare=[0]).tolist() == [best, *nodes[1:]]


@pytest.mark.parametrize("seed", range(5))
def test_giving_up_cells_lowers_the_cost_and_comes_to_an_end(seed):
    demand, _ = random_case(seed, 0)
    fleets = [np.arange(15)]  # neighbours in one corner
    for _ in range(15):
        fleets.append(reseeded(demand, fleets[-1], movable=range(15)))
    assert (fleets[-1] == fleets[-2]).all()
    costs = list(dict.fromkeys(cost(demand, nodes) for nodes in fleets))
    assert (np.diff(costs) < 0).all()
    assert costs[-1] < 0.5 * costs[0]


@pytest.mark.parametrize(("count", "most"), [(30, 1), (144, 1), (145, 2), (400, 3)])
def test_a_heap_is_shared_out_as_thinly_as_the_nodes_allow(count, most):
    demand, _ = random_case(0, 0)
    assert np.bincount(reseeded(demand, np.full(count, 7))).max() == most


def test_vehicles_stay_in_their_regions():
    demand, _ = random_case(0, 0)
    region, nodes = np.arange(144) // 72, np.repeat([0, 143], [12, 2])
    found = reseeded(demand, nodes, region=region)
    assert (region[found] == region[nodes]).all()
    assert len(set(found)) == 14
    assert (region[reseeded(demand, nodes)] != region[nodes]).any()


def test_few_points_keep_the_total_and_the_centre_of_demand():
    demand = geocvr.Demand.default("demo")
    points = demand_points(demand, 1000, 10)
    assert len(points.share) < len(demand.shares.origin) / 2
    assert points.share.sum() == pytest.approx(1)
    centre = demand.shares.origin @ demand.network.arrays.xy
    assert points.share @ points.buckets.xy == pytest.approx(centre)


def test_only_a_demand_with_fewer_nodes_than_vehicles_is_spread():
    street = towns.line(60)
    demand = towns.demand(street, {10: 1, 40: 3})
    assert demand_for_fleet(demand, 2) is demand
    shares = demand_for_fleet(demand, 3).origins.sort_index()
    assert (shares > 0).sum() > 20
    assert [shares[:25].sum(), shares[25:].sum()] == pytest.approx([0.25, 0.75], abs=0.01)


@pytest.mark.parametrize("method", ["plane", "graph"])
def test_partition_sends_empty_cells_to_different_places_near_the_demand(method):
    street = towns.line(80)
    vehicles, demand = towns.lonlat(street, [0, 1, 2]), towns.demand(street, {60: 1, 75: 1})
    cells = geocvr.partition(street, vehicles, demand=demand, method=method)
    assert (cells["demand"] == 0).all()
    assert cells["target"].is_unique
    assert {60, 75} <= set(cells["target"])
