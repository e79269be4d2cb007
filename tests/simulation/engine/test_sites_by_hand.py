"""Batteries, chargers, stands and depots on paper. Streets are 100 m, and vehicles drive 10 m/s."""

import math

import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr import GeocvrWarning, VehicleType
from geocvr.policies.charging.power import seconds_from_empty, soc_after
from tests import towns
from tests.towns import replay

CAR = VehicleType("car", battery_kwh=10, kwh_per_km=1)  # a street takes 1% of its battery
LATE = [(990, 50, 49)]  # out of everyone's reach


@pytest.fixture(scope="module")
def street():
    return towns.line(51)


def sites(street, nodes, **columns):
    return pd.DataFrame(towns.lonlat(street, nodes), columns=["lon", "lat"]).assign(**columns)


def electric(street, starts, rows, *, plugs=1, power_kw=36, at=(0,), **settings):
    """At 36 kW, a percent of the battery takes 10 s."""
    given = {"vehicle_types": [CAR], "charging": lambda state: {}} | settings
    chargers = sites(street, at, plugs=plugs, power_kw=power_kw)
    return replay(street, starts, rows, chargers=chargers, **given)


def at_first(orders):
    return lambda state: orders if state.time_s == 0 else {}


@pytest.mark.parametrize("seats", [1, 4])
@pytest.mark.parametrize(("destination", "served"), [(15, True), (16, False)])
def test_a_ride_is_refused_if_the_way_back_would_touch_the_reserve(
    street, seats, destination, served
):
    # 30 streets are to spare: 15 out, and 15 back to the charger.
    result = electric(street, [0], [(0, 5, destination)], start_soc=0.4, seats=seats)
    assert result.requests["served"].tolist() == [served]
    assert result.by_vehicle["end_soc"][0] == pytest.approx(0.25 if served else 0.4)


def test_the_farther_vehicle_goes_if_the_nearer_lacks_the_range(street):
    fleet = sites(street, [5, 1], soc=[0.2, 0.9])
    result = geocvr.simulate(
        street,
        **{"fleet": fleet, "trips": towns.trips(street, [(0, 5, 12)]), "speed": 36, "end": 500},
        **{"demand": towns.demand(street), "policy": "do_nothing", "vehicle_types": CAR},
        **{"chargers": sites(street, [0], plugs=1, power_kw=36), "charging": lambda state: {}},
    )
    assert result.requests.loc[0, ["vehicle", "pickup_s"]].tolist() == pytest.approx([1, 40])


def test_an_insertion_is_refused_for_range(street):
    rows = [(0, 1, 10), (5, 2, 16)]
    assert electric(street, [0], rows, start_soc=0.42, seats=4).requests["served"].all()
    served = electric(street, [0], rows, start_soc=0.41, seats=4).requests["served"]
    assert served.tolist() == [True, False]


@pytest.mark.parametrize(("target", "km"), [(15, 1.5), (16, 0)])
def test_a_rebalancing_drive_is_refused_for_range(street, target, km):
    result = electric(street, [0], LATE, start_soc=0.4, policy=lambda state: [target] * len(state))
    assert result.metrics["rebalancing_km"] == pytest.approx(km)


def test_two_vehicles_at_one_plug(street):
    result = electric(
        street, [5, 2], LATE, start_soc=0.4, charging=at_first({0: (0, 0.6), 1: (0, 0.6)})
    )
    np.testing.assert_allclose(
        result.charging.to_numpy(float), [[1, 0, 20, 20, 240, 2.2], [0, 0, 50, 240, 490, 2.5]]
    )
    states = [result.vehicles(t)["state"].tolist() for t in (10, 100, 300)]
    assert states == [["to_charger"] * 2, ["queuing", "charging"], ["charging", "holding"]]
    wanted = {"charging_km": 0.7, "energy_kwh": 0.7, "charged_kwh": 4.7, "mean_queue_s": 95}
    assert result.metrics[list(wanted)].to_dict() == pytest.approx(wanted)
    assert result.by_vehicle["min_soc"].tolist() == pytest.approx([0.35, 0.38])
    assert result.sites.loc[0, ["visits", "utilization"]].tolist() == pytest.approx([2, 0.47])


def test_the_taper(street):
    # Power falls as 1 - 3 (soc - 0.6), to 0.4 at 80%, and is a tenth from 90% on.
    seconds = 100 + 1000 / 3 * math.log(1 / 0.4), 100 + 1000 / 3 * math.log(10) + 1000
    for until, wanted in zip((0.8, 1), seconds, strict=True):
        result = electric(
            street, [0], LATE, start_soc=0.5, charging=at_first({0: (0, until)}), end=2000
        )
        assert result.charging["end_s"][0] == pytest.approx(wanted)
        assert result.by_vehicle["end_soc"][0] == pytest.approx(until)


@pytest.mark.parametrize(("peak_kw", "plug_kw"), [(50, 50), (50, 150), (100, 40), (100, 7)])
def test_the_curve_agrees_with_small_steps(peak_kw, plug_kw):
    soc = np.linspace(0, 1, 100_001)
    middle = (soc[1:] + soc[:-1]) / 2
    power = np.minimum(plug_kw, peak_kw * np.interp(middle, [0.6, 0.9], [1, 0.1]))
    stepped = np.append(0, (3600 * 60 * np.diff(soc) / power).cumsum())
    np.testing.assert_allclose(seconds_from_empty(soc, 60, peak_kw, plug_kw), stepped, 1e-6)
    back = [soc_after(each, 60, peak_kw, plug_kw) for each in stepped[::1000]]
    np.testing.assert_allclose(back, soc[::1000], 0, 1e-6)


def test_standing_uses_energy_only_on_duty(street):
    car = VehicleType("car", battery_kwh=10, kwh_per_km=1, idle_kw=3.6)
    shifts = pd.DataFrame({"start": [0], "end": [600]})
    result = electric(street, [0], [(100, 0, 10)], vehicle_types=car, shifts=shifts)
    assert result.metrics["energy_kwh"] == pytest.approx(1 + 0.5)


def test_the_threshold_rule_goes_to_the_nearest_when_low(street):
    result = electric(street, [30], [(0, 30, 38)], at=(0, 45), start_soc=0.34, charging="threshold")
    # It has 26% at node 38, and would have 19% at the charger.
    visit = result.charging.iloc[0]
    assert visit[["charger", "arrival_s", "kwh"]].tolist() == pytest.approx([1, 150, 6.1])


def test_a_stranded_vehicle_is_counted_and_named(street):
    car = VehicleType("car", battery_kwh=10, idle_kw=36)
    with pytest.warns(GeocvrWarning, match="1 vehicle stranded: vehicle 1 has an empty battery"):
        result = electric(street, [0, 9], LATE, vehicle_types=car, start_soc=0.5)
    assert result.by_vehicle["stranded"].tolist() == [False, True]
    assert [result.vehicles(t)["state"][1] for t in (490, 510)] == ["holding", "off_duty"]


def test_one_that_is_sent_too_far_stops_where_its_battery_is_empty(street):
    with pytest.warns(GeocvrWarning, match="stranded"):
        result = electric(street, [40], LATE, start_soc=0.245, charging=at_first({0: 0}))
    assert result.vehicles(900).loc[0, ["state", "node"]].tolist() == ["off_duty", 15]
    assert result.charging.empty


def test_a_function_can_unplug_a_vehicle_and_sees_the_queue(street):
    seen = {}

    def rule(state):
        seen[state.time_s] = state.chargers, state.all_vehicles
        return {0: {0: 0, 1: 0}, 100: {0: None}}.get(state.time_s, {})

    result = electric(street, [0, 1], LATE, start_soc=0.4, charging=rule)
    assert result.charging["start_s"].tolist() == pytest.approx([0, 100])
    chargers, vehicles = seen[50]
    assert chargers.loc[0, ["plugs", "charging", "queuing"]].tolist() == [1, 1, 1]
    assert vehicles["soc"].tolist() == pytest.approx([0.45, 0.39])
    assert vehicles["charger"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, "returned None"),
        ({7: 0}, "no such vehicle"),
        ({0: 7}, "no such charger"),
        ({0: 0}, "not idle"),
    ],
)
def test_a_wrong_answer_is_named(street, answer, words):
    with pytest.raises(geocvr.SettingsError, match=words):
        electric(street, [0], [(0, 5, 9)], charging=lambda state: answer)


@pytest.mark.parametrize("matching", ["fcfs", "batch"])
def test_planned_lets_a_charging_vehicle_leave_for_a_ride(street, matching):
    given = {"start_soc": 0.15, "matching": matching}
    result = electric(street, [0], [(400, 1, 5)], charging="planned", **given)
    assert result.requests["pickup_s"][0] == pytest.approx(410)
    assert result.charging.loc[0, ["end_s", "kwh"]].tolist() == pytest.approx([400, 4])
    assert not electric(street, [0], [(400, 1, 5)], charging="threshold", **given).requests[
        "served"
    ][0]


def test_planned_avoids_the_queue(street):
    given = {"at": (0, 8), "start_soc": 0.19, "end": 2000}
    planned = electric(street, [2, 2], LATE, charging="planned", **given)
    assert planned.charging[["charger", "start_s"]][:2].to_numpy(float) == pytest.approx(
        np.array([[0, 20], [1, 60]])
    )
    assert (
        electric(street, [2, 2], LATE, charging="threshold", **given).metrics["mean_queue_s"] > 300
    )


def test_a_target_becomes_the_nearest_stand_with_room(street):
    stands = sites(street, [0, 18, 25], spaces=[5, 1, 1])
    result = replay(street, [0, 0, 0], LATE, stands=stands, policy=lambda state: [20] * len(state))
    assert result.vehicles(900)["node"].tolist() == [18, 25, 0]
    assert result.metrics["rebalancing_km"] == pytest.approx(4.3)


def test_a_vehicle_cruises_while_all_stands_are_full(street):
    rows = [(500, 10, 30)]
    result = replay(street, [10, 40], rows, stands=sites(street, [10], spaces=1), end=690)
    assert result.requests["vehicle"][0] == 0
    driven = result.timeline.set_index("time_s")["rebalancing_km"]
    assert driven[500] == pytest.approx(5)  # it has never stood still
    assert result.vehicles(510).loc[1, "target"] == 10


def test_a_shift_from_a_depot(street):
    given = {"trips": towns.trips(street, [(150, 12, 20)]), "demand": towns.demand(street)}
    given |= {"policy": "do_nothing", "speed": 36, "start": 0, "end": 1000}
    shifts = pd.DataFrame({"start": [100], "end": [200]})
    result = geocvr.simulate(street, shifts=shifts, depots=sites(street, [7]), **given)
    assert result.requests.loc[0, ["pickup_s", "dropoff_s"]].tolist() == pytest.approx([200, 280])
    states = [tuple(result.vehicles(t).loc[0, ["state", "target"]]) for t in (50, 120, 300, 420)]
    assert states == [("off_duty", 7), ("holding", 7), ("to_depot", 7), ("off_duty", 7)]
    assert result.metrics["depot_km"] == pytest.approx(1.3)
    assert result.metrics["vehicle_hours"] == pytest.approx(310 / 3600)


def test_a_vehicle_charges_at_its_depot_in_its_own_time(street):
    shifts = pd.DataFrame({"start": [200], "end": [2000]})
    given = {"shifts": shifts, "depots": sites(street, [0]), "start_soc": 0.3}
    result = electric(street, [0], LATE, charging="threshold", **given)
    assert result.charging.loc[0, ["start_s", "end_s", "kwh"]].tolist() == pytest.approx(
        [0, 200, 2]
    )
    assert result.metrics["vehicle_hours"] == pytest.approx(800 / 3600)


def test_the_price_of_energy_by_the_hour(street):
    rule = lambda state: {0: (0, 0.6)} if state.time_s == 3500 else {}  # noqa: E731
    result = electric(street, [0], [(0, 0, 5), (60, 5, 0)], start_soc=0.4, charging=rule, end=4000)
    # It uses 1 kWh, charges 1 before the hour and 2 after it, and so ends with 2 more.
    assert result.costs(per_kwh=3).loc[["energy_cost", "cost"], "total"].tolist() == pytest.approx(
        [3, 3]
    )
    prices = [25] + [1] * 23
    assert result.costs(per_kwh=prices).loc["cost", "total"] == pytest.approx(25 + 2 - 2 * 2)
