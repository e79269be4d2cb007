"""Tables of shifts, and the hours on duty that they give."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr import DataError, GeocvrWarning, SettingsError, read_shifts
from geocvr._core import limits
from tests import towns

pytestmark = pytest.mark.filterwarnings("error::geocvr.GeocvrWarning")


@pytest.fixture(scope="module")
def hours():
    street = towns.line(3)

    def on_duty(shifts, start="2025-06-02 00:00", days=1):
        trips = {"rates": [1e-9] * 24 * days, "demand": towns.demand(street), "start": start}
        run = geocvr.simulate(
            street, shifts=shifts, policy="do_nothing", speed=30, control_period=3600, **trips
        )
        return run.by_vehicle["vehicle_hours"].round(3).to_dict()

    return on_duty


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Cab No,Duty From,Duty Until\nA,07:00,09:30\nA,22:00,01:00", {"A": 5.5}),
        ("veh,signOn,signOff\nA,0745,1215\nB,2300,0100", {"A": 4.5, "B": 2}),
        ("id,start_hour,end_hour\nA,22,30", {"A": 8}),
        ("id;start (min);end (min)\nA;390;600", {"A": 3.5}),
        ("id,begin,duration\nA,05:00,7:30", {"A": 7.5}),
        ("id,start,hours\nA,05:00,4", {"A": 4}),
        ("id,start_s,end_s\nA,0,900", {"A": 0.25}),
        ("id,start,end\nA,3600,10800\nB,,", {"A": 2, "B": 24}),
        (
            "id,start,end,lunch_from,lunch_to\nA,22:00,06:00,01:00,01:30\nB,8:00,9:00,,",
            {"A": 7.5, "B": 1},
        ),
        ("from,to,num_drivers\n20:00,04:00,1\n04:00,12:00,2", {0: 16, 1: 8}),
        ("from,to,cars\n02:00,06:00,1\n20:00,03:00,1", {0: 4, 1: 7}),
        (
            "id,shift_date,start,end\nA,2025-06-01,20:00,03:00\nB,2025-06-03,1:00,2:00",
            {"A": 3, "B": 0},
        ),
        ("id,date,start,end\nA,45810,20:00,03:00", {"A": 4}),
        ("id,start,end\nA,2025-06-02 23:00,2025-06-03 05:00", {"A": 1}),
    ],
)
def test_hours_on_duty(save, hours, text, expected):
    assert hours(save(text)) == expected
    assert hours(read_shifts(save(text))) == expected


def test_times_in_memory(hours):
    for start, end in [
        (dt.time(6), dt.time(8)),
        (pd.Timedelta("6h"), pd.Timedelta("8h")),
        (pd.Timestamp("2025-06-02 06:00"), pd.Timestamp("2025-06-02 08:00")),
    ]:
        assert hours(pd.DataFrame({"start": [start], "end": [end]}, ["A"])) == {"A": 2}
    assert hours({"start": [0, "06:00"], "end": [np.inf, "07:00"]}) == {0: 24, 1: 1}


def test_epoch_times_take_a_zone(hours):
    shifts = read_shifts({"start": [1748844000], "end": [1748851200]}, timezone="Europe/Paris")
    assert shifts["start"].tolist() == [pd.Timestamp("2025-06-02 08:00")]
    assert hours(shifts) == {0: 2}


def test_a_daily_shift_repeats_and_a_dated_one_does_not(hours):
    shifts = {"start": ["06:00"], "end": ["08:00"]}
    assert hours(shifts, days=3) == {0: 6}
    assert hours(shifts | {"date": ["2025-06-03"]}, days=3) == {0: 2}
    assert hours(shifts | {"date": ["2025-06-03"]}, start=None) == {0: 2}
    with pytest.raises(SettingsError, match='start="2025-06-03T00:00"'):
        hours({"start": "06:00", "end": "08:00", "date": ["2025-06-03", "2025-06-04"]}, start=None)


@pytest.mark.parametrize(
    ("table", "warning", "expected"),
    [
        ({"start": [7], "end": [15.5]}, "'start' in h", 8.5),
        ({"start": [420], "end": [1320]}, "may be min or hhmm", 0.25),
        ({"start": ["06:00"], "end": ["02:00"]}, "lasts 20 h", 20),
        ({"start": ["06:00"], "end": ["08:00"], "weekday": ["Mon"]}, "'weekday'", 2),
        ({"start": ["06:00"], "end": ["08:00"], "break_min": [30]}, "'break_min'", 2),
        ({"start": ["06:00"], "end": ["08:00"], "start2": ["09:00"]}, "'start2'", 2),
        ({"start": ["06:00"], "end": ["08:00"], "seats": [6]}, "'seats'", 2),
    ],
)
def test_doubts_are_named_once(hours, table, warning, expected):
    with pytest.warns(GeocvrWarning, match=warning):
        shifts = read_shifts(table)
    assert hours(shifts) == {0: expected}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,start,end\nA,06:00,", "vehicle 'A' runs from '06:00'"),
        ("id,start,end\nA,06:00,soon\nB,06:00,07:00\nC,06:00,08:00", "'soon' in column 'end'"),
        ("id,start,end,break_start,break_end\nA,06:00,08:00,09:00,09:30", "not lie within"),
        ("start,end,count\n06:00,08:00,1.5", "whole numbers"),
        (f"start,end,count\n06:00,08:00,{limits.FLEET + 1}", "limit is 100,000"),
        ("start,end,count\n06:00,08:00,1e12", "add up to"),
        ("start,end,date\n06:00,08:00,Monday", "'Monday'"),
    ],
)
def test_mistakes(save, text, message):
    with pytest.raises(DataError, match=message):
        read_shifts(save(text))


def test_limits(monkeypatch):
    many = pd.DataFrame({"start": "06:00", "end": "08:00"}, range(limits.FLEET + 1))
    with pytest.raises(DataError, match="100,001 vehicles, and the limit is 100,000"):
        geocvr.simulate("demo", shifts=many)
    monkeypatch.setattr(limits, "SHIFTS", 10)
    with pytest.raises(DataError, match="11 shifts, and the limit is 10"):
        read_shifts(many[:11].assign(id=1))
