"""The browser's fleet and cells against Python's."""

import numpy as np
import pytest

import geocvr
from geocvr.viz.style import STATE_COLORS
from tests.viz.screen import assert_same_fleet, assert_same_shapes


@pytest.mark.parametrize("name", ["run", "graph_run"])
def test_the_slider_shows_the_results_vehicles_and_cells(show, request, name):
    result = request.getfixturevalue(name)
    screen = show(result.explore())
    # Control steps, seconds between them, the end, and a step back.
    for time in (0, 437, 1800, int(result.timeline["time_s"].iloc[-1]), 1203):
        screen.slide_to(time)
        assert_same_fleet(screen, result, time)
        assert_same_shapes(screen, result.partition(time), result.network.crs)


@pytest.mark.parametrize("policy", ["cvr", "cvr_graph"])
def test_vehicles_on_one_node_share_their_cell_as_in_python(show, town, policy):
    network = town(18.1, 60)  # where the network's north is 2.5° off the map's
    nodes = network.nodes.loc[[7, 7, 7, 28, 28, 11]]
    fleet = list(zip(nodes["lon"], nodes["lat"], strict=True))
    result = geocvr.simulate(network, policy=policy, fleet=fleet, rates=[5])
    assert_same_shapes(show(result.explore(t=0)), result.partition(0), result.network.crs)


@pytest.mark.parametrize("corner", [(18.9, 69.6), (179.99, -16.8)], ids=["arctic", "date line"])
def test_the_map_holds_anywhere_on_earth(show, town, corner):
    result = geocvr.simulate(town(*corner), fleet=5, rates=[20])
    screen = show(result.explore())
    screen.slide_to(333)
    assert_same_fleet(screen, result, 333)
    assert_same_shapes(screen, result.partition(333), result.network.crs)
    assert screen.evaluate("map.getZoom()") > 12


def test_real_roads_replay_exactly_in_a_small_page(show, shared):
    network = geocvr.load_network(shared / "shenzhen" / "futian-luohu.graphml")
    result = geocvr.simulate(network, policy="cvr_graph")
    view = result.explore()
    assert len(view.get_root().render().encode()) < 2e6
    screen = show(view)
    screen.slide_to(9001)
    assert_same_fleet(screen, result, 9001)
    assert_same_shapes(screen, result.partition(9001), network.crs)


def test_a_vehicle_is_painted_where_leaflet_puts_its_position(show, run):
    screen = show(run.explore(t=600))
    vehicle = run.vehicles(600).query("state == 'active'").iloc[0]
    assert screen.color_at(vehicle.lon, vehicle.lat) == STATE_COLORS["active"]
    screen.look_at(vehicle.lon + 0.001, vehicle.lat, zoom=16.5)
    assert screen.color_at(vehicle.lon, vehicle.lat) == STATE_COLORS["active"]
    screen.page.set_viewport_size({"width": 820, "height": 500})
    screen.page.wait_for_function("() => document.querySelector('.geocvr-scene').width === 820")
    screen.look_at(vehicle.lon, vehicle.lat + 0.001, zoom=16.5)
    assert screen.color_at(vehicle.lon, vehicle.lat) == STATE_COLORS["active"]


def test_the_clock_and_counts_follow_the_timeline(show, run):
    screen = show(run.explore())
    busiest = run.timeline.loc[run.timeline["waiting"].idxmax()]
    assert busiest["waiting"] > 0 < run.metrics["canceled"]
    for row in (busiest, run.timeline.iloc[-1], run.timeline.iloc[75]):
        screen.slide_to(int(row["time_s"]))
        wanted = row[[*list(STATE_COLORS)[:4], "waiting", "canceled"]].tolist()
        moving, parked, *others = screen.counts().values()
        assert [moving + parked, *others] == wanted
    assert screen.page.locator(".geocvr-clock").inner_text() == "08:12:30\nt = 750 s"


def test_a_still_shows_its_instant_and_has_no_slider(show, run):
    time = run.requests["canceled_s"].dropna().iloc[10] + 0.25
    screen = show(run.explore(t=time))
    assert_same_fleet(screen, run, time)
    assert_same_shapes(screen, run.partition(time), run.network.crs)
    asked = run.requests[run.requests["time_s"] <= time]
    waiting = asked["matched_s"].fillna(asked["canceled_s"]) > time
    assert screen.counts()["Requests waiting"] == waiting.sum()
    assert screen.counts()["Canceled so far"] == (asked["canceled_s"] <= time).sum()
    assert screen.page.get_by_label("Time").count() == 0


def test_it_plays_by_itself_pauses_and_stops_at_the_end(show, run):
    screen = show(run.explore(), moving=True)
    page, end = screen.page, run.timeline["time_s"].iloc[-1]
    page.wait_for_function("() => document.querySelector('[type=range]').value > 2")
    page.get_by_label("Pause").click()
    paused = screen.evaluate("view.time")
    page.evaluate("new Promise((go) => requestAnimationFrame(() => requestAnimationFrame(go)))")
    assert screen.evaluate("view.time") == paused
    screen.slide_to(int(end) - 1500)  # too far to reach at the first speed before the wait gives up
    page.get_by_label("Speed").select_option("1800")
    page.get_by_label("Play").click()
    page.get_by_label("Play").wait_for()
    assert screen.evaluate("view.time") == end


def test_a_run_with_no_request_and_no_move_has_a_map_and_a_report(show, town, tmp_path):
    result = geocvr.simulate(town(), policy="do_nothing", fleet=1, rates=[1e-9])
    screen = show(result.explore())
    screen.page.get_by_text("Mean wait").click()
    screen.slide_to(100)
    assert_same_fleet(screen, result, 100)
    result.report(tmp_path / "report.html")
    assert np.isnan(result.metrics["mean_wait_s"])
    assert "<td>–</td>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_pooled_replay_shows_loads_stops_shifts_and_changing_times(show):
    settings = {"seats": 4, "boarding": 20, "shifts": [12, 8], "speed": [30, 15], "fleet": 12}
    result = geocvr.simulate("demo", rates=[300, 300], **settings)
    screen, rides = show(result.explore()), result.requests.query("served")
    for time in (1500, 3599, 3605, 5000):
        screen.slide_to(time)
        assert_same_fleet(screen, result, time)
        planned = rides.query("matched_s <= @time < dropoff_s")
        aboard = planned.query("pickup_s <= @time")
        loads, booked = (np.bincount(each["vehicle"], minlength=12) for each in (aboard, planned))
        shown = screen.evaluate("view.scene.vehicles.map(v => [v.load ?? 0, v.stops?.length ?? 0])")
        assert shown == np.column_stack([loads, 2 * booked - loads]).tolist()
        assert booked.max() > 1
    assert rides.query("vehicle >= 8")["matched_s"].max() <= 3600  # when these four shifts end
    assert screen.counts()["Off duty"] == (booked[8:] == 0).sum() > 0
    fullest = result.vehicles(5000).iloc[booked.argmax()]
    assert any(line.startswith("2. ") for line in screen.tip_at(fullest["lon"], fullest["lat"]))
    chart = result.plot().axes[0]
    assert "3 on board" in chart.get_legend_handles_labels()[1]


def test_only_the_papers_policies_get_its_caption(show):
    def cvr_of_mine(state):
        return state.nodes

    for policy, said in (("cvr", True), (cvr_of_mine, False)):
        page = show(geocvr.simulate("demo", policy=policy, fleet=3, rates=5).explore(t=0)).page
        assert ("centre of demand" in page.locator(".geocvr-panel").inner_text()) == said
