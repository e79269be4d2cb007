"""Runs that would not fit on a page, with the limits lowered to meet a small run."""

import pytest

import geocvr
from geocvr.viz.maps import page, replay
from geocvr.viz.maps.bundle import map_head
from tests.viz.screen import assert_same_fleet


def test_a_run_that_fits_says_nothing(show, run, caplog):
    assert show(run.explore()).page.locator(".geocvr-notice").count() == 0
    assert "Thinned" not in caplog.text


def test_targets_are_thinned_first_and_vehicles_stay_exact(show, graph_run, monkeypatch, caplog):
    room = page.PAGE_BYTES
    monkeypatch.setattr(replay, "_BYTES_A_DECISION", room / (0.6 * len(graph_run.record.decisions)))
    screen = show(graph_run.explore())
    notice = screen.page.locator(".geocvr-notice").inner_text()
    assert "targets update every" in notice
    assert "covers only" not in notice
    assert notice in caplog.text
    assert screen.evaluate("view.source.decisions.state.length") < 0.6 * len(
        graph_run.record.decisions
    )
    screen.slide_to(1200)  # a multiple of every step
    assert_same_fleet(screen, graph_run, 1200)
    screen.slide_to(1234)
    assert_same_fleet(screen, graph_run, 1234, targets=False)


def test_a_run_that_is_still_too_large_is_cut_to_its_peak(show, monkeypatch):
    result = geocvr.simulate("demo", fleet=150, rates=[100, 900, 100], start="06:00")
    whole, still = (len(result.explore(t).get_root().render()) for t in (None, 0))
    limit = (whole + still) // 2
    monkeypatch.setattr(page, "PAGE_BYTES", limit)
    monkeypatch.setattr(page, "_RESERVE_BYTES", len(map_head()) + 15_000)
    monkeypatch.setattr(page, "_LEAST_ROOM_BYTES", 0)
    view = result.explore()
    assert len(view.get_root().render().encode()) <= limit
    screen = show(view)
    assert "the replay covers only 0" in screen.page.locator(".geocvr-notice").inner_text()
    begin, end = screen.evaluate("[view.source.begin, view.source.end]")
    assert 0 < begin < result.peak_s < end < 10_800
    for time in (begin, begin + 77, end):
        screen.slide_to(time)
        assert_same_fleet(screen, result, time, targets=False)
        assert screen.counts()["Canceled so far"] == (result.requests["canceled_s"] <= time).sum()


def test_roads_that_alone_overfill_the_page_are_warned_of(run, monkeypatch):
    monkeypatch.setattr(page, "PAGE_BYTES", 1000)
    with pytest.warns(geocvr.GeocvrWarning, match="may open slowly"):
        run.network.explore()
