"""Flows, zones and the switches of a replay."""

import html

import geopandas as gpd
import pytest
import shapely

import geocvr
from geocvr.viz.maps.road_layer import RoadLayer
from geocvr.viz.maps.shading import request_layers
from tests import towns
from tests.viz.screen import AWKWARD, Screen


@pytest.fixture(scope="module")
def shuttle():
    """One vehicle that waits on node 0. It takes a rider in the warm-up, and one after it."""
    rides = [(10, 0, 2), (200, 1, 3)]
    return towns.replay(towns.grid(4), [0], rides, policy=lambda s: [0] * len(s), warmup=150)


def test_flows_and_zones_show_the_figures_after_the_warm_up(show, shuttle):
    first, second = towns.lonlat(shuttle.network, [1, 2])
    outline = shapely.Point(first).buffer(0.0005)
    zones = gpd.GeoDataFrame({"name": [AWKWARD]}, geometry=[outline], crs=4326)
    screen = show(shuttle.explore("00:02:30", zones=zones))
    screen.page.get_by_role("button", name="Mean wait").click()
    assert screen.tip_at(*first) == [AWKWARD, "Mean wait: 20 s", "1 request here after the warm-up"]
    for name, passed in (("Flows", "2 vehicles"), ("Empty flows", "1 vehicle")):
        screen.page.get_by_role("button", name=name, exact=True).click()
        assert screen.tip_at(*(first + second) / 2)[-1] == f"{name}: {passed} after the warm-up"


def test_a_parked_vehicle_is_not_rebalancing_and_can_be_switched_off(show, shuttle):
    screen, [home] = show(shuttle.explore(150)), towns.lonlat(shuttle.network, [0])
    assert (screen.counts()["Idle, rebalancing"], screen.counts()["Idle, at its target"]) == (0, 1)
    assert screen.tip_at(*home)[:2] == ["Vehicle 0", "Idle, at its target"]
    assert screen.page.locator(".geocvr-scale").inner_text().endswith("× the average")
    screen.page.get_by_label("Vehicles").uncheck()
    assert screen.color_at(*home) != "#0072b2"
    assert "Vehicle 0" not in screen.tip_at(*home)


def test_the_wheel_scrolls_the_page_until_the_map_is_clicked(visit, shuttle):
    inner = html.escape(shuttle.explore(0).get_root().render())
    page = visit(
        f'<iframe srcdoc="{inner}" width=950 height=600></iframe><p style="height:3000px">'
    )
    screen = Screen(page.frames[1])
    zoom = screen.evaluate("map.getZoom()")
    page.mouse.move(600, 300)
    page.mouse.wheel(0, 100)
    page.wait_for_function("scrollY == 100")
    assert screen.evaluate("map.getZoom()") == zoom
    page.mouse.click(600, 300)
    assert screen.evaluate("map.scrollWheelZoom.enabled()")
    page.mouse.move(990, 630)
    assert not screen.evaluate("map.scrollWheelZoom.enabled()")


def test_hexagons_suit_a_narrow_place_that_lies_aslant():
    nodes = {9 * i + j: (300 * (i + j), 300 * (i - j)) for i in range(50) for j in range(8)}
    streets = [(a, b) for a in nodes for b in (a + 1, a + 9) if b in nodes]
    network = towns.town(nodes, streets)  # 3 km by 21 km
    requests = geocvr.simulate(network, policy="do_nothing", fleet=1, rates=9).requests
    [waits, _] = request_layers(RoadLayer(network), [requests.assign(origin=0)])
    assert 200 < waits["radius"] * 3**0.5 < 450
