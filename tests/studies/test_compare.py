import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geocvr
from geocvr import GeocvrError, SettingsError
from geocvr.policies import CVR
from tests.studies.conftest import SMALL

RUNS = pd.DataFrame(
    {
        "policy": ["b", "b", "b", "a", "a"],
        "seed": [0, 1, 2, 0, 1],
        "wait": [1.0, 2.0, 6.0, 5.0, np.nan],
        "error": np.nan,  # as read back from runs.csv
    }
)


def test_an_interval_worked_by_hand():
    half = 4.302653 * np.sqrt(7 / 3)  # t for two degrees of freedom; the variance is 7
    expected = pd.DataFrame(
        [["b", "wait", 3, 3.0, 3 - half, 3 + half], ["a", "wait", 1, 5.0, np.nan, np.nan]],
        columns=["policy", "metric", "runs", "mean", "low", "high"],
    )
    pd.testing.assert_frame_equal(geocvr.summarize(RUNS), expected)
    assert geocvr.summarize(RUNS[:3], by=[], metrics="wait")["mean"].tolist() == [3]


@pytest.mark.parametrize(
    ("runs", "options", "message"),
    [
        (RUNS, {"by": []}, "A seed appears twice"),
        (RUNS, {"by": "polcy"}, "Did you mean 'policy'"),
        (RUNS, {"metrics": ["policy"]}, "must be one of wait"),
        (RUNS.drop(columns="seed"), {}, "a seed column"),
    ],
)
def test_summarize_refuses(runs, options, message):
    with pytest.raises(GeocvrError, match=message):
        geocvr.summarize(runs, **options)


def test_differences_are_paired_by_seed(town, tmp_path):
    given = {"seeds": 4, "fleet": 4, "out": tmp_path, **SMALL}
    table = geocvr.compare(town, policies=["do_nothing", "cvr"], **given)
    assert list(table) == [
        *("policy", "metric", "runs", "mean", "low", "high"),
        *("difference", "difference_low", "difference_high"),
    ]
    runs = pd.read_csv(tmp_path / "runs.csv")
    waits = runs.pivot(index="seed", columns="policy", values="mean_wait_s")
    paired = stats.ttest_rel(waits["cvr"], waits["do_nothing"]).confidence_interval()
    row = table.set_index(["policy", "metric"]).loc["cvr", "mean_wait_s"]
    assert row["difference"] == pytest.approx(waits["cvr"].mean() - waits["do_nothing"].mean())
    assert (row["difference_low"], row["difference_high"]) == pytest.approx(tuple(paired))
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "comparison.csv"), table)


@pytest.mark.parametrize(
    ("baseline", "order"),
    [("cvr", ["cvr", "lp"]), (CVR(), ["cvr", "lp"]), ("do_nothing", ["do_nothing", "lp", "cvr"])],
)
def test_the_baseline_comes_first(town, baseline, order):
    table = geocvr.compare(town, policies=["lp", "cvr"], baseline=baseline, seeds=1, **SMALL)
    assert table["policy"].unique().tolist() == order
    distance = table[table["metric"] == "rebalancing_km"]
    assert distance["difference"].tolist() == (distance["mean"] - distance["mean"].iloc[0]).tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": ["cvr"]}, "two policies or more"),
        ({"policies": ["cvr", "lp"], "policy": "cvr"}, "sets policy itself"),
        ({"policies": ["cvr", "lp"], "baseline": "nothing"}, "Did you mean 'do_nothing'"),
        ({"policies": ["lp", lambda s: s.nodes], "baseline": lambda s: s.targets}, "both called"),
    ],
)
def test_compare_refuses(town, arguments, message):
    with pytest.raises(SettingsError, match=message):
        geocvr.compare(town, **arguments)


def test_matching_rules_and_other_alternatives_are_compared_as_policies_are(tmp_path):
    small = {"place": "demo", "fleet": 15, "rates": 80, "seeds": 2, "workers": 1}
    rules = geocvr.compare(matching=["lookahead", "fcfs"], baseline="fcfs", out=tmp_path, **small)
    assert rules["matching"].unique().tolist() == ["fcfs", "lookahead"]
    given = {"plain": {}, "ahead": {"matching": "lookahead"}, "more": {"fleet": 30}}
    table = geocvr.compare(alternatives=given, **small).set_index(["alternative", "metric"])
    assert table.loc["ahead"].equals(rules.set_index(["matching", "metric"]).loc["lookahead"])
    gain = table.loc[("more", "served"), "difference"]
    text = geocvr.format_table(table.reset_index(), metrics="served", differences=True)
    assert f"+{gain:.1f} ±" in text.splitlines()[-1]
    assert "+" not in text.splitlines()[2]
    with pytest.raises(geocvr.SettingsError, match="compare takes one of"):
        geocvr.compare(policies=["cvr", "lp"], matching=["fcfs", "batch"], **small)
