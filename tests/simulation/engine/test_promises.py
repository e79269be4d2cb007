"""What must hold of any run with bookings, needs, an area or lookahead."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geocvr
from tests import towns

pytestmark = pytest.mark.filterwarnings("ignore::geocvr.GeocvrWarning")


def scenario(seed):
    network, rng = towns.random_town(seed % 3), np.random.default_rng(seed)
    seats, battery = (1, 3)[seed % 2], ",battery_kwh=6,idle_kw=0.3" * (seed % 4 > 1)
    settings = {
        **{"place": network, "demand": towns.demand(network), "seed": seed, "fleet": 14},
        **{"rates": [int(rng.choice([60, 200]))] * 2, "speed": 25, "boarding": seed % 3 * 10},
        "vehicle_types": f"car:share=5,seats={seats}{battery};van:share=2,features=ramp{battery}",
        **{"needs": {"ramp": 0.1}, "booked_share": float(rng.choice([0.3, 0.9]))},
        "booking_lead": float(rng.choice([120, 900, 3000])),
        "matching": ["lookahead", "fcfs", "lookahead", "batch", "lookahead"][seed % 5],
        "policy": ["cvr", "anticipate", "lp"][seed % 3],
        "pickup_tolerance": float(rng.choice([120, 300])),
        "control_period": float(rng.choice([10, 30])),
    }
    points = network.nodes.sample(3, random_state=rng)[["lon", "lat"]]
    if seats > 1:
        settings["max_detour"] = 1.7
    if battery:
        settings |= {"chargers": points.assign(plugs=2, power_kw=30), "start_soc": 0.6}
    if seed % 6 == 1:
        settings["stands"] = points.assign(spaces=4)
    if seed % 7 > 4:
        settings |= {"shifts": [14, 9], "depots": points[:1]}
    return settings


@pytest.fixture(scope="module", params=[*range(16), 26, 31, 59, 86])
def run(request):
    settings = scenario(request.param)
    return settings, geocvr.simulate(**settings)


def test_every_promise_is_kept_at_a_steady_speed(run):
    settings, result = run
    table = result.requests
    rides, booked = table[table["served"]], table["earliest_pickup_s"].notna()
    assert len(rides) > 30
    assert rides["dropoff_s"].notna().all()
    assert rides["wait_s"].between(0, settings["pickup_tolerance"] + 1e-3).all()
    answered = table["matched_s"].fillna(table["canceled_s"]) - table["time_s"]
    assert (answered[booked] == 0).all()
    assert (answered <= 60 + 1e-6).all()
    if "max_detour" in settings:
        assert (rides["delay_s"] <= 600 + 1e-3).all()
        longest = np.maximum(1.7 * rides["direct_s"], rides["direct_s"] + settings["boarding"])
        assert (rides["dropoff_s"] - rides["pickup_s"] <= longest + 1e-3).all()
    assert result.metrics.get("stranded", 0) == 0


def test_seats_and_features_suffice(run):
    _, result = run
    rides = result.requests.query("served").join(result.by_vehicle[["type", "seats"]], "vehicle")
    assert set(rides.query("needs == 'ramp'")["type"]) == {"van"}
    for _, own in rides.groupby("vehicle"):
        start, end = own["pickup_s"].to_numpy(), own["dropoff_s"].to_numpy()
        on_board = ((start <= start[:, None]) & (end > start[:, None])).sum(axis=1)
        assert on_board.max() <= own["seats"].iloc[0]


def test_each_vehicle_is_at_its_riders_stops(run):
    _, result = run
    for ride in result.requests.query("served").sample(15, random_state=0).itertuples():
        for node, time in ((ride.origin, ride.pickup_s), (ride.destination, ride.dropoff_s)):
            at = result.vehicles(time).loc[ride.vehicle, ["lon", "lat"]].to_numpy(float)
            np.testing.assert_allclose(at, towns.lonlat(result.network, [node])[0], 0, 1e-6)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 7])
def test_no_rule_sees_a_request_before_it_is_made(seed):
    settings = scenario(seed)
    table = geocvr.simulate(**settings).requests
    trips = table.filter(like="_l").assign(
        time=table["time_s"], earliest_pickup=table["earliest_pickup_s"], needs=table["needs"]
    )
    for name in ("rates", "needs", "booked_share", "booking_lead"):
        del settings[name]
    settings |= {"start": 0, "end": 7200, "spread_times": False}
    other = trips.copy()
    later = other["time"] > 2000
    other.loc[later, ["origin_lon", "origin_lat"]] = trips.loc[
        later, ["destination_lon", "destination_lat"]
    ].to_numpy()
    other.loc[later, "needs"] = "ramp"
    logs = [geocvr.simulate(**settings, trips=each).record.decisions for each in (trips, other)]
    assert not logs[0].equals(logs[1])
    pd.testing.assert_frame_equal(*(log[log["time_s"] <= 2000] for log in logs))


def test_a_copy_goes_on_alike():
    settings = scenario(2)
    run = geocvr.Simulation(**settings)
    while not run.done:
        run = run.copy() if run.state.time_s % 1500 == 0 else run
        run.step()
    pd.testing.assert_frame_equal(run.result().requests, geocvr.simulate(**settings).requests)


def test_booking_changes_no_trip():
    given = {"place": "demo", "fleet": 5, "rates": 80, "policy": "do_nothing"}
    plain, booked = (
        geocvr.simulate(**given).requests,
        geocvr.simulate(**given, booked_share=0.5).requests,
    )
    assert 0.3 < booked["earliest_pickup_s"].notna().mean() < 0.7
    booked = booked.assign(time_s=booked["earliest_pickup_s"].fillna(booked["time_s"]))
    columns = ["time_s", "origin", "destination"]
    assert (
        booked.sort_values("time_s")[columns].to_numpy().tolist()
        == plain[columns].to_numpy().tolist()
    )


@pytest.mark.parametrize("policy", ["cvr", "cvr_graph", "anticipate", "min_cost_flow"])
def test_an_area_holds_the_rides_and_the_idle_vehicles(policy, tmp_path):
    area = shapely.box(-33.1, 29.9, -33.0, 30.1)
    result = geocvr.simulate("demo", area=area, fleet=30, rates=150, gamma=0.5, policy=policy)
    assert 110 < len(result.requests) < 190
    assert (result.requests[["origin_lon", "destination_lon"]] <= -33).all(axis=None)
    result.save(tmp_path / "run")
    idle = (
        geocvr.load_result(tmp_path / "run").vehicles(1800).query("state in ('active', 'holding')")
    )
    assert (idle["target_lon"] <= -33).all()
    assert len(idle) > 5


def test_a_demand_with_pairs_and_hours_is_cut_to_the_area():
    street = towns.line(11)
    rows = [
        (3600 * h + n, *ends)
        for h in range(24)
        for n, ends in enumerate([(0, 2), (1, 9), (8, 9), (2, 1)])
    ]
    demand = geocvr.Demand.from_trips(street, towns.trips(street, rows), period=3600)
    (west, south), (east, _) = towns.lonlat(street, [0, 4])
    area = shapely.box(west - 1e-4, south - 1e-3, east, south + 1e-3)
    result = geocvr.simulate(
        street, demand=demand, area=area, rates="observed", fleet=2, control_period=600
    )
    assert {*zip(result.requests["origin"], result.requests["destination"], strict=True)} == {
        (0, 2),
        (2, 1),
    }
    assert result.settings["rates"][5] == pytest.approx(2)
