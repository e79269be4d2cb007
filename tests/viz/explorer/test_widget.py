import subprocess
import sys

import numpy as np
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

import geocvr
from geocvr import DataError, Explorer, SettingsError
from tests import towns

METHODS = pytest.mark.parametrize("method", ["plane", "graph"])


def ask(view, action, **details):
    """Send what the browser would, and return the reply."""
    replies = []
    view.send = lambda reply, files: replies.append(reply)
    view._answer(view, {"action": action, "id": 1, "edition": view._edition, **details}, [])
    return replies[0]


@METHODS
def test_a_step_moves_each_vehicle_to_its_target(method):
    view = Explorer("demo", 15, method=method)
    cells, cost = view.cells, view.cost
    view.step()
    assert (view.vehicles[["lon", "lat"]].to_numpy() == cells[["target_lon", "target_lat"]]).all(
        axis=None
    )
    assert view.cost < cost
    assert_geodataframe_equal(view.cells, geocvr.partition("demo", view.vehicles, method=method))


def test_the_cost_counts_uncovered_demand_at_the_reach():
    network = towns.line(count=21)
    demand = towns.demand(network, {3: 3, 20: 1})
    view = Explorer(network, towns.lonlat(network, [0]), demand=demand, method="graph", radius=500)
    assert view.covered == pytest.approx(0.75)
    assert view.cost == pytest.approx(0.75 * 300**2 + 0.25 * 2 * 500**2, rel=1e-2)
    points, shares, _ = view._scene.uncovered()
    assert shares.tolist() == pytest.approx([0.25])
    assert points[0] == pytest.approx(towns.lonlat(network, [20])[0], abs=5e-4)


@METHODS
@pytest.mark.parametrize("area", [None, shapely.box(-33.1, 29.9, -33.0, 30.1)])
def test_the_dots_hold_the_demand_that_no_cell_does(method, area):
    view = Explorer("demo", 6, method=method, area=area)
    assert 0.1 < view.covered < 0.9
    whole = view.cells["demand"].sum() / view.covered
    assert view._scene.uncovered()[1].sum() / whole == pytest.approx(1 - view.covered, abs=0.02)
    assert_geodataframe_equal(
        view.cells, geocvr.partition("demo", view.vehicles, method=method, area=area)
    )


@METHODS
def test_the_last_vehicle_can_be_removed_and_another_added(method):
    view = Explorer("demo", 1, method=method)
    ask(view, "remove", row=0)
    view.step()
    assert (len(view.cells), view.covered) == (0, 0)
    assert view._still()["image/png"]
    ask(view, "add", lon=-33.0, lat=30.0)
    assert view.vehicles.index.tolist() == [0]


def test_a_vehicle_that_is_dropped_far_from_the_roads_returns_to_them():
    view = Explorer("demo", 2)
    assert "problem" not in ask(view, "move", row=0, lon=-32.0, lat=30.0)
    assert view.vehicles["lon"][0] == pytest.approx(
        geocvr.load_network("demo").nodes["lon"].max(), abs=2e-3
    )


def test_a_drag_of_a_row_that_python_has_since_replaced_moves_nothing():
    view = Explorer("demo", 3)
    edition, view.vehicles = view._edition, view.vehicles.iloc[1:]
    before = view.vehicles
    ask(view, "move", row=0, lon=-33.0, lat=30.0, edition=edition)
    assert_geodataframe_equal(view.vehicles, before)


@pytest.mark.parametrize(
    ("name", "value", "error", "words"),
    [
        ("vehicles", 2001, SettingsError, "at most 2,000 vehicles"),
        ("vehicles", np.tile([-33.0, 30.0], (2001, 1)), SettingsError, "at most 2,000 vehicles"),
        ("vehicles", 2.5, SettingsError, "whole"),
        ("vehicles", [(-33.0, 30.0), (-34.0, 30.0)], DataError, "vehicle 1 has no road"),
        ("method", "hex", SettingsError, "method"),
        ("radius", 5, SettingsError, "radius must be at least"),
        ("time", "08:00", SettingsError, "same all day"),
    ],
)
def test_a_refused_change_leaves_all_as_it_was(name, value, error, words):
    view = Explorer("demo", 5)
    cells, screen = view.cells, view._view
    with pytest.raises(error, match=words):
        setattr(view, name, value)
    assert_geodataframe_equal(view.cells, cells)
    assert view._view == screen


def test_the_browser_is_told_why_a_change_was_refused():
    assert "radius must be at least" in ask(Explorer("demo", 5), "radius", value=5)["problem"]


def test_without_the_extra_the_error_says_what_to_install():
    code = "import sys; sys.modules['anywidget'] = None; import geocvr; geocvr.Explorer('demo')"
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install ".[jupyter]"' in ended.stderr.splitlines()[-1]


def test_an_edit_of_the_columns_or_of_the_points_moves_the_vehicles():
    view = Explorer("demo", 3)
    start = view.vehicles
    view.vehicles = start.assign(lon=start["lon"] + 0.001)
    np.testing.assert_allclose(view.vehicles["lon"], start["lon"] + 0.001, 0, 1e-9)
    view.vehicles = view.vehicles.set_geometry(start.geometry)
    np.testing.assert_allclose(view.vehicles["lon"], start["lon"], 0, 1e-9)
