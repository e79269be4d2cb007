"""Bookings, needs, an area and lookahead on paper. Streets are 100 m, and vehicles drive 10 m/s."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geocvr
from geocvr import GeocvrWarning
from tests import towns

RULES = pytest.mark.parametrize("matching", ["fcfs", "batch", "lookahead"])
VAN = "car;van:features=wheelchair"


@pytest.fixture(scope="module")
def street():
    return towns.line(101)


def run(street, starts, rows, *, booked=None, needs=None, **settings):
    trips = towns.trips(street, rows)
    if booked is not None:
        trips["earliest_pickup"] = np.array(booked, float)
    if needs is not None:
        trips["needs"] = needs
    given = {"policy": "do_nothing", "speed": 36, "start": 0, "end": 3000} | settings
    return geocvr.simulate(
        street,
        fleet=towns.lonlat(street, starts),
        trips=trips,
        demand=towns.demand(street),
        **given,
    )


@RULES
def test_a_booking_further_away_than_the_tolerance(street, matching):
    result = run(street, [0], [(100, 80, 90)], booked=[2000], matching=matching)
    ride = result.requests.iloc[0]
    assert ride[["time_s", "matched_s", "earliest_pickup_s"]].tolist() == [100, 100, 2000]
    assert ride[["pickup_s", "wait_s", "dropoff_s", "delay_s"]].tolist() == pytest.approx(
        [2000, 0, 2100, 0]
    )
    assert [result.vehicles(t)["state"][0] for t in (1190, 1210)] == ["holding", "assigned"]
    assert result.metrics[["mean_system_time_s", "booked_completion_rate"]].tolist() == [0, 1]


def test_a_booking_that_cannot_be_kept_is_refused_when_it_is_made(street):
    result = run(street, [0], [(100, 80, 90), (110, 1, 2)], booked=[590, None])
    assert result.requests["canceled_s"].fillna(-1).tolist() == [100, -1]


@RULES
@pytest.mark.parametrize(("destination", "served"), [(44, True), (46, False)])
def test_a_ride_before_a_booking_is_taken_only_if_it_fits(street, matching, destination, served):
    rows = [(0, 0, 5), (100, 0, destination)]  # out and back, with 10 s to spare
    result = run(street, [0], rows, booked=[1000, None], matching=matching)
    assert result.requests["served"].tolist() == [True, served]
    assert result.requests["pickup_s"][0] == pytest.approx(1000)


def test_a_holder_hands_its_booking_over_to_take_a_ride(street):
    result = run(street, [0, 50], [(0, 0, 5), (100, 0, 90)], booked=[1000, None])
    assert result.requests["vehicle"].tolist() == [1, 0]
    assert result.requests["pickup_s"].tolist() == pytest.approx([1000, 100])


def test_a_booking_moves_to_a_vehicle_that_has_come_nearer(street):
    result = run(street, [50, 100], [(0, 0, 5), (10, 100, 1)], booked=[2000, None])
    assert result.requests["vehicle"].tolist() == [1, 1]
    assert result.metrics["pickup_km"] == pytest.approx(0.1)


def test_bookings_share_a_vehicle_only_if_it_pools(street):
    rows, booked = [(0, 10, 80), (5, 20, 90)], [1000, 1100]
    assert run(street, [0], rows, booked=booked).requests["served"].tolist() == [True, False]
    pooled = run(street, [0], rows, booked=booked, seats=2).requests
    assert pooled[["pickup_s", "dropoff_s"]].to_numpy() == pytest.approx(
        np.array([[1000, 1700], [1100, 1800]])
    )


def test_a_booking_is_held_only_by_a_vehicle_that_will_be_on_duty(street):
    shifts = pd.DataFrame({"start": [0, 1500], "end": [900, 3000]})
    result = run(street, [10, 30], [(0, 10, 5), (1, 10, 5)], booked=[2000, 1200], shifts=shifts)
    assert result.requests["vehicle"].fillna(-1).tolist() == [1, -1]


def test_a_policy_sees_bookings_and_cannot_send_their_holder_too_far(street):
    seen = []

    def away(state):
        seen.append(state.bookings)
        return [100] * len(state)

    result = run(street, [0], [(0, 0, 5)], booked=[1000], policy=away, end=1001)
    assert seen[0].loc[0].tolist() == [1000, 0, 5, 0]
    assert result.requests["pickup_s"][0] == pytest.approx(1000)


def test_a_booking_counts_at_its_booked_time(street):
    rows, booked = [(0, 1, 2), (0, 3, 4), (2500, 5, 6)], [700, 1500, 3500]
    result = run(street, [0], rows, booked=booked, start=500, warmup=500)
    assert result.requests["time_s"].tolist() == [0, 0]
    assert (result.metrics["requests"], len(result.requests_between())) == (1, 1)


@RULES
def test_a_need_that_only_the_farther_vehicle_meets(street, matching):
    result = run(
        street, [9, 30], [(0, 10, 20)], needs=["Wheelchair"], vehicle_types=VAN, matching=matching
    )
    assert result.requests.loc[0, ["vehicle", "needs"]].tolist() == [1, "wheelchair"]
    groups = result.by_group()
    assert groups.loc[("riders", "wheelchair"), "mean_wait_s"] == pytest.approx(200)
    assert groups.loc["vehicles", "served"].to_dict() == {"car": 0, "van": 1}


def test_a_scarce_vehicle_is_spared_unless_it_is_much_nearer(street):
    types = "car:share=2;van:features=wheelchair"  # dealt as car, van, car
    for car, chosen in ((15, 0), (19, 1)):
        rows = [(20, 10, 20), (2000, 90, 91)]
        result = run(street, [car, 11, 60], rows, needs=["", "wheelchair"], vehicle_types=types)
        assert result.requests["vehicle"][0] == chosen


def test_a_need_that_no_vehicle_meets_is_named(street):
    with pytest.warns(GeocvrWarning, match="need bike, which no vehicle has. Those riders are not"):
        assert not run(street, [0, 1], [(0, 1, 2)], needs=["bike"], vehicle_types=VAN).requests[
            "served"
        ][0]
    with pytest.warns(GeocvrWarning, match="any vehicle takes any rider"):
        assert run(street, [0], [(0, 1, 2)], needs=["bike"]).requests["served"][0]
    with pytest.raises(geocvr.SettingsError, match="features=bike"):
        geocvr.simulate(street, needs={"bike": 0.1}, vehicle_types=VAN)


def test_lookahead_swaps_two_riders(street):
    # The first rider takes the vehicle at 20. The second is beside it, and far from the other.
    rows = [(0, 30, 31), (1, 19, 18)]
    plain = run(street, [20, 42], rows, chaining=True).requests
    assert plain["wait_s"].sum() == pytest.approx(100 + 230)
    swapped = run(street, [20, 42], rows, matching="lookahead", control_period=15).requests
    assert swapped["vehicle"].tolist() == [1, 0]
    assert swapped["matched_s"].tolist() == [0, 1]
    assert swapped["assigned_s"].tolist() == [15, 15]
    # One was on its way past 30. The other turns round at 22.
    assert swapped["pickup_s"].tolist() == pytest.approx([1 + 120, 20 + 30])


def test_lookahead_counts_on_a_vehicle_that_is_about_to_be_free(street):
    result = run(street, [0, 40], [(0, 0, 10), (50, 12, 13)], matching="lookahead").requests
    assert result["vehicle"].tolist() == [0, 0]
    assert result["pickup_s"][1] == pytest.approx(120)


def test_rides_stay_in_the_area_and_routes_may_leave_it():
    bend = towns.town(
        {0: (0, 0), 1: (500, 2000), 2: (1000, 0), 3: (1100, 0)}, [(0, 1), (1, 2), (2, 3)]
    )
    (west, south), (east, _) = towns.lonlat(bend, [0, 3])
    area = shapely.box(west - 1e-3, south - 1e-3, east + 1e-3, south + 1e-3)
    rows = [(300, 0, 2), (301, 1, 2), (302, 2, 1)]
    result = run(
        bend, [1], rows, area=area, pickup_tolerance=900, policy=lambda state: [1] * len(state)
    )
    assert result.requests[["origin", "destination", "served"]].to_numpy().tolist() == [
        [0, 2, True]
    ]
    assert any("Left out 2 of 3 trips" in each for each in result.notes)
    assert result.vehicles(2900)["node"][0] != 1
