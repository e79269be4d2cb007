import socket
from pathlib import Path

import pytest

MISTAKES = {
    "simulate --fleet 0": "fleet must be a whole number",
    "simulate --fleet 1o0": "'1o0' is neither",
    "simulate --gamma half": "gamma must be a number",
    "simulate --rates 5,,5": "Each of rates",
    "simulate --speed mfd:scal=2": "Did you mean 'scale'",
    "simulate --policy cvr-graph": "Did you mean 'cvr_graph'",
    "simulate --policy gone.py:f": "Cannot read the Python file gone.py",
    "simulate --policy mine.py": "It defines gather, broken, Stay, Needy",
    "simulate --policy mine.py:Needy": "mine = Needy(...)",
    "simulate --policy typo.py:f": "typo.py is not valid Python",
    "simulate --policy raising.py:f": "raising.py, line 1: ModuleNotFoundError",
    "simulate --demand gone.csv": "gone.csv",
    "simulate --demand trips.csv --column time": "as in --column time=",
    "simulate --crs gcj02": "there is none",
    "simulate --unpaired": "Give the trips with --demand",
    "simulate --out trips.csv/run": "that is a file",
    "simulate --out taken": "not part of a saved result",
    "simulate --out ''": "--out is empty",
    "partition --vehicles idle.csv --radius far": "radius must be",
    "partition --vehicles idle.csv --out cells.shp": "ends in .geojson",
    "partition --vehicles idle.csv --out idle.csv": "would replace the vehicles",
    "partition --vehicles idle.csv --map idle.csv/map.html": "that is a file",
    "rebalance --vehicles idle.csv --at 08:00": "--at and --period",
    "compare --policy cvr": "two policies or more",
    "compare --policy cvr,lp --seeds 9-3": "--seeds takes",
    "compare --policy cvr,lp --workers 0": "workers must be",
    "compare --policy cvr,lp --workers 2 --scheduler x": "not both",
    "sweep --vary fleet": "as in --vary fleet=100,200",
    "sweep --vary flet=1,2": "Did you mean 'fleet'",
    "sweep --vary gamma=1,2": "gamma must be",
    "sweep --vary fleet=1,2 --fleet 3": "both varied and given",
    "size-fleet --seeds 2": "--completion-rate",
    "size-fleet --completion-rate 95": "such as 0.95",
    "reproduce --out trips.csv": "that is a file",
}


@pytest.mark.parametrize(("line", "message"), MISTAKES.items())
def test_a_mistake_is_one_line_before_the_roads_are_loaded(run, line, message):
    Path("typo.py").write_text("def f(:")
    Path("raising.py").write_text("import not_installed")
    Path("taken/result").mkdir(parents=True)
    Path("taken/result/thesis.txt").touch()
    status, out, err = run(f"{line} --place missing.graphml")
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert err.startswith("geocvr: error: ")
    assert message in err


def test_a_fault_in_a_policy_names_its_line(run):
    found = run("simulate --policy mine.py:broken")
    assert found.status == 1
    assert found.err.startswith("geocvr: error: mine.py, line 7: AttributeError")


def test_a_fault_of_ours_keeps_its_traceback(run, monkeypatch):
    monkeypatch.setattr("geocvr.cli.inputs.load_network", lambda *a, **k: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run("simulate --policy mine.py:gather")


def test_a_scheduler_that_is_not_there(run, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("geocvr.cli.many_runs._CONNECT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        found = run(f"compare --policy cvr,lp --scheduler 127.0.0.1:{closed.getsockname()[1]}")
    assert found.status == 1
    assert "Cannot reach a Dask scheduler" in found.err
