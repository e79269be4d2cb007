import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal

import geocvr
from tests import towns

FORMAT_1 = Path(__file__).parent / "result-format-1"


@pytest.fixture(scope="module")
def result():
    network = towns.random_town(0)
    ends = np.random.default_rng(0).choice(network.arrays.ids, (2, 200))
    table = towns.trips(network, zip(np.arange(200) * 30, *ends, strict=True))
    demand = geocvr.Demand.from_trips(network, table, period=3600)
    fleet = network.nodes.iloc[::10].rename(index=lambda node: f"粤B{node}")
    return geocvr.simulate(
        network, demand=demand, fleet=fleet, rates=[50, 300, 50], policy="cvr_graph"
    )


@pytest.fixture
def saved(result, tmp_path):
    result.save(tmp_path / "résultat 结果")
    return tmp_path / "résultat 结果"


def test_the_default_time_is_in_the_peak(result):
    assert 3600 < result.peak_s < 7200
    assert_geodataframe_equal(result.vehicles(), result.vehicles(result.peak_s))


def test_the_partition_is_that_of_the_idle_vehicles_with_their_real_targets(result):
    vehicles, cells = result.vehicles(905), result.partition(905)
    idle = vehicles[vehicles["state"].isin(["active", "holding"])]
    assert list(cells.index) == list(idle.index)
    assert list(cells["target"]) == list(idle["target"])
    assert set(cells.geom_type) == {"MultiLineString"}
    plane = result.partition(905, method="plane", radius=500)
    fresh = geocvr.partition(result.network, idle, demand=result.demand.at(905), radius=500)
    np.testing.assert_allclose(plane["demand"], fresh["demand"], rtol=1e-6)


@pytest.mark.parametrize("t", [-1, 1e9, float("nan"), "noon"])
def test_a_time_outside_the_run_is_refused(result, t):
    with pytest.raises(geocvr.SettingsError, match=r"t (\(seconds since the start\) )?must be"):
        result.vehicles(t)


def test_a_result_shows_its_metrics_and_keeps_text_as_text(result):
    assert f"{result.metrics['mean_wait_s']:.1f}" in repr(result)
    named = replace(result, network=replace(result.network, name="<script>"))
    assert "&lt;script&gt;" in named._repr_html_()
    assert "completion_rate" in named._repr_html_()


def test_a_run_with_no_requests_has_no_means_and_can_be_saved(tmp_path):
    speed = geocvr.MFD(scale=np.int64(2))
    geocvr.simulate(towns.line(), fleet=1, rates=[1e-9], speed=speed).save(tmp_path / "quiet")
    quiet = geocvr.load_result(tmp_path / "quiet")
    assert quiet.metrics["requests"] == 0
    assert np.isnan(quiet.metrics["mean_wait_s"])
    assert len(quiet.partition()) == 1


def test_a_loaded_result_is_the_saved_one(result, saved):
    loaded = geocvr.load_result(saved)
    assert loaded.settings == result.settings
    pd.testing.assert_series_equal(loaded.metrics, result.metrics)
    for name in ("requests", "timeline", "by_vehicle"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(result, name))
    assert loaded.demand.fingerprint == result.demand.fingerprint
    assert_geodataframe_equal(loaded.vehicles(4321), result.vehicles(4321))
    for method in ("plane", "graph"):
        assert_geodataframe_equal(*(r.partition(999, method=method) for r in (loaded, result)))
    assert {path.suffix for path in saved.rglob("*.*")} == {".json", ".parquet"}
    again, first = (
        geocvr.simulate(r.network, demand=r.demand, rates=[99]) for r in (loaded, result)
    )
    pd.testing.assert_frame_equal(again.requests, first.requests)


def test_a_result_in_format_1_opens_whole():
    """The folder is frozen: two vehicles and three trips on a street of 21 nodes, 100 m apart."""
    old = geocvr.load_result(FORMAT_1)
    assert old.metrics[["requests", "served", "mean_wait_s"]].tolist() == [3, 2, 20]
    assert (old.settings["policy"], old.settings["version"]) == ("do_nothing", "0.1.0")
    assert list(old.requests["dropoff_s"].dropna()) == [100, 90]
    assert list(old.by_vehicle.index) == ["a", "粤B"]
    assert old.timeline["canceled"].iloc[-1] == 1
    assert old.demand.at(0).origins[3] == pytest.approx(1 / 3)
    assert old.network.distance(0, 20) == 2000
    east = old.vehicles(55).to_crs(old.network.crs).geometry.x - towns.CORNER[0]
    assert list(east) == pytest.approx([550, 1550], abs=1e-6)
    assert old.partition(150)["demand"].sum() > 0.5
    assert "leaflet" in old.explore().get_root().render()
    assert geocvr.simulate(old.network, demand=old.demand, rates=[9]).metrics["requests"] > 0


def test_saving_replaces_only_a_result(result, saved, tmp_path, monkeypatch):
    other = geocvr.simulate(towns.line(), fleet=1, rates=[5])
    other.save(saved)
    assert geocvr.load_result(saved).settings["fleet"] == 1
    assert [path.name for path in tmp_path.iterdir()] == [saved.name]
    (saved / "notes.txt").write_text("mine")
    for folder, message in [(saved, "holds notes.txt"), (saved / "notes.txt", "is a file")]:
        with pytest.raises(geocvr.GeocvrError, match=message):
            result.save(folder)
    with pytest.raises(geocvr.GeocvrError, match="not part of a saved result"):
        result.save(tmp_path)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(geocvr.GeocvrError, match="working folder"):
        result.save(".")
    assert (saved / "notes.txt").read_text() == "mine"
    assert geocvr.load_result(saved).settings["fleet"] == 1


@pytest.mark.parametrize("failure", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_result(result, saved, tmp_path, monkeypatch, failure):
    def fail(path):
        raise failure

    with monkeypatch.context() as patch:
        patch.setattr("geocvr._core.folders._digest", fail)
        with pytest.raises((geocvr.GeocvrError, KeyboardInterrupt)):
            geocvr.simulate(towns.line(), fleet=1, rates=[5]).save(saved)
    assert geocvr.load_result(saved).settings == result.settings
    assert [path.name for path in tmp_path.iterdir()] == [saved.name]


def test_a_newer_result_asks_for_an_upgrade(saved):
    manifest = json.loads((saved / "result.json").read_text())
    (saved / "result.json").write_text(json.dumps(manifest | {"format": 99}))
    with pytest.raises(geocvr.DataError, match=r"format 99.*Upgrade"):
        geocvr.load_result(saved)


def test_damage_to_any_file_is_reported(saved, tmp_path):
    for path in saved.rglob("*.*"):
        whole = path.read_bytes()
        path.write_bytes(whole[: len(whole) // 2])
        with pytest.raises(geocvr.DataError, match="damaged"):
            geocvr.load_result(saved)
        path.write_bytes(whole)
    shutil.rmtree(saved / "network")
    with pytest.raises(geocvr.DataError, match="is missing"):
        geocvr.load_result(saved)
    with pytest.raises(geocvr.DataError, match="no such folder"):
        geocvr.load_result(tmp_path / "absent")
