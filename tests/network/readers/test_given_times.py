"""An edge's own travel_time or speed_kph."""

import json
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import geocvr
from geocvr import GeocvrWarning, load_network
from geocvr.network.store import read_network, write_network
from geocvr.studies.execution.input_digests import identity, same
from tests.network.contract import assert_same_roads, graph_of, seconds

TIMES = {(1, 2): 77.7, (2, 3): 20, (3, 1): 50}


def block(**first):
    edges = [
        (1, 2, {"travel_time": 77.7, "speed_kph": 54, "maxspeed": "36"} | first),
        (2, 3, {"speed_kph": 72, "maxspeed": "36"}),
        (3, 1, {"maxspeed": "36"}),
    ]
    return graph_of({1: (0, 0), 2: (300, 0), 3: (300, 400)}, edges, nx.DiGraph)


def test_a_time_outranks_a_speed_and_that_the_limit(tmp_path):
    nx.write_graphml(block(), tmp_path / "a.graphml")
    for place in (block(), tmp_path / "a.graphml"):
        network = load_network(place)
        assert seconds(network) == TIMES
        assert network.edges["travel_time"].count() == 2


def test_opening_a_street_both_ways_keeps_its_time():
    expected = TIMES | {(v, u): time for (u, v), time in TIMES.items()}
    for place in (block(), load_network(block())):
        assert seconds(load_network(place, one_way=False)) == expected


@pytest.mark.parametrize("time", [0, -5, float("inf"), "slow", [1, 2]])
def test_a_time_that_cannot_be_is_passed_over_with_a_warning(time):
    with pytest.warns(GeocvrWarning, match="1 of the edges"):
        assert seconds(load_network(block(travel_time=time)))[1, 2] == 20


def test_a_ride_takes_that_time_and_a_saved_result_keeps_it(tmp_path):
    network = load_network(block())
    (lon, lat), (to_lon, to_lat) = network.nodes.loc[[1, 3], ["lon", "lat"]].to_numpy()
    ends = {"origin_lon": lon, "origin_lat": lat, "dest_lon": to_lon, "dest_lat": to_lat}
    trips = pd.DataFrame(ends | {"time": pd.to_datetime(["2024-01-01 08:00"])})
    result = geocvr.simulate(network, trips=trips, fleet=1, speed="roads", policy="do_nothing")
    ride = result.requests.iloc[0]
    assert ride["dropoff_s"] - ride["pickup_s"] == pytest.approx(97.7)
    result.save(tmp_path / "run")
    assert_same_roads(geocvr.load_result(tmp_path / "run").network, network)


def test_times_tell_networks_apart_only_where_there_are_any(tmp_path):
    one, other = load_network(block()), load_network(block(travel_time=78))
    assert one.arrays.fingerprint != other.arrays.fingerprint
    assert not same(identity(one), identity(other))
    plain = load_network("demo")
    assert same({k: v for k, v in identity(one).items() if k != "edge_times"}, identity(one))
    for network, number in ((plain, 1), (one, 2)):
        write_network(network, tmp_path)
        assert json.loads((tmp_path / "network.json").read_bytes())["format"] == number


def test_format_2_still_opens():
    assert seconds(read_network(Path(__file__).parent / "format-2")) == TIMES
