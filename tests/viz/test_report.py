import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr.viz.result_report import write_report
from tests.viz.screen import AWKWARD, Screen, assert_same_fleet

COLUMNS = ["mean", "low", "high", "difference", "difference_low", "difference_high"]


@pytest.fixture
def report(visit, tmp_path):
    def write(results, summary=None, **options):
        write_report(results, tmp_path / "report.html", summary=summary)
        return visit((tmp_path / "report.html").read_text(encoding="utf-8"), **options)

    return write


def row(page, label):
    return page.locator(f"tr:has(th:text-is('{label}')) td").all_inner_texts()


def test_a_report_holds_metrics_settings_sources_charts_and_the_map(report, run):
    page = report([run], size=(375, 700))
    assert page.locator(".headlines b").first.inner_text() == f"{run.metrics.completion_rate:.1%}"
    assert row(page, "Canceled") == [f"{run.metrics.canceled:.0f}"]
    assert row(page, "pickup_tolerance") == ["300 s"]
    assert row(page, "Roads") == [run.network.source]
    assert "OpenStreetMap" not in page.locator("main").inner_text()
    assert page.evaluate("[...document.images].map((each) => each.naturalWidth > 0)") == [True] * 4
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    screen = Screen(page.frames[1])
    screen.slide_to(900)
    assert_same_fleet(screen, run, 900)


def test_a_comparison_shows_intervals_and_switches_policies_at_one_instant(report, run, graph_run):
    summary = pd.DataFrame(
        [
            ["old", "mean_wait_s", 30, 150, 146, 154, *[np.nan] * 3],
            [AWKWARD, "mean_wait_s", 30, 130, 125, 135, -20, -23, -17],
            ["old", "completion_rate", 30, 0.8, 0.79, 0.81, 0, 0, 0],
            [AWKWARD, "completion_rate", 30, 0.805, 0.795, 0.815, 0.005, -0.001, 0.011],
        ],
        columns=["policy", "metric", "runs", *COLUMNS],
    )
    page = report([run, graph_run], summary)
    assert page.locator(".wide th:has(i)").all_text_contents() == ["old", AWKWARD]
    assert row(page, "Mean wait") == ["150\xa0s ± 4", "130\xa0s ± 5\n−20 ± 3"]
    assert row(page, "Requests served") == ["80.0% ± 1.0", "80.5% ± 1.0\n+0.5 ± 0.6"]
    assert page.locator(".clear").all_inner_texts() == ["−20 ± 3"]
    screen = Screen(page.frames[1])
    screen.slide_to(900)
    assert_same_fleet(screen, run, 900)
    screen.page.get_by_role("button", name="深南大道").click()
    assert_same_fleet(screen, graph_run, 900)


def test_runs_without_a_summary_are_compared_as_they_are(report, town):
    network = town(name=AWKWARD)
    results = [geocvr.simulate(network, fleet=fleet, rates=[60]) for fleet in (2, 9)]
    page = report(results)
    assert page.locator("h1").text_content() == AWKWARD
    assert page.locator(".wide th:has(i)").all_text_contents() == ["cvr", "cvr (2)"]
    few, many = (result.metrics["served"] for result in results)
    assert row(page, "Served") == [f"{few:.0f}", f"{many:.0f}\n+{many - few:.0f}"]
    assert row(page, "fleet") == ["2; 9"]


def test_what_cannot_be_reported_is_refused_and_leaves_no_file(run, town, tmp_path):
    path, elsewhere = tmp_path / "report.html", geocvr.simulate(town(), fleet=1, rates=[5])
    for results in ([], [run, elsewhere]):
        with pytest.raises(geocvr.SettingsError, match="from one place"):
            write_report(results, path)
    with pytest.raises(geocvr.DataError, match="columns policy, metric"):
        write_report([run], path, summary=pd.DataFrame({"policy": ["cvr"]}))
    with pytest.raises(geocvr.GeocvrError, match="Cannot write"):
        elsewhere.report(tmp_path)
    assert list(tmp_path.iterdir()) == []
