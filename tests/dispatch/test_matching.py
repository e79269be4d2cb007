"""The advice names requests by the simulator's rules, and gives none out twice."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geocvr
from tests import towns


@pytest.fixture
def matcher(street):
    def build(matching="fcfs", **settings):
        given = {"policy": "do_nothing", "demand": towns.demand(street), **settings}
        return geocvr.Dispatcher(street, matching=matching, **given)

    return build


def pairs(plan):
    return plan["request"].dropna().to_dict()


def last_first(state):
    """Give the newest request its nearest vehicle."""
    costs = state.insertion_costs()
    return {costs.index[-1]: costs.iloc[-1].idxmin()} if np.isfinite(costs.iloc[-1]).any() else {}


@pytest.mark.parametrize("rule", ["fcfs", "batch", "lookahead", last_first])
def test_the_matches_are_those_of_a_simulation(rule):
    town, rng = towns.random_town(1), np.random.default_rng(0)
    starts, origins, ends = np.split(rng.permutation(144)[:60], [30, 45])
    shared = {"matching": rule, "speed": 36, "pickup_tolerance": 40, "control_period": 10}
    shared |= {"policy": "do_nothing", "demand": towns.demand(town)}
    trips = towns.trips(town, zip([0] * 15, origins, ends, strict=True))
    fleet = towns.lonlat(town, starts)
    stops = geocvr.Simulation(town, fleet=fleet, trips=trips, start=0, end=60, **shared).state.stops
    expected = stops[stops["kind"] == "pickup"].set_index("vehicle")["node"].to_dict()
    plan = geocvr.Dispatcher(town, **shared).update(0, fleet, requests=trips.assign(id=origins))
    assert pairs(plan) == expected
    assert 0 < len(expected) < 15
    assert sorted([*plan.attrs["unmatched"], *expected.values()]) == sorted(origins)


def test_an_offer_stands_until_it_is_taken_and_is_never_made_twice(matcher, at):
    live = matcher()
    plan = live.update(0, [at(0, "a"), at(2000, "b")], requests=[at(500, "007")])
    assert plan.loc["a", ["request", "target", "changed"]].tolist() == ["007", 5, True]
    assert plan.loc["a", "distance_m"] == pytest.approx(500, abs=1)
    nearer = at(500, "b")
    plan = live.update(5, [at(50, "a"), nearer])
    assert (pairs(plan), plan.loc["a", "changed"]) == ({"a": "007"}, False)
    for time, requests in ((10, [at(500, "007")]), (15, None)):  # a feed that lags
        plan = live.update(time, [at(100, "a", status="assigned"), nearer], requests=requests)
        assert (pairs(plan), plan.loc["a", "changed"]) == ({"a": "007"}, False)
    plan = live.update(50, [at(500, "a", status="carrying"), nearer])
    assert (pairs(plan), plan.loc["a", "changed"], plan.attrs["unmatched"]) == ({}, False, [])


def test_a_cancellation_frees_the_vehicle_and_a_vanished_vehicle_its_request(matcher, at):
    live = matcher()
    live.update(0, [at(0, "a"), at(3000, "b"), at(4000, "c")], requests=[at(500, 1), at(3100, 2)])
    plan = live.update(5, [at(0, "a"), at(4000, "c")], requests=[{"id": 1, "status": "canceled"}])
    assert pairs(plan) == {"c": 2}
    assert plan.loc["a", ["target", "changed"]].tolist() == [0, True]


def test_an_offer_that_cannot_be_met_in_time_goes_to_another(matcher, at):
    live = matcher(pickup_tolerance=100)
    live.update(0, [at(0, "a")], requests=[at(900, "r")])
    plan = live.update(30, [at(0, "a"), at(1200, "b")])
    assert (pairs(plan), plan["changed"].all()) == ({"b": "r"}, True)


def test_requests_may_come_without_vehicles(matcher, at):
    live = matcher()
    plan = live.update(0, requests=[at(500, "early")])
    assert (len(plan), plan.attrs["unmatched"]) == (0, ["early"])
    live.update(10, [at(0, "a"), at(3000, 7)])
    plan = live.update(12, requests=[at(2900, "next")])
    assert pairs(plan) == {"a": "early", 7: "next"}
    assert plan["changed"].tolist() == [False, True]
    assert plan.loc[7, "lon"] == pytest.approx(at(3000)["lon"])
    plan = live.update(400, requests=[at(0, "late")])
    assert (pairs(plan), set(plan["problem"])) == ({}, {"no position for over 300 s"})


def test_requests_that_are_left_out_are_named(matcher, at):
    requests = [at(0, "good"), at(0, "far", north=9000), at(0, "odd", status="lost"), at(100)]
    with pytest.warns(geocvr.GeocvrWarning) as warned:
        plan = matcher().update(0, [at(0, "a"), at(0, "b")], requests=requests)
    assert [(each["request"], each["row"]) for each in plan.attrs["left_out"]] == [
        ("far", 1),
        ("odd", 2),
    ]
    assert "without an id cannot be matched" in str(warned[-1].message)
    assert pairs(plan) == {"a": "good"}


def test_only_lookahead_counts_on_a_vehicle_that_is_about_to_be_free(matcher, at):
    end = {f"dropoff_{axis}": value for axis, value in at(1000).items()}
    fleet = [at(900, "busy", status="carrying", **end), at(2500, "idle")]
    assert pairs(matcher("batch").update(0, fleet, requests=[at(1100, "r")])) == {"idle": "r"}
    live = matcher("lookahead")
    assert pairs(live.update(0, fleet, requests=[at(1100, "r")])) == {"busy": "r"}
    news = [{"id": "r", "status": "assigned"}, at(1100, "s")]
    assert pairs(live.update(1, fleet, requests=news)) == {"busy": "r", "idle": "s"}


def test_a_party_needs_its_seats_and_a_ride_its_charge(matcher, at):
    fleet = [at(0, "small", seats=4), at(1000, "van", seats=7)]
    requests = [at(0, "huge", passengers=8), at(0, "six", passengers=6), at(0, "two", passengers=2)]
    assert pairs(matcher().update(0, fleet, requests=requests)) == {"van": "six", "small": "two"}
    chargers = pd.DataFrame([at(0, plugs=1, power_kw=50)])
    live = matcher(vehicle_types="car:battery_kwh=5", chargers=chargers)
    ride = at(0, "r") | {f"destination_{axis}": value for axis, value in at(5000).items()}
    plan = live.update(0, [at(0, "low", soc=0.35), at(900, "full", soc=0.9)], requests=[ride])
    assert pairs(plan) == {"full": "r"}


def test_a_policy_sees_a_matched_vehicle_as_assigned_and_its_rider_as_served(matcher, at, told):
    matcher(policy=told).update(0, [at(0, "a"), at(5900, "b")], requests=[at(0, 1), at(0, 2)])
    assert told.state.all_vehicles["state"].tolist() == ["assigned", "holding"]
    assert len(told.state.waiting) == 1


def test_offers_outlast_a_restart(matcher, at, tmp_path):
    live = matcher(last_first)
    live.update(0, [at(0, "a"), at(2000, "b")], requests=[at(500, "r")])
    live.save(tmp_path / "live")
    with pytest.raises(geocvr.SettingsError, match="your own matching"):
        geocvr.load_dispatcher(tmp_path / "live")
    frozen = geocvr.load_dispatcher(Path(__file__).with_name("dispatcher-format-4"))
    for loaded in (geocvr.load_dispatcher(tmp_path / "live", matching="batch"), frozen):
        plan = loaded.update(5, [at(0, "a"), at(500, "b")])
        assert (pairs(plan), plan.loc["a", "changed"]) == ({"a": "r"}, False)


def test_without_a_rule_the_advice_has_no_requests(live, at):
    plan = live.update(0, [at(0, "a")], requests=[at(0, "r")])
    assert "request" not in plan
    assert "unmatched" not in plan.attrs
