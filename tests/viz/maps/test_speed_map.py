"""The map of travel times, in a browser."""

from dataclasses import replace

import numpy as np
import pytest

import geocvr
from geocvr.viz.maps import speed_map
from tests.viz.screen import AWKWARD


@pytest.fixture(scope="module")
def times(town):
    """Edges towards higher ids go at 60 km/h until noon and then at 20; the others at half that."""
    network = town(street=AWKWARD)
    edges = network.edges
    kmh = np.where(edges["u"] < edges["v"], 60, 30)
    table = edges[["u", "v"]].assign(kmh_0=kmh, kmh_12=kmh / 3)
    return replace(geocvr.TravelTimes.from_table(network, table), source=AWKWARD)


def tip(screen, times):
    screen.page.mouse.move(0, 0)
    screen.page.mouse.move(*screen.pixel_of(*times.network.nodes.loc[[14, 15], "lon":"lat"].mean()))
    return screen.page.locator(".geocvr-tip").last.inner_text()


def test_the_slider_changes_colours_and_hover_text(show, times):
    screen = show(times.explore("08:00"))
    panel = screen.page.locator(".geocvr-panel").inner_text()
    assert all(text in panel for text in (AWKWARD, "00:00 to 12:00", "20 to 30 km/h"))
    said = tip(screen, times)
    assert all(text in said for text in (AWKWARD, "Eastbound: 60 km/h", "Westbound: 30 km/h"))
    before = screen.evaluate("view.baseCanvas.element.toDataURL()")
    screen.slide_to(2)
    assert "12:00 to 24:00" in screen.page.locator(".geocvr-panel").inner_text()
    assert "Eastbound: 20 km/h" in tip(screen, times)
    assert screen.evaluate("view.baseCanvas.element.toDataURL()") != before


def test_a_large_map_holds_one_time(show, times, monkeypatch):
    monkeypatch.setattr(speed_map, "_MOST_SPEEDS", 10)
    screen = show(times.explore())
    assert screen.page.get_by_label("Time").count() == 0
    assert "Eastbound: 30 km/h" in tip(screen, times)  # from the day's mean seconds


def test_a_bad_time_is_refused(times):
    with pytest.raises(geocvr.SettingsError, match="time of day"):
        times.explore("teatime")
