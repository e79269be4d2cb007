import base64
import copy
import os
import socket
import threading

import geopandas as gpd
import osmnx
import pytest
import shapely

import geocvr
from geocvr import DownloadError, GeocvrWarning, SettingsError, load_network
from tests.network.contract import assert_same_roads, assert_sound
from tests.network.osm.loopback import FUTIAN, LUOHU, Reply, Slots, grid, match, node, way

BOX = (114.0, 22.52, 114.03, 22.55)
FAR_BOX = (114.2, 22.52, 114.21, 22.53)
OFFLINE = r'road file \(.graphml, .osm or .osm.pbf\).*"demo"'


@pytest.fixture
def server(osm_server):
    osm_server.elements = grid((*FUTIAN[:2], *LUOHU[2:]), columns=16, rows=7)
    return osm_server


def test_a_name_is_looked_up_shown_and_cut_to_its_boundary(server, caplog):
    network = load_network("Futian, Shenzhen")
    assert_sound(network)
    assert "'Futian, Shenzhen' is Futian District, Shenzhen, China." in caplog.messages
    assert network.name == "Futian District"
    assert "OpenStreetMap contributors" in network.source
    assert network.boundary.hausdorff_distance(shapely.box(*FUTIAN)) < 1e-6


def test_the_default_place_is_luohu_and_futian_by_their_ids(server):
    network = load_network()
    assert [asked["osm_ids"] for asked in server.asked("lookup")] == ["R5664194", "R5664191"]
    assert network.name == "Luohu District and Futian District"
    assert_same_roads(network, load_network(["Luohu", "Futian"]))


def test_every_form_of_a_box_is_one_download_with_no_geocoding(server, monkeypatch):
    monkeypatch.setenv("GEOCVR_NOMINATIM_URL", "no address")
    network, polygon = load_network(BOX), shapely.box(*BOX)
    frame = gpd.GeoDataFrame(geometry=[polygon], crs=4326)
    for place in (list(BOX), polygon, frame, frame.total_bounds, "114, 22.52, 114.03, 22.55"):
        assert_same_roads(load_network(place), network)
    assert len(server.asked("interpreter")) == 1
    assert load_network(frame.to_crs(3857)).arrays.ids.tolist() == network.arrays.ids.tolist()


def test_a_name_reaches_only_the_geocoder_and_as_text(server):
    name = 'Futian "福田" & limit=1 #{x}\'];out;'
    load_network(name)
    assert [(asked["q"], asked["limit"]) for asked in server.asked("search")] == [(name, "50")]
    assert "Futian" not in server.asked("interpreter")[0]["data"]


@pytest.mark.parametrize("endpoint", ["search", "interpreter"])
@pytest.mark.parametrize(("status", "expected"), [(429, [30, 60, 120]), (504, [5, 15, 30])])
def test_a_busy_server_gets_a_few_announced_retries(
    server, waits, caplog, endpoint, status, expected
):
    server.script[endpoint] = [Reply(status=status)] * 5
    with pytest.raises(DownloadError, match=f"HTTP {status}.*{OFFLINE}"):
        load_network("Futian")
    assert (len(server.asked(endpoint)), waits) == (4, expected)
    assert f"Retry 3 of 3 in {expected[-1]} s" in caplog.text
    assert load_network("Futian").name == "Futian District"  # after one more refusal


def test_retry_after_is_followed_but_never_shortens_a_wait(server, waits):
    server.script["interpreter"] = [Reply(b"", 429, [("Retry-After", s)]) for s in (2, 90)]
    load_network(BOX)
    assert waits == [30, 90]


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("Currently running queries (pid, space limit, time limit, start time):", []),
        ("Slot available after: 2999-01-01T00:00:00Z, in 7 seconds.", [7]),
        ("Slot available after: 2999-01-01T00:00:00Z, in 150 seconds.", [150]),
        ("1 slots available now.\nSlot available after: 2999-01-01T00:00:00Z, in 7 seconds.", []),
    ],
)
def test_the_status_page_says_how_long_to_wait(server, waits, page, expected):
    server.script["status"] = [Reply(f"a\nb\nc\nRate limit: 0\n{page}\n".encode())]
    load_network(BOX, turn_restrictions=False)
    assert (len(server.asked("status")), waits) == (1, expected)


@pytest.mark.parametrize("place", [None, "Futian", BOX])
def test_no_server_is_an_error_that_names_the_offline_ways(place, waits):
    with pytest.raises(DownloadError, match=f"127.0.0.1.*connection failed.*{OFFLINE}"):
        load_network(place)
    assert not waits


@pytest.mark.parametrize("variable", ["GEOCVR_NOMINATIM_URL", "GEOCVR_OVERPASS_URL"])
def test_a_server_that_accepts_nothing_is_given_up_on(server, monkeypatch, variable):
    monkeypatch.setattr("geocvr.network.osm.servers._STATUS_S", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        host = f"127.0.0.1:{deaf.getsockname()[1]}"
        monkeypatch.setenv(variable, f"http://me:secret@{host}")
        with pytest.raises(DownloadError, match=f"from {host} .*in time.*{OFFLINE}"):
            load_network("Futian")
    assert not server.asked("search")


def test_a_name_look_up_that_hangs_is_given_up_on(monkeypatch):
    over = threading.Event()
    monkeypatch.setattr("geocvr.network.osm.servers._STATUS_S", 0.1)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: over.wait(30) and [])
    with pytest.raises(DownloadError, match="in time"):
        load_network(BOX)
    over.set()


@pytest.mark.parametrize(
    ("endpoint", "reply", "message"),
    [
        ("interpreter", Reply({"elements": grid(BOX, 3, 3), "remark": "timed out"}), "timed out"),
        ("interpreter", Reply({"elements": []}), "no drivable roads"),
        ("interpreter", Reply({"elements": grid(BOX, 3, 3)[1:]}), "cut off"),
        ("interpreter", Reply(b'{"elements": [{"ty'), "cut off"),
        ("interpreter", Reply(b"{", headers=[("Content-Length", 99)]), "connection failed"),
        ("interpreter", Reply({"remark": "Query ran out of memory"}), "settings.overpass_memory"),
        ("interpreter", Reply(b"<p>Hi</p><b>Error</b>: too &amp; busy"), "'Error : too & busy'"),
        ("interpreter", Reply(status=500), "HTTP 500"),
        ("search", Reply([]), "no place called 'Futian'"),
        ("search", Reply(b"<html>Log in</html>"), "login page"),
        ("search", Reply({"error": "blocked"}, 403), "HTTP 403"),
        ("search", Reply([match("Futian", shapely.Point(114, 22.5))]), "only as a point.*box"),
    ],
)
def test_a_bad_reply_is_an_error_that_is_not_cached(server, own_cache, endpoint, reply, message):
    server.script[endpoint] = [reply]
    with pytest.raises(DownloadError, match=message):
        load_network("Futian")
    assert not list(own_cache.iterdir())
    assert len(load_network("Futian").arrays.ids) > 50


def test_a_redirect_is_followed(server):
    server.script["interpreter"] = [Reply(b"", 307, [("Location", "/moved/interpreter")])]
    assert_sound(load_network(BOX))
    assert len(server.asked("interpreter")) == 2


def test_a_building_that_ranks_below_a_point_is_named_in_the_error(server):
    server.places["soho"] = [
        match("Soho", shapely.Point(114, 22.5), importance=0.9),
        match("Soho Tower, Shenzhen", (114.0001, 22.5201, 114.0003, 22.5203), importance=0.1),
    ]
    for place in ("Soho", ["Luohu", "Soho"]):
        with pytest.raises(DownloadError, match="no drivable roads for Soho Tower, Shenzhen"):
            load_network(place)


def test_even_a_small_place_that_does_not_touch_is_dropped_with_a_warning(server):
    server.places["isle"] = [match("Isle", FAR_BOX)]
    server.elements = grid(FUTIAN, 10, 10) + grid(FAR_BOX, 3, 3, first_id=1000)
    with pytest.warns(GeocvrWarning, match=r"Dropped 5.0% .*\(5 of 101\)") as caught:
        network = load_network(["Futian", "Isle"])
    assert len(caught) == 1
    assert network.boundary.bounds == pytest.approx(FUTIAN)


@pytest.mark.parametrize(
    "place", [(113, 22, 115, 24), (-180, -90, 180, 90), "China", ["Far", "Futian"]]
)
def test_too_large_an_area_is_refused_before_overpass_is_asked(server, place):
    server.places = {"china": [match("China", (74, 18, 135, 53))]} | server.places
    server.places["far"] = [match("Far", (10, 50, 10.2, 50.2))]
    with pytest.raises(SettingsError, match="over the limit of 25,000 km²"):
        load_network(place)
    assert not server.asked("interpreter")


@pytest.mark.parametrize("fails", [False, True])
def test_a_download_leaves_no_trace_and_asks_no_third_party(server, tmp_path, monkeypatch, fails):
    def unknown(host):
        raise socket.gaierror

    def settings():
        return {
            k: copy.deepcopy(getattr(osmnx.settings, k)) for k in osmnx.settings.__annotations__
        }

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(socket, "gethostbyname", unknown)
    monkeypatch.setattr(osmnx.settings, "doh_url_template", server.url + "/doh?name={hostname}")
    before = settings(), socket.getaddrinfo
    if fails:
        server.script["interpreter"] = [Reply(status=500)]
        with pytest.raises(DownloadError):
            load_network("Futian")
    else:
        load_network("Futian")
    assert (settings(), socket.getaddrinfo) == before
    assert not list(tmp_path.iterdir())
    assert not server.asked("doh")


def test_the_users_osmnx_settings_are_respected_unless_they_would_break_routing(
    server, monkeypatch
):
    seen = []
    for name in ("NOMINATIM", "OVERPASS"):
        monkeypatch.delenv(f"GEOCVR_{name}_URL")
        monkeypatch.setattr(osmnx.settings, f"{name.lower()}_url", server.url)
    for name, value in {
        "http_user_agent": "my study",
        "requests_timeout": 77,
        "requests_kwargs": {"hooks": {"response": lambda reply, **_: seen.append(reply.url)}},
        "all_oneway": True,
        "useful_tags_way": [],
    }.items():
        monkeypatch.setattr(osmnx.settings, name, value)
    network = load_network("Futian")
    assert {request.headers["User-Agent"] for request in server.requests} == {"my study"}
    assert "[timeout:77]" in server.asked("interpreter")[0]["data"]
    assert len(seen) == len(server.requests)
    assert not network.arrays.tags["oneway"].any()
    assert "primary" in set(network.arrays.tags["highway"])


def test_futian_is_simulated_from_the_recorded_replies_and_again_offline(recorded_osm_server):
    online = geocvr.simulate(place="Futian, Shenzhen")
    recorded_osm_server.stop()
    offline = geocvr.simulate(place="Futian, Shenzhen")
    assert online.metrics["served"] > 1000
    assert offline.metrics.equals(online.metrics)
    network = load_network("Futian, Shenzhen")
    assert_sound(network)
    assert len(network.arrays.ids) == 4429  # OSMnx keeps 4,452, with closed and permit-only roads


def test_a_wait_beyond_the_bound_is_refused_at_once(server, waits):
    server.script["status"] = [Reply(b"Slot available after: 2999-01-01, in 601 seconds.")]
    with pytest.raises(DownloadError, match=r"another 601 s.*at most 600 s"):
        load_network(BOX)
    server.script["interpreter"] = [Reply(b"", 429, [("Retry-After", 400)])] * 2
    with pytest.raises(DownloadError, match="at most 600 s"):
        load_network(BOX)
    assert waits == [400]


@pytest.fixture
def four_parts(monkeypatch):
    monkeypatch.setattr(osmnx.settings, "max_query_area_size", 3000**2)


def test_each_query_waits_for_its_slot(server, waits, caplog, four_parts):
    server.slots = Slots(count=2, cool_down=150, now=lambda: sum(waits))
    assert_sound(load_network(BOX, turn_restrictions=False))
    assert (len(server.asked("interpreter")), waits) == (4, [150])
    assert "Waiting 150 s for a free slot" in caplog.text


@pytest.mark.parametrize(("then", "queries"), [(None, 2), ("cut off", 3), ("stale", 3)])
def test_a_failed_download_goes_on_from_its_parts(server, own_cache, four_parts, then, queries):
    server.script["interpreter"] = [Reply({"elements": server.elements})] * 2 + [Reply(status=500)]
    with pytest.raises(DownloadError):
        load_network(BOX)
    part, _ = own_cache.glob("unfinished/*/*.json")
    if then == "cut off":
        part.write_bytes(part.read_bytes()[:50])
    elif then == "stale":
        os.utime(part, (0, 0))
    server.requests.clear()
    assert_sound(load_network(BOX))
    assert len(server.asked("interpreter")) == queries
    assert not list(own_cache.glob("unfinished/*"))


def test_a_slow_status_page_is_waited_for(server, monkeypatch):
    announced, answer = threading.Event(), server._http.answer
    monkeypatch.setattr("geocvr.network.osm.servers._CONNECT_S", 0.1)
    monkeypatch.setattr("geocvr._core.notes.status", lambda t: "slow" in t and announced.set())
    server._http.answer = lambda request: announced.wait(10) and answer(request)
    assert_sound(load_network(BOX))
    assert announced.is_set()


def test_every_request_names_geocvr(server):
    load_network("Futian")
    agents = {request.headers["User-Agent"].split()[0] for request in server.requests}
    assert agents == {f"geocvr/{geocvr.__version__}"}


def test_a_login_reaches_the_users_own_server(server, monkeypatch):
    monkeypatch.setattr(osmnx.settings, "requests_kwargs", {"auth": ("me", "word")})
    load_network(BOX)
    logins = {request.headers["Authorization"] for request in server.requests}
    assert logins == {f"Basic {base64.b64encode(b'me:word').decode()}"}


def test_access_is_left_to_the_users_own_osmnx_filter(server, monkeypatch):
    server.elements = [node(1, 114.01, 22.53), node(2, 114.02, 22.53), way(1, [1, 2], access="no")]
    with pytest.raises(DownloadError, match="no drivable roads"):
        load_network(BOX)
    assert "access" not in server.asked("interpreter")[0]["data"]
    monkeypatch.setattr(osmnx.settings, "default_access", '["access"!~"military"]')
    assert len(load_network(BOX).edges) == 2
    assert '["access"!~"military"]' in server.asked("interpreter")[-1]["data"]
