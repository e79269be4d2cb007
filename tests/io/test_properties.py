"""Seeded tests: tables in any spelling read back, and damaged ones fail only with our errors."""

import csv
import io
import random
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from geocvr import GeocvrError, read_trips, read_vehicles
from geocvr.io.columns.trips import names as trip_names

ORIGINS, DESTINATIONS = (spelled.split("|") for spelled in trip_names._ENDS.values())
LONS, LATS = trip_names._LON.split("|"), trip_names._LAT.split("|")
STYLES = ["_".join, " ".join, lambda w: "".join(map(str.title, w)), lambda w: "-".join(w).upper()]
TIME_FORMATS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d.%m.%Y %H:%M:%S",
    "%d %b %Y %H:%M:%S",
    "%Y%m%d%H%M%S",
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "gb18030", "cp1252"]


def made_up(seed):
    """Return trips, and the text of a file that holds them in spellings drawn from the seed."""
    pick, rng = random.Random(seed).choice, np.random.default_rng(seed)
    start = pd.Timestamp("2021-03-25") + pd.to_timedelta(rng.integers(0, 80_000, 12), unit="s")
    names = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    trips = pd.DataFrame(rng.normal([-73.9, 40.7] * 2, 0.02, (12, 4)).round(5), columns=names)
    trips.insert(0, "time", start.as_unit("us"))
    trips["duration_s"] = rng.integers(60, 3000, 12).astype(float)
    trips["passengers"] = rng.integers(1, 5, 12).astype(float)
    trips["fare"] = rng.uniform(3, 60, 12).round(2)
    style, written, separator = pick(STYLES), pick(TIME_FORMATS), pick(",;\t| ")
    decimal = pick(".,")
    # Going round the lists by the seed tries every word.
    ends = ORIGINS[seed % len(ORIGINS)], DESTINATIONS[seed % len(DESTINATIONS)]
    axes, order = (LONS[seed % len(LONS)], LATS[seed % len(LATS)]), pick([1, -1])
    titles = [[end, axis][::order] for end in ends for axis in axes]
    titles += [pick([["passenger", "count"], ["pax"]]), pick([["fare"], ["fare", "amount"]])]
    columns = {
        style(title): [f"{value:.8g}".replace(".", decimal) for value in trips[name]]
        for title, name in zip(titles, [*names, "passengers", "fare"], strict=True)
    }
    finish = start + pd.to_timedelta(trips["duration_s"].to_numpy(), unit="s")
    for end, times in zip(ends, (start, finish), strict=True):
        columns[style([end, "time"])] = times.strftime(written)
    table = pd.DataFrame(columns).sample(frac=1, axis="columns", random_state=seed)
    quoting, newline = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), pick(["\n", "\r\n", "\r"])
    return trips, table.to_csv(index=False, sep=separator, quoting=quoting, lineterminator=newline)


@pytest.mark.parametrize("seed", range(150))
def test_any_spelling_separator_and_encoding_reads_back(seed):
    trips, text = made_up(seed)
    encoding = ENCODINGS[seed % len(ENCODINGS)]
    try:
        data = text.encode(encoding)
    except UnicodeEncodeError:
        data = text.encode()
    pd.testing.assert_frame_equal(read_trips(io.BytesIO(data)), trips)


PIECES = [
    *'",;\t\n\r :-+./TZ()[]{}#\0é时²٣',
    *("", "9" * 25, "1e999", "nan", "PM", "-0", "24:60", "0000", "+99:99", "POINT (", "Total"),
    *(" days ", "$", " min", "9999-12-31 23:59", "0001-01-01 00:00+14:00"),
]
OTHER_TABLES = [
    ",1,2,3\n1,0,4,0\n2,0,0,1.5\n3,2,0,0\n",
    "from,to,date,hour,minute,all\nA,B,2020-01-31,8,0,5\nB,A,2020-01-31,9,30,6\n",
    "from_node;to_node;duration;fare\n1;2;0:12:30;$7,50\n2;1;12 min;9\n",
    "car,time,lon,lat,status\n"
    + "".join(f"a,08:0{n},114.0{n},22.5,{n // 2 % 2}\n" for n in range(6)),
    "".join(f"7 22.501 114.0{n}1 {n // 2 % 2} 14000000{n}0\n" for n in range(6)),
    "<NUMBER OF ZONES> 2\nOrigin 1\n1 : 0.0; 2 : 7.5;\n",
]
TIMES = [
    *("2016-01-31 20:05:00", "1/31/2016 8:05 PM", "2016-01-31T20:05+08:00", "31 Jan 2016 20:05"),
    *("20160131200500", "1454241900", "42400.83681", "8h30", "25:10:00", "1 days 02:00:00"),
]


def damaged(text, rng):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(PIECES) + text[at + rng.choice([0, 0, 1, 3, 12]) :]
    return text


@pytest.mark.filterwarnings("ignore::geocvr.GeocvrWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(10))
def test_damaged_text_gives_trips_or_our_own_error(seed):
    rng, read = random.Random(seed), 0
    for text in [made_up(seed)[1], *OTHER_TABLES] * 5:
        data = damaged(text, rng).encode()
        with suppress(GeocvrError):
            read += len(read_trips(io.BytesIO(data)))
        with suppress(GeocvrError):
            read_vehicles(io.BytesIO(data))
    assert read


@pytest.mark.filterwarnings("ignore::geocvr.GeocvrWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(10))
def test_damaged_times_give_trips_or_our_own_error(seed):
    rng, read = random.Random(seed), 0
    for time in TIMES * 3:
        times = [damaged(time, rng), rng.choice([time, damaged(time, rng)])]
        table = {"from": [1, 2], "to": [2, 1], "pickup_time": times, "dropoff_time": times[::-1]}
        with suppress(GeocvrError):
            trips = read_trips(table, timezone=rng.choice([None, "Asia/Shanghai"]))
            assert trips["time"].notna().all()
            read += len(trips)
    assert read
