"""The service, as its callers, a browser and a crash meet it."""

import http.client
import json
import threading
from contextlib import suppress

import pytest
import requests

import geocvr
from geocvr._core import limits
from geocvr.cli import main
from geocvr.service.session import Session
from tests.service.running import Service
from tests.studies.conftest import FORMAT_1
from tests.viz.conftest import open_browser

TOWN = ("--place", FORMAT_1 / "town.graphml")
HERE, THERE = {"lon": 10.0, "lat": 20.0}, {"lon": 10.006, "lat": 20.004}
TAXI, JSON = {"id": "007", **THERE}, {"Content-Type": "application/json"}
TOKEN = "a-long-enough-secret"


@pytest.fixture(scope="module")
def shared_service():
    with Service(*TOWN, "--matching", "batch", "--policy", "cvr") as running:
        yield running


@pytest.fixture
def service(shared_service):
    """The service, with a time `now` that follows all earlier updates and their requests."""
    shared_service.now = 600 + int(shared_service.get("/health").json()["time"] or 0)
    return shared_service


def test_an_update_gets_advice_that_can_be_read_again(service):
    requests_ = [{"id": "r", **HERE}, {"id": "lost", "lon": 0, "lat": 1}]
    service.post({"time": service.now, "vehicles": [TAXI]})
    reply = service.post(
        {"time": service.now + 1, "requests": requests_, "reference": "x-1"}
    ).json()
    (taxi,) = reply["vehicles"]
    assert (taxi["vehicle"], taxi["request"], taxi["route"][-1]) == ("007", "r", [10, 20])
    assert (reply["reference"], reply["left_out"][0]["request"]) == ("x-1", "lost")
    assert "no position on the network" in reply["warnings"][0]
    assert service.get("/advice").json() == reply
    health, api = service.get("/health").json(), service.get("/openapi.json").json()
    assert (health["status"], health["time"]) == ("ok", str(service.now + 1))
    for path, method, body in (("/update", "post", reply), ("/health", "get", health)):
        described = api["paths"][path][method]["responses"]["200"]["content"]["application/json"]
        assert body.keys() <= described["schema"]["properties"].keys()


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"time": "soon"}, "time"),
        ({"time": None}, "time"),
        ({"time": [1]}, "time"),
        ({"time": 10**400}, "time"),
        ({"vehicles": [TAXI, TAXI]}, "vehicles"),
        ({"vehicles": [{"id": "a"}]}, "vehicles"),
        ({"vehicles": [{**TAXI, "id": ["a"]}]}, "vehicles"),
        ({"vehicles": [{**TAXI, "id": "\ud800"}]}, "vehicles"),
        ({"vehicles": {"a": 1}}, "vehicles"),
        ({"requests": [{"x": 1}]}, "requests"),
        ({"request": []}, "request"),
        ({"reference": {"a": 1}}, "reference"),
    ],
)
def test_a_bad_update_names_its_field_and_changes_nothing(service, change, field):
    good = service.post({"time": service.now, "vehicles": [TAXI]}).json()
    bad = {"time": service.now + 9, "vehicles": [], "requests": [HERE], "reference": 5} | change
    reply = service.post(bad)
    assert (reply.status_code, reply.json()["field"]) == (400, field)
    assert reply.json().get("reference", 5) == 5
    assert service.get("/advice").json() == good
    later = service.post({"time": service.now + 1, "vehicles": [TAXI]}).json()
    assert not later["vehicles"][0]["changed"]


def test_other_refusals_are_json_too(service):
    replies = [service.post(data="{oops", headers=JSON), service.post(data="{}")]
    replies += [service.get("/docs"), service.get("/update")]
    assert [each.status_code for each in replies] == [400, 415, 404, 405]
    assert all(each.json()["error"] for each in replies)


def test_a_long_body_is_refused_before_it_is_read(service):
    connection = http.client.HTTPConnection(service.url.removeprefix("http://"), timeout=30)
    connection.request("POST", "/update", None, JSON | {"Content-Length": limits.UPDATE_BYTES + 1})
    assert connection.getresponse().status == 413
    connection.close()
    chunks = (b" " * 2**20 for _ in range(limits.UPDATE_BYTES // 2**20 + 1))
    assert service.post(data=chunks, headers=JSON).status_code == 413


@pytest.mark.parametrize(
    "header",
    [
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "rebound.example"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_other_sites_can_neither_post_nor_read(service, header):
    before = service.get("/health").json()["updates"]
    replies = [service.post({"time": service.now, "vehicles": []}, headers=header)]
    replies += [service.get(path, headers=header) for path in ("/advice", "/scene", "/")]
    assert {(each.status_code, each.json()["field"]) for each in replies} == {(403, *header)}
    assert service.get("/health").json()["updates"] == before


def test_another_address_needs_a_token(capsys, monkeypatch):
    monkeypatch.delenv("GEOCVR_TOKEN", raising=False)
    with pytest.raises(SystemExit):
        main(["serve", "--place", "demo", "--host", "0.0.0.0"])
    assert "needs a token" in capsys.readouterr().err


def test_with_a_token_everything_needs_it():
    with Service("--place", "demo", "--token", TOKEN) as service:
        wrong = [{}, {"Authorization": "Bearer wrong"}, {"Authorization": "Basic é"}]
        for path in ("/", "/advice", "/health", "/scene", "/openapi.json"):
            assert {service.get(path, headers=each).status_code for each in wrong} == {401}
            assert service.get(path, auth=("anyone", TOKEN)).ok
        update = {"time": 0, "vehicles": []}
        assert service.post(update).status_code == 401
        assert service.post(update, headers={"Authorization": f"Bearer {TOKEN}"}).ok
        assert TOKEN not in service.log


def counted(folder):
    return geocvr.load_dispatcher(folder).state.history.requests


def test_a_repeated_update_is_counted_once(tmp_path):
    session = Session(geocvr.Dispatcher(TOWN[1], policy="lp"), folder=tmp_path / "live")

    def send(time, **more):
        status, reply = session.take(json.dumps({"time": time, **more}).encode())
        return status, json.loads(reply)

    update = {"vehicles": [TAXI], "requests": [HERE]}
    _, first = send(5, **update)
    assert send(5, reference=2, **update) == (200, first | {"reference": 2, "repeated": True})
    send(5, requests=[THERE])
    assert send(5, **update)[1]["repeated"]
    send(6, **update)
    assert send(5, **update)[0] == 400
    assert counted(tmp_path / "live") == 3


def test_a_kill_loses_no_update_that_was_answered(tmp_path):
    options, answered = (*TOWN, "--policy", "lp", "--state", tmp_path / "live"), []

    def update(number):
        return {"time": number, "vehicles": [TAXI], "requests": [HERE]}

    for delay in (0.013, 0.047, None):
        with Service(*options) as service:
            assert service.get("/health").json()["updates"] - len(answered) in (0, 1)
            if answered:  # the caller sends again what got no answer
                assert service.get("/advice").json()["time"] >= answered[-1]
            for _ in range(3):
                answered.append(service.post(update(len(answered))).json()["time"])
            if delay:
                threading.Timer(delay, service.process.kill).start()
                with suppress(requests.RequestException):
                    while len(answered) < 1000:
                        answered.append(service.post(update(len(answered))).json()["time"])
    assert counted(tmp_path / "live") == len(answered) < 1000


def test_with_a_pause_between_saves_a_kill_loses_what_came_since(tmp_path):
    options = (*TOWN, "--state", tmp_path / "live", "--save-every", "1h")
    for stop, kept in (("kill", 0), ("terminate", 1)):
        with Service(*options) as service:
            service.post({"time": 0, "requests": [HERE]})
            assert service.get("/health").json()["saved_updates"] == 0
            getattr(service.process, stop)()
            service.process.wait(30)
        assert counted(tmp_path / "live") == kept


def test_a_failing_disk_is_reported_and_the_fleet_still_served(tmp_path):
    session = Session(geocvr.Dispatcher(TOWN[1], policy="lp"), folder=tmp_path / "live")
    (tmp_path / "live").rename(tmp_path / ".geocvr-0a-live")
    with pytest.warns(geocvr.GeocvrWarning, match="Not saved"):
        assert session.take(b'{"time": 0, "vehicles": []}')[0] == 200
    assert (session.health()["status"], session.health()["saved_updates"]) == ("not saving", 0)
    with Service("--state", tmp_path / "live", *TOWN) as service:  # as after a kill amid a swap
        assert "with lp" in service.log


@pytest.fixture
def browser():
    with open_browser() as chromium:
        yield chromium


def test_the_page_follows_the_fleet_and_keeps_ids_as_text(service, browser):
    ids = ["<img src=x onerror=alert(1)>", 2**60 + 1]
    context, problems = browser.new_context(), []
    context.route(lambda url: not url.startswith(service.url), lambda r: problems.append(r.request))
    page = context.new_page()
    page.on("pageerror", lambda error: problems.append(error.stack))
    page.on("console", lambda said: said.type == "error" and problems.append(said.text))
    page.add_init_script(SPY)
    page.goto(service.url)
    fleet = [{"id": ids[0], **HERE}, {"id": ids[1], **THERE, "status": "carrying"}]
    service.post({"time": service.now, "vehicles": fleet})
    page.get_by_text(f" s ago, for time {service.now}.").wait_for()
    assert page.locator(".geocvr-subtitle").inner_text() == "cvr · 2 vehicles"
    assert page.evaluate("() => spied.geocvr.scene.cells.length") == 1
    for vehicle in fleet:
        point = page.evaluate("at => spied.latLngToContainerPoint([at.lat, at.lon])", vehicle)
        page.mouse.move(point["x"], point["y"])
        page.get_by_text(f"Vehicle {vehicle['id']}", exact=True).wait_for()
    assert problems == []
    context.set_offline(True)
    page.get_by_text("The service does not answer.").wait_for()
    context.close()


SPY = """Object.defineProperty(Object.prototype, "geocvr", {
  set(value) {
    Object.defineProperty(this, "geocvr", { value });
    window.spied = this;
  },
});"""
