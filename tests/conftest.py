"""Every test runs with its own cache, and with all but the loopback network blocked."""

import os
import socket
import tempfile
from pathlib import Path

import pytest

from tests.network.osm.loopback import OsmServer
from tests.offline import block_other_hosts

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_configure(config):
    """Act before tests are imported, so that their fixtures and subprocesses are covered too."""
    block_other_hosts(socket)
    closed = socket.socket()
    closed.bind(("127.0.0.1", 0))  # ours, and never listening
    cache = tempfile.TemporaryDirectory()
    config.add_cleanup(closed.close)
    config.add_cleanup(cache.cleanup)
    url = f"http://127.0.0.1:{closed.getsockname()[1]}"
    os.environ.update(GEOCVR_NOMINATIM_URL=url, GEOCVR_OVERPASS_URL=url, GEOCVR_CACHE=cache.name)
    os.environ.update(no_proxy="*", NO_PROXY="*")  # a proxy on loopback would be a way out


@pytest.fixture(scope="session")
def shared():
    """The folder of real data, which is not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("the real data in ../shared/data is absent")
    return SHARED


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("GEOCVR_CACHE", str(folder))
    return folder


@pytest.fixture
def osm_server():
    """Nominatim and Overpass on loopback, with a made-up grid where Futian and Luohu are."""
    with OsmServer.generated() as server:
        yield server


@pytest.fixture
def recorded_osm_server(shared):
    """Nominatim and Overpass on loopback, with the recorded replies for Futian and Luohu."""
    with OsmServer.recorded(shared / "shenzhen") as server:
        yield server
