import bz2
import gzip

import osmium
import osmnx
import pytest

from geocvr import DataError, load_network
from geocvr._core import limits
from tests.network.contract import arcs, assert_same_roads, assert_sound
from tests.network.osm.loopback import grid, node, way

pytestmark = pytest.mark.filterwarnings("ignore:Dropped")

BOX = (114.0, 22.52, 114.01, 22.53)
# A street from 1 to 4, and a node 5 beside it for a second way from 2 to 3.
NODES = [node(n, 114 + n / 1000, 22.525) for n in (1, 2, 3, 4)] + [node(5, 114.0025, 22.526)]
STREET = way(1, [1, 2, 3, 4], name="Müllerstraße")


def xml(elements):
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
    for each in elements:
        own = {k: v for k, v in each.items() if k not in ("type", "nodes", "tags")}
        lines.append(f"<{each['type']} " + " ".join(f'{k}="{v}"' for k, v in own.items()) + ">")
        lines += [f'<nd ref="{n}"/>' for n in each.get("nodes", [])]
        lines += [f'<tag k="{k}" v="{v}"/>' for k, v in each.get("tags", {}).items()]
        lines.append(f"</{each['type']}>")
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
    assert (len(network.arrays.ids), len(network.arrays.tail)) == (12, 40)  # corners are only bends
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
        ({"oneway": "F"}, [(2, 3)]),
        ({"oneway:motor_vehicle": "yes"}, [(2, 3)]),
        ({"motor_vehicle:forward": "no"}, [(3, 2)]),
        ({"oneway": "reversible"}, []),
        ({"oneway": "alternating"}, [(2, 3), (3, 2)]),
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


@pytest.fixture(params=["file", "download"])
def load(request, extract):
    def from_elements(elements):
        if request.param == "file":
            return load_network(extract(elements))
        request.getfixturevalue("osm_server").elements = elements
        return load_network(BOX)

    return from_elements


@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ({"access": "no"}, False),
        ({"motor_vehicle": "private"}, False),
        ({"vehicle": "agricultural;forestry"}, False),
        ({"access": "yes", "taxi": "no"}, False),
        ({"access": "no", "taxi": "yes"}, True),
        ({"access": "delivery;destination"}, True),
    ],
)
def test_the_narrowest_access_tag_decides(load, tags, is_open):
    assert (2 in load([*NODES, STREET, way(2, [2, 5, 3], **tags)]).arrays.ids) == is_open


@pytest.mark.parametrize(
    ("tags", "passes"),
    [
        ({"barrier": "bollard"}, False),
        ({"barrier": "gate", "access": "private"}, False),
        ({"barrier": "block", "psv": "yes"}, True),
        ({"barrier": "toll_booth"}, True),
    ],
)
def test_a_barrier_cuts_a_way_and_leaves_both_sides(load, tags, passes):
    sides = [node(6, 114.002, 22.526), node(7, 114.003, 22.526)]
    barrier = node(5, 114.0025, 22.526, **tags)
    network = load([*NODES[:4], barrier, *sides, STREET, way(2, [2, 6, 5, 7, 3])])
    assert arcs(network).count((2, 3)) == 1 + passes
    assert ({(2, 6), (7, 3)} <= set(arcs(network))) != passes


@pytest.mark.parametrize(("oneway", "edges"), [("no", 6), ("yes", 3)])
def test_a_road_that_is_only_a_ring_loads(load, oneway, edges):
    network = load([*NODES, way(1, [2, 5, 3], oneway=oneway), way(2, [3, 2], oneway=oneway)])
    assert (sorted(network.arrays.ids), len(network.arrays.tail)) == ([2, 3, 5], edges)


@pytest.mark.parametrize("quote", ['"', "'"])
def test_what_an_editor_has_deleted_is_gone(extract, tmp_path, monkeypatch, quote):
    monkeypatch.setattr("geocvr.io.formats.streams.CHUNK_BYTES", 50)  # tags straddle the chunks
    deleted = way(-2, [2, 5, 3]) | {"action": "delete", "visible": "true"}
    text = xml([*NODES, STREET | {"action": "modify"}, deleted]).replace('"', quote)
    (tmp_path / "josm.osm").write_text(text, "utf-8")
    assert_same_roads(load_network(tmp_path / "josm.osm"), load_network(extract([*NODES, STREET])))


@pytest.mark.parametrize("suffix", [".osh", ".osh.pbf"])
@pytest.mark.parametrize(
    "last",
    [way(2, [2, 5, 3], highway="footway"), {"type": "way", "id": 2, "visible": "false"}],
    ids=["superseded", "deleted"],
)
def test_only_the_last_version_in_a_history_file_counts(extract, suffix, last):
    moved = [node(1, 114.0005, 22.52) | {"version": 1}, NODES[0] | {"version": 2}]
    ways = [STREET, way(2, [2, 5, 3]) | {"version": 1}, last | {"version": 2}]
    network = load_network(extract([*moved, *NODES[1:], *ways], suffix))
    assert_same_roads(network, load_network(extract([*NODES, STREET])))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            xml([*NODES, STREET]).replace("</osm>", "<remark> runtime error: Late</remark></osm>"),
            r"incomplete.*runtime error: Late",
        ),
        ('<?xml version="1.0"?>\n<!-- made by netconvert <x> -->\n<net version="1"/>', "SUMO"),
        ('<?xml version="1.0"?><!DOCTYPE network SYSTEM "v2.dtd"><network/>', "MATSim"),
        ("version https://git-lfs.github.com/spec/v1\nsize 9\n", "git lfs pull"),
        ("<NUMBER OF ZONES> 24\n", "TNTP"),
        ('{"version": 0.6, "generator": "Overpass API", "elements": []}', r"\[out:xml\]"),
    ],
    ids=["remark", "SUMO", "MATSim", "LFS", "TNTP", "JSON"],
)
def test_a_file_of_another_kind_is_named(tmp_path, content, message):
    (tmp_path / "a.xml.gz").write_bytes(gzip.compress(content.encode()))
    with pytest.raises(DataError, match=message):
        load_network(tmp_path / "a.xml.gz")


@pytest.mark.parametrize("temporary", ["plain", "张三"])
@pytest.mark.parametrize("suffix", [".osm", ".osm.bz2", ".osm.pbf"])
def test_libosmium_is_given_no_path_that_windows_would_garble(
    extract, tmp_path, monkeypatch, suffix, temporary
):
    class AnsiFile(osmium.io.File):
        def __init__(self, path, kind):
            super().__init__(path.encode().decode("cp1252", "replace"), kind)

    path = extract(grid(BOX, 4, 4), suffix)
    (tmp_path / temporary).mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / temporary))
    monkeypatch.setattr(osmium.io, "File", AnsiFile)
    network = load_network(path)
    assert not list((tmp_path / temporary).iterdir())
    assert_same_roads(network, load_network(path.rename(tmp_path / f"ascii{suffix}")))


def test_a_cut_way_keeps_its_pieces_and_does_not_jump_the_gap(extract):
    network = load_network(extract([*NODES, STREET, way(2, [98, 2, 5, 99, 3, 97])]))
    assert arcs(network) == [(1, 2), (2, 1), (2, 4), (2, 5), (4, 2), (5, 2)]


def test_ways_that_continue_each_other_become_one_edge(extract):
    ways = [way(1, [1, 2, 2, 5], maxspeed=30), way(2, [4, 5], highway="primary", maxspeed=50)]
    network = load_network(extract([*NODES, *ways]))
    assert arcs(network) == [(1, 4), (4, 1)]
    assert network.arrays.shape_start.tolist() == [0, 4, 8]
    assert network.arrays.tags.iloc[0].tolist() == ["primary", "", "30; 50", False]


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
    nodes = [e for e in elements if e["type"] == "node" and e["id"] in inside]
    path = extract([node(e["id"], e["lon"], e["lat"]) for e in nodes] + ways)  # without barriers
    ours, theirs = load_network(path), load_network(osmnx.graph_from_xml(path, retain_all=True))
    assert len(ours.arrays.ids) > 500
    assert arcs(ours) == arcs(theirs)
    assert ours.arrays.length.sum() == pytest.approx(theirs.arrays.length.sum(), rel=0.003)


@pytest.mark.parametrize(
    ("name", "nodes"), [("chengdu/chengdu.osm.pbf", 30_656), ("oakland/west-oakland.osm.bz2", 22)]
)
def test_real_extracts(shared, name, nodes):
    network = load_network(shared / name)
    assert len(network.arrays.ids) == nodes
    assert_sound(network)
