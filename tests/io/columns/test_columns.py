"""Which column is which, and the forms that trips take."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geocvr import DataError, GeocvrWarning, SettingsError, read_trips

POINTS = {
    "origin_lon": 114.25,
    "origin_lat": 22.5,
    "destination_lon": 114.5,
    "destination_lat": 22.75,
}
TIMED = {"time": pd.Timestamp("2016-01-31 08:00"), **POINTS}
VALUES = {
    "T": "2016-01-31 08:00",
    "X": "114.25",
    "Y": "22.5",
    "x": "114.5",
    "y": "22.75",
    "L": "2016-01-31 08:20",
    "N": "7",
}
HEADERS = {
    "TLC 2009": (
        "Trip_Pickup_DateTime,Trip_Dropoff_DateTime,Passenger_Count,Start_Lon,Start_Lat,End_Lon,"
        "End_Lat",
        "TLNXYxy",
    ),
    "TLC 2013": (
        "medallion, pickup_datetime, trip_time_in_secs, pickup_longitude, pickup_latitude,"
        " dropoff_longitude, dropoff_latitude",
        "NTNXYxy",
    ),
    "TLC green": (
        "lpep_pickup_datetime,Lpep_dropoff_datetime,Pickup_longitude,Pickup_latitude,"
        "Dropoff_longitude,Dropoff_latitude",
        "TLXYxy",
    ),
    "Chicago portal": (
        "Taxi ID,Trip Start Timestamp,Trip End Timestamp,Trip Seconds,Pickup Centroid Latitude,"
        "Pickup Centroid Longitude,Dropoff Centroid Latitude,Dropoff Centroid Longitude",
        "NTLNYXyx",
    ),
    "Chicago BigQuery": (
        "trip_end_timestamp,trip_start_timestamp,pickup_latitude,pickup_longitude,"
        "dropoff_latitude,dropoff_longitude",
        "LTYXyx",
    ),
    "TransBigData": ("VehicleNum,stime,slon,slat,etime,elon,elat,ID", "NTXYLxyN"),
    "DiDi": (
        "t.arrive_time,t.departure_time,t.dest_lng,t.dest_lat,t.starting_lng,t.starting_lat,"
        "t.normal_time",
        "LTxyXYN",
    ),
    "Citi Bike old": (
        "starttime,stoptime,start station id,start station latitude,start station longitude,"
        "end station id,end station latitude,end station longitude",
        "TLNYXNyx",
    ),
    "Citi Bike new": (
        "started_at,ended_at,start_station_id,start_lat,start_lng,end_lat,end_lng",
        "TLNYXyx",
    ),
    "Chinese": ("车牌号,上车时间,下车时间,上车经度,上车纬度,下车点经度,下车点纬度", "NTLXYxy"),
    "units": ("Pick-up Time,LON_O (°),LAT_O (°),Drop Off Long [deg],Drop Off Lat [deg]", "TXYxy"),
    "numbered": ("datetime,lon1,lat1,lon2,lat2", "TXYxy"),
    "request first": ("pickup_datetime,request_datetime,from_x,from_y,to_x,to_y", "LTXYxy"),
    "plain start": ("timestamp,lon,lat,dest_lon,dest_lat", "TXYxy"),
}


def first(source, **options):
    return read_trips(source, **options).iloc[0].to_dict()


@pytest.mark.parametrize("name", HEADERS)
def test_spellings_in_common_use(save, name):
    header, kinds = HEADERS[name]
    found = first(save(header + "\n" + ",".join(VALUES[kind] for kind in kinds)))
    assert dict(list(found.items())[:5]) == TIMED


@pytest.mark.parametrize(
    "names",
    [
        ("PULocationID", "DOLocationID"),
        ("Pickup Community Area", "Dropoff Community Area"),
        ("from", "to"),
        ("O", "D"),
        ("起点小区", "终点小区"),
    ],
)
def test_zone_ids_are_text_however_they_were_typed(names):
    trips = read_trips({names[0]: [7.0, 12.0, None], names[1]: [" 007", "12.0", "A"]})
    assert trips.to_dict("list") == {"origin_zone": ["7", "12"], "destination_zone": ["007", "12"]}


@pytest.mark.parametrize(
    "write",
    [
        lambda x, y: f"POINT ({x} {y})",
        lambda x, y: f"SRID=4326;Point Z({x} {y} 5)",
        lambda x, y: f"{x},{y}",
        lambda x, y: f"[{x}, {y}]",
        lambda x, y: (x, y),
        lambda x, y: {"type": "Point", "coordinates": [x, y]},
        lambda x, y: shapely.Point(x, y),
        lambda x, y: shapely.Point(x, y).wkb,
        lambda x, y: shapely.Point(x, y).wkb_hex,
    ],
)
def test_points_in_one_column(write):
    table = {"pickup_location": [write(114.25, 22.5)], "dropoff_location": [write(114.5, 22.75)]}
    assert first(table) == POINTS


@pytest.mark.parametrize(
    "route",
    [
        "[[114.25,22.5],[114.3,22.6],[114.5,22.75]]",
        "[(114.25, 22.5, 3), (114.5, 22.75, 4)]",
        "114.25,22.5;114.5,22.75",
        "LINESTRING (114.25 22.5, " + "114.3 22.6, " * 50 + "114.5 22.75)",
        "LINESTRING Z (114.25 22.5 1, 114.5 22.75 2)",
        "MULTILINESTRING ((114.25 22.5, 114.3 22.6), (114.3 22.6, 114.5 22.75))",
        [[114.25, 22.5], [114.3, 22.6], [114.5, 22.75]],
    ],
)
def test_a_route_gives_both_ends(route):
    assert first({"polyline": [route]}) == POINTS


def test_porto(save):
    rows = ['"[[114.25,22.5],[114.5,22.75]]"', '"[]"', '"[[114.25,22.5]]"']
    header = '"TRIP_ID","ORIGIN_CALL","ORIGIN_STAND","TAXI_ID","TIMESTAMP","POLYLINE"\n'
    path = save(header + "".join(f'"1","",15,"20","1454227200",{row}\n' for row in rows))
    trips = read_trips(path, timezone="Europe/Lisbon")
    assert trips.to_dict("records") == [TIMED]
    assert trips.attrs["dropped"] == {"missing or unreadable": 2}


def test_pick_ups_alone(save):
    pick_up = {"origin_lon": 114.25, "origin_lat": 22.5}
    assert first(save("Lat,Lon,Base\n22.5,114.25,B02")) == pick_up
    assert first(save("wkt\nPOINT (114.25 22.5)\nPOINT (114.5 22.5)\n")) == pick_up
    assert first(gpd.GeoSeries([shapely.Point(114.25, 22.5)])) == pick_up
    assert (
        first(
            {
                **{key: [value] for key, value in POINTS.items()},
                "destination_lon": [None],
                "destination_lat": [None],
            }
        )
        == pick_up
    )


def test_names_that_only_resemble_an_end_do_not_displace_the_points():
    noise = {"source": ["app"], "OID": [1], "did": [4], "trips": [3], "start": ["08:00"]}
    found = first({"lon": [114.25], "lat": [22.5], **noise})
    assert found == {"time": 28800, "origin_lon": 114.25, "origin_lat": 22.5, "count": 3}


def test_counts_joined_to_their_zones_outlines_are_still_zones():
    frame = gpd.GeoDataFrame({"from": ["A"], "to": ["B"]}, geometry=[shapely.box(0, 0, 1, 1)])
    assert first(frame) == {"origin_zone": "A", "destination_zone": "B"}


def test_an_end_under_a_strange_name_is_not_lost_silently():
    table = {"lon": [114.25], "lat": [22.5], "hotel_lon": [114.5], "hotel_lat": [22.75]}
    with pytest.raises(DataError, match="--column destination_lon=hotel_lon"):
        read_trips(table)
    named = {"destination_lon": "Hotel Lon", "destination_lat": "3"}
    assert first(table, columns=named) == POINTS
    assert len(first(table, columns={"destination": None})) == 2


def test_a_file_with_no_header_is_named_by_position(save):
    path = save("a7,2016-01-31 08:00,22.50,114.25,22.75,114.50\n")
    columns = {
        "time": 1,
        "origin_lon": 3,
        "origin_lat": 2,
        "destination_lon": 5,
        "destination_lat": 4,
    }
    with pytest.raises(DataError, match=r"no header.*2 = 22.50") as refusal:
        read_trips(path)
    assert f"columns={columns}" in str(refusal.value)
    assert first(path, columns=columns) == TIMED


def test_a_first_row_of_text_ids_is_not_taken_for_a_header(save):
    path = save("Harbour,Market\nMarket,Castle\n")
    trips = read_trips(path, columns={"origin_zone": 0, "destination_zone": 1})
    assert trips["origin_zone"].tolist() == ["Harbour", "Market"]


def test_an_unknown_header_is_found_below_a_title(save):
    path = save("Ritten januari\n\nvan_x;van_y\n114,25;22,5\n")
    with pytest.raises(DataError, match="Its columns are 'van_x', 'van_y'"):
        read_trips(path)
    assert first(path, columns={"origin_lon": "van_x", "origin_lat": "van_y"})["origin_lat"] == 22.5


@pytest.mark.parametrize(
    ("columns", "error", "message"),
    [
        (None, DataError, "Both 'start_lon' and 'pickup_lon'"),
        ({"origin_lon": "strt_lon"}, DataError, "Did you mean 'start_lon'"),
        ({"origin_lon": 9}, DataError, "no column 9"),
        ({"origin_lon": "start_lon", "origin_lat": "note"}, DataError, "numbers in column 'note'"),
        ({"origin_lon": "start_lon"}, DataError, "but no origin_lat"),
        ({"start_lon": "origin_lon"}, SettingsError, "turn it round"),
        ({"orign_lon": "start_lon"}, SettingsError, "Did you mean 'origin_lon'"),
        (["start_lon"], SettingsError, "must map"),
    ],
)
def test_mistakes_with_columns(columns, error, message):
    with pytest.raises(error, match=message):
        read_trips({"start_lon": [114.0], "pickup_lon": [114.0], "note": ["a"]}, columns=columns)


def test_naming_zones_sets_the_coordinates_aside():
    table = {"pickup_lon": [114.25], "pickup_lat": [22.5], "pickup_zone": [3]}
    assert list(read_trips(table)) == ["origin_lon", "origin_lat", "origin_zone"]
    assert first(table, columns={"origin_zone": "pickup_zone"}) == {"origin_zone": "3"}


def test_counts_weigh_what_is_dropped_and_passengers_are_not_counts():
    table = {
        "from": ["A", None, "B", "C"],
        "to": list("BBCA"),
        "trips": [5, 40, 0, -1],
        "passenger_count": [9] * 4,
    }
    trips = read_trips(table)
    assert trips.to_numpy().tolist() == [["A", "B", 5, 9]]
    assert trips.attrs["dropped"] == {"missing or unreadable": 41}


def test_a_lone_unknown_column_of_numbers_may_be_the_counts():
    with pytest.warns(GeocvrWarning, match="--column count=ritten"):
        read_trips({"from": ["A"], "to": ["B"], "ritten": [5]})


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ('from,to,n\nA,B,"1,234"\nA,C,5', [1234, 5]),
        ("from;to;n\nA;B;1,5\nA;C;1,234", [1.5, 1.234]),
        ("from;to;n\nA;B;1.234,5\nA;C;1 000", [1234.5, 1000]),
        ("from,to,n\nA,B,1.234\nA,C,5", [1.234, 5]),
    ],
)
def test_thousands_and_decimals_in_counts(save, text, counts):
    assert read_trips(save(text))["count"].tolist() == counts


@pytest.mark.parametrize("count", ["1.234", "1,234"])
def test_an_ambiguous_count_is_an_error(save, count):
    with pytest.raises(DataError, match="decimal or a number of thousands"):
        read_trips(save(f"from;to;n\nA;B;{count}\nA;C;5"))


def test_matrices_and_grouped_counts(save):
    pairs = [["1", "2", 5], ["2", "1", 3], ["2", "2", 1]]
    matrix = pd.DataFrame([[0, 5], [3, 1]], index=[1, 2], columns=[1, 2])
    rows = pd.DataFrame({"origin": [1] * 5 + [2] * 4, "destination": [2] * 5 + [1] * 3 + [2]})
    for source in (
        matrix,
        save(matrix.to_csv()),
        save("from/to;1;2;Total\n1;;5;5\n2;3;1;4\nTotal;3;6;9", "totals.csv"),
        rows.groupby(["origin", "destination"]).size(),
        pd.crosstab(rows["origin"], rows["destination"]),
    ):
        assert read_trips(source).to_numpy().tolist() == pairs
    lettered = read_trips(save(",A,B,D,E\nA,0,2,0,0\nB,0,0,0,0\nD,0,0,0,7\nE,0,0,0,0"))
    assert lettered.to_numpy().tolist() == [["A", "B", 2], ["D", "E", 7]]


def test_reading_twice_changes_nothing_and_reports_once(caplog):
    table = pd.DataFrame(
        {
            "time": ["08:00", "09:00", "10:00"],
            "lon": [114.0, 0, np.nan],
            "lat": [22.5, 0, 22.5],
            "pickup_zone": [1, 2, 3],
        }
    )
    before = table.copy()
    once = read_trips(table)
    twice = read_trips(once)
    pd.testing.assert_frame_equal(once, twice)
    pd.testing.assert_frame_equal(table, before)
    assert (twice.attrs, table.attrs) == (once.attrs, {})
    assert caplog.messages == [
        "Kept 1 of 3 trips in the table; dropped 1 missing or unreadable, 1 at (0, 0)."
    ]
