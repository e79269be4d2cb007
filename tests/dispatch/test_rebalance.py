import json

import pandas as pd
import pytest

import geocvr
from tests import towns


def test_targets_and_routes_worked_by_hand(street, tmp_path):
    vehicles = pd.DataFrame(towns.lonlat(street, [50, 17]), ["still", "moving"], ["lon", "lat"])
    demand = towns.demand(street, {20: 1, 24: 3, 50: 1})
    plan = geocvr.rebalance(street, vehicles, demand=demand, policy="cvr_graph")
    assert plan["target"].to_dict() == {"still": 50, "moving": 23}
    assert list(plan["distance_m"]) == [0, 600]
    assert list(plan.to_crs(street.crs).length) == pytest.approx([0, 600], abs=1e-5)
    goal = plan.loc["moving", ["target_lon", "target_lat"]].tolist()
    assert plan.geometry["moving"].coords[-1] == pytest.approx(goal, abs=1e-9)
    geocvr.to_geojson(plan, tmp_path / "plan.geojson")
    still, moving = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert (still["geometry"], moving["geometry"]["type"]) == (None, "LineString")
    assert moving["properties"]["id"] == "moving"


def test_a_users_policy_sees_the_callers_ids(street):
    vehicles = street.nodes.loc[[3, 9]].set_axis(["a", "b"])
    plan = geocvr.rebalance(
        street, vehicles, policy=lambda s: [{"a": 0}.get(v) for v in s.vehicles]
    )
    assert list(plan["target"]) == [0, 9]


def test_no_vehicles_give_an_empty_plan(street):
    assert geocvr.rebalance(street, []).shape == (0, 7)


def test_a_demand_that_changes_counts_for_the_whole_day_unless_an_hour_is_chosen(street):
    table = towns.trips(street, [(0, 20, 0), (9 * 3600, 30, 0)])
    demand, vehicle = geocvr.Demand.from_trips(street, table, period=3600), street.nodes.loc[[24]]
    plans = [
        geocvr.rebalance(street, vehicle, demand=d, policy="cvr_graph")
        for d in (demand, demand.at("09:30"))
    ]
    assert [plan["target"].item() for plan in plans] == [25, 30]


@pytest.mark.parametrize("policy", ["lp", "cvr_pi", "cvr:learn=600"])
def test_policies_that_need_a_past_are_refused(street, policy):
    with pytest.raises(geocvr.SettingsError, match="acts on past requests"):
        geocvr.rebalance(street, street.nodes.iloc[:2], policy=policy)
