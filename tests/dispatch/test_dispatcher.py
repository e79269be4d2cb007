import datetime as dt

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr.demand.shares import Shares
from geocvr.policies.names import BUILT_IN
from tests import towns
from tests.dispatch.feeds import steer


def test_the_table_has_rebalances_columns_on_the_callers_ids(street, tmp_path):
    vehicles = street.nodes.loc[[50, 17]].set_axis(["still", "moving"]).to_crs(street.crs)
    settings = {"demand": towns.demand(street, {20: 1, 24: 3, 50: 1}), "policy": "cvr_graph"}
    plan = geocvr.Dispatcher(street, **settings).update(0, vehicles)
    once = geocvr.rebalance(street, vehicles, **settings)
    assert [*plan] == [*once, "changed", "problem"]
    assert plan["target"].to_dict() == {"still": 50, "moving": 23}
    assert plan["distance_m"].tolist() == once["distance_m"].tolist()
    assert plan.geom_equals_exact(once.geometry, 1e-9).all()
    geocvr.to_geojson(plan, tmp_path / "plan.geojson")
    assert gpd.read_file(tmp_path / "plan.geojson")["changed"].tolist() == [True, True]


def test_routes_respect_the_heading(live, told, at, street):
    told.targets = {"east": 5, "west": 5}
    plan = live.update(0, [at(1030, "east", heading=80), at(1030, "west", north=20, heading=270)])
    assert told.state.nodes.tolist() == [11, 10]
    assert plan["distance_m"].tolist() == pytest.approx([70 + 600, 30 + 500])
    assert plan.to_crs(street.crs).length.tolist() == pytest.approx([670, 530])
    assert told.state.travel_times(5)[:, 0] == pytest.approx([67, 53])


def test_with_no_heading_a_vehicle_is_taken_to_follow_its_advice(live, told, at):
    told.targets = {"a": 30}
    assert live.update(0, [at(1030, "a")])["distance_m"].item() == pytest.approx(2000)
    assert live.update(30, [at(1330, "a")])["distance_m"].item() == pytest.approx(1670)


def test_a_target_changes_only_for_one_that_is_far_enough_from_it(live, told, at):
    def advise(east, target):
        told.targets = {"a": target}
        return tuple(live.update(0, [at(east, "a", heading=90)]).loc["a", ["target", "changed"]])

    assert advise(50, 30) == (30, True)
    assert advise(350, 32) == (30, False)
    assert advise(650, 40) == (40, True)
    assert advise(4010, 40) == (40, False)  # a fix just past the target
    assert told.state.nodes.tolist() == [40]
    assert advise(4000, 42) == (42, True)
    assert advise(4050, None) == (42, False)


def test_bad_fixes_get_a_problem_and_the_others_are_served(live, told, at):
    told.targets, good = {"good": 9, "lost": 20}, at(0, "good")
    live.update(0, [at(500, "lost")])
    bad = {
        "lost": ({"lon": None}, "no position"),
        "zero": ({"lon": 0, "lat": 0}, "no position"),
        "text": ({"lat": "n/a"}, "no position"),
        "huge": ({"lon": 1e300}, "no road within 300 m"),
        "far": (at(0, north=400), "no road within 300 m"),
        "swapped": ({"lon": good["lat"], "lat": good["lon"]}, "lon and lat are swapped"),
        "odd": ({"status": "lunch"}, "status is not idle, assigned, carrying or off_duty"),
    }
    plan = live.update(30, [good, *(good | row | {"id": name} for name, (row, _) in bad.items())])
    assert plan["problem"].dropna().to_dict() == {name: why for name, (_, why) in bad.items()}
    assert plan["target"].dropna().to_dict() == {"good": 9}
    assert plan.index[plan["changed"]].tolist() == ["good"]
    again = live.update(60, [at(600, "lost")])
    assert (again["target"].item(), again["changed"].item()) == (20, False)


def test_a_policy_sees_statuses_and_drop_offs(live, told, at):
    dropoff = {f"dropoff_{axis}": value for axis, value in at(3000).items()}
    fleet = [
        at(0, 7),
        at(1050, 8, status="carrying", **dropoff),
        at(1050, 9, status="Occupied", dropoff_in_s=12, **dropoff),
        at(0, 10, status="assigned"),
        {"id": 11, "status": "off_duty"},
    ]
    plan = live.update(0, fleet)
    assert plan["target"].notna().tolist() == [True, False, False, False, False]
    assert plan["problem"].isna().all()
    assert told.state.arriving.to_numpy() == pytest.approx(np.array([[30, 195], [30, 12]]))
    assert (
        " ".join(told.state.all_vehicles["state"]) == "holding carrying carrying assigned off_duty"
    )
    assert told.state.stops["vehicle"].tolist() == [8, 9]


def test_vehicles_keep_their_positions_as_others_come_and_go(live, told, at):
    def positions(time, names):
        live.update(time, [at(0, name) for name in names])
        return dict(zip(told.state.vehicles, told.state.arrays.idle.vehicle, strict=True))

    assert positions(0, "abc") == {"a": 0, "b": 1, "c": 2}
    assert positions(30, "ca") == {"a": 0, "c": 2}
    assert positions(70, "dc") == {"d": 1, "c": 2}
    assert live.update(75, []).shape == (0, 9)
    assert positions(150, "acde") == {"a": 0, "d": 1, "c": 2, "e": 3}
    assert told.state.arrays.idle_counts.tolist() == [3, 2, 0, 0, 0, 4]


def test_memory_lasts_until_the_fleet_outgrows_it_and_plain_entries_longer(street, at):
    found = []

    def policy(state):
        found.append(sorted(state.memory))
        state.memory.update(calls=1, table=np.zeros(state.fleet))
        return state.nodes

    live = geocvr.Dispatcher(street, policy=policy, fleet=2)
    for names in ("a", "ab", "abc"):
        live.update(0, [at(0, name) for name in names])
    assert found == [[], ["calls", "table"], ["calls"]]


def test_requests_are_followed_by_id(live, told, at):
    fleet = [at(0, "a")]
    live.update(100, fleet, requests=[at(500, "r1", time=90), at(700, "r2"), at(900)])
    assert told.state.waiting.tolist() == [5, 7, 9]
    live.update(130, fleet, requests=[{"id": "r2", "status": "canceled"}])
    assert (told.state.waiting.tolist(), told.state.canceled.tolist()) == ([5], [7])
    for time in (400, 430):
        live.update(time, fleet, requests=[at(500, "r1", status="picked_up", wait_s=200)])
    assert told.state.pickups.to_numpy().tolist() == [[190, 200]]
    assert told.state.requests.to_numpy().tolist() == [[-10, 5], [0, 7], [0, 9]]
    assert len(told.state.waiting) == len(told.state.canceled) == 0


def test_with_no_reported_waits_the_vehicles_statuses_stand_in(live, told, at):
    for time, status in [(0, "assigned"), (30, "assigned"), (90, "carrying"), (120, "idle")]:
        live.update(time, [at(0, "a", status=status)])
    assert told.state.pickups.to_numpy().tolist() == [[90, 90]]


def test_bad_requests_are_left_out_with_a_warning(live, told, at):
    requests = [at(100), at(0, north=900), at(0, time="soon"), at(0, status="lost")]
    with pytest.warns(geocvr.GeocvrWarning, match="Left out requests") as caught:
        plan = live.update(0, [at(0)], requests=requests)
    ours = [each for each in caught if each.category is geocvr.GeocvrWarning]
    assert (len(ours), plan.attrs["requests_left_out"]) == (3, 3)
    assert told.state.requests["origin"].tolist() == [1]


@pytest.mark.parametrize(
    ("first", "second", "timezone", "time_of_day"),
    [
        (86380, 86410, None, 10),
        ("23:59:40", dt.time(0, 0, 10), None, 10),
        (dt.datetime(2024, 5, 1, 8), "2024-05-01 08:00:30", None, 28830),
        (np.datetime64("2024-05-01T08:00"), pd.Timestamp("2024-05-01 08:00:30"), None, 28830),
        ("2024-10-27T02:59:40+02:00", "2024-10-27T02:00:10+01:00", None, 7210),
        ("2024-05-01T00:00:00Z", 1714521630, "Asia/Shanghai", 28830),
    ],
)
def test_times_in_any_form(street, told, at, first, second, timezone, time_of_day):
    live = geocvr.Dispatcher(street, policy=told, timezone=timezone)
    live.update(first, [at(0)])
    live.update(second, [at(0)], requests=[at(0, time=first)])
    assert (told.state.time_s, told.state.time_of_day_s) == (30, time_of_day)
    assert told.state.requests["time_s"].tolist() == [0]


def test_speeds_follow_the_time_of_day(street, told, at):
    table = street.edges[["u", "v"]].assign(kmh=18)
    for speed in ([36] * 8 + [18] * 16, geocvr.TravelTimes.from_table(street, table), 18):
        geocvr.Dispatcher(street, policy=told, speed=speed).update("08:10", [at(0)])
        assert told.state.travel_times(10).item() == pytest.approx(200)


def test_an_error_leaves_the_dispatcher_as_it_was(live, told, at):
    told.targets = {"a": 30}
    live.update("08:00", [at(0, "a")])
    for time, vehicles, message in [
        ("07:59", [at(0, "b")], "Time runs backwards: 07:59 is before the last update, at 08:00"),
        ("08:05", [at(0, "b"), at(9, "b")], "repeat the id 'b'"),
        ("08:05", [at(0, "b"), at(9)], "Row 1 of the vehicles has no id"),
        ("2024-01-01 08:05", [], "Give all times in one form"),
        ("noon", [], "time must be like"),
        ("08:05", [{"x": 1}], "need points, or the columns lon and lat"),
        ("08:05", "fleet.csv", "Read a file first"),
        ("08:05", [at(0, "c"), at(0, "d")], "99 is not a node"),
    ]:
        told.targets["c"] = 99
        with pytest.raises(geocvr.GeocvrError, match=message):
            live.update(time, vehicles, requests=[at(0)])
    assert not live.update("08:00:30", [at(300, "a")])["changed"].item()
    assert (told.state.time_s, told.state.fleet, len(told.state.requests)) == (30, 1, 0)


def test_a_time_in_the_wrong_unit_is_refused(live):
    live.update(1.7e9, [])
    with pytest.raises(geocvr.DataError, match="Check its unit"):
        live.update(1.7e12, [])


def test_an_mfd_is_refused(street):
    with pytest.raises(geocvr.SettingsError, match="km/h for each hour"):
        geocvr.Dispatcher(street, speed="mfd")


def test_history_is_bounded(street, told, at):
    live, sizes = geocvr.Dispatcher(street, policy=told, history=7200), []
    for step in range(60):
        fleet = [at(0, f"{step}-{number}") for number in range(1 if step else 50)]
        live.update(1800 * step, fleet, requests=[at(0, step, wait_s=0)])
        past = live._state.history
        sizes.append([len(past.request_s), len(past.pickup_s), len(past.idle), len(past.followed)])
    assert np.max(sizes, axis=0).tolist() == [8, 8, 8, 3]
    assert np.min(sizes[8:]) >= 3
    assert told.state.fleet < 10


@pytest.mark.parametrize("policy", [*BUILT_IN, "anticipate:learn=600"])
def test_every_policy_copes_with_a_restless_feed(policy):
    town, rng, time = towns.random_town(2), np.random.default_rng(0), 0
    live = geocvr.Dispatcher(town, policy=policy, history=600, speed="roads")
    for step in range(14):
        time += rng.choice([0, 7, 30, 900])
        fleet = town.nodes.sample(rng.integers(1, 5 + 3 * step), random_state=rng)
        requests = town.nodes.sample(6, random_state=rng).assign(wait_s=[400, None] * 3)
        plan = live.update(time, fleet, requests=requests)
        assert plan.index.equals(fleet.index)
        assert plan["target"].isin(town.nodes.index).all()


@pytest.mark.parametrize("policy", ["cvr", "lp", "cvr_pi:threshold=0,reference=0", "min_cost_flow"])
def test_a_run_steered_through_a_dispatcher_is_as_good_as_the_direct_one(policy):
    town = towns.random_town(3)
    shared = {"policy": policy, "speed": 15, "control_period": 60, "pickup_tolerance": 150}
    shared["demand"] = geocvr.Demand(
        town, Shares("a test", *(w / w.sum() for w in (np.arange(144.0) ** 2, np.ones(144))))
    )
    settings = {**shared, "fleet": 25, "rates": 120, "hours": 0.5}
    direct = geocvr.simulate(town, **settings).metrics
    run = geocvr.Simulation(town, **settings)
    steer(run, geocvr.Dispatcher(town, **shared, min_change=0))
    steered = run.result().metrics
    assert direct["rebalancing_km"] > 1
    for name in ("mean_system_time_s", "rebalancing_km"):
        assert steered[name] == pytest.approx(direct[name], rel=0.03)
