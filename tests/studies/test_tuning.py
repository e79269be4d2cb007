import pandas as pd
import pytest

import geocvr
from geocvr import SettingsError
from geocvr.policies import CVRPI
from geocvr.studies.tuning import theta, usual_values
from tests.studies.conftest import SMALL


def test_theta_worked_by_hand():
    means = pd.DataFrame({"mean_system_time_s": [100, 110, 140], "rebalancing_km": [50, 20, 10]})
    assert theta(means).tolist() == [1, 0.25 + 0.25, 1]
    assert theta(means.assign(rebalancing_km=5)).tolist() == [0, 0.25, 1]


def test_the_usual_references_are_the_papers_and_follow_the_fleet():
    assert usual_values(150)["reference"] == [30, 40, 50, 60, 70, 80, 90, 100, 110, 120]
    assert usual_values(600)["threshold"][0] == 2 * usual_values(150)["threshold"][0]


def test_each_stage_starts_from_the_best_of_the_last(town, made):
    values = {"reference": [5, 8, 12, 40], "kp": [0.1, 1], "ki": [0.3], "threshold": [0, 6, 9, 99]}
    start = CVRPI(threshold=1, method="graph")
    found = geocvr.tune_pi(town, policy=start, **values, seeds=2, fleet=6, **SMALL)
    curve = found.curve
    assert curve.groupby("setting", sort=False)["value"].agg(list).to_dict() == values
    chosen = curve[curve["chosen"]].set_index("setting")
    assert chosen["theta"].to_dict() == curve.groupby("setting")["theta"].min().to_dict()
    assert found.policy == CVRPI(**chosen["value"], method="graph")
    assert made[-1]["policy"] == CVRPI(**{**chosen["value"], "threshold": 99}, method="graph")
    again = geocvr.sweep(town, vary={}, policy=found.policy, seeds=2, fleet=6, **SMALL)
    assert chosen.loc["threshold", "rebalancing_km"] == pytest.approx(
        again["rebalancing_km"].mean()
    )
    assert len(found.plot().axes) == 12


def test_a_tie_keeps_the_papers_value_for_this_fleet(town, made):
    """With a fifth of the paper's levels, as suits six vehicles, the reference starts at 12."""
    values = {"reference": [6, 12, 60], "kp": [0.1, 0.2], "ki": [0.4, 0.8], "threshold": [999]}
    found = geocvr.tune_pi(town, **values, seeds=1, fleet=6, **SMALL)
    assert found.policy == CVRPI(reference=12, threshold=999)
    assert {settings["policy"].threshold for settings in made} == {999}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policy": "cvr"}, "tunes cvr_pi"),
        ({"threshold": [90, -1]}, "threshold"),
        ({"kp": 1}, "list"),
    ],
)
def test_tune_pi_refuses_before_any_run(town, made, arguments, message):
    with pytest.raises(SettingsError, match=message):
        geocvr.tune_pi(town, **arguments)
    assert not made
