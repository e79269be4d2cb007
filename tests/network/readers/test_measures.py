"""The units, directions and modes of roads, under names that no list holds."""

import json

import networkx as nx
import pandas as pd
import pytest

from geocvr import GeocvrWarning, SettingsError, load_network
from tests.network.contract import UTM, graph_of, seconds
from tests.network.readers.test_lines import BLOCK, layer

pytestmark = pytest.mark.filterwarnings("error::geocvr.GeocvrWarning")
NODES = pd.DataFrame({"id": [1, 2, 3], "x": [5e5, 500_900, 5e5], "y": [25e5, 25e5, 2_501_200]})
METRES = pd.Series([900, 1500, 1200])


def load(hints=None, **columns):
    edges = pd.DataFrame({"From Vertex": [1, 2, 3], "To Vertex": [2, 3, 1], **columns})
    return load_network(edges, nodes=NODES, crs=UTM, **hints or {})


def kmh(network):
    return sorted({*(3.6 * network.arrays.length / network.arrays.free_flow_s).round(1)})


@pytest.mark.parametrize(
    "columns",
    [
        {"AvgSpeedMPH": 22.369},
        {"link_speed_double (m/s)": 10},
        {"speed": ["10 m/s", "36km/h", "22.369 mph"]},
        {"speed": 36, "tt": METRES / 10},
        {"edge_tt": METRES / 10},
        {"DriveTimeMinutes": METRES / 600},
        {"speed_limit_mph": 22.369},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_units_that_are_stated_or_confirmed_are_quiet(columns):
    assert kmh(load(**columns)) == [36]


@pytest.mark.parametrize(
    ("columns", "warning", "expected"),
    [
        ({"speed": [8.33, 13.89, 13.89]}, "'speed' in m/s", [30, 50]),
        ({"ff_speed": 25, "length_mi": METRES / 1609.344}, "'ff_speed' in mph", [40.2]),
        ({"SPEEDLIMIT": 25, "len_ft": METRES / 0.3048}, "'SPEEDLIMIT' in mph", [40.2]),
        ({"speed": 10, "travel_time": METRES / 10}, "'speed' in m/s", [36]),
        ({"fftt": METRES / 600}, "'fftt' in min", [36]),
        ({"speed_kph": 90, "travel_time": METRES / 10}, "do not fit the lengths", [36]),
        ({"length_km": METRES}, "1e\\+03 times those on the map", [30]),
        ({"length_m": METRES / 2}, "0.5 times those on the map", [30]),
        ({"peak_spd": 20}, "'peak_spd' .* may hold the speed", [30]),
        ({"vf": 14}, "'vf' .* may hold the speed", [30]),
        ({"kind": "primary"}, "'kind' .* may hold the highway", [30]),
        ({"flow_dir": "B"}, "'flow_dir' .* may hold the oneway", [30]),
        ({"modes": ["car", "hovercraft2", "xyz"]}, "'xyz' .* admits cars", [30]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_inferred_or_left_over_is_named(columns, warning, expected):
    with pytest.warns(GeocvrWarning, match=warning):
        assert kmh(load(**columns)) == expected


def test_stating_the_unit_of_lengths_leaves_the_speeds_as_they_were():
    found = []
    for name, hints in (("length", {}), ("length_mi", {}), ("length", {"units": {"length": "mi"}})):
        with pytest.warns(GeocvrWarning):
            found += kmh(load(hints, free_speed=30, **{name: METRES / 1609.344}))
    assert found == [48.3] * 3


@pytest.mark.parametrize(
    ("columns", "hints", "expected"),
    [
        ({"is_bidirectional": ["yes", "no", "no"], "tt": 60}, {}, {(2, 1): 60}),
        ({"oneway": [2, 1, 1], "tt": 60}, {}, {(2, 1): 60}),
        ({"direction": [0, 1, 1], "travel_time_ab": 60, "travel_time_ba": 80}, {}, {(2, 1): 80}),
        ({"cost_s": 60, "reverse_cost_s": [80, -1, -1], "rcost": [1, 1e6, -1]}, {}, {(2, 1): 80}),
        (
            {"cost": 60, "reverse_cost": [80, -1, -1]},
            {"columns": {"travel_time": "cost"}},
            {(2, 1): 80},
        ),
        ({"oneway": "yes", "oneway:taxi": ["no", None, None], "tt": 60}, {}, {(2, 1): 60}),
    ],
)
def test_a_way_back(columns, hints, expected):
    found = seconds(load(hints, **columns))
    assert found == pytest.approx({(1, 2): 60, (2, 3): 60, (3, 1): 60} | expected)


@pytest.mark.parametrize(
    ("column", "values", "there_and_back"),
    [
        ("allowed_uses", ["walk;bike", "auto", "all"], (900, 900)),
        ("modes", ["tw", "ctw", "c"], (900, 900)),
        ("access", ["permit", None, None], (900, 900)),
        ("motor_vehicle:backward", ["no", None, None], (300, 900)),
        ("oneway:motorcar", ["-1", None, None], (900, 300)),
    ],
)
def test_lines_follow_the_same_rules(column, values, there_and_back):
    network = load_network(layer(BLOCK, **{column: values}))
    assert (network.distance(0, 1), network.distance(1, 0)) == there_and_back


def test_columns_of_both_tables_can_be_named():
    nodes = NODES.set_axis(["knoop", "oost", "noord"], axis="columns")
    edges = pd.DataFrame({"van": [1, 2, 3], "naar": [2, 3, 1], "u": 10})
    columns = {"node": "knoop", "x": "oost", "y": "noord", "source": "van", "target": "naar"}
    given = {"columns": columns | {"speed": "u"}, "units": {"speed": "mps"}, "crs": UTM}
    assert kmh(load_network(edges, nodes=nodes, **given)) == [36]
    assert kmh(load_network((edges, nodes), **given)) == [36]
    for hints, message in [
        ({"units": {"speed": "kg"}}, "must be one of km/h, mph, m/s"),
        ({"units": {"speed": "mph"}}, "no column .* is read as that"),
        ({"units": {"oneway": "m"}}, "A name in units"),
    ]:
        with pytest.raises(SettingsError, match=message):
            load(hints)
    with pytest.raises(SettingsError, match="Leave it out"):
        load_network("demo", units={"speed": "mph"})


def test_graphs_and_their_files(tmp_path):
    graph = graph_of({1: (0, 0), 2: (500, 0)}, [(1, 2, {"speed": 10.0})])
    nx.write_graphml(graph, tmp_path / "a.graphml")
    for place in (graph, tmp_path / "a.graphml"):
        with pytest.warns(GeocvrWarning, match="'speed' .* may hold the speed"):
            load_network(place)
        assert kmh(load_network(place, columns={"speed": "speed"}, units={"speed": "m/s"})) == [36]
    for key in ("links", "edges"):
        (tmp_path / "a.json").write_text(json.dumps(nx.node_link_data(graph, edges=key)))
        found = load_network(tmp_path / "a.json", units={"speed": "m/s"})
        assert seconds(found) == pytest.approx({(1, 2): 50, (2, 1): 50})
