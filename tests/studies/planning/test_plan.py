import warnings

import numpy as np
import pandas as pd
import pytest
import shapely

import geocvr
from geocvr import GeocvrWarning, SettingsError

RUN = {"rates": [60, 240, 120, 30], "start": "22:00", "speed": 8, "control_period": 600}
RUN |= {"policy": "do_nothing"}
SMALL = RUN | {"shift_hours": (1, 3), "seeds": 2, "workers": 1, "progress": False}
QUICK = SMALL | {"seeds": 1}


@pytest.fixture(autouse=True)
def small_town():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*vehicles on only 16 intersections")
        yield


@pytest.fixture(scope="module")
def plan(town):
    return geocvr.plan_service(town, **SMALL)


def site(town, **columns):
    corner = town.nodes.geometry.iloc[0]
    return pd.DataFrame({"lon": [corner.x], "lat": [corner.y], **columns})


def test_the_plan_gives_what_it_says_when_simulated(town, plan):
    runs = [geocvr.simulate(town, **RUN, shifts=plan.shifts, seed=seed) for seed in plan.seeds]
    requests = pd.concat([run.requests for run in runs])
    hours = requests.groupby(requests["time_s"] // 3600)
    assert plan.hours.index.tolist() == ["22:00", "23:00", "00:00", "01:00"]
    assert plan.hours["completion_rate"].tolist() == pytest.approx(hours["served"].mean().tolist())
    assert plan.hours["mean_wait_s"].tolist() == pytest.approx(hours["wait_s"].mean().tolist())
    assert plan.hours["requests"].tolist() == (hours.size() / 2).tolist()
    assert plan.meets
    assert plan.service["completion_rate"] == pytest.approx(requests["served"].mean())
    assert requests["served"].mean() >= 0.95
    assert hours["served"].mean().min() >= 0.9
    assert plan.result.metrics.equals(runs[0].metrics)
    steps = runs[0].timeline.set_index("time_s").loc[[1800, 5400, 9000, 12600]]
    assert (plan.fleet - steps["off_duty"]).tolist() == plan.hours["on_duty"].tolist()
    assert plan.vehicle_hours == plan.hours["on_duty"].sum()
    assert plan.roster["hours"].between(1, 3).all()


def test_the_plan_follows_demand_and_has_little_to_spare(town, plan):
    on_duty = plan.hours["on_duty"]
    assert on_duty["23:00"] > on_duty["00:00"] > on_duty["01:00"]
    fewer = (0.75 * on_duty).astype(int).tolist()
    assert geocvr.simulate(town, **RUN, shifts=fewer).metrics["completion_rate"] < 0.95


def test_each_round_has_new_seeds_and_a_second_call_resumes(town, plan, made, tmp_path):
    geocvr.plan_service(town, **SMALL, out=tmp_path)
    seeds = [each["seed"] for each in made]
    assert seeds == list(range(2 * len(plan.rounds)))
    assert seeds[-2:] == plan.seeds
    made.clear()
    next((tmp_path / "runs").glob("*-3.json")).unlink()
    again = geocvr.plan_service(town, **SMALL, out=tmp_path)
    assert [each["seed"] for each in made] == [3]
    assert again.hours.equals(plan.hours)
    for name in ("roster", "shifts"):
        run = geocvr.simulate(town, **RUN, shifts=tmp_path / f"{name}.csv")
        assert run.metrics["vehicle_hours"] == pytest.approx(plan.vehicle_hours, rel=0.03)
    with pytest.raises(SettingsError, match="differ in speed"):
        geocvr.plan_service(town, **SMALL | {"speed": 9}, out=tmp_path)


def test_a_wait_takes_more_hours_and_pooling_fewer(town, plan):
    wait_s = 0.8 * plan.service["mean_wait_s"]
    quick = geocvr.plan_service(town, **QUICK, mean_wait_s=wait_s)
    pooled = geocvr.plan_service(town, **QUICK, seats=4)
    assert quick.service["mean_wait_s"] <= wait_s
    assert pooled.meets
    assert pooled.vehicle_hours < plan.vehicle_hours < quick.vehicle_hours


def test_a_day_after_a_warm_up_is_judged_alone(town):
    day = QUICK | {"rates": [30] * 26, "warmup": 7200, "shift_hours": 8}
    plan = geocvr.plan_service(town, **day)
    assert plan.hours.index.tolist() == [f"{hour:02}:00" for hour in range(24)]
    assert plan.hours["requests"].sum() == plan.result.metrics["requests"]
    assert set(plan.roster["hours"]) == {8}


def test_electric_vehicles_of_two_types_rest_at_a_depot_within_an_area(town):
    west, south, east, north = town.boundary.bounds
    service = {
        "vehicle_types": "car:share=0.7,battery_kwh=8;van:share=0.3,seats=6,battery_kwh=12",
        "chargers": site(town, plugs=30, power_kw=0.5),
        "depots": site(town),
        "area": shapely.box(west, south, west + 0.7 * (east - west), north),
    }
    with pytest.warns(GeocvrWarning, match="batteries begin at 80% and end at"):
        plan = geocvr.plan_service(town, **QUICK, **service)
    assert plan.meets
    assert set(plan.result.by_vehicle["type"]) == {"car", "van"}
    assert plan.result.metrics["depot_km"] > 0
    for _, own in plan.shifts.groupby("vehicle"):
        assert not set(own["start"]) & set(own["end"])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"max_fleet": 6}, "The hour from 23:00 fails.* of the 6 on duty .* Raise `max_fleet`"),
        ({"depots": {"spaces": 6}}, "The hour from 23:00 fails.* depots hold only 6 vehicles"),
        ({"pickup_tolerance": 1, "max_fleet": 20}, "fails.* idle, but too far from the riders"),
        ({"pickup_tolerance": 1, "speed": geocvr.MFD(scale=0.01)}, "Traffic slows to"),
        ({"vehicle_types": "car:battery_kwh=0.5", "max_fleet": 9}, "batteries are down to"),
    ],
)
@pytest.mark.filterwarnings("ignore::geocvr.GeocvrWarning")
def test_a_plan_that_fails_says_in_which_hour_and_why(town, changes, cause):
    if "depots" in changes:
        changes = {"depots": site(town, **changes["depots"])}
    plan = geocvr.plan_service(town, **QUICK | changes)
    assert not plan.meets
    assert not plan.hours["meets"].all()
    assert pd.Series(plan.problems).str.contains(cause).any(), plan.problems
    assert repr(plan).startswith("No plan was found")


@pytest.mark.filterwarnings("ignore::geocvr.GeocvrWarning")
def test_parties_that_fit_no_vehicle_are_named_as_the_cause(town):
    ends = town.nodes.geometry.sample(240, replace=True, random_state=0).get_coordinates()
    columns = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    trips = pd.DataFrame(ends.to_numpy().reshape(-1, 4), columns=columns)
    trips["time"], trips["passengers"] = 60 * np.arange(120), [1] * 60 + [1, 5] * 30
    plan = geocvr.plan_service(town, **QUICK | {"rates": None, "start": None}, trips=trips, seats=4)
    assert plan.hours["meets"].tolist() == [True, False]
    assert "01:00 fails" in plan.problems[0]
    assert "a party or a need that no vehicle suits" in plan.problems[0]


def test_shifts_that_outlast_the_run_are_paid_in_full(town):
    with pytest.warns(GeocvrWarning, match="spans 2 h, so every shift lasts the least of 4 h"):
        plan = geocvr.plan_service(town, **QUICK | {"rates": [40, 40], "shift_hours": (4, 9)})
    assert plan.roster.to_numpy().tolist() == [["22:00", "02:00", 4, plan.fleet]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fleet": 5}, "sets fleet itself"),
        ({"completion_rate": 95}, "a share"),
        ({"completion_rate": None, "hourly_completion_rate": None}, "Ask for a"),
        ({"shift_hours": (9, 4)}, "shortest and then the longest"),
        ({"shift_hours": (4, 6, 8)}, "shortest and then the longest"),
        ({"shift_hours": 7.5}, "whole number from 1 to 24"),
        ({"seeds": 1001}, "from 1 to 1,000"),
        ({"hours": 25}, "for one day"),
        ({"rates": [1e-6]}, "nothing to plan for"),
    ],
)
def test_what_cannot_be_planned_is_refused_before_any_run(town, made, changes, message):
    with pytest.raises(SettingsError, match=message):
        geocvr.plan_service(town, **SMALL | {"shift_hours": 1} | changes)
    assert made == []


def test_dask_gives_the_same_plan(town, plan):
    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.Client(n_workers=1, protocol="tcp", **local) as client:
        again = geocvr.plan_service(town, **SMALL | {"workers": None}, client=client)
    assert again.hours.equals(plan.hours)
