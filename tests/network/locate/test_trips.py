import numpy as np
import pandas as pd
import pytest

from geocvr import DataError, load_network, read_trips
from geocvr.io.zones import read_zones
from geocvr.network.locate.trips import locate_trips
from tests.demand.town import FAR_END, at, town, zone_frame


def trips(*pairs):
    names = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    return pd.DataFrame([[*origin, *destination] for origin, destination in pairs], columns=names)


def nodes(located, sites):
    starts = located.site_start
    return [
        sorted(town().arrays.ids[located.site_nodes[starts[site] : starts[site + 1]]])
        for site in sites
    ]


def test_points_go_to_their_nearest_nodes_and_one_line_reports_the_rest(caplog):
    table = trips(
        (at(0.3, 0), at(4, 3.8)), (at(0, 0), at(0, 6)), ((0, 0), at(1, 1)), (at(2, -1), at(1, 1))
    )
    located = locate_trips(town(), table.assign(time=[5, 6, 7, 8]))
    assert nodes(located, located.origin) == [[0], [2]]
    assert nodes(located, located.destination) == [[44], [11]]
    assert (located.time.tolist(), located.count.tolist()) == ([5, 8], [1, 1])
    assert located.dropped == {"at (0, 0)": 1, "too far from any road": 1}
    assert caplog.messages == [
        "Kept 2 of 4 trips in the table; dropped 1 at (0, 0), 1 too far from any road. "
        "Of these, 1 had an end outside the network, so a fleet that served them too would be "
        "larger."
    ]
    assert locate_trips(town(), read_trips(table)).dropped == located.dropped


def test_a_point_on_a_long_road_counts_unless_its_node_is_far_away():
    beside, midway, in_the_fields = at(21, 0.5), at(14, 0), at(21, 2)
    located = locate_trips(
        town(), trips(*((end, at(0, 0)) for end in (beside, midway, in_the_fields)))
    )
    assert nodes(located, located.origin) == [[FAR_END]]


def test_pick_ups_alone_and_a_source_with_no_folder(tmp_path):
    (tmp_path / "calls.csv").write_text("lon,lat\n114,22.5\n")
    located = locate_trips(town(), tmp_path / "calls.csv")
    assert (located.destination, located.time, located.source) == (None, None, "calls.csv")


def test_a_zone_is_all_its_nodes_and_drops_count_trips():
    table = {"from": [7, 8, 9, 5], "to": ["8", "007", "7", "7"], "trips": [2, 3, 10, 20]}
    located = locate_trips(town(), table, zones=zone_frame(zone=["07", "8", "9"]))
    assert nodes(located, located.origin) == [[0, 1], [44]]
    assert nodes(located, located.destination) == [[44], [0, 1]]
    assert located.count.tolist() == [2, 3]
    assert located.dropped == {"in an unknown zone": 20, "in a zone outside the network": 10}
    assert np.diff(located.site_start).min() > 0


def test_leading_zeros_count_where_they_tell_zones_apart():
    located = locate_trips(town(), {"from": ["1", "01"]}, zones=zone_frame(zone=["01", "1", "2"]))
    assert nodes(located, located.origin) == [[44], [0, 1]]


def test_a_point_at_one_end_and_a_zone_at_the_other():
    table = {
        "pickup_lon": [114.004],
        "pickup_lat": [22.5],
        "pickup_zone": ["b"],
        "dropoff_zone": ["a"],
    }
    located = locate_trips(town(), table, zones=zone_frame(zone=list("abc")))
    assert nodes(located, [*located.origin, *located.destination]) == [[2], [0, 1]]


@pytest.mark.parametrize("prepare", [lambda zones: zones, read_zones])
def test_the_column_that_holds_the_trips_ids_is_found(prepare):
    zones = zone_frame(OBJECTID=[1, 2, 3], name=list("abc"), wijk=[2, 1, 3])
    located = locate_trips(town(), {"from": [1], "to": [2]}, zones=prepare(zones))
    assert nodes(located, located.origin) == [[44]]
    for unclear in (zones.assign(buurt=[1, 2, 4]), zones[["OBJECTID", "geometry"]]):
        with pytest.raises(DataError, match=r"which column.*--zone-column"):
            locate_trips(town(), {"from": [1], "to": [2]}, zones=prepare(unclear))


@pytest.mark.parametrize(
    ("table", "zones", "message"),
    [
        (trips(((2.35, 48.85), (2.3, 48.8))), None, "another place.*lon 2.350.* km away"),
        (trips((at(0, 0), (-114, 22.5))), None, "sign is wrong for the destinations"),
        (trips((at(0, 0), at(0, 7))), None, "No trip.*1 too far from any road"),
        ({"from": ["a"]}, None, "--zones"),
        ({"from": ["x"]}, zone_frame(zone=list("abc")), "such as 'x'.*like 'a'"),
        ({"from": ["c"]}, zone_frame(zone=list("abc")), "1 in a zone outside the network"),
    ],
)
def test_trips_that_do_not_fit_say_why(table, zones, message):
    with pytest.raises(DataError, match=message):
        locate_trips(town(), table, zones=zones)


def test_a_swap_that_is_still_on_earth_is_told_by_the_network():
    demo = load_network("demo")
    with pytest.raises(DataError, match="swapped for the origins"):
        locate_trips(demo, {"lon": demo.nodes["lat"], "lat": demo.nodes["lon"]})


def test_real_trips_in_shenzhen(shared):
    folder = shared / "shenzhen"
    network = load_network(folder / "futian-luohu.graphml")
    counts = locate_trips(network, folder / "od-counts.csv", zones=folder / "od-zones.geojson")
    assert (counts.count.sum(), sum(counts.dropped.values())) == (138_443, 196_958 - 138_443)
    day = locate_trips(network, folder / "trips.csv")
    assert len(day.count) + day.dropped["too far from any road"] == 5094
    assert len(day.count) == pytest.approx(1600, abs=10)
    columns = {"vehicle": 0, "time": 1, "lon": 2, "lat": 3, "occupied": 4}
    rides = read_trips(folder / "gps-log.txt", columns=columns)
    assert len(rides) == 37  # the flag rises 59 times, but 22 of those are flickers
    with pytest.raises(DataError, match="another place"):
        locate_trips(network, rides)


def test_real_trips_in_manhattan(shared):
    folder = shared / "manhattan"
    network = load_network(folder / "manhattan-2019.graphml")
    yellow = locate_trips(network, folder / "yellow-2016.csv")
    assert (len(yellow.count) + sum(yellow.dropped.values()), yellow.dropped["at (0, 0)"]) == (
        1999,
        39,
    )
    green = locate_trips(network, folder / "green-2025.parquet", zones=folder / "taxi_zones.shp")
    assert len(green.count) + sum(green.dropped.values()) == 46_912
    assert green.dropped["in an unknown zone"] == 673


def test_real_trips_outside_are_counted_apart_from_bad_fixes():
    inside, beyond = at(1, 1), at(0, 20)
    table = trips(
        ((0, 0), inside), (inside, inside), (beyond, (-70, -40)), (inside, beyond), (inside, inside)
    )
    located = locate_trips(town(), table.set_axis(list("abcde")).assign(fare=range(5)))
    assert (located.rows.tolist(), located.fare.tolist(), located.outside) == ([1, 4], [1, 4], 1)
    assert located.dropped["in another part of the world"] == 1


@pytest.mark.parametrize("names", [("from_node", "to_node"), ("start", "end")])
def test_trips_by_node_id(names):
    table = read_trips(dict(zip(names, ([0, 2, 999], [44, 11, 1]), strict=True)))
    located = locate_trips(town(), table)
    assert nodes(located, located.origin) == [[0], [2]]
    assert nodes(located, located.destination) == [[44], [11]]
    assert (located.dropped, located.outside) == ({"at an unknown node": 1}, 0)


def test_node_ids_yield_to_coordinates_and_zones_are_never_nodes():
    located = locate_trips(town(), trips((at(0, 0), at(4, 4))).assign(origin_node=2))
    assert nodes(located, located.origin) == [[0]]
    with pytest.raises(DataError, match="zones="):
        locate_trips(town(), {"PULocationID": [1], "DOLocationID": [2]})
    with pytest.raises(DataError, match="None of the origin nodes"):
        locate_trips(town(), {"origin_node": [999]})


def test_the_step_of_rounded_times_is_passed_on():
    table = trips(*[(at(0, 0), at(1, 1))] * 10).assign(time=[0, 900] * 5)
    assert locate_trips(town(), read_trips(table)).time_step_s == 900
