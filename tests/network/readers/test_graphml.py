import gzip
import lzma
import random
import re

import networkx as nx
import osmnx
import pytest
import shapely

from geocvr import DataError, GeocvrError, load_network
from tests.network.contract import arcs, assert_same_roads, assert_sound, graph_of

CURVE = "CIRCULARSTRING (0 0, 1 1, 2 0)"
BY_HAND = """<?xml version="1.0" encoding="UTF-8"?>
<graphml>
 <key id="c" for="graph" attr.name="crs"/><key id="n" for="edge" attr.name="name"/>
 <key id="x" for="node" attr.name="x"/><key id="y" attr.name="y"><default>0</default></key>
 <key id="l" for="edge" attr.name="length"><default>70</default></key>
 <graph edgedefault="directed">
  <edge source="7" target="007" directed="false"><data key="n">Café</data></edge>
  <edge source="7" target="007"><data key="l"> 60 </data></edge>
  <node id="7"><data key="x">0</data></node><node id="007"><data key="x">50</data></node>
  <data key="c">{'init': 'epsg:32650'}</data>
 </graph>
</graphml>
"""


def town():
    bent = shapely.LineString([(114, 22.5), (114.001, 22.501), (114.002, 22.5)])
    merged = {"highway": ["tertiary", "primary"], "name": ["深南", "St John's"], "osmid": [4, 5]}
    edges = [(1, 2, {"geometry": bent} | merged), (2, 1, {"length": 210.5, "maxspeed": "50"})]
    return graph_of({1: (114, 22.5), 2: (114.002, 22.5)}, edges, nx.MultiDiGraph, "EPSG:4326")


@pytest.mark.parametrize("name", ["café 深圳.graphml", "TOWN.GraphML", "town.graphml.gz"])
def test_a_file_from_osmnx_gives_the_network_of_its_graph(tmp_path, name):
    osmnx.save_graphml(town(), tmp_path / name)
    network = load_network(str(tmp_path / name))
    assert_same_roads(network, load_network(town()))
    assert set(network.arrays.tags["name"]) == {"St John's; 深南", ""}
    assert "OpenStreetMap" in network.source


def test_a_graph_that_osmnx_projected_gives_the_same_lengths(tmp_path):
    graph = town()
    graph.graph["simplified"] = True
    osmnx.save_graphml(osmnx.project_graph(graph), tmp_path / "projected.graphml")
    network = load_network(tmp_path / "projected.graphml")
    assert network.arrays.length == pytest.approx(load_network(graph).arrays.length)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
def test_a_typed_file_from_networkx_with_text_ids(tmp_path, kind):
    edges = [("a", "b", {"length": 12}), ("b", "c", {"length": 0.5}), ("c", "a"), ("a", "a")]
    graph = graph_of({"a": (0, 0), "b": (10.5, 0), "c": (3, 4)}, edges, kind)
    nx.write_graphml(graph, tmp_path / "typed.graphml")
    network = load_network(tmp_path / "typed.graphml")
    assert_same_roads(network, load_network(graph))
    assert "OpenStreetMap" not in network.source


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_defaults_mixed_directions_and_an_old_crs(tmp_path, encoding):
    (tmp_path / "a.graphml").write_text(BY_HAND, encoding, newline="\r\n")
    network = load_network(tmp_path / "a.graphml")
    assert arcs(network) == [("007", "7"), ("7", "007"), ("7", "007")]
    assert (network.distance("7", "007"), network.distance("007", "7")) == (60, 70)
    assert set(network.arrays.tags["name"]) == {"Café", ""}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (BY_HAND.encode()[:400], "not readable GraphML"),
        (gzip.compress(BY_HAND.encode())[:99], "cut off"),
        (BY_HAND.encode("cp1252"), "UTF-8"),
        (b"<html></html>", "is a web page"),
        (b"<graphml></graphml>", "holds no graph"),
        (BY_HAND.replace('source="7"', "").encode(), "an element has no 'source'"),
        (BY_HAND.replace('node id="7"', 'node id="8"').encode(), "not both of these nodes"),
        (BY_HAND.replace(">50<", ">1e308<").encode(), "no finite x and y"),
        (BY_HAND.replace('"name"', '"geometry"').replace("Café", CURVE).encode(), "not a WKT line"),
        (BY_HAND.replace('"crs"', '"note"').encode(), "No crs"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, message):
    (tmp_path / "a.graphml").write_bytes(content)
    with pytest.raises(DataError, match=message):
        load_network(tmp_path / "a.graphml")


@pytest.mark.parametrize(
    ("name", "nodes"),
    [("shenzhen/futian-luohu.graphml", 5467), ("manhattan/manhattan-2019.graphml", 4401)],
)
def test_real_files_read_as_networkx_reads_them(shared, name, nodes):
    network = load_network(shared / name)
    assert len(network.arrays.ids) == nodes
    assert_sound(network)
    assert_same_roads(network, load_network(nx.read_graphml(shared / name, node_type=int)))


def test_the_compressions_of_tables_are_read_too(tmp_path):
    (tmp_path / "a.graphml.xz").write_bytes(lzma.compress(BY_HAND.encode("utf-16")))
    assert load_network(tmp_path / "a.graphml.xz").distance("7", "007") == 60


ODD_VALUES = [
    *("", " ", "0", "-1", "1e308", "-1e308", "1e-320", "nan", "inf", "9" * 30, "1", "x", "true"),
    *("[", "[[1], {}]", "[" * 300, "[None]", "EPSG:4978", "EPSG:3857", "+proj=ortho", "&lt;", "&"),
    *("POINT (1 1)", "LINESTRING EMPTY", "LINESTRING (0 0)", "LINESTRING (nan 0, inf 1)", "90"),
    *("GEOMETRYCOLLECTION (LINESTRING (114 22.5, 114.002 22.5))", CURVE),
    *("utf-7", "gbk", "rot13", "node", "edge", "geometry", "travel_time", "crs", "undirected"),
]


def mutated(text, rng):
    for _ in range(rng.randint(1, 3)):
        kind = rng.choice([r'(?<==")[^"]*', *[r"(?<=>)[^<>\n]+"] * 3, r"<[^<>]*>", r"(?m)^.+$"])
        start, end = rng.choice([*re.finditer(kind, text)]).span()
        new = (
            text[start:end] * rng.choice([0, 2]) if text[start] in "< " else rng.choice(ODD_VALUES)
        )
        text = text[:start] + new + text[end:]
    return text


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::geocvr.GeocvrWarning")
def test_a_damaged_file_ends_in_a_sound_network_or_a_clear_error(tmp_path):
    graph, path = town(), tmp_path / "a.graphml"
    graph.edges[2, 1, 0].update(travel_time=20, speed_kph=30)
    osmnx.save_graphml(graph, path)
    texts, rng, loaded = [path.read_text("utf-8"), BY_HAND], random.Random(0), 0
    for _ in range(300):
        path.write_text(mutated(rng.choice(texts), rng), "utf-8")
        try:
            network = load_network(path)
        except GeocvrError:
            continue
        assert_sound(network)
        assert 0 <= network.arrays.free_flow_s.sum() < float("inf")
        loaded += 1
    assert 30 < loaded < 270
