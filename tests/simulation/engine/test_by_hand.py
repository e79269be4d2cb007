"""Runs small enough to work out on paper. Streets are 100 m long, and vehicles drive 10 m/s."""

import numpy as np
import pytest
import shapely

import geocvr
from tests import towns
from tests.towns import replay


@pytest.fixture(scope="module")
def street():
    return towns.line(51)


def east(result, t):
    """Return the vehicles' metres from the west end."""
    return list(result.vehicles(t).to_crs(result.network.crs).geometry.x - towns.CORNER[0])


def test_one_ride(street):
    result = replay(street, [0], [(5, 3, 10)])
    ride = result.requests.iloc[0]
    assert (ride.origin, ride.destination, ride.vehicle, ride.served) == (3, 10, 0, True)
    assert (ride.matched_s, ride.pickup_s, ride.dropoff_s, ride.wait_s) == (5, 35, 105, 30)
    times = (0, 20, 50, 200)
    states = [result.vehicles(t)["state"][0] for t in times]
    assert states == ["holding", "assigned", "carrying", "holding"]
    assert [east(result, t)[0] for t in times] == pytest.approx([0, 150, 450, 1000], abs=1e-6)
    row = result.timeline.set_index("time_s").loc[50]
    assert (row.carrying, row.served, row.pickup_km, row.speed_kmh) == (1, 1, 0.3, 36)
    assert row.occupied_km == pytest.approx(0.15)


def test_every_metric(street):
    # Waits of 30 and 10 s; the third rider is 3,800 m from the nearest vehicle and cancels.
    result = replay(street, [0, 20], [(0, 3, 10), (10, 19, 12), (200, 50, 0)], cancel_penalty=2)
    assert result.metrics[:11].to_dict() == pytest.approx(
        {
            "requests": 3,
            "served": 2,
            "canceled": 1,
            "completion_rate": 2 / 3,
            "mean_wait_s": 20,
            "p90_wait_s": 28,
            "mean_system_time_s": (30 + 10 + 2 * 300) / 3,
            "rebalancing_km": 0,
            "pickup_km": 0.4,
            "occupied_km": 1.4,
            "utilization": (70 + 70) / 2000,
        }
    )
    assert result.requests["canceled_s"].iloc[2] == 260
    assert list(result.by_vehicle["pickup_km"]) == pytest.approx([0.3, 0.1])
    assert list(result.by_vehicle["served"]) == [1, 1]


@pytest.mark.parametrize(("origin", "served"), [(30, True), (31, False)])
def test_the_pickup_tolerance_is_exact(street, origin, served):
    assert replay(street, [0], [(7, origin, 0)]).requests["served"][0] == served


@pytest.mark.parametrize(("asked", "pickup"), [(41, 100), (40, np.nan)])
def test_the_match_tolerance_is_exact(street, asked, pickup):
    result = replay(street, [0], [(0, 0, 10), (asked, 10, 0)])  # the vehicle is free at 100 s
    assert result.requests["pickup_s"][1] == pytest.approx(pickup, nan_ok=True)


@pytest.mark.parametrize(("origin", "served"), [(35, True), (36, False)])
def test_time_spent_waiting_counts_against_the_pickup_tolerance(street, origin, served):
    assert replay(street, [0], [(0, 0, 10), (50, origin, 0)]).requests["served"][1] == served


def test_the_oldest_request_comes_first_even_if_it_is_further(street):
    result = replay(street, [0], [(0, 0, 10), (60, 20, 21), (70, 10, 11)])
    assert list(result.requests["served"]) == [True, True, False]


def test_an_old_request_out_of_reach_does_not_block_a_newer_one(street):
    result = replay(street, [0], [(0, 0, 10), (60, 50, 21), (70, 10, 11)])
    assert list(result.requests["served"]) == [True, False, True]


def test_nearest_means_by_road_with_one_way_streets():
    nodes = {0: (0, 0), 1: (100, 0), 2: (600, 0), 3: (600, 500), 4: (0, 500)}
    ring = towns.town(nodes, one_way=[(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)])
    ride = replay(ring, [1, 4], [(0, 0, 1)]).requests.iloc[0]
    assert (ride.vehicle, ride.wait_s) == (1, 50)


def test_a_vehicle_finishes_its_street_before_it_turns():
    long = towns.line(3, 1000)
    result = replay(long, [0], [(30, 0, 1)], policy=lambda state: [2], end=100)
    assert result.requests["pickup_s"][0] == 200  # on to node 1, and back
    assert result.metrics[["rebalancing_km", "pickup_km"]].tolist() == pytest.approx([0.3, 1.7])
    assert east(result, 150) == pytest.approx([500], abs=1e-6)


def test_the_rest_of_its_street_counts_in_who_is_nearest():
    network = towns.town({0: (0, 0), 1: (1000, 0), 2: (1500, 0)}, [(0, 1), (1, 2)])
    rides = [
        replay(
            network, [0, 2], [(asked, 1, 0)], policy=lambda s: [1, None][: len(s)], end=asked + 1
        )
        for asked in (49, 51)
    ]
    assert [(r.requests["vehicle"][0], r.requests["wait_s"][0]) for r in rides] == [
        (1, 50),
        (0, 49),
    ]


def test_a_holding_vehicle_stops_at_its_next_node(street):
    def policy(state):
        return [20 if state.time_s < 25 else None]

    result = replay(street, [0], [(900, 50, 0)], policy=policy, control_period=5)
    assert east(result, 500) == pytest.approx([300], abs=1e-6)
    assert result.metrics["rebalancing_km"] == pytest.approx(0.3)
    assert [result.vehicles(t)["state"][0] for t in (24, 25)] == ["active", "holding"]
    assert len(result.partition(500)) == 1


def test_after_the_horizon_rides_finish_and_rebalancing_stops(street):
    def policy(state):
        return [50] * len(state)

    result = replay(street, [0, 25], [(0, 0, 10), (94, 5, 0)], policy=policy, end=95)
    assert list(result.requests["dropoff_s"]) == [100, 200]
    assert east(result, 200) == pytest.approx([0, 3500], abs=1e-6)
    assert result.metrics["utilization"] == pytest.approx(95 / 190)


def test_vehicles_follow_the_bends_of_a_street():
    bent = shapely.LineString(towns.CORNER + np.array([(0, 0), (0, 300), (400, 300)]))
    network = towns.town({0: (0, 0), 1: (400, 300)}, [(0, 1, {"geometry": bent, "length": 1})])
    result = replay(network, [0], [(0, 0, 1)])
    assert result.requests["dropoff_s"][0] == 70
    point = result.vehicles(40).to_crs(network.crs).geometry[0]
    assert [point.x, point.y] - towns.CORNER == pytest.approx([100, 300], abs=1e-6)


def test_the_mfd_is_the_papers_curve_in_km_per_hour():
    speeds = geocvr.MFD().speed([0, 150, 4320, 5320, 7200, 9000])
    assert speeds == pytest.approx([36, 33.889, 6.319, 3.98, 0, 0], abs=1e-3)
    wider = geocvr.MFD(free_speed=72, scale=10, background=500)
    assert wider.speed([1000, 52_700]) == pytest.approx(2 * speeds[[1, 3]])


@pytest.mark.filterwarnings("ignore:Traffic slowed")
def test_a_canceled_request_slows_traffic_until_its_trip_is_driven(street):
    mfd = geocvr.MFD(scale=0.001)
    alone, shared = mfd.speed([1, 2]) / 3.6
    result = replay(street, [0], [(0, 0, 30), (40, 50, 45)], speed=mfd, match_tolerance=60)
    slow = 500 / shared  # the private car drives 500 m from 100 s on, and so does the taxi
    assert result.requests["dropoff_s"][0] == pytest.approx(2500 / alone + slow)
    speed = result.timeline.set_index("time_s")["speed_kmh"] / 3.6
    assert list(speed[[90, 100, 210, 220]]) == pytest.approx([alone, shared, shared, alone])


def test_slow_traffic_warns_and_gridlock_says_what_to_change(street):
    with pytest.warns(geocvr.GeocvrWarning, match="under half the free speed"):
        replay(street, [0], [(0, 0, 3)], speed=geocvr.MFD(background=2000))
    with pytest.raises(geocvr.SettingsError, match=r"Gridlock at 60 s.*MFD\(scale="):
        replay(street, [0], [(0, 50, 0)] * 8, speed=geocvr.MFD(scale=0.001))


def test_near_gridlock_still_ends(street):
    with pytest.warns(geocvr.GeocvrWarning):
        result = replay(street, [0], [(0, 0, 50)], speed=geocvr.MFD(background=7027))
    assert result.timeline["time_s"].iloc[-1] == result.requests["dropoff_s"][0] > 1e7


def test_road_speeds_route_and_match_by_time():
    nodes = {0: (0, 0), 1: (1000, 0), 2: (0, 750), 3: (1300, 0)}
    slow, fast = {"maxspeed": "18"}, {"maxspeed": "72"}
    network = towns.town(nodes, [(0, 1, slow), (0, 2, fast), (2, 1, fast), (1, 3, slow)])
    result = replay(network, [0], [(0, 0, 1)], speed="roads")
    assert result.requests["dropoff_s"][0] == pytest.approx(100)  # 2 km at 20 m/s, not 1 km at 5
    assert result.metrics["occupied_km"] == pytest.approx(2)
    ride = replay(network, [1, 2], [(0, 3, 1), (0, 1, 0)], speed="roads").requests
    assert list(ride["wait_s"]) == pytest.approx([60, 62.5])
    network = towns.town(
        nodes, [(0, 1, slow), (0, 2, fast), (2, 1, fast), (1, 3, {"maxspeed": "9"})]
    )
    assert replay(network, [3, 2], [(0, 1, 0)], speed="roads").requests["vehicle"][0] == 1


def test_batch_matching_finds_the_pairing_that_first_come_misses(street):
    starts, rides = [0, 20], [(1, 11, 12), (2, 40, 41)]
    assert list(replay(street, starts, rides).requests["served"]) == [True, False]
    batch = replay(street, starts, rides, matching="batch").requests
    assert list(batch["vehicle"]) == [0, 1]
    assert list(batch["pickup_s"]) == [120, 210]  # matched at the step at 10 s


def test_batch_matching_takes_the_least_total_time_and_works_past_the_horizon(street):
    rides = [(91, 6, 7), (92, 11, 12)]
    batch = replay(street, [0, 10], rides, matching="batch", end=95).requests
    assert list(batch["pickup_s"]) == [160, 110]


def test_only_compliant_vehicles_follow_advice(street):
    def policy(state):
        return [10] * len(state)

    result = replay(street, [0] * 10, [(999, 50, 0)], policy=policy, compliance=0.3)
    vehicles = result.by_vehicle
    assert vehicles["compliant"].sum() == 3
    assert list(vehicles["rebalancing_km"]) == pytest.approx(list(vehicles["compliant"] * 1.0))
    assert result.timeline.loc[50, ["active", "holding"]].tolist() == [3, 7]
