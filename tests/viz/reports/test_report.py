from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr.policies.names import BUILT_IN
from geocvr.viz.reports.explanations import describe_policy
from geocvr.viz.reports.result_report import write_report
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
    assert page.evaluate("[...document.images].map((each) => each.naturalWidth > 0)") == [True] * 6
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    screen = Screen(page.frames[1])
    screen.slide_to(900)
    assert_same_fleet(screen, run, 900)


def test_a_report_opens_with_its_finding_and_prints_with_a_map(report):
    result = geocvr.load_result(
        Path(__file__).parents[2] / "simulation" / "results" / "result-format-2"
    )
    result.notes.append(AWKWARD)
    page = report([result])
    assert page.locator(".finding").text_content() == (
        "From 08:05 to 10:00, 3 vehicles under the policy cvr served 91.2% of 34 requests, with a "
        "mean wait of 112\xa0s; 32.3% of the rides were shared. The fleet drove 56 km, 45% of it "
        "empty: 15\xa0km to pick-ups and 10\xa0km to rebalance. Nine in ten riders waited at most "
        "240\xa0s."
    )
    assert page.locator(".notes li").all_text_contents() == result.notes
    assert row(page, "Speeds") == ["One speed for all streets, hour by hour: 30, 18 km/h."]
    assert (row(page, "start"), row(page, "end")) == (["08:00"], ["10:00"])
    page.emulate_media(media="print")
    assert page.locator(".printed img").is_visible()
    assert not page.locator("iframe").is_visible()


def test_a_result_of_the_first_release_is_reported(report):
    page = report(
        [
            geocvr.load_result(
                Path(__file__).parents[2] / "simulation" / "results" / "result-format-1"
            )
        ]
    )
    assert "2 vehicles under the policy do_nothing" in page.locator(".finding").text_content()
    assert "0.1.0 did not keep them" in page.locator("main").inner_text()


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
    assert page.locator(".wide").first.locator("th:has(i)").all_text_contents() == ["old", AWKWARD]
    assert row(page, "Mean wait") == ["150\xa0s ± 4", "130\xa0s ± 5\n−20 ± 3"]
    assert row(page, "Requests served") == ["80.0% ± 1.0", "80.5% ± 1.0\n+0.5 ± 0.6"]
    assert page.locator(".finding").text_content() == (
        f"Of the 2 policies, {AWKWARD} served riders best, with 80.5% of requests served and a "
        "mean wait of 130\xa0s, against 80.0% and 150\xa0s under old. Its mean wait was 20 ± 3 s "
        "shorter over 30 seeds, more than chance explains."
    )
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
    assert page.locator(".wide").first.locator("th:has(i)").all_text_contents() == [
        "cvr",
        "cvr (2)",
    ]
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


def test_every_built_in_policy_is_explained():
    assert describe_policy("mine") not in map(describe_policy, BUILT_IN)
