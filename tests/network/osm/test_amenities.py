"""Chargers and ranks from OpenStreetMap."""

import pytest

import geocvr
from geocvr.network.osm import servers
from tests.network.osm.loopback import Reply, node

pytestmark = pytest.mark.filterwarnings("ignore::geocvr.GeocvrWarning")
SMALL = {"fleet": 3, "rates": 5, "policy": "do_nothing", "vehicle_types": "car:battery_kwh=50"}
CHARGER = {"amenity": "charging_station"}
ELEMENTS = [
    node(1, 114.05, 22.54, **CHARGER, capacity="6", **{"socket:type2:output": "22 kW;11 kW"}),
    node(2, 114.06, 22.54, **CHARGER, capacity="many"),
    node(3, 114.07, 22.54, **CHARGER, access="private"),
    node(4, 114.07, 22.55, **CHARGER, bicycle="yes"),
    *(
        node(5 + n, 114.03 + x, 22.55 + y)
        for n, (x, y) in enumerate([(0, 0), (1e-4, 0), (0, 1e-4)])
    ),
    {"type": "way", "id": 9, "nodes": [5, 6, 7, 5], "tags": CHARGER | {"maxpower": "150000 W"}},
]


def test_a_download_is_retried_and_cached_and_says_what_it_assumed(osm_server, monkeypatch):
    monkeypatch.setattr(servers, "sleep", lambda seconds: None)
    network = geocvr.load_network("Futian")
    osm_server.elements, osm_server.script["interpreter"] = ELEMENTS, [Reply(status=504)]
    result = geocvr.simulate(network, chargers="osm", **SMALL)
    found = result.sites[["site", "capacity", "power_kw"]].to_numpy().tolist()
    assert found == [["node/1", 6, 22], ["node/2", 2, 50], ["way/9", 2, 150]]
    notes = " ".join(result.notes)
    assert "less 2 that are private or not for cars" in notes
    assert "2 of 3 chargers state no plugs" in notes
    osm_server.stop()
    assert geocvr.simulate("Futian", chargers="osm", **SMALL).sites.equals(result.sites)


def test_an_empty_or_broken_reply_is_an_error_and_is_not_kept(osm_server):
    network = geocvr.load_network("Futian")
    osm_server.elements = ELEMENTS
    cut = {"elements": ELEMENTS[:1], "remark": "runtime error: timed out"}
    osm_server.script["interpreter"] = [Reply({"elements": []}), Reply(cut)]
    for words in ("has no amenity=charging_station", "broke off"):
        with pytest.raises(geocvr.GeocvrError, match=words):
            geocvr.simulate(network, chargers="osm", **SMALL)
    assert len(geocvr.simulate(network, chargers="osm", **SMALL).sites) == 3


def test_an_extract_needs_no_connection(tmp_path):
    nodes = "".join(f'<node id="{n}" lon="{8 + n / 1000}" lat="49"/>' for n in range(1, 5))
    rank = '<tag k="amenity" v="taxi"/><tag k="capacity" v="{}"/>'
    (tmp_path / "town.osm").write_text(
        f'<osm version="0.6">{nodes}<node id="7" lon="8.001" lat="49.0001">{rank.format(2)}</node>'
        f'<node id="8" lon="9" lat="49">{rank.format(1)}</node>'
        '<way id="1"><nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="4"/>'
        '<tag k="highway" v="residential"/></way>'
        f'<way id="2"><nd ref="3"/><nd ref="4"/>{rank.format(4)}</way></osm>'
    )
    result = geocvr.simulate(tmp_path / "town.osm", stands="osm", **SMALL)
    assert result.sites[["site", "capacity"]].to_numpy().tolist() == [["node/7", 2], ["way/2", 4]]
    assert any("Left out 1 of 3 stands" in each for each in result.notes)


@pytest.mark.parametrize(
    ("name", "words"), [("stands", "not in OpenStreetMap"), ("depots", "no tag")]
)
def test_what_openstreetmap_cannot_give(name, words):
    with pytest.raises(geocvr.SettingsError, match=words):
        geocvr.simulate("demo", **{name: "osm"}, **SMALL)
