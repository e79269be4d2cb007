import math

import pandas as pd
import pytest

import geocvr
from geocvr import MFD, GeocvrError, GeocvrWarning
from geocvr.studies.fleet_size.answers import FleetSizes
from geocvr.studies.fleet_size.search import search, search_range
from geocvr.viz.reports.findings import sizing_finding


@pytest.fixture(scope="module")
def rush(town):
    """Ten riders at once, whose ride outlasts their patience: each vehicle serves exactly one."""
    (west, south), (east, north) = town.nodes[["lon", "lat"]].agg(["min", "max"]).to_numpy()
    ends = {"origin_lon": west, "origin_lat": south, "destination_lon": east}
    trips = pd.DataFrame({"time": [0] * 10, **ends, "destination_lat": north})
    return {"trips": trips, "policy": "do_nothing", "speed": 36, "seeds": 2, "workers": 1}


@pytest.mark.parametrize(("rate", "fleet"), [(0.1, 1), (0.7, 7), (0.71, 8), (1, 10)])
def test_each_rider_of_a_rush_needs_a_vehicle(town, rush, rate, fleet):
    found = geocvr.size_fleet(town, completion_rate=rate, **rush)
    curve = found.curve
    assert found.fleet == fleet
    assert f"is {fleet}: {fleet / 10:.1%} served" in repr(found)
    assert curve["completion_rate"].tolist() == pytest.approx((curve["fleet"] / 10).clip(upper=1))
    assert curve["meets"].tolist() == (curve["fleet"] >= fleet).tolist()
    assert len(found.runs) == 2 * len(curve)


def test_both_targets_must_be_met(town, rush):
    found = geocvr.size_fleet(town, completion_rate=1, mean_wait_s=30, **rush)
    waits = found.curve.set_index("fleet")["mean_wait_s"]
    assert found.fleet > 10
    assert waits[found.fleet] <= 30 < waits[found.fleet - 1]


def test_a_wait_that_few_riders_enjoy_is_warned_of(town, rush):
    with pytest.warns(GeocvrWarning, match="a fleet of 1 serves 10%"):
        assert geocvr.size_fleet(town, mean_wait_s=200, **rush).fleet == 1


def test_no_fleet_within_the_limit(town, rush, tmp_path, made):
    for _ in range(2):
        found = geocvr.size_fleet(town, completion_rate=0.9, max_fleet=6, out=tmp_path, **rush)
    assert found.fleet is None
    assert "No fleet of up to 6" in repr(found)
    assert "The closest is 6: 60.0% served" in repr(found)
    assert "max_fleet" in repr(found)
    assert pd.read_csv(tmp_path / "curve.csv")["fleet"].tolist() == [6]
    assert len(made) == 2
    assert "The closest is 6 vehicles under do_nothing, with 60.0% served" in sizing_finding(
        FleetSizes({"do_nothing": found})
    )


def test_a_fleet_is_found_between_too_few_and_gridlock(town, rush):
    """The steps 4 and 16 both fail: the roads jam with 14 cars, and 10 still move at 15 km/h."""
    given = rush | {"speed": MFD(free_speed=300, scale=0.002), "pickup_tolerance": 3000}
    with pytest.warns(GeocvrWarning, match="Traffic slowed"):
        found = geocvr.size_fleet(town, completion_rate=1, max_fleet=16, **given)
    assert found.fleet == 10
    assert found.curve.set_index("fleet")["gridlock"][[4, 16]].tolist() == [False, True]
    assert len(found.plot().axes) == 3


def test_no_fleet_when_more_vehicles_only_slow_the_traffic(town, rush):
    given = rush | {"speed": MFD(scale=0.01)}
    found = geocvr.size_fleet(town, completion_rate=1, mean_wait_s=5, max_fleet=100, **given)
    assert found.fleet is None
    assert repr(found).endswith("Larger fleets do no better.")


@pytest.mark.parametrize("first", [1, 60, 900, 9000])
@pytest.mark.parametrize("best", [3, 40, 100, 700, 1500, 4500])
@pytest.mark.parametrize("slack", [-0.01, 0.05, 0.5])
def test_the_search_agrees_with_trying_every_fleet(best, slack, first):
    asked = set()

    def shortfall(fleet):
        asked.add(fleet)
        return abs(math.log(fleet / best)) - slack

    found = search(shortfall, 5000, peaked=True, first=first)
    assert len(asked) < 30
    assert found == next((fleet for fleet in range(1, 5001) if shortfall(fleet) <= 0), None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Say what the fleet must achieve"),
        ({"completion_rate": 95}, "such as 0.95"),
        ({"mean_wait_s": 0}, "above 0"),
        ({"mean_wait_s": 60, "fleet": 5}, "sets fleet itself"),
        ({"mean_wait_s": 60, "policy": lambda state: 1 / 0}, "ZeroDivisionError"),
        ({"mean_wait_s": 60, "speed": MFD(background=8000)}, "Gridlock"),
    ],
)
def test_size_fleet_refuses(town, rush, arguments, message):
    with pytest.raises(GeocvrError, match=message):
        geocvr.size_fleet(town, **rush | arguments)


def test_hourly_shifts_keep_their_shape_and_pooling_needs_fewer_vehicles(town):
    settings = {"completion_rate": 0.9, "seeds": 1, "workers": 1, "rates": [100, 200], "speed": 15}
    settings |= {"policy": "do_nothing", "shifts": [1, 2], "max_fleet": 64}
    single, pooled = (geocvr.size_fleet(town, seats=seats, **settings) for seats in (1, 4))
    assert pooled.fleet < single.fleet
    hours = single.curve.set_index("fleet")["vehicle_hours"][single.fleet]
    assert hours == single.fleet + -(-single.fleet // 2)
    with pytest.raises(geocvr.SettingsError, match="table of shifts fixes the fleet"):
        geocvr.size_fleet(town, **settings | {"shifts": {"start": [0], "end": [9]}})


@pytest.mark.parametrize("fleet", [3, 64, 128, 129, 1000])
@pytest.mark.parametrize("doubt", [0, 0.03, 0.3])
def test_the_range_agrees_with_trying_every_fleet(fleet, doubt):
    tried = set()

    def shortfall(each, shift=0):
        tried.add(each)
        return math.log(fleet / each) + shift

    assert search(shortfall, 5000, peaked=False) == fleet
    ends = [lambda each, shift=shift: shortfall(each, shift) for shift in (-doubt, doubt)]
    expected = [math.ceil(fleet * math.exp(shift)) for shift in (-doubt, doubt)]
    assert search_range(*ends, fleet, set(tried), 5000) == pytest.approx(expected, abs=1)
    assert search_range(ends[0], lambda _: 1, fleet, set(tried), 5000)[1] is None


def test_several_policies_are_sized_as_each_would_be_alone(town, tmp_path, made):
    def to_corner(state):
        return [state.network.nodes.index[0]] * len(state)

    given = {"completion_rate": 0.7, "rates": 60, "pickup_tolerance": 45, "control_period": 60}
    given |= {"seeds": 3, "workers": 1, "speed": 30}
    found = geocvr.size_fleet(
        town, policies=["cvr", to_corner], out=tmp_path, max_fleet=24, **given
    )
    made.clear()
    again = geocvr.size_fleet(
        town, policies=["cvr", to_corner], out=tmp_path, max_fleet=24, **given
    )
    assert (made, repr(again)) == ([], repr(found))
    assert list(found) == ["do_nothing", "cvr", "to_corner"]
    alone, table = geocvr.size_fleet(town, max_fleet=24, **given), found.table.set_index("policy")
    assert alone.curve.equals(found["cvr"].curve)
    assert table.loc["cvr", ["low", "fleet", "high"]].tolist() == [
        alone.low,
        alone.fleet,
        alone.high,
    ]
    assert alone.low <= alone.fleet <= alone.high
    saved = found["do_nothing"].fleet - alone.fleet
    assert table.loc["cvr", "saved_low"] <= table.loc["cvr", "saved"] == saved > 0
    assert f"{saved} fewer than do_nothing" in repr(found)
    assert "to_corner: none of up to 24" in repr(found)
    assert pd.read_csv(tmp_path / "fleets.csv")["fleet"].isna().tolist() == [False, False, True]
    found.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"the policy cvr needs {alone.fleet} vehicles (95% range {alone.low} to" in page
    assert f"That is {saved} fewer than the {found['do_nothing'].fleet} that do_nothing" in page
    assert "<td>0, 1, 2</td>" in page
    with pytest.raises(geocvr.SettingsError, match="not both"):
        geocvr.size_fleet(town, policy="lp", policies=["cvr"], **given)
