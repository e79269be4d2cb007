import datetime as dt

import pandas as pd
import pytest

from geocvr import DataError, GeocvrWarning, SettingsError, read_trips

EVENING = pd.Timestamp("2016-01-31 20:05:00")


def read(values, title="time", extra=None, **options):
    table = pd.DataFrame({title: values, "lon": 114.0, "lat": 22.5, **(extra or {})})
    return read_trips(table, **options)


def times(*args, **options):
    return read(*args, **options)["time"].tolist()


@pytest.mark.parametrize(
    "value",
    [
        *(
            "2016-01-31 20:05",
            "2016-01-31T20:05:00.000",
            "2016/1/31 20:05:00",
            "01/31/2016 08:05:00 PM",
        ),
        *(
            "1/31/16 8:05 p.m.",
            "1/31/2016, 8:05\u202fPM",
            "31/01/2016 20:05",
            "31.01.2016 20.05",
            "31-Jan-16 20:05",
        ),
        *(
            "Sunday, January 31st, 2016 8:05pm",
            "31JAN2016:20:05:00",
            "2016年1月31日20时05分",
            "2016/1/31 下午8:05",
        ),
        *("31/01/2016 20h05", "20160131200500", 20160131200500, 201601312005, "20160131T200500"),
        *("2016-01-31T20:05:00+08:00", "2016-01-31 20:05:00 -0500", "2016-01-31 20:05:00 EST"),
        *("Sun Jan 31 20:05:00 CST 2016", "20:05 31/01/2016", 42400.836805556),
        *(EVENING, EVENING.to_pydatetime(), EVENING.tz_localize("Asia/Shanghai")),
    ],
    ids=str,
)
def test_one_moment_in_many_notations(value):
    assert times([value]) == [EVENING]


@pytest.mark.parametrize(
    ("values", "seconds"),
    [
        (["08:00", "8:00:30", "25:10:00", "00:00:01.5"], [28800, 28830, 90600, 1.5]),
        (["12:00 AM", "12:30 PM", "1 PM"], [0, 45000, 46800]),
        ([dt.time(8), dt.time(0, 0, 5)], [28800, 5]),
        (pd.to_timedelta(["1h", "25h"]), [3600, 90000]),
        (["0 days 01:00:00", "1 days 01:00:00"], [3600, 90000]),
        ([0, 7.25, 42400], [0, 7.25, 42400]),
        (["0", "7,25", "90"], [0, 7.25, 90]),
        ([42400, 42400.5], [42400, 42400.5]),
        ([42400.123456789, 42410.3141592], [42400.123456789, 42410.3141592]),
        ([1 / 3, 0.5], [28800, 43200]),
    ],
)
def test_times_without_dates_are_seconds(values, seconds):
    assert times(values) == seconds


@pytest.mark.parametrize(
    "value",
    [
        1454241900,
        1454241900000,
        "1454241900000000",
        1454241900e9,
        "2016-01-31T12:05:00Z",
        "2016-01-31 12:05:00 UTC",
        pd.Timestamp("2016-01-31 12:05", tz="UTC"),
    ],
    ids=str,
)
def test_utc_stays_utc_aloud_until_a_zone_is_named(value, caplog):
    assert (
        times([value], timezone="Asia/Shanghai") == times([value], timezone="+08:00") == [EVENING]
    )
    assert not caplog.text
    trips = read([value])
    assert trips["time"].tolist() == [pd.Timestamp("2016-01-31 12:05")]
    local = read_trips(trips, timezone="Asia/Shanghai")
    assert read_trips(local, timezone="Asia/Shanghai")["time"].tolist() == [EVENING]
    assert caplog.text.count("--timezone") == 1


def test_a_zone_leaves_local_times_alone_unless_their_column_says_utc():
    with pytest.warns(GeocvrWarning, match="no effect"):
        assert times([EVENING], timezone="Asia/Shanghai") == [EVENING]
    assert times(["2016-01-31 12:05"], "time_utc", timezone="Asia/Shanghai") == [EVENING]


def test_daylight_saving_keeps_the_wall_clock_but_several_zones_are_an_error():
    summer = pd.Timestamp("2016-07-01 08:00")
    assert times(["2016-01-31 20:05+00:00", "2016-07-01 08:00+01:00"]) == [EVENING, summer]
    mixed = ["2016-01-31 12:05Z", "2016-01-31 20:05+08:00"]
    with pytest.raises(DataError, match=r"several zones.*--timezone"):
        read(mixed)
    assert times(mixed, timezone="Asia/Shanghai") == [EVENING, EVENING]


def test_one_clear_date_settles_the_whole_column():
    assert times(["01/02/2016 08:00", "13/02/2016 08:00"])[0].month == 2
    assert times(["01/02/2016 08:00", "01/13/2016 08:00"])[0].month == 1
    assert times(["01/02/2016 08:00"], dayfirst=True)[0].month == 2
    assert times(["01/02/2016 08:00"], dayfirst=False)[0].month == 1
    assert times(["01.02.2016 08:00"])[0].month == 2
    assert times(["02/02/2016 08:00"])[0].month == 2


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (["01/02/2016 08:00"], {}, "ambiguous.*2016-02-01.*2016-01-02.*--dayfirst or --monthfirst"),
        (["13/02/2016 08:00", "02/14/2016 08:00"], {}, "both day first"),
        (["01/02/2016 08:00", "01/13/2016 08:00"], {"dayfirst": True}, "cannot have the day first"),
        (["16-01-30 08:00", "16-01-31 08:00"], {}, "year may come first or last"),
        (["morning", "noon"], {}, "such as 'morning'"),
    ],
)
def test_times_that_cannot_be_told(values, options, message):
    with pytest.raises(DataError, match=message):
        read(values, **options)


@pytest.mark.parametrize(
    "options", [{"timezone": "Mars/Olympus"}, {"timezone": 8}, {"dayfirst": "yes"}]
)
def test_nonsense_options(options):
    with pytest.raises(SettingsError, match=next(iter(options))):
        read([0], **options)


def test_seconds_stay_seconds_when_read_again():
    assert read_trips(read([1 / 3], "time_s"))["time"].tolist() == [1 / 3]


def test_stray_values_are_dropped_and_counted():
    trips = read(
        ["2016-01-31 20:05"] * 4 + ["2016-02-30 08:00", "0000-00-00 00:00:00", "08:00", ""]
    )
    assert (trips["time"].tolist(), trips.attrs["dropped"]) == (
        [EVENING] * 4,
        {"missing or unreadable": 4},
    )
    assert len(read([1454241900, 1454241900, 0])) == 2


def test_a_date_column_joins_a_time_of_day_and_alone_is_no_time():
    for date in ("2016-01-31", "31/01/2016", 20160131, dt.date(2016, 1, 31), 42400):
        assert times(["20:05"], extra={"date": [date]}) == [EVENING]
    assert "time" not in read(["2016-01-31"], "date")
    assert times(["2016-01-31 20:05"], "pickup_date") == [EVENING]
    with pytest.raises(DataError, match="hours, seconds or clock"):
        read([2005], extra={"date": ["2016-01-31"]})
