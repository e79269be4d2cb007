"""Cases worked by hand. Nodes lie 100 m apart on one street, and vehicles drive 10 m a second."""

import numpy as np
import pandas as pd
import pytest

import geocvr
from tests import towns

STREET = towns.line(51)
NAN = np.nan


def run(starts, rides, **settings):
    return towns.replay(STREET, starts, rides, **{"seats": 2} | settings)


def times(result):
    return pytest.approx(result.requests[["pickup_s", "dropoff_s"]].to_numpy(), nan_ok=True)


@pytest.mark.parametrize("matching", ["fcfs", "batch"])
def test_a_ride_inside_another(matching):
    result = run([0], [(0, 0, 10), (5, 3, 7)], matching=matching)
    assert np.array([[0, 100], [30, 70]]) == times(result)
    assert result.requests["direct_s"].tolist() == pytest.approx([100, 40])
    assert result.requests["delay_s"].tolist() == pytest.approx([0, 25])
    wanted = {"mean_ride_s": 70, "mean_delay_s": 12.5, "mean_occupancy": 1.4, "pooled_share": 1}
    wanted |= {"utilization": 0.1, "vehicle_hours": 1000 / 3600, "occupied_km": 1, "pickup_km": 0}
    assert result.metrics[list(wanted)].to_dict() == pytest.approx(wanted)


# At 15 s the vehicle is nearing node 12. Going back to 9 for a second rider costs the first 60 s.
@pytest.mark.parametrize(
    ("limit", "fits"),
    [
        ({"max_delay": 60}, True),
        ({"max_delay": 59.9}, False),
        ({"max_detour": 1.3}, True),
        ({"max_detour": 1.299}, False),
    ],
)
def test_a_detour_just_within_and_just_past_its_limit(limit, fits):
    result = run([10], [(0, 10, 30), (15, 9, 30)], **limit)
    wanted = [[0, 260], [50, 260]] if fits else [[0, 200], [NAN, NAN]]
    assert np.array(wanted) == times(result)


def test_a_detour_also_counts_for_a_rider_who_is_not_yet_on_board():
    rides = [(0, 10, 30), (1, 12, 8)]
    assert np.array([[100, 300], [NAN, NAN]]) == times(
        run([0], rides, max_detour=1.39, pickup_tolerance=130)
    )
    assert np.array([[100, 380], [120, 160]]) == times(
        run([0], rides, max_detour=1.4, pickup_tolerance=130)
    )


def test_a_full_vehicle_takes_the_next_rider_once_a_seat_is_free():
    result = run([0], [(0, 0, 6, 2), (1, 3, 9, 1)])
    assert np.array([[0, 60], [90, 150]]) == times(result)
    assert result.metrics["pooled_share"] == 0
    assert np.array([[0, 60], [30, 90]]) == times(run([0], [(0, 0, 6, 2), (1, 3, 9, 1)], seats=3))


def test_a_party_that_fits_no_vehicle_is_counted_but_one_seat_takes_any():
    with pytest.warns(geocvr.GeocvrWarning, match="1 request had a party too large for 2 seats"):
        result = run([0], [(0, 0, 6, 3)])
    assert result.metrics[["requests", "canceled"]].tolist() == [1, 1]
    assert run([0], [(0, 0, 6, 3)], seats=1).metrics[["served", "mean_occupancy"]].tolist() == [
        1,
        3,
    ]


@pytest.mark.parametrize("seats", [1, 2])
def test_boarding_follows_each_arrival(seats):
    result = run([0], [(0, 2, 5), (40, 5, 6)], boarding=15, seats=seats)
    assert np.array([[20, 65], [80, 105]]) == times(result)
    assert result.requests["delay_s"].tolist() == pytest.approx([35, 55])
    assert [result.vehicles(t)["node"][0] for t in (34, 36)] == [2, 3]
    assert [result.vehicles(t)["state"][0] for t in (119, 120)] == ["carrying", "holding"]


def test_boarding_takes_its_time_whatever_the_mfd_does():
    mfd = geocvr.MFD(scale=0.002)
    alone, with_car = mfd.speed([1, 2]) / 3.6
    rides = [(0, 0, 5), (0, 50, 0)]  # the second is canceled at 10 s, and its rider drives
    result = run([0], rides, seats=1, boarding=30, speed=mfd, match_tolerance=10)
    assert with_car < 0.9 * alone
    assert result.requests["dropoff_s"][0] == pytest.approx(30 + 500 / with_car)


@pytest.mark.parametrize(("boarding", "wanted"), [(0, [20, 20, 50, 50]), (10, [20, 30, 70, 80])])
def test_two_stops_on_one_node_are_made_one_after_the_other(boarding, wanted):
    result = run([0], [(0, 2, 5), (1, 2, 5)], boarding=boarding)
    assert np.sort(result.requests[["pickup_s", "dropoff_s"]], axis=None) == pytest.approx(wanted)
    assert result.metrics[["pooled_share", "occupied_km"]].tolist() == pytest.approx([1, 0.3])


def test_chaining_prefers_a_vehicle_that_drops_off_nearby():
    rides = [(0, 0, 10), (50, 11, 12), (55, 11, 12)]
    chained = run([0, 25], rides, seats=1, chaining=True)
    assert np.array([[0, 100], [110, 120], [195, 205]]) == times(chained)
    assert chained.requests["vehicle"].tolist() == [0, 0, 1]
    assert run([0, 25], rides, seats=1).requests["pickup_s"][1] == pytest.approx(190)


def test_a_shift_that_ends_mid_ride_is_finished_and_takes_nothing_new():
    shifts = pd.DataFrame({"start": [0, 200], "end": [50, 600]})
    rides = [(10, 0, 10), (60, 8, 9), (180, 21, 22)]
    result = run([0, 20], rides, shifts=shifts, policy=lambda state: [None] * len(state))
    assert np.array([[10, 110], [NAN, NAN], [210, 220]]) == times(result)
    states = [result.vehicles(t)["state"].tolist() for t in (109, 110, 200, 600)]
    assert states == [
        ["carrying", "off_duty"],
        ["off_duty", "off_duty"],
        ["off_duty", "assigned"],
        ["off_duty", "off_duty"],
    ]
    assert 3600 * result.by_vehicle["vehicle_hours"].to_numpy() == pytest.approx([110, 400])
    assert result.metrics["utilization"] == pytest.approx(110 / 510)
    assert result.partition(150).empty


@pytest.mark.parametrize(
    ("shifts", "start", "on_duty"),
    [
        ([2, 5, 1], None, [2, 2, 5, 5, 1, 1]),
        ([2, 5], "07:30", [2, 2, 5, 5, 5, 5]),
        ([1] * 8 + [4, 2] + [3] * 14, "07:30", [1, 4, 4, 2, 2, 3]),
        (
            {
                "vehicle": ["a", "b", "b"],
                "start": ["22:00", "08:00", "09:00"],
                "end": ["08:30", "09:00", "09:30"],
            },
            "07:30",
            [1, 2, 1, 1, 0, 0],
        ),
    ],
)
def test_shifts_by_hour_and_by_time_of_day(shifts, start, on_duty):
    result = geocvr.simulate(STREET, shifts=shifts, start=start, rates=[1e-9] * 3, policy="lp")
    steps = result.timeline.set_index("time_s").loc[range(900, 10800, 1800)]
    assert (result.settings["fleet"] - steps["off_duty"]).tolist() == on_duty
    assert result.metrics["vehicle_hours"] == pytest.approx(sum(on_duty) / 2)


def test_shifts_from_a_file_and_their_mistakes(tmp_path):
    (tmp_path / "shifts.csv").write_text("Vehicle;Start;End\n=a;00:00;00:30\nb;900;1800\n")
    result = geocvr.simulate(STREET, shifts=tmp_path / "shifts.csv", rates=1e-9)
    assert result.by_vehicle["vehicle_hours"].to_dict() == {"=a": 0.5, "b": 0.25}
    for settings, message in [
        ({"shifts": [9], "fleet": 5}, "puts 9 vehicles on duty, but the fleet has only 5"),
        ({"shifts": {"van": [0], "tot": [9]}}, "needs rows, and the columns start and end"),
        ({"shifts": {"start": [9000], "end": [3000]}}, "end after the start"),
        ({"shifts": {"start": ["08:00"], "end": ["09:00"]}}, "no vehicle on duty during the run"),
        ({"shifts": {"start": [0], "end": [NAN]}}, "runs from 0 to nan"),
        ({"shifts": tmp_path / "shifts.csv", "fleet": 5}, "'=a', which is not in the fleet"),
    ]:
        with pytest.raises(geocvr.GeocvrError, match=message):
            geocvr.simulate(STREET, rates=5, **settings)


def test_a_users_matching_function_decides():
    def farthest(state):
        costs = state.insertion_costs().replace(np.inf, NAN).dropna(how="all")
        return costs.idxmax(axis="columns").iloc[:1]

    result = run([0, 9, 50], [(3, 1, 2)], seats=1, matching=farthest)
    assert result.requests.loc[0, ["vehicle", "matched_s", "pickup_s"]].tolist() == [1, 10, 90]
    assert result.settings["matching"] == "farthest"


@pytest.mark.parametrize(
    ("pairs", "settings", "message"),
    [
        (None, {}, "must return {request id: vehicle id}"),
        ({7: 0}, {}, "request 7 to vehicle 0, but no such request is waiting"),
        ({0: "x"}, {}, "vehicle 'x', but there is no such vehicle"),
        ({0: 1}, {"seats": 1}, "later than pickup_tolerance"),
        ({0: 0, 1: 0}, {"seats": 1}, "request 1 to vehicle 0, but that vehicle is busy"),
        ({0: 0, 1: 0}, {"max_delay": 20}, "would break a promise"),
        ({0: 1}, {"shifts": [1]}, "off duty"),
    ],
)
def test_a_wrong_match_is_explained(pairs, settings, message):
    with pytest.raises(geocvr.SettingsError, match=message):
        run([5, 50], [(3, 6, 20), (4, 1, 0)], matching=lambda state: pairs, **settings)


@pytest.mark.parametrize(("fleet", "vehicles"), [(None, 20), (149, 149), (150, 150)])
def test_shifts_set_the_fleet_only_if_none_is_given(fleet, vehicles):
    result = geocvr.simulate(STREET, fleet=fleet, shifts=[10, 20], rates=5, policy="do_nothing")
    assert len(result.by_vehicle) == vehicles


def test_a_shift_that_ends_with_the_run_takes_no_request_that_still_waits():
    shifts, rides = [0] * 8 + [1] + [0] * 15, [(8 * 3600 + t, 0, 5) for t in (3580, 3590)]
    window = {"start": "08:00", "end": "09:00", "seats": 1, "match_tolerance": 200}
    assert run([0], rides, shifts=shifts, **window).requests["served"].tolist() == [True, False]
    shifts[9] = 1
    assert run([0], rides, shifts=shifts, **window).requests["served"].all()


def test_utilization_counts_alighting_as_the_timeline_does():
    result = run([0], [(0, 0, 10), (5, 3, 7)], boarding=20, control_period=1)
    assert result.metrics["utilization"] == pytest.approx((100 + 4 * 20) / 1000)
    assert result.timeline["carrying"].sum() == 100 + 4 * 20


def test_a_promise_that_slowing_traffic_breaks_is_noted():
    def notes(time):
        result = run([0], [(time, 25, 30)], speed=[36, 18], end=4000, seats=1)
        return [text for text in result.notes if "promised" in text]

    assert notes(3000) == []
    assert "1 request had a stop later than promised, by up to 100 s" in notes(3500)[0]
