"""Durations, passengers, fares and node ids."""

import numpy as np
import pandas as pd
import pytest

from geocvr import read_trips

NAN = np.nan


def read(columns, **options):
    rows = len(next(iter(columns.values())))
    return read_trips({"lon": [114.0] * rows, "lat": [22.5] * rows, **columns}, **options)


@pytest.mark.parametrize(
    "columns",
    [
        {"Trip Seconds": [750]},
        {"Duration (min)": ["12,5"]},
        {"TRIPDURATIONMINUTES": [12.5]},
        {"duration_ms": [750_000]},
        {"travelTimeHours": [750 / 3600]},
        {"行程时长(分钟)": [12.5]},
        {"duration": ["0:12:30"]},
        {"duration": ["12:30"]},
        {"duration": ["12 min 30 s"]},
        {"duration": [pd.Timedelta(seconds=750)]},
        {"duration": [12.5]},
        {"trip_time": [750]},
        {"start": ["23:55:00"], "end": ["00:07:30"]},
        {"date": ["2016-01-31"], "pickup_time": ["23:55"], "dropoff_time": ["00:07:30"]},
        {"request_time": [0], "pickup_time": [250], "dropoff_time": [1000]},
        {"pickup_date": ["2016-01-31 08:00"], "dropoff_date": ["2016-01-31 08:12:30"]},
        {"start_time": ["31/01/2016 23:55"], "end_time": ["01/02/2016 00:07:30"]},
        {"start_time": ["2016-03-13 01:55-05"], "end_time": ["2016-03-13 03:07:30-04"]},
        {"start_time": ["08:00"], "end_time": ["08:15"], "duration": [750]},
    ],
    ids=str,
)
def test_durations(columns):
    assert read(columns)["duration_s"].tolist() == pytest.approx([750])


def test_a_wait_or_a_period_is_not_a_duration():
    assert "duration_s" not in read({"request_time": [0], "dropoff_time": [900]})
    assert "duration_s" not in read({"start_time": [0], "end_time": [900], "trips": [9]})


def test_absurd_values_drop_nothing_and_the_result_reads_back(save):
    trips = read(
        {
            "pickup_time": ["08:00"] * 4,
            "dropoff_time": ["08:10", "07:59", "soon", None],
            "passenger_count": ["2", "0", "many", "255"],
            "fare_amount": ["$12.50", "-3", "9", "625900"],
            "total_amount": [20] * 4,
            "pickup_node": [2**55 + 1, "", 7, 8],
        }
    )
    assert list(trips)[3:] == ["duration_s", "passengers", "fare", "origin_node"]
    expected = [[600, 2, 12.5], [NAN, NAN, NAN], [NAN, NAN, 9], [NAN, NAN, NAN]]
    np.testing.assert_array_equal(trips.iloc[:, 3:6], expected)
    assert trips["origin_node"].tolist() == [2**55 + 1, pd.NA, 7, 8]
    for again in (trips, save(trips.to_csv(index=False))):
        pd.testing.assert_frame_equal(read_trips(again), trips)


def test_columns_of_nonsense_do_not_refuse_the_file(save):
    text = "from;to;time;end_time;fare;passengers\nA;B;08:00;late;flat;1.234"
    assert read_trips(save(text)).iloc[0, 3:].isna().tolist() == [True] * 3


def test_rides_in_a_log_have_durations():
    log = {"taxi": [1] * 5, "time": [0, 60, 120, 180, 250], "occupied": [0, 1, 1, 1, 0]}
    assert read(log)["duration_s"].tolist() == [190]


def test_real_files(shared):
    day = read_trips(shared / "manhattan-day/trips.csv.gz")
    assert day.iloc[0, 5:].tolist() == [2, 11.3, 2357, 3033]
    assert read_trips(shared / "manhattan/durations-2013-09-01.csv.gz")["duration_s"][0] == 360
    assert read_trips(shared / "shenzhen/trips.csv")["duration_s"][0] == 200


@pytest.mark.parametrize("marks", [",.", ".,", "\u00a0,"])
def test_thousands_separators_beside_decimals(save, marks):
    rows = "1,357;1,190\n42,421,828;2,840.5".translate(str.maketrans(",.", marks))
    trips = read_trips(save(f"origin_node;duration_s\n{rows}"))
    assert trips.to_dict("list") == {"duration_s": [1190, 2840.5], "origin_node": [1357, 42421828]}
