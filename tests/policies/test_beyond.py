"""`min_cost_flow`, `anticipate`, and demand that changes."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.optimize import linprog

import geocvr
from geocvr.demand.grid import squares
from geocvr.policies import Anticipate, MinCostFlow
from geocvr.policies.anticipate import catchment
from geocvr.policies.anticipate.catchment import BINS, find_catchments
from geocvr.policies.anticipate.value import count_vehicle, new_value_model, recount, saving
from geocvr.policies.flow import apportion
from tests import towns


def targets(network, starts, weights, policy):
    vehicles, demand = towns.lonlat(network, starts), towns.demand(network, weights)
    return geocvr.rebalance(network, vehicles, demand=demand, policy=policy)["target"].tolist()


def test_vehicles_are_dealt_out_by_largest_remainder():
    assert list(apportion(np.array([0.5, 0.36, 0.14, 0]), 5)) == [2, 2, 1, 0]


def test_flow_sends_the_nearest_spare_vehicles_and_leaves_each_zone_its_share():
    street, weights = towns.line(30), {5: 1, 15: 1, 25: 2}
    assert targets(street, [0, 9, 3, 14], weights, MinCostFlow(1000, fill=1)) == [0, 25, 25, 14]
    assert targets(street, [0, 9, 3, 14], {5: 1, 25: 1}, MinCostFlow(1000, fill=0.5)) == [
        0,
        9,
        3,
        25,
    ]
    assert targets(street, [0, 9, 3, 14], weights, MinCostFlow(1000, fill=0)) == [0, 9, 3, 14]


def test_flow_drives_as_little_as_the_transport_problem_allows():
    network, rng = towns.random_town(3), np.random.default_rng(0)
    zone, starts = squares(network, 800), rng.choice(len(network._ids), 30)
    hubs = np.unique(zone, return_index=True)[1]  # each zone's demand lies on one node
    wanted = rng.multinomial(30, np.ones(len(hubs)) / len(hubs))
    demand = towns.demand(network, dict(zip(network._ids[hubs], wanted, strict=True)))
    vehicles = network.nodes.iloc[starts]
    plan = geocvr.rebalance(network, vehicles, demand=demand, policy=MinCostFlow(800, fill=1))
    assert list(np.bincount(zone[network._rows_of(plan["target"])])) == list(
        np.trim_zeros(wanted, "b")
    )
    surplus = np.bincount(zone[starts], minlength=len(hubs)) - wanted
    home = zone[starts, None] == np.arange(len(hubs))
    allowed = home | ((surplus[zone[starts], None] > 0) & (surplus < 0))
    best = linprog(
        np.where(home, 0, network._router().costs(starts, hubs)).ravel(),
        A_eq=np.vstack([np.repeat(np.eye(30), len(hubs), axis=1), np.tile(np.eye(len(hubs)), 30)]),
        b_eq=[*[1] * 30, *wanted],
        bounds=[(0, float(each)) for each in allowed.ravel()],
    )
    assert plan["distance_m"].sum() == pytest.approx(best.fun)
    assert best.fun > 0


def test_flow_takes_a_users_zones_and_empties_what_lies_outside(tmp_path):
    street = towns.line(30)
    boxes = gpd.GeoSeries([shapely.box(x, -50, x + 600, 50) for x in (150, 2150)], crs=street.crs)
    zones = gpd.GeoDataFrame(geometry=boxes.translate(*towns.CORNER))
    zones.to_crs(4326).to_file(tmp_path / "zones.geojson")
    for policy in (
        MinCostFlow(zones, fill=1),
        f"min_cost_flow:fill=1,zones={tmp_path}/zones.geojson",
    ):
        assert targets(street, [6, 14], {4: 1, 15: 5, 25: 1}, policy) == [6, 25]
    with pytest.raises(geocvr.DataError):
        targets(street, [6], None, MinCostFlow(zones.set_geometry(zones.translate(0, 900))))


def test_flow_counts_a_vehicle_that_is_about_to_drop_off():
    street = towns.line(30)
    settings = {"demand": towns.demand(street, {5: 1, 25: 1}), "end": 130}
    policy = MinCostFlow(1000, interval=120, fill=1)
    result = towns.replay(street, [5, 15], [(0, 15, 26)], policy=policy, **settings)
    assert result.metrics["rebalancing_km"] == 0


def test_the_value_model_is_the_expected_time_to_the_first_free_vehicle():
    street = towns.line(40, 500)
    table = find_catchments(
        street, street._router().graph, np.ones(40), reach=3200 + 1e-3, side=100
    )
    stake = (np.arange(40) == table.block[street._rows_of([10])[0]]).astype(float)
    values = new_value_model(np.full(40, 0.3), stake, penalty=8)  # a bin is 200 m
    near, far, beyond = street._rows_of([12, 6, 17])  # 5, 10 and 17.5 bins away

    def expected():
        return values.ahead[:, 0].sum()

    assert (expected(), saving(table, values, beyond)) == (BINS + 8, 0)
    count_vehicle(table, values, far, 1.0)
    assert expected() == pytest.approx(0.3 * 10 + 0.7 * 24)
    before, promised = expected(), 0.3 * saving(table, values, near)
    count_vehicle(table, values, near, 1.0)
    assert expected() == pytest.approx(0.3 * 5 + 0.7 * 0.3 * 10 + 0.49 * 24)
    assert before - expected() == pytest.approx(promised)
    surplus = np.zeros(40, np.int64)
    recount(table, values, np.array([far, near]), np.array([near, near]), 1.0, surplus)
    assert expected() == pytest.approx(0.51 * 5 + 0.49 * 24)
    assert not surplus.any()


def test_catchments_that_would_not_fit_get_wider_blocks(monkeypatch):
    monkeypatch.setattr(catchment, "_MOST_ENTRIES", 1200)
    network = towns.grid()
    table = find_catchments(network, network._router().graph, np.ones(121), reach=9000.0)
    assert (len(table.site), len(table.entries)) == (9, 9 * 121)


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


@pytest.mark.parametrize(
    "policy",
    ["cvr:radius=9000,", "cvr_graph:radius=9000,", "anticipate:price=1,", "min_cost_flow:fill=1,"],
)
def test_policies_follow_a_hot_spot_that_moves(policy):
    street = towns.line(61)
    rides = [(t, 10, 10) for t in range(0, 3600, 20)] + [(t, 50, 50) for t in range(3600, 7200, 20)]
    table = towns.trips(street, rides)
    timed = geocvr.Demand.from_trips(street, table, period=3600)
    misleading = towns.demand(street, {30: 1})

    def whereabouts(demand, extra=""):
        settings = {
            "policy": policy + extra,
            "demand": demand,
            "end": 7200,
            "pickup_tolerance": 120,
        }
        result = towns.replay(street, [30], rides, **settings)
        return pd.concat(result.vehicles(t) for t in (3500, 7100))["node"].tolist()

    assert whereabouts(timed) == pytest.approx([10, 50], abs=1)
    assert whereabouts(misleading, "learn=300") == pytest.approx([10, 50], abs=2)
    assert whereabouts(misleading) == pytest.approx([30, 30], abs=1)


def test_anticipate_keeps_a_stream_of_vehicles_coming_back_to_a_far_hot_spot():
    """Every ride goes 6 km out, so 60 of the 200 vehicles must always be on their way back."""
    street = towns.line(61)
    rides = [(t, 0, 60) for t in range(0, 5400, 10)]
    settings = {"policy": "anticipate", "demand": towns.demand(street, {0: 1}), "end": 5400}
    assert towns.replay(street, [0] * 200, rides, **settings).metrics["completion_rate"] > 0.95
