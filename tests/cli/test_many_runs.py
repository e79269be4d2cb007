import io
import json
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import geocvr
from geocvr import MFD

SMALL = "--rates 30 --control-period 120 --workers 1"
IN_PYTHON = {"rates": [30], "control_period": 120, "workers": 1}


def test_sweep_prints_the_rows_of_python(run):
    found = run(
        f"sweep {SMALL} --vary fleet=2,idle.csv --vary speed=mfd:scale=2,free_speed=40,20 "
        "--vary speed=roads --vary match-tolerance=30 --seeds 1,4-5"
    )
    speeds = [MFD(scale=2, free_speed=40), 20, "roads"]
    vary = {"fleet": [2, "idle.csv"], "speed": speeds, "match_tolerance": [30]}
    expected = geocvr.sweep("town.graphml", vary=vary, seeds=[1, 4, 5], **IN_PYTHON)
    printed = pd.read_csv(io.StringIO(found.out))
    pd.testing.assert_frame_equal(printed.drop(columns="error"), expected.drop(columns="error"))


def test_rates_and_demands_come_one_to_a_flag(run):
    rows = run(
        "sweep --vary rates=5,10 --vary rates=20 --vary demand=trips.csv --unpaired --fleet 2 "
        "--seeds 2 --workers 1 --summary --json"
    ).json()
    groups = [
        (row["rates"], row["demand"], row["runs"]) for row in rows if row["metric"] == "served"
    ]
    assert groups == [("5,10", "trips.csv", 2), ("20", "trips.csv", 2)]


def test_a_sweep_resumes_until_the_policy_file_is_edited(run):
    line = f"sweep {SMALL} --vary policy=mine.py:gather --fleet 2 --seeds 1 --out runs"
    first, again = run(line), run(line)
    assert first.out == again.out == Path("runs/runs.csv").read_text()
    assert "chatter" in first.err
    assert "chatter" not in again.err
    Path("mine.py").write_text(Path("mine.py").read_text().replace("[1]", "[2]"))
    assert "also called gather" in run(line).err


def test_a_failed_run_is_a_warning_and_a_status(run):
    found = run(f"sweep {SMALL} --vary policy=lp,mine.py:broken --seeds 1 --json")
    assert found.status == 1
    assert found.err.startswith("geocvr: warning: 1 of 2 runs failed")
    assert found.err.count("\n") == 1
    assert [row["error"] is None for row in json.loads(found.out)] == [True, False]
    assert run(f"compare {SMALL} --policy lp,mine.py:broken --seeds 1").status == 1


def test_compare_prints_differences_and_writes_a_report(run):
    line = f"compare {SMALL} --policy cvr,mine.py:gather --baseline lp --fleet 3 --seeds 3"
    found = run(f"{line} --out side")
    table = pd.DataFrame(run(f"{line} --json").json())
    pd.testing.assert_frame_equal(table, pd.read_csv("side/comparison.csv"))
    row = table.set_index(["policy", "metric"]).loc["gather", "mean_wait_s"]
    _, differences = found.out.split("Differences from lp")
    half = row["difference_high"] - row["difference"]
    assert f"{row['difference']:+.1f} ± {half:.1f}" in differences
    assert "gather" in Path("side/report.html").read_text(encoding="utf-8")


def test_size_fleet_answers_or_says_that_no_fleet_can(run):
    line = f"size-fleet {SMALL} --policy do_nothing --seeds 1 --completion-rate 1"
    given = {"policy": "do_nothing", "seeds": 1, "completion_rate": 1, **IN_PYTHON}
    expected = geocvr.size_fleet("town.graphml", **given)
    assert run(f"{line} --json --out sizes").json()["fleet"] == expected.fleet
    assert Path("sizes/curve.png").exists()
    none = run(f"{line} --mean-wait-s 1 --max-fleet 2")
    assert (none.status, none.out[:19]) == (1, "No fleet of up to 2")


def test_reproduce_prints_the_papers_tables(run, monkeypatch):
    monkeypatch.setattr("geocvr.paper.reproduce.save_figure", lambda figure, path: None)
    found = run("reproduce --quick --seeds 1 --fleet 2 --rates 10 --workers 1 --out paper")
    wait = pd.read_csv("paper/holding.csv").set_index(["policy", "metric"])["mean"]
    line, *_ = [line for line in found.out.splitlines() if line.startswith("cvr_pi")]
    assert line.split()[2] == f"{wait['cvr_pi', 'mean_wait_s']:.1f}"
    assert pd.read_csv("paper/control_period.csv")["control_period"].nunique() == 3


def test_a_scheduler_makes_the_runs(run):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    line = "sweep --vary policy=lp,mine.py:Stay --rates 30 --fleet 2 --seeds 2"
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster:
        there = run(f"{line} --scheduler {cluster.scheduler_address}")
        assert cluster.workers[0].state.executed_count == 4
    assert there.out == run(f"{line} --workers 1").out


def test_size_fleet_takes_several_policies_and_writes_a_report(run):
    line = f"size-fleet {SMALL} --policy lp,mine.py:Stay --seeds 2 --completion-rate 0.8 --out s"
    rows = run(f"{line} --json").json()["fleets"]
    assert [row["policy"] for row in rows] == ["do_nothing", "lp", "Stay"]
    assert rows[2]["saved"] == 0
    assert "What was assumed" in Path("s/report.html").read_text(encoding="utf-8")


def test_tables_fit_the_terminal_or_go_in_a_paper(run, monkeypatch):
    line = f"compare {SMALL} --policy do_nothing,cvr_alpha:alpha=0.4 --fleet 3 --seeds 2"
    monkeypatch.setenv("COLUMNS", "60")
    text = run(line).out
    assert max(map(len, text.splitlines())) <= 60
    assert text.count("rebalancing_km") == 2
    assert run(f"{line} --markdown").out.startswith("| Policy ")
    assert r"do\_nothing & " in run(f"{line} --latex").out
    monkeypatch.setattr("sys.__stdout__", SimpleNamespace(isatty=lambda: True))
    for extra in ("", "--summary"):
        text = run(f"sweep {SMALL} --vary fleet=2,3 --vary speed=20,30 --seeds 2 {extra}").out
        assert max(map(len, text.splitlines())) <= 60
        assert "mean_system_time_s" in text
