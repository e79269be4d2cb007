import os
import signal
import warnings

import pandas as pd
import psutil
import pytest

import geocvr
from geocvr import GeocvrWarning
from geocvr.policies import CVR, LP, CVRAlpha
from geocvr.studies.study import _cores
from tests.studies.conftest import FORMAT_1, SMALL
from tests.studies.scripts import is_gone, start, wait_for

posix = pytest.mark.skipif(os.name != "posix", reason="uses signals and process groups")


@pytest.fixture(scope="module")
def study(town):
    """The arguments of a sweep with every kind of policy, and its rows from this process."""
    row = 5

    class Gather:
        def __call__(self, state):
            print("chatter")
            warnings.warn(f"{len(state)} are idle", stacklevel=1)
            return [state.network.arrays.ids[row]] * len(state)

    policies = ["cvr", "cvr_graph", Gather(), lambda state: [town.arrays.ids[row + 1]] * len(state)]
    arguments = {
        "vary": {"policy": policies, "demand": [None, FORMAT_1 / "trips.csv"]},
        **{"seeds": 2, "fleet": 4, "rates": [40], "control_period": 600},
    }
    with pytest.warns(GeocvrWarning):
        return arguments, geocvr.sweep(town, workers=1, **arguments)


def test_two_workers_give_the_rows_of_one(town, study, made):
    arguments, expected = study
    before = psutil.Process().children()
    with pytest.warns(GeocvrWarning, match=r"4 of 16 runs warned.*UserWarning: \d are idle") as got:
        runs = geocvr.sweep(town, workers=2, **arguments)
    pd.testing.assert_frame_equal(runs, expected, check_exact=True)
    assert len(got) == 1
    assert psutil.Process().children() == before
    # This process made only the short runs that compile the kernels for the workers.
    warmed = [CVRAlpha(0.5), CVRAlpha(0.5, method="graph"), CVR(), LP()]
    assert [settings["policy"] for settings in made] == warmed


def test_a_dask_cluster_gives_the_same_rows_and_gets_the_network_once(town, study):
    distributed = pytest.importorskip("distributed")
    arguments, expected = study
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    eager = {"distributed.scheduler.active-memory-manager.interval": "20ms"}  # drops idle copies
    with (
        pytest.importorskip("dask").config.set(eager),
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        sent, register = [], client.register_plugin
        client.register_plugin = lambda plugin: register(sent.append(plugin) or plugin)
        with pytest.warns(GeocvrWarning, match="4 of 16 runs warned"):
            runs = geocvr.sweep(town, client=client, **arguments)
        assert len(sent) == 1
        cluster.scale(3)
        small = {"rates": [40], "control_period": 120, "seeds": 4, "client": client}
        found = geocvr.size_fleet(town, completion_rate=0.9, **small)  # one batch after another
        assert len(found.curve) > 1
        assert len(sent) == 2
        fetched = client.run(lambda dask_worker: len(dask_worker.transfer_incoming_log))
        kept = client.run(lambda dask_worker: [n for n in dask_worker.plugins if "geocvr" in n])
    pd.testing.assert_frame_equal(runs, expected, check_exact=True)
    assert not any(fetched.values())
    assert not any(kept.values())


def test_a_worker_that_dies_costs_only_its_run(town):
    def fatal(state):
        return os._exit(9) if state.fleet == 2 else state.nodes

    with pytest.warns(GeocvrWarning, match=r"1 of 4 runs failed.*died \(exit code 9\)"):
        runs = geocvr.sweep(
            town, vary={"fleet": [1, 2, 3, 4]}, policy=fatal, seeds=1, **SMALL | {"workers": 2}
        )
    assert runs["error"].notna().tolist() == [False, True, False, False]


# While the file `stall` exists, the runs with five vehicles never end.
STALLING = """
    import os, signal, time

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN

    def wander(state):
        while state.fleet == 5 and os.path.exists("stall"):
            open(f"stalled-{os.getpid()}", "w").close()
            time.sleep(0.05)
        open("made", "a").write("." * (state.time_s == 0))
        return state.rng.choice(state.network.arrays.ids, len(state))

    given = dict(vary={"fleet": [4, 5]}, policy=wander, seeds=3, rates=[40], control_period=120)
    try:
        resumed = geocvr.sweep(TOWN, out="out", workers=1 + os.path.exists("stall"), **given)
    except KeyboardInterrupt:
        raise SystemExit(130)
    print(len(open("made").read()), resumed.equals(geocvr.sweep(TOWN, workers=1, **given)))
"""


def stalled(folder):
    """Return a script whose first three runs are stored, and its two stalled workers."""
    (folder / "stall").touch()
    script = start(folder, STALLING, process_group=0)
    wait_for(lambda: len([*folder.glob("stalled-*"), *folder.glob("out/runs/[!.]*")]) == 5, script)
    workers = psutil.Process(script.pid).children(recursive=True)
    assert len(workers) >= 2
    return script, workers


@posix
def test_a_killed_sweep_leaves_no_worker_and_resumes_in_a_new_process(tmp_path):
    script, workers = stalled(tmp_path)
    script.kill()
    script.communicate()
    wait_for(lambda: all(map(is_gone, workers)))
    (tmp_path / "stall").unlink()
    output, notes = start(tmp_path, "\n    # moved down a line" + STALLING).communicate()
    assert output == "6 True\n", notes
    assert "Found 3 of 6 runs" in notes


@posix
def test_ctrl_c_is_quiet_and_leaves_no_worker(tmp_path):
    script, workers = stalled(tmp_path)
    os.killpg(script.pid, signal.SIGINT)
    assert script.wait(timeout=120) == 130
    assert all(map(is_gone, workers))
    assert "Traceback" not in script.communicate()[1]


@pytest.mark.parametrize(
    ("files", "most"),
    [
        ({"cpu.max": "50000 100000"}, 1),
        ({"cpu.max": "max 100000"}, 8),
        ({"cpu/cpu.cfs_quota_us": "250000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
    ],
)
def test_the_default_workers_respect_a_containers_quota(files, most, tmp_path, monkeypatch):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr("geocvr.studies.study._CGROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 8)
    assert _cores() == most
