import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr import SettingsError

GIVEN = {"quick": True, "seeds": 2, "fleet": 3, "rates": [30], "workers": 1}
CHARTED = [
    *("densities", "hellinger", "trajectories", "policies", "holding", "timeline"),
    *("control_period", "tuning", "gamma_fleet"),
]


@pytest.fixture(scope="module")
def reproduced(town, tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    return out, geocvr.reproduce(town, out=out, **GIVEN)


def test_every_result_is_a_table_and_a_chart(reproduced):
    out, tables = reproduced
    assert list(tables) == [*CHARTED, "runs"]
    for name in CHARTED:
        pd.testing.assert_frame_equal(pd.read_csv(out / f"{name}.csv"), tables[name])
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_tables_hold_the_runs_that_they_name(town, reproduced):
    tables = reproduced[1]

    def results(**settings):
        given = {"fleet": 3, "gamma": 0.5, "rates": [30]} | settings
        return [geocvr.simulate(town, seed=seed, **given) for seed in (0, 1)]

    def waits(**settings):
        return [result.metrics["mean_wait_s"] for result in results(**settings)]

    def row(name, where):
        [found] = tables[name].query(f"metric == 'mean_wait_s' and {where}").to_dict("records")
        return found

    assert row("policies", "policy == 'lp'")["mean"] == pytest.approx(np.mean(waits(policy="lp")))
    slow = row("control_period", "policy == 'cvr' and control_period == 300")
    assert slow["mean"] == pytest.approx(np.mean(waits(control_period=300)))
    band = row("gamma_fleet", "policy == 'cvr' and gamma == 0 and fleet == 6")
    expected = np.percentile(waits(gamma=0, fleet=6), [5, 87.5])
    assert [band["p5"], band["p87.5"]] == pytest.approx(expected)
    steps = results(policy="cvr_alpha")[0].timeline.set_index("time_s")["rebalancing_km"]
    ours = tables["timeline"].query("policy == 'cvr_alpha'")
    assert ours["rebalancing_km"].tolist() == steps[np.arange(0, 3600, 60)].tolist()


def test_densities_add_up_to_all_trips(reproduced):
    pixels = reproduced[1]["densities"]
    area = np.diff(np.unique(pixels["x_km"]))[0] ** 2
    assert (pixels.filter(like="per_km2").sum() * area).tolist() == pytest.approx([1, 1])


def test_a_second_call_makes_no_run_again(town, reproduced, made, monkeypatch):
    out, tables = reproduced
    monkeypatch.setattr("geocvr.paper.reproduce.save_figure", lambda figure, path: None)
    again = geocvr.reproduce(town, out=out, **GIVEN)
    assert not made
    pd.testing.assert_frame_equal(again["runs"], tables["runs"])
    assert len(list((out / "sweep" / "runs").iterdir())) == len(tables["runs"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"policy": "lp"}, "sets policy itself"), ({"matching": "batch"}, "control_period")],
)
def test_reproduce_refuses_before_any_run(town, made, tmp_path, arguments, message):
    with pytest.raises(SettingsError, match=message):
        geocvr.reproduce(town, out=tmp_path, **arguments)
    assert not made
