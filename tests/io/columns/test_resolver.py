"""However a table's columns are named or ordered, it is read the same, or with a message."""

import logging
import warnings

import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr import GeocvrError, GeocvrWarning, describe_file, read_trips, read_vehicles
from tests import towns

STREET = towns.line(4, 500)
LON, LAT = towns.lonlat(STREET, range(3)).T
NODES = STREET.nodes[["lon", "lat"]].rename_axis("id")
ENDS = {"from_node": [0, 1, 2], "to_node": [1, 2, 3]}
LIVE = {"policy": "do_nothing", "demand": towns.demand(STREET)}
POSITIONS = {"vehicle_id": ["a", "b", "c"], "longitude": LON, "latitude": LAT}


def roads(path):
    return geocvr.load_network(path, nodes=NODES).edges.drop(columns="geometry")


def feed(path):
    return geocvr.Dispatcher(STREET, **LIVE).update(0, pd.read_csv(path))[["target"]]


KINDS = {
    "trips": (
        read_trips,
        {
            "pickup_time": ["08:00:07", "08:11:30", "09:02:00"],
            **{"pickup_longitude": LON, "pickup_latitude": LAT},
            **{"dropoff_longitude": LON[::-1], "dropoff_latitude": LAT},
            **{"trip_duration_s": [300, 420, 510], "passenger_count": [1, 2, 4]},
        },
    ),
    "counts": (
        read_trips,
        {"origin_zone": [*"AAB"], "dest_zone": [*"BCA"], "trip_count": [7, 1, 3]},
    ),
    "zones": (
        lambda path: geocvr.read_zones(path)[["geometry"]].to_wkt(),
        {"zone_id": ["N", "S"], "wkt": [f"POLYGON ((0 0, {n} 0, 0 1, 0 0))" for n in (1, -1)]},
    ),
    "vehicles": (read_vehicles, POSITIONS),
    "feed": (feed, POSITIONS | {"occupied": [0, 1, 0]}),
    "shifts": (
        geocvr.read_shifts,
        {
            **{"vehicle_id": [*"AAB"], "start_time": ["06:00", "15:00", "08:00"]},
            **{
                "end_time": ["10:00", "19:00", "16:00"],
                "date": ["2024-05-06"] * 2 + ["2024-05-07"],
            },
        },
    ),
    "roads": (
        roads,
        ENDS | {"length": [520, 540, 510], "speed_mph": [20, 25, 35], "oneway": ["no"] * 3},
    ),
    "speeds": (
        lambda path: pd.DataFrame(geocvr.TravelTimes.from_table(STREET, path).seconds),
        ENDS | {"hour": [0, 8, 16], "travel_time": [50, 70, 60]},
    ),
}
RENAMINGS = [
    str.upper,
    lambda name: name.title().replace("_", ""),
    lambda name: name.replace("_", " "),
    lambda name: "_".join(name.split("_")[::-1]),
    "{}_double".format,
    "{}_2024".format,
    "raw_{}".format,
    "acme_{}".format,
    "db.{}".format,
    "{} (checked)".format,
]
ADDED = {"remark": "fine", "rating": 4.5, "colour": "red", "Unnamed: 0": 1, "updated_by": "x"}
ADDED |= {"speed": 12, "start": "07:07", "status": "busy", "id": 9, "count": 2, "time": "11:11"}
NEWS = {"trips": {"count"}, "counts": {"time", "start"}, "feed": {"status"}, "shifts": {"count"}}
"""The added columns that rightly change a table of a kind, which has none for their role."""


def outcome(read, table, path, caplog):
    """What a reader returns, and whether it has said anything besides how it fills gaps."""
    table.to_csv(path, index=False)
    caplog.clear()
    with warnings.catch_warnings(record=True) as caught, caplog.at_level(logging.INFO):
        warnings.simplefilter("always", GeocvrWarning)
        try:
            found = read(path)
        except GeocvrError:
            return None, True
    return found, bool(caught) or any("olumn" in text for text in caplog.messages)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("kind", KINDS)
def test_renamed_added_and_reordered_columns_change_nothing_in_silence(
    kind, seed, tmp_path, caplog
):
    read, columns = KINDS[kind]
    rng, table, path = np.random.default_rng(seed), pd.DataFrame(columns), tmp_path / "table.csv"
    expected, said = outcome(read, table, path, caplog)
    assert not said
    for name in rng.choice(
        sorted(ADDED.keys() - NEWS.get(kind, set())), rng.integers(3), replace=False
    ):
        table[name] = ADDED[name]
    for name in rng.choice([*columns], rng.integers(len(columns) + 1), replace=False):
        table = table.rename(columns={name: rng.choice(RENAMINGS)(name)})
    if seed % 4 == 0:
        table = table.rename(columns=lambda name: name[:10])
    found, said = outcome(
        read, table.sample(frac=1, axis="columns", random_state=seed), path, caplog
    )
    assert said or found.equals(expected), table


@pytest.mark.parametrize("rename", [*RENAMINGS[:3], *RENAMINGS[4:]])
@pytest.mark.parametrize("kind", KINDS)
def test_parts_that_say_nothing_need_no_entry_and_no_message(kind, rename, tmp_path, caplog):
    read, columns = KINDS[kind]
    table, path = pd.DataFrame(columns).assign(remark="fine"), tmp_path / "table.csv"
    expected, _ = outcome(read, table, path, caplog)
    found, said = outcome(read, table.rename(columns=rename), path, caplog)
    assert (said, expected.equals(found)) == (False, True)


@pytest.mark.filterwarnings("error::geocvr.GeocvrWarning")
def test_names_that_a_shapefile_has_cut():
    table = pd.DataFrame(KINDS["trips"][1]).drop(columns="passenger_count")
    cut = table.rename(columns=lambda name: name[:10])
    assert read_trips(cut).equals(read_trips(table))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"travel_mode": "walk"}, "'travel_mode' .* the mode"),
        ({"service_day": 2}, "'service_day' .* the date"),
        ({"pasengers": 2}, "'pasengers' .* the passengers"),
        ({"qty_sold": 2}, "'qty_sold' .* the count"),
        ({"meter_elapsed": 200}, "'meter_elapsed' .* the duration_s"),
        ({"end_time": "08:20", "trip_seconds": 200}, "do not fit the time from"),
        ({"created": "07:31"}, "those in 'created' come earlier"),
    ],
)
def test_what_could_change_trips_is_named(columns, message):
    with pytest.warns(GeocvrWarning, match=message):
        read_trips([{"from": "A", "to": "B", "pickup_time": "08:01", **columns}])


def test_numbers_of_days_keep_the_days_apart():
    table = {"O": "A", "D": "B", "hour": [8, 8], "day": [3, 4]}
    assert read_trips(table, columns={"date": "day"})["time"].tolist() == [28_800, 115_200]


@pytest.mark.filterwarnings("error::geocvr.GeocvrWarning")
def test_units_of_times(save):
    for text, units in [("0830", {}), ("830", {"time": "hhmm"}), ("510", {"time": "minutes"})]:
        path = save(f"O,D,abfahrt,dauer\nA,B,{text},0.25")
        trips = read_trips(path, columns={"time": "abfahrt"}, units=units | {"duration_s": "h"})
        assert trips[["time", "duration_s"]].to_numpy().tolist() == [[30_600, 900]]
    assert read_trips(save("O,D,duration\n,,(min)\nA,B,300"))["duration_s"].tolist() == [18_000]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"cab_state": ["free", "hired", "free"]}, "vehicle 1 has a status other than idle"),
        ({"max_capacity": 6}, "'max_capacity' .* the seats"),
        ({"remaining_range_km": 60}, "'remaining_range_km' .* the range"),
    ],
)
def test_what_could_change_vehicles_is_named(columns, message):
    with pytest.warns(GeocvrWarning, match=message):
        assert len(read_vehicles(POSITIONS | columns)) == 3


def test_wrapped_json(save):
    point = '{"type": "Feature", "geometry": {"type": "Point", "coordinates": [%s, 50]}}'
    route = f'{{"type": "FeatureCollection", "features": [{point % 1}, {point % 2}, {point % 3}]}}'
    trips = read_trips(save(f'{{"version": "1.2", "data": {{"trips": [{{"route": {route}}}]}}}}'))
    assert trips.iloc[0].tolist() == [1, 50, 3, 50]
    cars = save('{"ttl": 0, "data": {"vehicles": [{"device_id": "k", "lat": 50, "lon": 9}]}}')
    assert read_vehicles(cars).index.tolist() == ["k"]


@pytest.mark.parametrize(
    ("kind", "name", "role", "unit"),
    [
        ("trips", "trip_duration_s", "duration_s", "s"),
        ("zones", "zone_id", "zone", ""),
        ("vehicles", "vehicle_id", "vehicle", ""),
        ("shifts", "date", "date", ""),
        ("roads", "speed_mph", "speed", "mph"),
        ("speeds", "hour", "time", "h"),
    ],
)
def test_describe_file_tells_the_kind_and_each_columns_role(tmp_path, kind, name, role, unit):
    table = pd.DataFrame(KINDS[kind][1]).assign(remark="=1+1")
    path = tmp_path / ("speeds.csv" if kind == "speeds" else "table.csv")  # they could be trips
    table.to_csv(path, index=False)
    found = describe_file(path)
    assert (found.attrs["kind"], [*found]) == (kind, ["column", "role", "unit", "example"])
    assert found["role"].isna().tolist() == [each == "remark" for each in table]
    assert found.set_index("column").fillna("").loc[name].tolist() == [
        role,
        unit,
        str(table[name][0]),
    ]


def test_describe_file_shows_a_file_that_is_refused(save):
    with pytest.warns(GeocvrWarning, match="refused: Cannot tell where"):
        assert describe_file(save("van,naar\nA,B"))["column"].tolist() == ["van", "naar"]
    with pytest.raises(geocvr.DataError, match="nothing"):
        describe_file("nothing.csv")


@pytest.mark.filterwarnings("error::geocvr.GeocvrWarning")
def test_clean_files_stay_quiet(shared):
    for pattern in ("*/trips.csv*", "*/*-20*.csv*", "*/*.parquet", "*/od-counts.csv", "hive/req*"):
        for path in shared.glob(pattern):
            assert len(read_trips(path))
    assert len(read_vehicles(shared / "hive/vehicles.csv"))
    assert len(geocvr.read_zones(shared / "manhattan/taxi_zones.shp"))
    folder = shared / "manhattan-day"
    assert geocvr.TravelTimes.from_table(folder, folder / "edge-times.csv.gz").period == 3600
