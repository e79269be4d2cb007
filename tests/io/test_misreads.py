"""Kinds of real files that are easy to misread without noticing."""

import ast
import json
import re
import shlex
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geocvr import DataError, GeocvrWarning, read_trips, read_zones, to_geojson
from geocvr._core import limits
from geocvr.io.zones import zones_for

pytestmark = pytest.mark.filterwarnings("error::geocvr.GeocvrWarning")
PAIRS = {"from": ["A", "B", "C"], "to": ["B", "C", "A"]}
ENDS = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]


def refusal(source):
    with pytest.raises(DataError) as error:
        read_trips(source)
    return str(error.value)


def suggested(message):
    """The first ``columns=`` in a message, once its command-line form is seen to agree."""
    python, flags = re.search(r"columns=(\{.*?\}) \((--column .*?)\)[.,]", message).groups()
    columns = ast.literal_eval(python)
    assert shlex.split(flags)[1::2] == [f"{ours}={theirs}" for ours, theirs in columns.items()]
    return columns


def fixes(flags="00111000", vehicles=1):
    """The vehicle, time, lon, lat and flag of each fix, in order of time."""
    return [
        (f"T{who}", 1_400_000_000 + 30 * n, 114.05 + n / 997, 22.5123 + who / 997, int(flag))
        for n, flag in enumerate(flags)
        for who in range(vehicles)
    ]


@pytest.mark.parametrize("name", ["all", "Total", "weight", "commuters"])
def test_a_plain_weight_is_the_count(name):
    others = {"bike": [1, 1, 2], name: [70, 20, 1]}
    lines = gpd.GeoDataFrame(
        others, geometry=[shapely.LineString([(114, 22), (114, 23 + n)]) for n in range(3)]
    )
    hourly = {**PAIRS, "time": ["07:00", "08:00", "09:00"], **others}
    for source in ({"geo_code1": [1, 2, 3], "geo_code2": [2, 3, 1], **others}, lines, hourly):
        assert read_trips(source)["count"].tolist() == [70, 20, 1]


def test_rates_are_weights_with_a_warning():
    with pytest.warns(GeocvrWarning, match="rates in column 'lambda'.*proportions"):
        trips = read_trips({"OD_id": [0, 1, 2], **PAIRS, "lambda": [0.3, 0.2, 0.1]})
    assert trips["count"].tolist() == [0.3, 0.2, 0.1]


def test_unsure_weights_are_named_once_and_a_fare_is_no_weight():
    table = {**PAIRS, "pair_id": [1, 2, 3], "car": [5, 6, 7], "passengers": [1, 2, 3]}
    with pytest.warns(GeocvrWarning, match="Column 'car' or 'passengers' of .* count") as caught:
        trips = read_trips(table)
    assert "count" not in read_trips(trips)
    assert read_trips(table, columns=suggested(str(caught[0].message)))["count"].sum() == 18
    rides = {**PAIRS, "time": ["08:01", "08:07", "08:12"], "total": [9, 12, 30]}
    assert "count" not in read_trips(rides)


def test_fractions_of_trips_are_not_rounded(caplog):
    trips = read_trips({**PAIRS, "to": ["B", "C", None], "trips": [0.1, 0.2, 0.1]})
    assert trips.attrs["dropped"] == {"missing or unreadable": 0.1}
    assert "Kept 0.3 of 0.4 trips in the table; dropped 0.1 missing" in caplog.text


@pytest.mark.parametrize(
    ("seconds", "count", "step"),
    [
        (np.repeat([0, 900, 1800, 7200], 5), None, 900),
        (np.repeat(60 * np.arange(90), 40), None, 60),
        (np.append(np.repeat([0, 3600, 7200], 100), 17), None, 3600),
        (np.repeat([0, 10800, 21600], 9), None, 10800),
        (3600 * np.array([8, 9, 10]), 40, 3600),
        (3600 * np.array([8, 17]), 40, 3600),
        (300 * np.arange(50), None, 0),
        (3600 * np.arange(5), 1, 0),
        (np.zeros(20), None, 0),
        (np.repeat(np.arange(600), 9), None, 0),
    ],
)
def test_rounded_times_are_detected_only_where_trips_crowd(seconds, count, step):
    for time in (seconds, pd.Timestamp("2020-02-03") + pd.to_timedelta(seconds, unit="s")):
        table = pd.DataFrame({"time": time, "from": "A", "to": "B"})
        trips = read_trips(table if count is None else table.assign(count=count))
        assert trips.attrs.get("time_step_s", 0) == step
        assert read_trips(trips[:1]).attrs.get("time_step_s", 0) == step


def test_times_that_the_user_has_spread_lose_their_step():
    trips = read_trips(pd.DataFrame({"time": np.repeat([0, 900], 9), "from": "A", "to": "B"}))
    assert "time_step_s" not in read_trips(trips.assign(time=trips["time"] + np.arange(18))).attrs


@pytest.mark.parametrize("vehicles", [1, 300])
@pytest.mark.parametrize("vehicle", ["车辆标识", "Funkkennung"])
def test_a_log_is_never_pick_ups_whatever_its_vehicles_are_called(vehicle, vehicles):
    log = pd.DataFrame(fixes(vehicles=vehicles), columns=[vehicle, "time", "lon", "lat", "status"])
    assert read_trips(log)["duration_s"].tolist() == [90] * vehicles
    assert "no occupancy flag" in refusal(log.drop(columns="status"))


def test_dense_pick_ups_are_no_log():
    lon, lat = np.random.default_rng(0).normal([[114], [22]], 0.002, (2, 500))
    assert (
        len(read_trips({"time": 30 * np.arange(500), "lon": lon, "lat": lat, "base": "B"})) == 500
    )


@pytest.mark.parametrize("order", [(3, 2, 4, 1), (0, 1, 2, 3, 4), (4, 1, 0, 3, 2)])
def test_the_advice_for_a_log_gives_its_rides(save, order):
    vehicles = 3 if 0 in order else 1
    rows = [" ".join(str(fix[at]) for at in order) for fix in fixes("0011100110", vehicles)]
    path = save("\n".join(reversed(rows)))
    rides = read_trips(path, columns=suggested(refusal(path)))
    assert sorted(rides["duration_s"]) == [60] * vehicles + [90] * vehicles
    assert rides["origin_lon"].between(114, 115).all()


@pytest.mark.parametrize("seed", range(20))
def test_the_advice_for_trips_gives_them_back(save, seed):
    rng = np.random.default_rng(seed)
    points = rng.normal([-33, 30, -33, 30], 0.02, (30, 4)).round(5)
    start = pd.Timestamp("2020-02-03") + pd.to_timedelta(rng.integers(0, 9999, 30), unit="s")
    names = [
        f"{end} of a kerb by {axis}" for end in ("Pickup", "Dropoff") for axis in ("lon", "lat")
    ]
    table = pd.DataFrame(points, columns=names).assign(
        paid=rng.uniform(7, 8, 30).round(2), a=start + pd.Timedelta("9min"), b=start
    )
    path = save(table.sample(frac=1, axis="columns", random_state=seed).to_csv(index=False))
    trips = read_trips(path, columns=suggested(refusal(path)))
    np.testing.assert_array_equal(trips[ENDS], points)
    assert trips["time"].tolist() == start.tolist()


def test_no_advice_is_made_up(save):
    assert "nothing shows which is which" in refusal(save("12.401,41.801\n12.402,41.802"))
    for row in ("{0},{1},{2},{3}", "{0};{1};POINT({3} {2})"):
        message = refusal(save("\n".join(row.format(*fix) for fix in fixes())))
        assert "no occupancy flag" in message
        assert set(suggested(message).values()) == {"THEIRS"}
    table = {"lon": [14.0], "lat": [22.0], "hotel_lat": [22.5], "hotel_lon": [14.5]}
    trips = read_trips(table, columns=suggested(refusal(table)))
    assert trips.iloc[0].tolist() == [14, 22, 14.5, 22.5]


@pytest.mark.parametrize(
    "header",
    [
        "ORIGINDATETIME_TR,ORIGIN_BLOCK_LONG,ORIGIN_BLOCK_LAT,DEST_BLOCK_LONG,DEST_BLOCK_LAT",
        "date_time_of_pickup,lon_of_pickup,lat_of_pickup,lon_of_dropoff,lat_of_dropoff",
        "started_on,start_location_long,start_location_lat,end_location_long,end_location_lat",
    ],
)
def test_names_with_filler_words(save, header):
    assert read_trips(save(f"{header}\n08:00,1,2,3,4")).iloc[0].tolist() == [28800, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("columns", "time"),
    [
        ({"hour": 8}, 28800),
        ({"pickup_hour": 8, "pickup_minute": 30}, 30600),
        ({"minute": 510}, 30600),
        ({"Time (min)": 510}, 30600),
        ({"date": "2020-02-03", "hour": 8}, pd.Timestamp("2020-02-03 08:00")),
        ({"date": "2020-02-03 08:12", "hour": 8}, pd.Timestamp("2020-02-03 08:12")),
        ({"request_time": None, "pickup_time": "08:30"}, 30600),
    ],
)
def test_times_in_other_units_and_columns(columns, time):
    assert read_trips([{"from": "A", "to": "B", **columns}])["time"].tolist() == [time]


def test_a_time_that_is_passed_over_is_named(save):
    path = save("no,7,lon,lat\n1,08:00,114,22\n2,09:00,114,22\n")
    with pytest.warns(GeocvrWarning, match="may hold the time") as caught:
        assert len(read_trips(path)) == 2
    columns = suggested(str(caught[0].message))
    assert read_trips(path, columns=columns)["time"].tolist() == [28800, 32400]


def test_a_missing_request_time_falls_back_to_the_pick_up():
    table = {**PAIRS, "request_time": [None, 5, None], "pickup_time": [60, 70, None]}
    assert read_trips(table, units={"time": "s"})["time"].tolist() == [60, 5]


def test_pick_ups_by_zone():
    trips = read_trips({"Pickup_date": ["2015-01-31 09:40"], "locationID": [4]})
    assert trips.to_dict("list") == {
        "time": [pd.Timestamp("2015-01-31 09:40")],
        "origin_zone": ["4"],
    }


@pytest.mark.parametrize("ids", [[1, 2, 3], [1, 2, 2]])
def test_zones_match_by_name_whether_or_not_they_were_read_first(ids):
    names = [f"Ward {each}" for each in ids]
    boxes = [shapely.box(n, 0, n + 1, 1) for n in range(3)]
    frame = gpd.GeoDataFrame({"LocationID": ids, "zone": names}, geometry=boxes, crs=4326)
    direct, via = (zones_for(each, pd.Index(names[:2])) for each in (frame, read_zones(frame)))
    assert direct.geometry.equals(via.geometry)
    assert direct.index[0] == "Ward 1"


def test_tntp(save):
    top = "<NUMBER OF ZONES> 2\n<END OF METADATA>\n~ a comment, 9 : 9\n"
    trips = read_trips(save(top + "Origin \t1\n 1 : 0.0; 2 : 7.5;\n\nOrigin 2\n 1 : 3;"))
    assert trips.to_numpy().tolist() == [["1", "2", 7.5], ["2", "1", 3]]
    assert "TNTP file with no trip table" in refusal(save(top + "1 2 900 6 ;"))


def test_months_may_differ_in_columns_that_trips_do_without(tmp_path):
    month = pd.DataFrame({"pickup_time": [pd.Timestamp("2024-01-31 08:01")], "from": 1, "to": 2})
    month.assign(airport_fee=1).to_parquet(tmp_path / "1.parquet")
    later = month.assign(Airport_fee=1, cbd_fee=2, fare=9.5, to=3).iloc[:, ::-1]
    later.rename(columns=str.upper).to_parquet(tmp_path / "2.parquet")
    trips = read_trips(tmp_path)
    assert trips["destination_zone"].tolist() == ["2", "3"]
    np.testing.assert_array_equal(trips["fare"], [np.nan, 9.5])
    month.drop(columns="to").to_parquet(tmp_path / "3.parquet")
    assert "3.parquet has no 'to'" in refusal(tmp_path)


def test_desktop_litter_in_an_archive_is_skipped(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("trips.csv", "from,to\nA,B\n")
        archive.writestr("Thumbs.db", b"\xd0\xcf\x11\xe0")
    assert len(read_trips(tmp_path / "a.zip")) == 1


def test_sparks_times_are_utc_and_an_idle_timezone_is_reported(tmp_path):
    table = pd.DataFrame({"time": [pd.Timestamp("2020-02-03 00:30")], "from": 1, "to": 2})
    table.to_parquet(tmp_path / "spark.parquet", use_deprecated_int96_timestamps=True)
    trips = read_trips(tmp_path / "spark.parquet", timezone="Asia/Shanghai")
    assert trips["time"][0] == pd.Timestamp("2020-02-03 08:30")
    for source in (table, PAIRS):
        with pytest.warns(GeocvrWarning, match="timezone .* has no effect"):
            read_trips(source, timezone="Asia/Shanghai")


def test_too_many_columns(save):
    width = limits.TABLE_COLUMNS + 1
    text = ",".join(f"c{n}" for n in range(width)) + "\n" + ",".join("1" * width)
    assert "20,001 columns, and the limit is 20,000" in refusal(save(text))
    outline = shapely.Point(114, 22).buffer(0.1, quad_segs=width // 4 + 1).wkt
    assert len(read_zones(save(f"7\t{outline}\n"))) == 1


@pytest.mark.parametrize("top", ["", "Counts\n\n", '"Counts\nof trips"\n'])
def test_a_matrix_is_the_same_by_the_fast_and_the_forgiving_path(save, top):
    for cell in ("1200", '"1,200"'):
        trips = read_trips(save(f"{top},1,2,3\n1,,{cell},0\n2,3,0,0\n3,0,0,4\nTotal,3,9,4\n"))
        assert trips.to_numpy().tolist() == [["1", "2", 1200], ["2", "1", 3], ["3", "3", 4]]


@pytest.mark.parametrize("name", ["z.gpkg", "z!1.shp", "a;b.fgb"])
def test_paths_that_gdal_would_take_for_urls(tmp_path, monkeypatch, name):
    zones = gpd.GeoDataFrame({"zone_id": ["7"]}, geometry=[shapely.box(0, 0, 1, 1)], crs=4326)
    for folder in ("!data", "work/data"):
        (tmp_path / folder).mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "work")
    stem, suffix = name.split(".")
    zones.to_file(f"plain.{suffix}")
    for part in list((tmp_path / "work").glob("plain.*")):
        part.rename(tmp_path / "!data" / (stem + part.suffix))
    assert read_zones(f"../!data/{name}").index.tolist() == ["7"]
    to_geojson(zones, "../!data/out.geojson")
    assert read_zones("../!data/out.geojson").index.tolist() == ["7"]
    assert [path.name for path in (tmp_path / "work").rglob("*")] == ["data"]


def test_geojson_under_another_formats_name_warns(tmp_path):
    with pytest.warns(GeocvrWarning, match="c.gpkg is written as GeoJSON"):
        to_geojson(gpd.GeoDataFrame(geometry=[shapely.Point(1, 2)], crs=4326), tmp_path / "c.gpkg")
    assert json.loads((tmp_path / "c.gpkg").read_text())["type"] == "FeatureCollection"


def test_the_advice_for_a_real_log(shared):
    path = shared / "shenzhen/gps-log.txt"
    assert suggested(refusal(path)) == {"vehicle": 0, "time": 1, "lon": 2, "lat": 3, "occupied": 4}
