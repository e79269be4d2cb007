"""The explorer in a real JupyterLab, worked with the mouse."""

import base64
import io
import json

import geopandas as gpd
import numpy as np
import pytest
from matplotlib.image import imread

from geocvr.viz.maps.plane import MapPlane
from tests.viz.explorer.lab import Notebook, jupyter_lab
from tests.viz.screen import AWKWARD

PLACES = [(-33.0, 30.0), (-33.02, 30.01), (-32.98, 29.99)]
CELL = f"""
import geocvr, pandas as pd
city = geocvr.load_network("demo")
trips = geocvr.simulate(city, policy="do_nothing", rates=[300, 300], start="08:00").requests
trips = trips.filter(like="_l").assign(time=trips["time_s"] + 8 * 3600)
demand = geocvr.Demand.from_trips(city, trips, period=3600)
start = pd.DataFrame({PLACES}, ["a", "b", {AWKWARD!r}], ["lon", "lat"])
view = geocvr.Explorer(city, start, demand=demand)
view
"""
POSITIONS = "view.vehicles[['lon', 'lat']].to_numpy().tolist()"
AGREES = """
from geopandas.testing import assert_geodataframe_equal
now = demand if view.time is None else demand.at(view.time)
wanted = geocvr.partition(city, view.vehicles, demand=now, method=view.method, radius=view.radius)
assert_geodataframe_equal(view.cells, wanted)
"""


@pytest.fixture(scope="module")
def opened(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with jupyter_lab(folder) as server:
        notebook = Notebook(browser, server, folder, CELL)
        yield notebook
        notebook.close()


@pytest.fixture
def lab(opened):
    opened.python("view.vehicles, view.method, view.radius, view.time = start, 'plane', 1000, None")
    opened.settle()
    yield opened
    assert opened.problems == []


def on_screen(lab, what):
    """Return the lon and lat of a point of each vehicle that is drawn."""
    xy = lab.evaluate(f"explorer.view.scene.vehicles.map((v) => [{what}.x, {what}.y])")
    lon, lat = lab.value("[view._roads.plane.lon, view._roads.plane.lat]")
    return MapPlane(lon, lat).to_lonlat(np.array(xy))


@pytest.mark.parametrize("method", ["Plane cells", "Graph cells"])
def test_after_a_drag_the_cells_are_the_partition_of_the_new_positions(lab, method):
    lab.page.get_by_role("button", name=method).click()
    lab.settle()
    centre = lab.evaluate("explorer.map.getCenter()")
    lab.drag(PLACES[0], (-33.01, 29.985))
    moved = lab.value(POSITIONS)
    assert moved[0] == pytest.approx((-33.01, 29.985), abs=3e-4)
    assert moved[1:] == [list(each) for each in PLACES[1:]]
    assert lab.value("view.method") == method.split()[0].lower()
    lab.python(AGREES)
    targets = lab.value("view.cells[['target_lon', 'target_lat']].to_numpy().tolist()")
    np.testing.assert_allclose(on_screen(lab, "v"), moved, 0, 1e-6)
    np.testing.assert_allclose(on_screen(lab, "v.target"), targets, 0, 1e-6)
    assert lab.evaluate("explorer.map.getCenter()") == centre


def test_a_click_adds_a_vehicle_and_a_double_click_removes_one(lab):
    lab.page.mouse.click(*lab.pixel_of(-33.01, 30.015))
    lab.settle()
    lab.page.mouse.dblclick(*lab.pixel_of(*PLACES[1]))
    lab.settle()
    assert lab.value("view.vehicles.index.tolist()") == ["a", AWKWARD, "new 1"]
    assert lab.value(POSITIONS)[2] == pytest.approx((-33.01, 30.015), abs=3e-4)
    lab.python(AGREES)


def test_the_controls_and_python_agree_both_ways(lab):
    radius, period = lab.page.get_by_label("Radius"), lab.page.get_by_label("Demand of")
    radius.fill("600")
    period.fill("9")
    lab.settle()
    assert lab.value("[view.radius, view.time]") == [600, 9 * 3600]
    lab.python(AGREES)
    lab.python("view.radius, view.time, view.vehicles = 1500, '08:30', 12")
    lab.settle()
    assert (radius.input_value(), period.input_value()) == ("1500", "8")
    text = lab.map.inner_text()
    for words in ("12 vehicles", "08:00 to 09:00", f"{lab.value('view.covered'):.1%}"):
        assert words in text


def test_play_lowers_the_cost_until_the_vehicles_rest(lab):
    lab.page.get_by_role("button", name="Step", exact=True).click()
    lab.settle()
    assert len(lab.evaluate("explorer.scene.costs")) == 2
    lab.map.get_by_role("button", name="Play").click()
    lab.map.get_by_role("button", name="Play", disabled=True).wait_for()
    costs = lab.evaluate("explorer.scene.costs")
    assert costs[-1] == lab.value("view.cost") < costs[1] < costs[0]
    assert lab.map.locator(".geocvr-costs path").get_attribute("d").count(",") == len(costs) + 1


def test_the_button_saves_the_cells(lab):
    with lab.page.expect_download() as download:
        lab.page.get_by_role("button", name="Save GeoJSON").click()
    saved = gpd.read_file(io.BytesIO(download.value.path().read_bytes()))
    assert saved.iloc[:, 0].tolist() == ["a", "b", AWKWARD]
    assert saved["demand"].tolist() == pytest.approx(lab.value("view.cells['demand'].tolist()"))
    assert saved.geometry.contains(
        gpd.GeoSeries.from_xy(*zip(*PLACES, strict=True), crs=4326)
    ).all()


def test_a_hostile_id_stays_text(lab):
    lab.page.mouse.move(*lab.pixel_of(*PLACES[2]))
    assert lab.map.locator(".geocvr-tip > div").first.text_content() == f"Vehicle {AWKWARD}"
    assert lab.page.locator("img[src=x]").count() == 0


def test_a_saved_notebook_shows_the_last_cells_without_a_kernel(lab):
    picture = lab.page.get_by_alt_text("Cells")
    assert picture.is_hidden()
    lab.python("view.vehicles = 25")
    png = lab.value("view._still()['image/png']")
    lab.page.wait_for_function(
        "(png) => document.querySelector('img[alt=Cells]').src.endsWith(png)", arg=png
    )
    lab.command("docmanager:save")
    outputs = json.loads(lab.path.read_text(encoding="utf-8"))["cells"][0]["outputs"]
    assert outputs[-1]["data"]["image/png"].strip() == png
    blue = imread(io.BytesIO(base64.b64decode(png)))[..., :3] @ [-1, 0, 1] > 0.5
    assert blue.mean() > 0.002
    copy = lab.path.with_name("copy.ipynb")
    copy.write_bytes(lab.path.read_bytes())
    page = lab.context.new_page()
    page.goto(lab.page.url.partition("/lab")[0] + "/lab/workspaces/other/tree/copy.ipynb")
    page.locator(".jp-OutputArea img").wait_for(state="visible")
    assert page.locator(".geocvr-explorer").count() == 0
    page.close()
