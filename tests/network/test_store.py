import json
import shutil

import pytest

from geocvr import DataError, load_network
from geocvr.network.store import read_network, write_network
from tests.network.contract import assert_same_roads, assert_sound, graph_of


def street(metres=10):
    graph = graph_of({"a": (0, 0), "路口": (metres, 0), "long and lost": (5, 5)}, [("a", "路口")])
    with pytest.warns(match="Dropped"):
        return load_network(graph)


@pytest.mark.parametrize("make", [street, lambda: load_network("demo")])
def test_a_network_comes_back_bit_for_bit(tmp_path, make):
    network = make()
    write_network(network, tmp_path / "café 深圳")
    again = read_network(tmp_path / "café 深圳")
    assert_sound(again)
    assert_same_roads(again, network)
    for name in ("name", "source", "made_up"):
        assert getattr(again, name) == getattr(network, name)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "network.json").write_text(json.dumps({"format": 4}))
    with pytest.raises(DataError, match="newer geocvr"):
        read_network(tmp_path)


@pytest.mark.parametrize("name", ["network.json", "nodes.parquet", "edges.parquet"])
def test_a_file_that_is_foreign_cut_off_or_absent_is_damage(tmp_path, name):
    write_network(street(10), tmp_path)
    write_network(street(20), tmp_path / "other")
    file = tmp_path / name
    for damage in (
        lambda: shutil.copy(tmp_path / "other" / name, file),
        lambda: file.write_bytes(file.read_bytes()[:-20]),
        file.unlink,
    ):
        damage()
        with pytest.raises(DataError, match=r"is damaged|holds no saved network"):
            read_network(tmp_path)
