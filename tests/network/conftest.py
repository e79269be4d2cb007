import types

import osmnx
import pytest


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that geocvr was to wait. No wait is made, nor OSMnx's pause for Nominatim."""
    asked = []
    monkeypatch.setattr("geocvr.network.osm.servers.sleep", asked.append)
    monkeypatch.setattr(osmnx._nominatim, "time", types.SimpleNamespace(sleep=lambda _: None))
    return asked
