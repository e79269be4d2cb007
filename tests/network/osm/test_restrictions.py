"""Turn restrictions are read from files and downloads, and every route obeys them."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest

import geocvr
from geocvr._core.notes import notes_of
from geocvr.network.routing import cost_table
from geocvr.network.store import read_network, write_network
from tests.network.osm.loopback import Reply, node, way
from tests.network.plain_turns import Rules, osm_xml, restricted_town

#  7 - 5 - 4     Way 2 leads from 2 to 3, and way 3 round the block.
#      |   |
#  6 - 3 - 2 - 8
#          |
#          1
NODES = {1: (10, 49.998), 2: (10, 50), 3: (9.997, 50), 4: (10, 50.002), 5: (9.997, 50.002)}
NODES |= {6: (9.994, 50), 7: (9.994, 50.002), 8: (10.009, 50)}
STREETS = {1: [1, 2], 2: [2, 3], 3: [2, 4, 5], 4: [3, 6], 5: [5, 3], 6: [5, 7], 7: [2, 8]}
DIRECT, AROUND = 437, 882


def block(tmp_path, *relations, **options):
    path = tmp_path / "block.osm"
    path.write_text(osm_xml(NODES, {n: (refs,) for n, refs in STREETS.items()}, relations))
    return geocvr.load_network(path, **options)


def metres(network, u=1, v=3):
    return round(network.distance(u, v))


@pytest.mark.parametrize(
    ("relation", "expected", "said"),
    [
        ((1, 2, 2, "no_left_turn"), AROUND, "obey 1 of the 1 "),
        ((1, 2, 3, "only_straight_on"), AROUND, "obey 1 "),
        ((1, 2, 2, "only_left_turn"), DIRECT, "obey 1 "),
        ((1, 2, 2, {"restriction:motorcar": "no_left_turn"}), AROUND, "obey 1 "),
        ((1, 2, 2, {"restriction": "no_left_turn", "except": "bicycle;bus"}), AROUND, "obey 1 "),
        ((1, 2, 2, {"restriction": "no_left_turn", "except": "bus; taxi"}), DIRECT, "1 not for"),
        ((1, 2, 2, {"restriction": "no_left_turn", "except": "psv"}), DIRECT, "1 not for taxis"),
        ((1, 2, 2, {"restriction:hgv": "no_left_turn"}), DIRECT, "1 not for taxis"),
        ((1, 2, 2, {"type": "restriction:bus", "restriction": "no_entry"}), DIRECT, "1 not for"),
        ((1, 2, 2, "no_right_turn_on_red"), DIRECT, "1 not for taxis"),
        ((1, 2, 2, {"restriction:conditional": "no_left_turn @ 7-9"}), DIRECT, "1 conditional"),
        ((1, 2, 2, {"restriction": "no_left_turn", "hour_on": "7"}), DIRECT, "1 conditional"),
        ((1, 3, 2, "no_left_turn"), DIRECT, "1 broken"),
        ((1, 2, 2, "left"), DIRECT, "1 broken"),
        ((1, 2, 99, "only_left_turn"), DIRECT, "1 clipped"),
        ((1, 2, 1, "only_u_turn"), DIRECT, "1 waived"),
    ],
)
def test_each_kind_of_relation_is_obeyed_or_counted(tmp_path, relation, expected, said):
    network = block(tmp_path, relation)
    assert (metres(network), metres(network, 3, 1)) == (expected, DIRECT)
    assert said in " ".join(notes_of(network))


def test_a_restriction_via_a_way_binds_only_those_who_come_that_way(tmp_path):
    network, free = block(tmp_path, (1, [2], 4, "no_straight_on")), block(tmp_path)
    assert metres(network, 1, 3) == DIRECT
    assert metres(network, 8, 6) == metres(free, 8, 6)
    assert metres(network, 1, 6) > metres(free, 1, 6) + 400


def test_users_see_the_same_nodes_and_edges_and_can_switch_it_off(tmp_path):
    ban = 1, 2, 2, "no_left_turn"
    network, free = block(tmp_path, ban), block(tmp_path, ban, turn_restrictions=False)
    assert network.edges.equals(free.edges)
    assert network.nodes.equals(free.nodes)
    assert metres(free) == metres(block(tmp_path, ban, one_way=False)) == DIRECT
    for option in ("turn_restrictions", "one_way"):
        assert metres(geocvr.load_network(network, **{option: False})) == DIRECT
    write_network(network, tmp_path / "saved")
    for copy in (read_network(tmp_path / "saved"), pickle.loads(pickle.dumps(network))):
        assert metres(geocvr.load_network(copy)) == AROUND


def test_network_format_3_opens():
    assert metres(read_network(Path(__file__).parents[1] / "network-format-3")) == AROUND


def test_a_relation_that_an_editor_deleted_is_gone(tmp_path):
    block(tmp_path, (1, 2, 2, "no_left_turn"))
    path = tmp_path / "block.osm"
    path.write_text(path.read_text().replace("<relation", '<relation action="delete"'))
    assert metres(geocvr.load_network(path)) == DIRECT


def test_a_sweep_does_not_mix_runs_with_and_without_them(tmp_path):
    network = block(tmp_path, (1, 2, 2, "no_left_turn"))
    study = {
        "vary": {"fleet": [1]},
        "rates": 5,
        "seeds": 1,
        "workers": 1,
        "out": tmp_path / "sweep",
    }
    geocvr.sweep(geocvr.load_network(network, turn_restrictions=False), **study)
    with pytest.raises(geocvr.GeocvrError, match="turn_restrictions=False"):
        geocvr.sweep(network, **study)


@pytest.fixture
def server(osm_server):
    members = [("way", 1, "from"), ("node", 2, "via"), ("way", 2, "to")]
    relation = {"type": "relation", "id": 1}
    relation["tags"] = {"type": "restriction", "restriction": "no_left_turn"}
    relation["members"] = [dict(zip(("type", "ref", "role"), m, strict=True)) for m in members]
    osm_server.elements = [node(n, *xy) for n, xy in NODES.items()]
    osm_server.elements += [*(way(*each) for each in STREETS.items()), relation]
    return osm_server


BOX = (9.99, 49.99, 10.01, 50.01)


def test_a_download_has_them_and_keeps_them_for_use_offline(server):
    assert metres(geocvr.load_network(BOX, turn_restrictions=False)) == DIRECT
    assert "restriction" not in server.requests[-1].params["data"]
    assert metres(geocvr.load_network(BOX)) == AROUND
    assert 'relation["type"~"^restriction"](poly:"' in server.requests[-1].params["data"]
    server.stop()
    assert metres(geocvr.load_network(BOX)) == AROUND


@pytest.mark.parametrize("reply", [Reply(status=500), Reply({"elements": [{}]}), None])
def test_if_their_download_fails_the_cached_roads_load_with_a_warning(server, reply):
    geocvr.load_network(BOX, turn_restrictions=False)
    server.script["interpreter"] = [reply]
    if reply is None:
        server.stop()
    with pytest.warns(geocvr.GeocvrWarning, match="may make forbidden turns"):
        assert metres(geocvr.load_network(BOX)) == DIRECT
    if reply is not None:
        assert metres(geocvr.load_network(BOX)) == AROUND


def agree_with_a_plain_search(path, count):
    with warnings.catch_warnings(action="ignore"):
        network = geocvr.load_network(path)
    rules, ids = Rules(path, network), network.arrays.ids
    free = geocvr.load_network(network, turn_restrictions=False).router()
    sources, everywhere = np.random.default_rng(0).choice(len(ids), count), np.arange(len(ids))
    found = [rules.distances(ids[source]) for source in sources]
    expected = np.array([[each[node] for node in ids] for each in found])
    assert (expected > free.costs(sources, everywhere) + 1).mean() > 0.02
    some = everywhere[:: len(ids) // 60]
    pairs = sources.repeat(len(some)), np.tile(some, count)
    for router in (network.router(), network.router(hub_labels=False)):
        np.testing.assert_allclose(router.pair_costs(*pairs), expected[:, some].ravel(), atol=1e-4)
        routes = router.packed_routes(*pairs)
        np.testing.assert_allclose(routes.totals(network.arrays.length), expected[:, some].ravel())
        assert all(map(rules.allow, router.routes(*pairs)))
    for limit in (np.inf, 1e9):
        np.testing.assert_allclose(router.costs(sources, some, limit), expected[:, some])
    assert not all(map(rules.allow, free.routes(*pairs)))


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_distances_agree_with_a_plain_search(tmp_path, seed, monkeypatch):
    monkeypatch.setattr(cost_table, "MOST_COSTS", 2**25 if seed else 1000)
    agree_with_a_plain_search(restricted_town(tmp_path / "town.osm", seed), 30)


def test_real_distances_agree_with_a_plain_search(shared):
    assert metres(geocvr.load_network(shared.parent / "cases" / "turns.osm")) == AROUND
    agree_with_a_plain_search(shared / "heidelberg" / "heidelberg.osm.pbf", 10)
