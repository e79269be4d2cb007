import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import geocvr
from tests import towns
from tests.dispatch.feeds import Feed, follow

FORMAT_1 = Path(__file__).parent / "dispatcher-format-1"


def counting(state):
    state.memory["calls"] = calls = state.memory.get("calls", 0) + 1
    return (state.rng.integers(100, size=len(state)) + calls).tolist()


@pytest.mark.parametrize(
    "policy", ["lp", "cvr_pi:threshold=0,reference=20,window=60", "min_cost_flow", counting]
)
def test_a_loaded_dispatcher_gives_the_same_advice(policy, tmp_path):
    town = towns.random_town(3)
    speed = geocvr.TravelTimes.from_table(
        town, town.edges[["u", "v"]].drop_duplicates().assign(kmh=20)
    )
    shared = {"speed": speed, "control_period": 60, "pickup_tolerance": 100}
    run = geocvr.Simulation(town, fleet=25, rates=300, hours=0.2, **shared)
    feed, dispatchers = Feed(run), [geocvr.Dispatcher(town, policy=policy, **shared)]
    while not run.done:
        if run.state.time_s == 420:
            dispatchers[0].save(tmp_path / "live")
            own = {"policy": policy} if callable(policy) else {}
            dispatchers.append(geocvr.load_dispatcher(tmp_path / "live", **own))
        time, vehicles, requests = run.state.time_s, feed.vehicles(), feed.requests()
        plans = [each.update(time, vehicles, requests=requests) for each in dispatchers]
        pd.testing.assert_frame_equal(plans[0], plans[-1])
        follow(run, plans[0])
    assert len(dispatchers) == 2
    assert {path.suffix for path in (tmp_path / "live").rglob("*.*")} == {".json", ".parquet"}


@pytest.mark.parametrize("folder", [FORMAT_1, FORMAT_1.with_name("dispatcher-format-2")])
def test_each_format_opens(at, told, folder):
    live = geocvr.load_dispatcher(folder)
    with pytest.raises(geocvr.DataError, match="before the last update, at 08:00"):
        live.update("07:59", [])
    plan = live.update("08:00:30", [at(300, "a"), at(0, 2, status="carrying")])
    assert (plan.loc["a", "target"], plan.loc["a", "changed"]) == (20, False)
    geocvr.load_dispatcher(folder, policy=told).update("08:00:30", [at(300, "a")])
    assert (told.state.waiting.tolist(), told.state.time_s) == ([20], 30)


def test_a_users_policy_must_be_passed_again(live, tmp_path):
    live.save(tmp_path / "live")
    with pytest.raises(geocvr.SettingsError, match="your own policy, Told"):
        geocvr.load_dispatcher(tmp_path / "live")
    assert "no update yet" in repr(geocvr.load_dispatcher(tmp_path / "live", policy="lp"))


def test_other_files_are_never_replaced(live, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(geocvr.GeocvrError, match="not part of a saved dispatcher"):
        live.save(tmp_path)
    with pytest.raises(geocvr.DataError, match="no saved dispatcher"):
        geocvr.load_dispatcher(tmp_path)


def test_damaged_and_newer_folders_are_named(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "live")
    (folder / "vehicles.parquet").write_bytes(b"PAR1")
    with pytest.raises(geocvr.DataError, match="is damaged"):
        geocvr.load_dispatcher(folder)
    manifest = json.loads((folder / "dispatcher.json").read_text())
    (folder / "dispatcher.json").write_text(json.dumps(manifest | {"format": 5}))
    with pytest.raises(geocvr.DataError, match="A newer geocvr"):
        geocvr.load_dispatcher(folder)
