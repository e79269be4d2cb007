import datetime as dt

import pandas as pd
import pytest

from geocvr import DataError, GeocvrWarning, SettingsError
from geocvr.demand.window import replay_window, seconds_of_day, seconds_of_trips
from geocvr.network.locate.trips import locate_trips
from tests.demand.town import town

DAY = ["2016-01-31 11:00", "2016-01-31 08:00:30", "2016-01-31 09:00", "2016-01-31 09:00"]
MONTH = ["2016-01-01 08:10", "2016-01-20 08:20", "2016-01-20 08:30", "2016-01-31 23:00"]


def located(times):
    return locate_trips(town(), pd.DataFrame({"time": times, "lon": 114.0, "lat": 22.5}))


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2016-01-31 08:00", "2016-01-31 11:00"),
        ("08:00", "11:00"),
        ("8 AM", "2016-01-31T11:00"),
        (dt.datetime(2016, 1, 31, 8), dt.time(11)),
        (pd.Timestamp("2016-01-31 08:00").to_datetime64(), "39600"),
        (28800, dt.timedelta(hours=11)),
        (None, "11:00"),
    ],
)
def test_a_window_includes_its_start_and_not_its_end(start, end):
    window = replay_window(located(DAY), start, end)
    assert (window.rows.tolist(), window.seconds.tolist()) == ([1, 2, 3], [30, 3600, 3600])
    assert (window.duration_s, window.clock.start_s) == (10800, 28800)
    assert window.label == "2016-01-31 08:00 to 11:00"


@pytest.mark.parametrize(
    ("times", "start", "end", "seconds", "label"),
    [
        ([70.5, 10], None, None, [10, 70.5], "0 s to 71 s"),
        ([70.5, 10], "20", 100, [50.5], "20 s to 100 s"),
        ([70.5, 10], "00:01", None, [10.5], "00:01 to 00:02"),
        (["08:00:30", "09:00"], None, None, [30, 3600], "08:00 to 09:01"),
        (["01:00", "12:00", "23:00"], "22:00", "02:00", [3600, 10800], "22:00 to 02:00"),
        (
            ["2016-01-31 23:00", "2016-02-01 01:00"],
            "22:00",
            "02:00",
            [3600, 10800],
            "2016-01-31 22:00 to 2016-02-01 02:00",
        ),
        (
            ["2016-01-30 23:58", "2016-01-31 08:30", "2016-01-31 09:00"],
            "08:00",
            "24:00",
            [1800, 3600],
            "2016-01-31 08:00 to 2016-02-01 00:00",
        ),
        (MONTH, "2016-01-20 08:00", "09:00", [1200, 1800], "2016-01-20 08:00 to 09:00"),
        (MONTH, dt.date(2016, 1, 31), None, [82800], "2016-01-31 00:00 to 23:01"),
        ([1454241900], None, None, [0], "2016-01-31 12:05 to 12:06 UTC"),
        (["2016-01-31 20:05+08:00"], "2016-01-31 12:00Z", None, [300], "2016-01-31 20:00 to 20:06"),
    ],
)
def test_windows(times, start, end, seconds, label):
    window = replay_window(located(times), start, end)
    assert (window.seconds.tolist(), window.label) == (seconds, label)


@pytest.mark.parametrize(
    ("times", "start", "end", "message"),
    [
        (MONTH, "2016-01-01", None, "more than a day"),
        (MONTH, "08:00", "09:00", "needs its date"),
        (MONTH, "2016-01-01", "2016-03-01", "31 days"),
        ([0, 500_000], None, None, "more than a day"),
        (DAY, "12:00", "13:00", "none is in the window"),
        (DAY, "2016-02-05", None, "none is in the window"),
        (DAY, "2016-01-31 09:00", "2016-01-31 08:00", "later than start"),
        ([5], 10, 10, "later than start"),
        ([5], "2016-01-31 08:00", None, "no dates"),
        *(
            (DAY, start, None, "start must be like")
            for start in ("soon", "", "01/02/2016 08:00", -1, "nan", True, [8])
        ),
    ],
)
def test_windows_that_cannot_be_replayed(times, start, end, message):
    with pytest.raises(SettingsError, match=message):
        replay_window(located(times), start, end)


def test_trips_with_no_times_cannot_be_replayed():
    with pytest.raises(DataError, match=r"no times.*--column time="):
        replay_window(locate_trips(town(), {"lon": [114.0], "lat": [22.5]}), None, None)


def test_times_of_day():
    for value in ("08:00", dt.time(8), dt.datetime(2016, 1, 31, 8), 28800, "115200"):
        assert seconds_of_day(value) == 28800
    assert (seconds_of_trips(located(DAY)) % 86_400).tolist() == [39600, 28830, 32400, 32400]
    assert seconds_of_trips(located([10, 86420])).tolist() == [10, 86420]


def test_of_a_month_only_the_busiest_day_is_replayed_and_a_warning_says_so():
    said = '2016-01-01 08:10 to 2016-01-31 23:00. Only the 2 .*--start "2016-01-20 08:00"'
    with pytest.warns(GeocvrWarning, match=said):
        window = replay_window(located(MONTH), None, None)
    assert (window.seconds.tolist(), window.label) == ([0, 600], "2016-01-20 08:20 to 08:31")
