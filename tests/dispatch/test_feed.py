"""How a feed says that a vehicle is busy, and what follows from a wrong time."""

import pandas as pd
import pytest

import geocvr
from geocvr import DataError, GeocvrWarning

pytestmark = pytest.mark.filterwarnings("error::geocvr.GeocvrWarning")


@pytest.mark.parametrize(
    ("name", "busy", "idle", "state"),
    [
        ("TaxiState", "On Trip", "Vacant", "carrying"),
        ("hasPassenger", True, False, "carrying"),
        ("occupancy_int", 3, 0, "carrying"),
        ("载客状态", "重车", "空车", "carrying"),
        ("is_available", "no", "yes", "carrying"),
        ("vehicle_booked", "Y", "N", "assigned"),
        ("driver_online", 0, 1, "off_duty"),
        ("current_status", "non_operational", None, "off_duty"),
    ],
)
def test_only_idle_vehicles_get_advice(live, told, at, name, busy, idle, state):
    plan = live.update(0, [at(0, "a", **{name: busy}), at(500, "b", **{name: idle})])
    assert plan["target"].notna().tolist() == [False, True]
    assert told.state.all_vehicles.loc["a", "state"] == state


def test_a_status_that_is_not_understood_is_named(live, at):
    rows = [at(0, "a", meter_activity=1), at(500, "b", meter_activity=0)]
    with pytest.warns(GeocvrWarning, match="'meter_activity' .* taken to be idle"):
        live.update(0, rows)
    with pytest.warns(GeocvrWarning, match="columns=.'occupied': 'meter_activity'"):
        assert live.update(1, rows, columns={"status": "meter_activity"})["problem"].notna().all()
    plan = live.update(2, rows, columns={"occupied": "meter_activity"})
    assert plan["target"].notna().tolist() == [False, True]
    assert live.update(3, [at(0, "a", occupied="maybe")])["problem"].notna().all()


def test_named_columns_and_units_of_both_tables(live, told, at):
    end = {f"dropoff_{axis}": value for axis, value in at(900).items()}
    cars = [at(0, "a", status="busy", eta=4, **end), at(500, "b")]
    hints = {"columns": {"dropoff_in_s": "eta", "request": "ref"}, "units": {"dropoff_in_s": "min"}}
    live.update(0, cars, requests=[at(100, ref="r")] * 2, **hints)
    assert (told.state.arrays.arriving_in_s.tolist(), len(told.state.waiting)) == ([240], 1)
    assert live.update(1, cars[1:], **hints)["target"].notna().all()


def stamp(seconds):
    return pd.Timestamp("2024-03-04 08:00") + pd.Timedelta(seconds=seconds)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("times", "refusals"), [([0, 30, 86_400], 0), ([86_400], 1), ([0, 86_400, 86_430], 1)]
)
def test_a_dispatcher_goes_on_after_a_time_far_ahead(
    live, told, at, tmp_path, restart, times, refusals
):
    told.targets = {"a": 40}
    for time in times:
        live.update(stamp(time), [at(0, "a")])
    for time in range(refusals):
        with pytest.raises(DataError, match="the next update is accepted"):
            live.update(stamp(50 + time), [at(0, "a")])
    if restart:
        live.save(tmp_path)
        live = geocvr.load_dispatcher(tmp_path, policy=told)
    with pytest.warns(GeocvrWarning, match="taken for a mistake"):
        assert live.update(stamp(60), [at(0, "a")])[["target", "changed"]].iloc[0].tolist() == [
            40,
            False,
        ]
    live.update(stamp(90), [at(0, "a")])
    assert (told.state.time_s, told.state.time_of_day_s) == (30, 8 * 3600 + 90)


def test_one_stale_update_does_not_set_the_clock_back(live, told, at):
    for time in (7200, 7230):
        live.update(stamp(time), [at(0, "a")])
        for _ in range(2):
            with pytest.raises(DataError, match="backwards"):
                live.update(stamp(time - 7200), [at(0, "a")])
    assert told.state.time_s == 30
