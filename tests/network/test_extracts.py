import bz2
import gzip

import osmium
import osmnx
import pytest

from geocvr import DataError, load_network
from geocvr._core import limits
from tests.network.contract import arcs, assert_same_roads, assert_sound
from tests.osm_server import grid, node, way

pytestmark = pytest.mark.filterwarnings("ignore:Dropped")

BOX = (114.0, 22.52, 114.01, 22.53)
# A street from 1 to 4, and a node 5 beside it for a second way from 2 to 3.
NODES = [node(n, 114 + n / 1000, 22.525) for n in (1, 2, 3, 4)] + [node(5, 114.0025, 22.526)]
STREET = way(1, [1, 2, 3, 4], name="Müllerstraße")


def xml(elements):
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
    for each in elements:
        if each["type"] == "node":
            lines.append('<node id="{id}" lon="{lon}" lat="{lat}"/>'.format(**each))
        else:
            lines += [f'<way id="{each["id"]}">', *(f'<nd ref="{n}"/>' for n in each["nodes"])]
            lines += [*(f'<tag k="{k}" v="{v}"/>' for k, v in each["tags"].items()), "</way>"]
    return "\n".join([*lines, "</osm>"])


@pytest.fixture
def extract(tmp_path):
    def write(elements, suffix=".osm"):
        plain, path = tmp_path / "plain.osm", tmp_path / f"café 深圳{suffix}"
        plain.write_text(xml(elements), "utf-8")
        with osmium.SimpleWriter(str(path), overwrite=True) as writer:
            for each in osmium.FileProcessor(str(plain)):
                writer.add(each)
        return path

    return write


@pytest.mark.parametrize("suffix", [".osm.bz2", ".osm.gz", ".osm.pbf"])
def test_every_packing_gives_the_same_network(extract, suffix):
    network = load_network(extract(grid(BOX, 4, 4), suffix))
    assert_sound(network)
    assert (len(network._ids), len(network._tail)) == (12, 40)  # corners are only bends
    assert_same_roads(network, load_network(extract(grid(BOX, 4, 4))))


@pytest.mark.parametrize("source", ["file", "download"])
@pytest.mark.parametrize(
    ("tags", "second_way"),
    [
        ({}, [(2, 3), (3, 2)]),
        ({"oneway": "yes"}, [(2, 3)]),
        ({"oneway": "-1"}, [(3, 2)]),
        ({"highway": "motorway"}, [(2, 3)]),
        ({"highway": "motorway", "oneway": "no"}, [(2, 3), (3, 2)]),
        ({"junction": "circular"}, [(2, 3)]),
        ({"junction": "roundabout"}, [(2, 3)]),
        ({"highway": "trail"}, []),
        ({"highway": "busway"}, []),
        ({"area": "yes"}, []),
    ],
)
def test_files_and_downloads_agree_on_directions_and_classes(
    extract, request, source, tags, second_way
):
    elements = [*NODES, STREET, way(2, [2, 5, 3], name="Second", **tags)]
    if source == "download":
        request.getfixturevalue("osm_server").elements = elements
    edges = load_network(BOX if source == "download" else extract(elements)).edges
    assert sorted(edges.loc[edges["name"] == "Second", ["u", "v"]].itertuples(False)) == second_way


@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ({"access": "private"}, False),
        ({"motor_vehicle": "no"}, False),
        ({"access": "no", "taxi": "yes"}, True),
        ({"access": "destination"}, True),
    ],
)
def test_the_narrowest_access_tag_decides(extract, tags, is_open):
    network = load_network(extract([*NODES, STREET, way(2, [2, 5, 3], **tags)]))
    assert (2 in network._ids) == is_open


def test_a_cut_way_keeps_its_pieces_and_does_not_jump_the_gap(extract):
    network = load_network(extract([*NODES, STREET, way(2, [98, 2, 5, 99, 3, 97])]))
    assert arcs(network) == [(1, 2), (2, 1), (2, 4), (2, 5), (4, 2), (5, 2)]


def test_ways_that_continue_each_other_become_one_edge(extract):
    ways = [way(1, [1, 2, 2, 5], maxspeed=30), way(2, [4, 5], highway="primary", maxspeed=50)]
    network = load_network(extract([*NODES, *ways]))
    assert arcs(network) == [(1, 4), (4, 1)]
    assert network._shape_start.tolist() == [0, 4, 8]
    assert network._tags.iloc[0].tolist() == ["primary", "", "30; 50", False]


def test_files_from_editors_overpass_and_windows(extract, tmp_path):
    expected = load_network(extract([*NODES, STREET]))
    inline = xml([STREET])
    for each in NODES:
        inline = inline.replace(
            f'ref="{each["id"]}"', 'ref="{id}" lon="{lon}" lat="{lat}"'.format(**each)
        )
    for content in (
        xml([STREET, *NODES[::-1], STREET]).encode(),  # unsorted, and twice
        xml([*NODES, STREET]).replace('"2"', '"-2"').encode(),
        xml([*NODES, STREET]).encode("utf-16"),
        gzip.compress(xml([*NODES, STREET]).encode()),  # packed, under a plain name
        inline.encode(),
    ):
        (tmp_path / "other.osm").write_bytes(content)
        assert_same_roads(load_network(tmp_path / "other.osm"), expected)


@pytest.mark.parametrize("suffix", [".osm", ".osm.bz2", ".osm.gz", ".osm.pbf"])
def test_a_cut_off_file_is_refused(extract, suffix):
    path = extract(grid(BOX, 9, 9), suffix)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(DataError, match="again"):
        load_network(path)


@pytest.mark.parametrize("suffix", [".osm", ".osm.bz2", ".osm.gz", ".osm.pbf"])
def test_the_size_limit_is_on_the_unpacked_bytes(extract, monkeypatch, suffix):
    path = extract(grid(BOX, 60, 60), suffix)
    monkeypatch.setattr(
        limits, "DECOMPRESSED_BYTES", path.stat().st_size * 2 // (1 + 2 * (suffix == ".osm"))
    )
    with pytest.raises(DataError, match="unpacks to more than the limit"):
        load_network(path)


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        ([*NODES, way(1, [1, 2], highway="footway")], "no roads that a taxi may use"),
        ([STREET], "not their nodes"),
        ([NODES[0], STREET], "No two nodes"),
        ([node(1, "east", 0), STREET], "not readable OSM data"),
    ],
)
def test_a_file_with_no_network_is_refused_with_its_cause(tmp_path, elements, message):
    (tmp_path / "a.osm.bz2").write_bytes(bz2.compress(xml(elements).encode()))
    with pytest.raises(DataError, match=message):
        load_network(tmp_path / "a.osm.bz2")


def test_real_streets_are_simplified_as_osmnx_does_it(extract, recorded_osm_server):
    elements = recorded_osm_server.elements
    inside = {e["id"] for e in elements if e["type"] == "node" and e["lon"] > 114.08}
    ways = [
        way(e["id"], e["nodes"], oneway=e["tags"].get("oneway", "no"))
        for e in elements
        if e["type"] == "way" and inside.issuperset(e["nodes"])
    ]
    path = extract([e for e in elements if e["type"] == "node" and e["id"] in inside] + ways)
    ours, theirs = load_network(path), load_network(osmnx.graph_from_xml(path, retain_all=True))
    assert len(ours._ids) > 500
    assert arcs(ours) == arcs(theirs)
    assert ours._length.sum() == pytest.approx(theirs._length.sum(), rel=0.003)


@pytest.mark.parametrize(
    ("name", "nodes"), [("chengdu/chengdu.osm.pbf", 30_664), ("oakland/west-oakland.osm.bz2", 22)]
)
def test_real_extracts(shared, name, nodes):
    network = load_network(shared / name)
    assert len(network._ids) == nodes
    assert_sound(network)
