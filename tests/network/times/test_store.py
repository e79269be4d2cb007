"""Saved travel times."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr import TravelTimes, load_travel_times
from tests import towns


@pytest.fixture
def times():
    network = towns.random_town(0, side=4)
    seconds = np.random.default_rng(0).uniform(10, 60, (3, len(network.arrays.tail)))
    return TravelTimes(network, "a test", 30_000, seconds, 12.5, {"median_error": 0.25})


def test_everything_comes_back(times, tmp_path):
    replace(times, overhead_s=1).save(tmp_path / "times")
    times.save(tmp_path / "times")
    for again in (load_travel_times(tmp_path / "times"), pickle.loads(pickle.dumps(times))):
        assert again.fingerprint == times.fingerprint != replace(times, overhead_s=1).fingerprint
        assert np.array_equal(again.seconds, times.seconds)
        assert (again.source, again.period, again.overhead_s) == ("a test", 30_000, 12.5)
        assert again.accuracy.to_dict() == {"median_error": 0.25}
    assert [path.name for path in tmp_path.iterdir()] == ["times"]


def test_the_saved_table_is_one_that_from_table_reads(times, tmp_path):
    replace(times, period=28_800).save(tmp_path)
    again = TravelTimes.from_table(times.network, tmp_path / "travel_times.parquet")
    assert np.array_equal(again.seconds, times.seconds)


def test_format_1_opens():
    times = load_travel_times(Path(__file__).parent / "travel-times-format-1")
    trips = pd.DataFrame({"time": ["08:00", "20:00"], "origin_node": 0, "destination_node": 2})
    assert times.predict(trips).tolist() == [15 + 10 + 12, 15 + 20 + 24]
    assert times.accuracy["median_error"] == 0.125


@pytest.mark.parametrize("name", ["notes.txt", "network/notes.txt", "travel_times.json"])
def test_other_files_are_never_replaced(times, tmp_path, name):
    times.save(tmp_path)
    (tmp_path / name).write_text("{}")
    for path in (tmp_path, tmp_path / name):
        with pytest.raises(geocvr.GeocvrError, match=r"not part of saved|is a file"):
            times.save(path)
    assert (tmp_path / name).read_text() == "{}"


def test_a_failed_save_keeps_the_old_one(times, tmp_path, monkeypatch):
    def fail(*args, **options):
        raise OSError(28, "No space left on device")

    times.save(tmp_path / "times")
    monkeypatch.setattr("pyarrow.parquet.write_table", fail)
    with pytest.raises(geocvr.GeocvrError, match="No space"):
        replace(times, overhead_s=1).save(tmp_path / "times")
    assert load_travel_times(tmp_path / "times").overhead_s == 12.5
    assert len(list(tmp_path.iterdir())) == 1


def test_missing_newer_and_damaged_folders_are_named(times, tmp_path):
    with pytest.raises(geocvr.DataError, match="no saved travel times"):
        load_travel_times(tmp_path)
    times.save(tmp_path)
    manifest = tmp_path / "travel_times.json"
    saved = json.loads(manifest.read_text())
    for change, message in [({"format": 2}, "Upgrade"), ({"overhead_s": 0}, "damaged")]:
        manifest.write_text(json.dumps(saved | change))
        with pytest.raises(geocvr.DataError, match=message):
            load_travel_times(tmp_path)
    manifest.write_text(json.dumps(saved))
    (tmp_path / "travel_times.parquet").write_bytes(b"PAR1")
    with pytest.raises(geocvr.DataError, match="damaged"):
        load_travel_times(tmp_path)
