"""Coverage control spreads a fleet and comes to rest. Until one is stuck, it is the paper's."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree
from sklearn.cluster import KMeans

import geocvr
from geocvr.policies import CVR, CVRGraph, steering
from tests import towns
from tests.policies.helpers import targets

NO_REQUESTS = {"rates": 1e-9, "speed": 30}
BOTH = pytest.mark.parametrize("policy", ["cvr", "cvr_graph"])


@pytest.fixture(scope="module")
def city():
    return geocvr.load_network("demo")


def idle_paths(result):
    """Return the nodes that each vehicle of a run without requests passed through."""
    moves, network = result.record.moves, result.network
    return [
        [network.arrays.tail[edges[0]], *network.arrays.head[edges]]
        for edges in moves.groupby("vehicle")["edge"].agg(list)
    ]


@pytest.mark.parametrize("policy", [CVR(), CVRGraph()])
def test_vehicles_that_are_not_stuck_follow_the_centroids_of_their_cells(policy):
    street = towns.line(120, 50)
    demand = towns.demand(street, {node: 1.05**node for node in range(120)})
    fleet, followed = towns.lonlat(street, [10, 60]), []
    run = geocvr.Simulation(street, fleet=fleet, demand=demand, policy=policy, **NO_REQUESTS)
    for _ in range(15):
        state = run.state
        places = state.lonlat if policy.method == "plane" else towns.lonlat(street, state.nodes)
        cells = geocvr.partition(street, places, demand=demand, method=policy.method)
        followed.append(policy(state).tolist())
        assert followed[-1] == cells["target"].tolist()
        run.step()
    assert followed[-1][0] > followed[0][0] + 10


@BOTH
def test_200_vehicles_from_one_node_cover_the_city_and_stand_still(city, policy):
    fleet = towns.lonlat(city, [city.arrays.ids[0]] * 200)
    result = geocvr.simulate(city, policy=policy, fleet=fleet, hours=2, **NO_REQUESTS)
    shares, ends = result.demand.shares.origin, city.rows_of(result.vehicles(7000)["node"])
    centres = KMeans(200, random_state=0).fit(city.arrays.xy, sample_weight=shares).cluster_centers_
    ours, best = (
        shares @ KDTree(xy).query(city.arrays.xy)[0] ** 2 for xy in (city.arrays.xy[ends], centres)
    )
    assert ours < 1.3 * best
    assert len(set(ends)) == 200
    driven = result.timeline.set_index("time_s")["rebalancing_km"]
    assert driven[3600] == driven.iloc[-1] > 0


@BOTH
@pytest.mark.parametrize("seed", range(4))
def test_on_one_way_streets_a_fleet_comes_to_rest_and_none_shuttles(policy, seed):
    town = towns.random_town(seed, side=14)
    result = geocvr.simulate(town, policy=policy, fleet=40, seed=seed, **NO_REQUESTS)
    driven = result.timeline.set_index("time_s")["rebalancing_km"]
    assert driven[1800] == driven.iloc[-1] > 0
    for path in idle_paths(result):
        assert not any(path[i : i + 2] == path[i + 2 : i + 4] for i in range(len(path) - 3))


def test_a_vehicle_turns_round_for_a_centroid_that_moves_far_but_not_for_one_that_wavers():
    street = towns.line(60)
    live = geocvr.Dispatcher(street, policy="cvr_graph", demand=towns.demand(street), min_change=0)

    def target(time, *nodes):
        return live.update(time, street.nodes.loc[list(nodes)].reset_index(drop=True))["target"][0]

    assert [target(0, 8), target(30, 11), target(40, 12)] == [11, 12, 13]
    assert target(50, 13, 36) == 13  # it came from the west, and its centroid is now 12
    assert target(70, 13, 36, 14) in (6, 7)


@pytest.mark.parametrize(
    "policy",
    ["cvr", "cvr_graph", "cvr_alpha", "cvr_pi:threshold=0,reference=0", "cvr_hierarchical"],
)
def test_vehicles_that_drop_off_on_one_node_do_not_heap_up_there(policy):
    town = towns.grid(15, 150)
    near = {node: 1 for node in range(225) if node % 15 < 4 and node // 15 < 4}
    rides = [(20 * number, 16, 224) for number in range(90)]
    result = towns.replay(
        town, range(40), rides, policy=policy, demand=towns.demand(town, near), end=1800
    )
    fleet = result.vehicles(1790).query("state in ['active', 'holding']")
    assert len(fleet) > 10
    assert fleet["node"].value_counts().max() <= 8
    assert result.metrics["completion_rate"] > 0.9


@BOTH
def test_a_forecast_with_few_nodes_spreads_the_fleet_around_them(policy):
    town = towns.grid(21)
    demand = towns.demand(town, {110: 1, 330: 1})
    result = geocvr.simulate(town, policy=policy, demand=demand, fleet=30, **NO_REQUESTS)
    ends = result.vehicles(3500)["node"]
    assert ends.is_unique
    away = KDTree(town.arrays.xy[town.rows_of([110, 330])]).query(
        town.arrays.xy[town.rows_of(ends)]
    )[0]
    assert np.median(away) < 700


@BOTH
def test_a_spare_vehicle_drives_only_if_that_is_worth_it(policy):
    road, weights = towns.line(400), dict.fromkeys(range(10), 1)
    assert targets(road, [399], weights, policy)[0] < 10  # nobody else is near the demand
    assert targets(road, [2, 7, 399], weights, policy)[2] == 399
    assert targets(road, [2, 7, 60], weights, policy)[2] < 15
    assert sorted(targets(road, [2, 7, 399, 399], weights, policy)[2:]) == [398, 399]


def test_a_relocating_vehicle_is_not_the_one_that_holds():
    road = towns.line(100)
    demand = towns.demand(road, dict.fromkeys([*range(10), *range(80, 90)], 1))
    fleet = towns.lonlat(road, [4, 4])
    result = geocvr.simulate(road, policy="cvr_alpha", demand=demand, fleet=fleet, **NO_REQUESTS)
    assert result.vehicles(1200)["node"].max() >= 80


@pytest.mark.parametrize("policy", ["cvr", "cvr_graph", "cvr_alpha"])
def test_a_dispatcher_parts_a_heap_and_a_restart_changes_nothing(policy, tmp_path):
    town = towns.grid(9, 50)  # whose nodes are closer together than `min_change`
    fleet = town.nodes.loc[[40] * 30].reset_index(drop=True)
    lives = [geocvr.Dispatcher(town, policy=policy, demand=towns.demand(town))]
    lives[0].update(0, fleet.assign(status="carrying"))
    for time in range(30, 3 * steering.RESEED_S + 60, 30):
        if time == 120:
            lives[0].save(tmp_path / "live")
            lives.append(geocvr.load_dispatcher(tmp_path / "live"))
        plans = [live.update(time, fleet) for live in lives]
        pd.testing.assert_frame_equal(plans[0], plans[-1])
        fleet = town.nodes.loc[plans[0]["target"]].reset_index(drop=True)
    assert plans[0]["target"].is_unique


def test_a_dispatcher_lets_a_vehicle_leave_a_shared_node_however_short_the_move():
    street = towns.line(10, 20)
    told = dict.fromkeys(range(3))
    live = geocvr.Dispatcher(street, policy=lambda state: told)
    fleet = street.nodes.loc[[2, 2, 6]].reset_index(drop=True)
    live.update(0, fleet)
    told |= {1: 3, 2: 7}
    assert live.update(30, fleet)["target"].tolist() == [2, 3, 6]


@BOTH
def test_the_manhattan_night_has_no_heaps(shared, policy):
    folder = shared / "manhattan-day"
    demand = geocvr.Demand.from_trips(folder, folder / "forecast-2011-02-01.csv.gz", period=3600)
    settings = {"trips": folder / "trips.csv.gz", "demand": demand, "speed": "roads", "end": 18000}
    result = geocvr.simulate(demand.network, policy=policy, fleet=1400, **settings)
    for time in range(1800, 18000, 1800):
        idle = result.vehicles(time).query("state in ['active', 'holding']")
        assert idle["node"].value_counts().max() <= 10
