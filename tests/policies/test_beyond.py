"""`min_cost_flow`, and demand that changes."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.optimize import linprog

import geocvr
from geocvr.demand.grid import squares
from geocvr.policies import MinCostFlow
from geocvr.policies.regions import apportion
from tests import towns
from tests.policies.helpers import targets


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
    zone, starts = squares(network, 800), rng.choice(len(network.arrays.ids), 30)
    hubs = np.unique(zone, return_index=True)[1]  # each zone's demand lies on one node
    wanted = rng.multinomial(30, np.ones(len(hubs)) / len(hubs))
    demand = towns.demand(network, dict(zip(network.arrays.ids[hubs], wanted, strict=True)))
    vehicles = network.nodes.iloc[starts]
    plan = geocvr.rebalance(network, vehicles, demand=demand, policy=MinCostFlow(800, fill=1))
    assert list(np.bincount(zone[network.rows_of(plan["target"])])) == list(
        np.trim_zeros(wanted, "b")
    )
    surplus = np.bincount(zone[starts], minlength=len(hubs)) - wanted
    home = zone[starts, None] == np.arange(len(hubs))
    allowed = home | ((surplus[zone[starts], None] > 0) & (surplus < 0))
    best = linprog(
        np.where(home, 0, network.router().costs(starts, hubs)).ravel(),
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


@pytest.mark.parametrize(
    "policy",
    [
        "cvr:radius=9000,",
        "cvr_graph:radius=9000,",
        "anticipate:price=1,",
        "min_cost_flow:fill=1,",
    ],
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
    corrected = policy.startswith("anticipate")
    assert whereabouts(misleading) == pytest.approx([10, 50] if corrected else [30, 30], abs=1)
