import functools
import threading
import warnings

import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr import MFD, GeocvrError, GeocvrWarning, SettingsError
from geocvr.policies import CVRAlpha
from geocvr.simulation import inputs
from tests.studies.conftest import FORMAT_1, SMALL

TRIPS = FORMAT_1 / "trips.csv"


def stay(state):
    return state.nodes


def gather(state, row=0):
    return [state.network.arrays.ids[row]] * len(state)


def gatherer(row):
    return lambda state: gather(state, row)


def test_each_row_is_the_run_that_simulate_makes(town):
    vary = {"policy": ["cvr", gather], "fleet": [2, 5]}
    runs = geocvr.sweep(town, vary=vary, seeds=[7, 3], gamma=0.5, **SMALL)
    assert runs[["policy", "fleet", "seed"]].to_numpy().tolist() == [
        [policy, fleet, seed] for policy in ("cvr", "gather") for fleet in (2, 5) for seed in (7, 3)
    ]
    assert runs["error"].isna().all()
    for row in runs.to_dict("records"):
        policy = gather if row["policy"] == "gather" else "cvr"
        own = {"fleet": row["fleet"], "seed": row["seed"], "policy": policy}
        alone = geocvr.simulate(town, gamma=0.5, rates=[40], control_period=120, **own).metrics
        assert [row[name] for name in alone.index] == alone.tolist()
    assert list(runs) == ["policy", "fleet", "seed", *alone.index, "error"]


def test_replayed_trips_and_start_positions_run_as_in_simulate(town):
    fleet = town.nodes[["lon", "lat"]].iloc[:3]
    given = {"trips": TRIPS, "fleet": fleet, "start": 100, "end": 900}
    runs = geocvr.sweep(town, vary={"speed": [20]}, seeds=1, workers=1, **given)
    alone = geocvr.simulate(town, speed=20, **given).metrics
    assert runs.loc[0, alone.index].tolist() == alone.tolist()


@pytest.mark.parametrize(
    ("name", "values", "labels"),
    [
        ("speed", [MFD(), MFD(scale=4), "roads", 25.0], ["mfd", "mfd:scale=4", "roads", "25"]),
        ("rates", [[10], (10, 20.5)], ["10", "10,20.5"]),
        ("gamma", np.array([0, 0.5]), [0, 0.5]),
        ("fleet", range(1, 3), [1, 2]),
        ("demand", [None, TRIPS], ["default", str(TRIPS)]),
        ("policy", [CVRAlpha(0.4), "cvr:radius=500"], ["cvr_alpha:alpha=0.4", "cvr:radius=500"]),
        ("policy", [gatherer(0), gatherer(5)], ["<lambda>:row=0", "<lambda>:row=5"]),
        (
            "policy",
            [functools.partial(gather, row=k) for k in (1, 2)],
            ["gather:row=1", "gather:row=2"],
        ),
        ("policy", [lambda s: s.nodes, lambda s: s.targets], ["<lambda>", "<lambda> #2"]),
        ("policy", {"mine": stay, "theirs": "lp"}, ["mine", "theirs"]),
    ],
)
def test_labels_are_readable_and_distinct(town, name, values, labels):
    fixed = {key: value for key, value in {**SMALL, "fleet": 3}.items() if key != name}
    assert geocvr.sweep(town, vary={name: values}, seeds=1, **fixed)[name].tolist() == labels


def test_demands_with_one_source_stay_apart(town):
    demands = [geocvr.Demand.from_trips(town, TRIPS, paired=paired) for paired in (True, False)]
    runs = geocvr.sweep(town, vary={"demand": demands}, seeds=1, fleet=3, **SMALL)
    assert runs["demand"].tolist() == [demands[0].source, f"{demands[0].source} #2"]
    assert runs["occupied_km"].nunique() == 2


def test_trips_are_read_once(town, monkeypatch):
    reads, locate = [], inputs.locate_trips
    monkeypatch.setattr(inputs, "locate_trips", lambda *a, **k: reads.append(a) or locate(*a, **k))
    vary = {"fleet": [1, 2], "demand": [None, geocvr.Demand.default(town)]}
    geocvr.sweep(town, vary=vary, trips=TRIPS, seeds=2, workers=1)
    assert len(reads) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"fleet": [3, 0]}}, "fleet must be"),
        ({"vary": {"policy": ["cvr", "cvrr"]}}, "Did you mean 'cvr'"),
        ({"vary": {"matching": ["fcfs", "batch"]}}, "runs once a control period"),
        ({"vary": {"end": [None, 600]}}, "end goes with trips"),
        ({"vary": {"fleet": [3, [(0.5, 0.5)]]}}, "vehicle"),
        ({"vary": {"flet": [3]}}, "Did you mean 'fleet'"),
        ({"vary": {"seed": [3]}}, "Pass seeds="),
        ({"vary": {"alpha": [0.2]}}, "belongs to a policy"),
        ({"vary": {"policy": "cvr"}}, r"as in \['cvr'\]"),
        ({"vary": {"fleet": []}}, "is empty"),
        ({"vary": {"gamma": [1, 1.0]}}, "list 1 twice"),
        ({"vary": {"policy": ["cvr_alpha", CVRAlpha()]}}, "list cvr_alpha twice"),
        ({"vary": ["fleet"]}, "vary must map"),
        ({"vary": {"fleet": [3]}, "fleet": 4}, "both varied and given"),
        ({"vary": {}, "seeds": 0}, "seeds"),
        ({"vary": {}, "seeds": [1, 1]}, "only once"),
        ({"vary": {"fleet": [1, 2]}, "seeds": 600_000}, "the limit is 1,000,000"),
        ({"vary": {}, "workers": -1}, "workers must be"),
        ({"vary": {}, "client": object()}, "not both"),
        ({"vary": {}, "workers": None, "client": "somewhere"}, "distributed.Client"),
    ],
)
def test_a_mistake_is_found_before_the_first_run(town, made, arguments, message):
    with pytest.raises(GeocvrError, match=message):
        geocvr.sweep(town, **SMALL | arguments)
    assert not made


def test_settings_are_checked_before_the_roads_are_loaded():
    with pytest.raises(SettingsError, match="gamma"):
        geocvr.sweep("missing.graphml", vary={"gamma": [1, 2]})


def test_a_failing_run_is_reported_and_the_rest_are_kept(town):
    def brittle(state):
        return state.nodes if state.fleet < 3 else 1 / 0

    with pytest.warns(GeocvrWarning, match="2 of 4 runs failed, first with fleet=3, seed=0") as got:
        runs = geocvr.sweep(town, vary={"fleet": [2, 3]}, policy=brittle, seeds=2, **SMALL)
    assert len(got) == 1
    assert runs["served"].notna().tolist() == runs["error"].isna().tolist() == [1, 1, 0, 0]
    assert "ZeroDivisionError" in runs["error"][2]
    assert "brittle, line" in runs["error"][2]
    with pytest.raises(GeocvrError, match="ZeroDivisionError"):
        geocvr.sweep(town, vary={"fleet": [3]}, policy=brittle, seeds=2, **SMALL)


def test_a_warning_comes_once_whatever_its_figures(town):
    with pytest.warns(GeocvrWarning, match="4 of 4 runs warned.*Traffic slowed") as got:
        geocvr.sweep(town, vary={"fleet": [20, 30]}, speed=MFD(scale=0.01), seeds=2, **SMALL)
    assert [each.filename for each in got] == [__file__]


def test_what_a_function_remembers_ends_with_its_run(town):
    rng = np.random.default_rng(0)

    def wander(state):
        return rng.choice(state.network.arrays.ids, len(state))

    with warnings.catch_warnings(action="error"):
        both = geocvr.sweep(town, vary={}, policy=wander, seeds=[0, 1], fleet=3, **SMALL)
        last = geocvr.sweep(town, vary={}, policy=wander, seeds=[1], fleet=3, **SMALL)
    pd.testing.assert_series_equal(both.loc[1], last.loc[0], check_names=False)


def test_state_that_cannot_be_copied_is_warned_of(town):
    class Counting:
        calls = 0

        def __call__(self, state):
            Counting.calls += 1
            return state.nodes

    with pytest.warns(GeocvrWarning, match="Counting changes a global or a class attribute"):
        geocvr.sweep(town, vary={}, policy=Counting(), seeds=1, fleet=3, **SMALL)


def test_a_policy_that_cannot_be_pickled_runs_only_in_this_process(town):
    lock = threading.Lock()
    given = {"vary": {}, "policy": lambda state: lock and state.nodes, "seeds": 2, "fleet": 3}
    assert geocvr.sweep(town, **given, **SMALL)["error"].isna().all()
    with pytest.raises(SettingsError, match="workers=1"):
        geocvr.sweep(town, **given, **SMALL | {"workers": 2})
