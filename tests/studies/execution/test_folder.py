import importlib
import json
import shutil
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr import MFD, DataError, GeocvrWarning, SettingsError
from geocvr.studies.execution.input_digests import identity, same
from tests.studies.conftest import FORMAT_1, SMALL

TRIPS = FORMAT_1 / "trips.csv"


@pytest.fixture
def sweep(town, tmp_path):
    def call(place=town, **changes):
        usual = {"vary": {"fleet": [2, 3]}, "seeds": 2, "out": tmp_path / "out", **SMALL}
        return geocvr.sweep(place, **usual | changes)

    return call


def test_only_what_is_missing_is_made(sweep, made, tmp_path):
    first = sweep()
    assert len(made) == 4
    pd.testing.assert_frame_equal(sweep(gamma=1, speed=MFD(), policy=geocvr.policies.CVR()), first)
    assert len(made) == 4
    more = sweep(vary={"fleet": [4, 3, 2]}, seeds=3)
    assert len(made) == 9
    pd.testing.assert_frame_equal(more, sweep(vary={"fleet": [4, 3, 2]}, seeds=3, out=None))
    written = pd.read_csv(tmp_path / "out" / "runs.csv")
    pd.testing.assert_frame_equal(written.drop(columns="error"), more.drop(columns="error"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gamma": 0.5}, r"differ in gamma \(the default, not 0.5\)"),
        ({"rates": [41]}, "differ in rates"),
        ({"speed": MFD(scale=2)}, "differ in speed"),
        ({"policy": "lp"}, "differ in policy"),
        ({"demand": TRIPS}, "differ in demand"),
        ({"place": "demo"}, "differ in place"),
        ({"vary": {"gamma": [1]}}, "varies fleet, not gamma"),
    ],
)
def test_other_settings_are_refused(sweep, made, changes, message):
    sweep()
    with pytest.raises(SettingsError, match=message):
        sweep(**changes)
    assert len(made) == 4


@pytest.mark.parametrize("column", ["time", "origin_lon"])
def test_a_file_that_changed_under_its_name_is_refused(sweep, tmp_path, column):
    path, trips = tmp_path / "mine.csv", pd.read_csv(TRIPS, dtype=float)
    given = {"vary": {"trips": [path]}, "rates": None, "fleet": 2}
    trips.to_csv(path, index=False)
    sweep(**given)
    trips.loc[0, column] = trips[column].median()
    trips.to_csv(path, index=False)
    with pytest.raises(SettingsError, match="another trips that is also called"):
        sweep(**given)


def test_an_edited_policy_is_refused_and_a_renamed_one_is_run(sweep, made):
    sweep(vary={"policy": {"mine": lambda state: state.nodes}}, fleet=2)
    sweep(vary={"policy": {"mine": lambda state: state.nodes}}, fleet=2)
    assert len(made) == 2
    with pytest.raises(SettingsError, match="another policy that is also called mine"):
        sweep(vary={"policy": {"mine": lambda state: state.targets}}, fleet=2)
    sweep(vary={"policy": {"newer": lambda state: state.targets}}, fleet=2)
    assert len(made) == 4


def test_a_policy_that_only_failed_may_be_mended(sweep):
    with pytest.warns(GeocvrWarning, match="failed"):
        sweep(vary={"policy": ["lp", lambda state: state.nodez]}, fleet=2)
    assert sweep(vary={"policy": ["lp", lambda state: state.nodes]}, fleet=2)["error"].isna().all()


def test_identity_forgives_the_last_bits_but_not_a_centimetre(town):
    def is_same(**changes):
        return same(identity(replace(town, arrays=replace(roads, **changes))), identity(town))

    roads = town.arrays
    noise = np.random.default_rng(0).choice([-np.inf, np.inf], roads.xy.shape)
    assert is_same(xy=np.nextafter(roads.xy, noise), length=roads.length * (1 + 1e-13))
    for edge in range(len(roads.length)):
        assert not is_same(length=roads.length + 0.01 * (np.arange(len(roads.length)) == edge))


@pytest.mark.parametrize("content", ["", "[]", '{"seed": 0}'])
def test_a_damaged_run_is_made_again(sweep, made, tmp_path, content):
    first = sweep()
    next((tmp_path / "out" / "runs").iterdir()).write_text(content)
    pd.testing.assert_frame_equal(sweep(), first)
    assert len(made) == 5


def test_a_missing_metric_survives_the_folder(sweep):
    first = sweep(rates=[1e-9])
    assert first["mean_wait_s"].isna().all()
    pd.testing.assert_frame_equal(sweep(rates=[1e-9]), first)


def test_a_folder_that_is_not_ours_is_left_alone(sweep, tmp_path):
    (mine := tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(SettingsError, match="holds other files"):
        sweep(out=tmp_path)
    with pytest.raises(SettingsError, match="Cannot use"):
        sweep(out=mine)
    assert list(tmp_path.iterdir()) == [mine]
    assert mine.read_text() == "mine"


@pytest.mark.parametrize(
    ("marker", "message"),
    [('{"format": "geocvr sweep", "version": 2}', "Upgrade geocvr"), ("{", "is damaged")],
)
def test_a_newer_or_damaged_folder_says_so(sweep, tmp_path, marker, message):
    (tmp_path / "sweep.json").write_text(marker)
    with pytest.raises(DataError, match=message):
        sweep(out=tmp_path)


def test_a_folder_in_format_1_resumes_in_any_version(made, tmp_path, monkeypatch):
    """Never regenerate format-1: it stands for the folders that users have."""
    out = shutil.copytree(FORMAT_1 / "sweep", tmp_path / "sweep")
    stored = [json.loads(path.read_text()) for path in (out / "runs").iterdir()]
    monkeypatch.setattr("geocvr.studies.execution.folder.__version__", "99")
    with pytest.warns(GeocvrWarning, match="holds runs from geocvr 0.1.0"):
        runs = geocvr.sweep(
            FORMAT_1 / "town.graphml",
            vary={"policy": ["do_nothing", "cvr_alpha:alpha=0.4"]},
            **{"trips": TRIPS, "fleet": 2, "speed": MFD(scale=2), "seeds": 2, "workers": 1},
            out=out,
        )
    assert [settings["seed"] for settings in made] == [1, 1]
    for run in stored:
        row = runs.set_index(["policy", "seed"]).loc[run["varied"]["policy"], 0]
        assert row[list(run["metrics"])].to_dict() == run["metrics"]


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a policy's digest is of its bytecode")
def test_a_folder_of_users_policies_from_the_first_release_resumes(made, tmp_path, monkeypatch):
    out = shutil.copytree(FORMAT_1 / "own-sweep", tmp_path / "sweep")
    monkeypatch.syspath_prepend(FORMAT_1)
    policies = importlib.import_module("own_policies").POLICIES
    with pytest.warns(GeocvrWarning, match="holds runs from geocvr 0.1.0"):
        runs = geocvr.sweep(
            FORMAT_1 / "town.graphml",
            vary={"policy": policies},
            **{"trips": TRIPS, "fleet": 2, "seeds": 2, "workers": 1, "out": out},
        )
    assert [settings["seed"] for settings in made] == [1, 1, 1]
    assert runs["mean_wait_s"].notna().all()


def test_a_folder_made_with_the_first_estimate_of_demand_resumes_with_it(made, town, tmp_path):
    out = shutil.copytree(FORMAT_1 / "estimate-sweep", tmp_path / "sweep")
    for _ in range(2):
        with pytest.warns(GeocvrWarning, match="holds runs from geocvr 0.1.0"):
            geocvr.sweep(town, vary={"fleet": [2]}, seeds=2, out=out, **SMALL)
    [settings] = made
    assert (settings["seed"], "density of intersections" in settings["demand"].source) == (1, True)


@pytest.mark.parametrize("setting", ["policy", "matching"])
def test_a_change_to_an_attribute_of_a_function_is_refused(town, tmp_path, setting):
    def mine(state):
        return {} if getattr(mine, "radius", 500) else None

    sweep = partial(geocvr.sweep, town, vary={}, seeds=1, out=tmp_path, rates=20, workers=1)
    sweep(**{setting: mine})
    sweep(**{setting: mine})
    mine.radius = 300
    with pytest.raises(geocvr.SettingsError, match=f"differ in {setting}"):
        sweep(**{setting: mine})


def test_new_settings_can_be_varied_and_a_matching_function_runs_in_workers(town, tmp_path):
    def nobody(state):
        return {}

    times = geocvr.TravelTimes.from_table(town, town.edges[["u", "v"]].assign(kmh_0=9, kmh_12=30))
    vary = {"matching": ["batch", nobody], "speed": [times, [20, 30]], "chaining": [False, True]}
    settings = {"seeds": 1, "out": tmp_path, "rates": 30, "shifts": [4], "seats": 2}
    runs = geocvr.sweep(town, vary=vary, workers=2, **settings)
    assert runs.groupby("matching")["served"].max().gt(0).to_dict() == {
        "batch": True,
        "nobody": False,
    }
    assert list(runs["speed"].unique()) == [times.source, "20,30"]
    assert geocvr.sweep(town, vary=vary, workers=1, **settings).equals(runs)
    with pytest.raises(geocvr.SettingsError, match="differ in shifts"):
        geocvr.sweep(town, vary=vary, **settings | {"shifts": [3]})
