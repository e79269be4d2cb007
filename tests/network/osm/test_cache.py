import shutil
import subprocess
import sys
from pathlib import Path

import osmnx
import pytest

from geocvr import DownloadError, GeocvrWarning, load_network
from geocvr.network.osm.cache import cache_entry, read_cached
from geocvr.network.osm.places import as_query
from tests.network.contract import assert_same_roads
from tests.network.osm.loopback import FUTIAN, grid, node, way

BOX = (114.0, 22.52, 114.03, 22.55)


def test_a_place_loads_again_with_no_server_whichever_way_its_streets_run(osm_server, caplog):
    osm_server.elements = [
        *grid(FUTIAN, 6, 6),
        node(99, 114, 22.52),
        way(99, [8, 99], oneway="yes"),
    ]
    network = load_network("Futian, Shenzhen")
    osm_server.stop()
    caplog.clear()
    assert_same_roads(load_network(" futian,  SHENZHEN"), network)
    assert "from the cache: Futian District, Shenzhen" in caplog.text
    assert set(load_network("Futian, Shenzhen", one_way=False).arrays.ids) == {
        *network.arrays.ids,
        99,
    }
    with pytest.raises(DownloadError):
        load_network("Luohu, Shenzhen")


@pytest.mark.parametrize("name", ["network.json", "nodes.parquet", "edges.parquet"])
def test_a_cut_off_entry_is_replaced_by_a_fresh_download(osm_server, name):
    network = load_network(BOX)
    file = cache_entry(as_query(BOX), True) / name
    file.write_bytes(file.read_bytes()[:100])
    for _ in range(2):
        assert_same_roads(load_network(BOX), network)
    assert len(osm_server.asked("interpreter")) == 2
    assert len(list(file.parents[1].iterdir())) == 2


def test_the_roads_of_another_date_are_another_entry(osm_server, monkeypatch):
    load_network(BOX)
    monkeypatch.setattr(osmnx.settings, "overpass_settings", '[out:json][date:"2019-01-01"]')
    load_network(BOX)
    assert ["2019" in asked["data"][:30] for asked in osm_server.asked("interpreter")] == [0, 1]


def test_a_cache_that_cannot_be_written_is_only_a_warning(osm_server, own_cache):
    shutil.rmtree(own_cache)
    own_cache.write_text("a file in the way")
    with pytest.warns(GeocvrWarning, match="GEOCVR_CACHE"):
        assert len(load_network(BOX).arrays.ids) == 36


def test_without_the_variable_the_cache_is_the_users_own(monkeypatch, tmp_path):
    monkeypatch.delenv("GEOCVR_CACHE")
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda app, **_: tmp_path / app)
    assert cache_entry(as_query(BOX), True).parent == tmp_path / "geocvr" / "networks-1"


RACE = f"""
import sys
from pathlib import Path
from geocvr import load_network
from geocvr.network.osm.cache import read_cached
from geocvr.network.osm.cache import write_cached
from pathlib import Path

network = load_network({BOX})
assert "osmnx" not in sys.modules
print(flush=True)
input()
for number in range(20):
    entry = Path(sys.argv[1], str(number))
    write_cached(network, entry)
    assert read_cached(entry).arrays.fingerprint == network.arrays.fingerprint
"""


def test_two_processes_share_the_cache_and_can_write_at_once(osm_server, tmp_path):
    network = load_network(BOX)
    osm_server.stop()
    command = [sys.executable, "-W", "error:Cannot keep", "-c", RACE, tmp_path]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, **pipes) as one, subprocess.Popen(command, **pipes) as two:
        for process in (one, two):
            process.stdout.readline()
        for process in (one, two):
            process.stdin.write(b"\n")
    assert (one.returncode, two.returncode) == (0, 0)
    assert [read_cached(e).arrays.fingerprint for e in tmp_path.iterdir()] == [
        network.arrays.fingerprint
    ] * 20


@pytest.mark.parametrize(
    ("place", "entry"),
    [
        ("Futian, Shenzhen", "a08428aac41678bc6e1f9a88"),
        (None, "1699186afbddfac6726eb239"),
        ((114.0, 22.5, 114.1, 22.6), "8d4cea1b4881c8f385ea7ae7"),
    ],
)
def test_entries_in_format_1_are_still_found_and_read(place, entry, own_cache):
    frozen = Path(__file__).parents[2] / "simulation" / "results" / "result-format-1" / "network"
    shutil.copytree(frozen, own_cache / "networks-1" / f"{entry}-one-way")
    assert load_network(place).distance(0, 20) == 2000
