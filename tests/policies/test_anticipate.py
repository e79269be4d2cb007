"""`anticipate`: its value model, and what it does with it."""

import networkx as nx
import numpy as np
import pytest

import geocvr
from geocvr._core.caching import cached
from geocvr.policies import Anticipate
from geocvr.policies.anticipate import catchment, policy
from geocvr.policies.anticipate.catchment import BINS, LIMITS, find_catchments
from geocvr.policies.anticipate.policy import usual_price
from geocvr.policies.anticipate.value import (
    PARTS,
    count_vehicle,
    new_value_model,
    ring_demand,
    saving,
)
from tests import towns
from tests.policies.helpers import targets


def a_block_a_node(network, reach):
    nodes = len(network.arrays.ids)
    return find_catchments(network.router().graph, np.arange(nodes), np.ones(nodes), reach)


@pytest.mark.parametrize("room", [49, 6], ids=["all", "the nearest"])
def test_catchments_hold_the_drives_that_networkx_finds(room, monkeypatch, caplog):
    monkeypatch.setattr(catchment, "MOST_RINGS", room * 49)
    network = towns.random_town(1, side=7)
    table, graph = a_block_a_node(network, 700.0), towns.as_networkx(network)
    for node in graph:
        drives = nx.single_source_dijkstra_path_length(graph, node, 700, weight="cost")
        nearest = sorted(drives, key=drives.get)[:room]
        wanted = {to * BINS + abs(LIMITS - drives[to] / 700).argmin() for to in nearest}
        assert set(table.rings[table.first[node] : table.first[node + 1]]) == wanted
    assert ("6 nearest blocks" in caplog.text) == (room == 6)


def test_catchments_that_outgrow_their_cap_together_are_found_again(monkeypatch):
    def run():
        network = towns.random_town(1, side=7)
        demand, speeds = towns.demand(network), [30, 12, 30]
        settings = {"fleet": 8, "rates": [60] * 3, "speed": speeds, "policy": "anticipate"}
        result = geocvr.simulate(network, demand=demand, **settings)
        return result.requests, sum(map(len, cached(demand, "catchments", dict).values()))

    roomy, kept = run()
    monkeypatch.setattr(policy, "MOST_RINGS", 0)
    tight, fewer = run()
    assert tight.equals(roomy)
    assert (kept, fewer) == (3, 1)


def test_a_saving_is_the_discounted_cancellation_of_the_first_rider_left_without_a_vehicle():
    street, rng = towns.line(5, 5000), np.random.default_rng(0)
    table = a_block_a_node(street, 3000.0)
    demand = ring_demand(table, np.array([0, 0, 0.01, 0, 0]), 500, tolerance=300, penalty=1.5)
    for standing in (0, 1, 4):
        values = new_value_model(table, demand, np.full(standing, 2), np.ones(standing))
        needed_s = rng.exponential(100, (100_000, standing + 1)).sum(axis=1)
        assert saving.py_func(table, values, 2) == pytest.approx(
            450 * np.exp(-needed_s / 500).mean(), 0.01
        )
        assert saving.py_func(table, values, 1) == 0


def test_moving_a_vehicle_gives_the_values_of_a_fresh_count():
    network, rng = towns.random_town(2, side=7), np.random.default_rng(0)
    table = a_block_a_node(network, 900.0)
    demand = ring_demand(table, rng.random(len(table.site)) / 1000, 500, 300, 1.5)
    moved = new_value_model(table, demand, np.array([3, 20]), np.ones(2))
    count_vehicle(table, moved, 3, -PARTS)
    count_vehicle(table, moved, 30, PARTS // 2)
    fresh = new_value_model(table, demand, np.array([30, 20]), np.array([0.5, 1]))
    np.testing.assert_allclose(moved.ahead, fresh.ahead, rtol=1e-4)


def test_anticipate_drives_only_if_the_saving_pays_the_price():
    street = towns.line(100)
    assert targets(street, [10], {90: 1}, Anticipate(0.1)) == [90]
    assert targets(street, [10], {90: 1}, Anticipate(1000)) == [10]
    assert sorted(targets(street, [49, 51], {10: 1, 90: 1}, Anticipate(0.1))) == [10, 90]


def test_anticipate_waits_upstream_on_a_one_way_street():
    nodes = {n: (800 * np.cos(n * np.pi / 4), 800 * np.sin(n * np.pi / 4)) for n in range(8)}
    ring = towns.town(nodes, one_way=[(n, (n + 1) % 8) for n in range(8)])
    assert targets(ring, [5], {1: 1, 2: 1, 3: 1}, Anticipate(0.1)) == [1]  # the centroid is node 2


def test_anticipate_leaves_a_spot_to_vehicles_that_are_about_to_drop_off():
    street = towns.line(100)
    settings = {"policy": Anticipate(0.1), "demand": towns.demand(street, {10: 1, 90: 1})}
    for busy, other in ((10, 90), (90, 10)):
        rides = [(0, busy - 5, busy)] * 3
        result = towns.replay(street, [50, *[busy - 5] * 3], rides, **settings)
        assert result.vehicles(0)["target"][0] == other


def test_anticipate_beats_cvr_on_both_counts_and_its_price_trades_one_for_the_other():
    city = geocvr.load_network("demo")
    cvr, cheap, usual, dear = (
        geocvr.simulate(city, policy=policy, fleet=200, rates=[700, 700]).metrics
        for policy in ("cvr", Anticipate(5), Anticipate(), Anticipate(200))
    )
    assert usual["mean_system_time_s"] < 0.9 * cvr["mean_system_time_s"]
    assert dear["rebalancing_km"] < usual["rebalancing_km"] < cvr["rebalancing_km"]
    assert usual["rebalancing_km"] < cheap["rebalancing_km"]
    assert cheap["mean_system_time_s"] < dear["mean_system_time_s"]


def test_anticipate_keeps_a_stream_of_vehicles_coming_back_to_a_far_hot_spot():
    """Every ride goes 6 km out, so 60 of the 200 vehicles must always be on their way back."""
    street = towns.line(61)
    rides = [(t, 0, 60) for t in range(0, 5400, 10)]
    settings = {"policy": "anticipate", "demand": towns.demand(street, {0: 1}), "end": 5400}
    assert towns.replay(street, [0] * 200, rides, **settings).metrics["completion_rate"] > 0.95


def test_the_default_price_falls_in_a_large_city():
    def price(step):
        street = towns.line(3, step)
        demand = towns.demand(street, {0: 1, 2: 1})
        return usual_price(geocvr.Simulation(street, demand=demand, fleet=1, rates=1).state, None)

    assert [price(step) for step in (3000, 11_000)] == pytest.approx([29, 29 / 4], rel=1e-2)
