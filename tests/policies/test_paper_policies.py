import itertools

import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr.policies import CVR, CVRPI, LP, CVRAlpha, CVRGraph, DoNothing
from geocvr.policies.cvr import PIController
from geocvr.policies.names import BUILT_IN, as_policy, policy_label
from tests import towns


@pytest.fixture(scope="module")
def network():
    return towns.random_town(0, side=14, step=300)


@pytest.mark.parametrize(
    ("policy", "same"),
    [
        (CVRAlpha(0), CVR()),
        (CVRAlpha(0, method="graph"), CVRGraph()),
        (CVRAlpha(1), DoNothing()),
        (CVRAlpha(1, method="graph"), DoNothing()),
        (CVRPI(threshold=1e9), DoNothing()),
        (lambda state: CVR()(state), CVR()),
        (lambda state: list(CVRAlpha()(state)), CVRAlpha()),
    ],
)
def test_policies_that_must_agree_request_for_request(network, policy, same):
    one, other = (geocvr.simulate(network, policy=p, fleet=25, rates=[250]) for p in (policy, same))
    pd.testing.assert_frame_equal(one.requests, other.requests)
    pd.testing.assert_frame_equal(one.timeline, other.timeline)


@pytest.mark.parametrize("policy", ["cvr", "cvr_graph"])
def test_a_lone_vehicle_drives_to_the_demand_weighted_centroid(policy):
    street = towns.line(60)
    demand = towns.demand(street, {20: 1, 24: 3})
    result = towns.replay(street, [17], [(999, 59, 0)], policy=policy, demand=demand)
    assert result.vehicles(900)["node"][0] == 23
    assert result.metrics["rebalancing_km"] == pytest.approx(0.6)


@pytest.mark.parametrize("policy", ["cvr", "cvr_graph"])
def test_vehicles_that_start_on_the_centroid_together_part(policy):
    result = towns.replay(towns.grid(), [60] * 4, [(999, 0, 0)], policy=policy)
    assert result.vehicles(600)["node"].nunique() == 4


@pytest.mark.parametrize("method", ["plane", "graph"])
def test_alpha_holds_the_vehicles_whose_radius_covers_most_of_their_cell(method):
    street = towns.line(100)
    policy = CVRAlpha(0.5, method=method)
    result = towns.replay(street, [50, 5, 12, 95, 19], [(999, 0, 0)], policy=policy)
    states = result.vehicles(0)["state"].tolist()
    assert states == ["active", "holding", "holding", "active", "active"]
    assert len(result.partition(0)) == 5


def test_pi_arithmetic_worked_by_hand():
    controller = PIController(kp=0.5, ki=0.25, reference=100, threshold=20, fleet=30)
    assert controller.held == 30  # no window has ended, so y is 0
    steps = [
        (90, 7.5, 10, 7),  # 0 + 0.5 × 10 + 0.25 × 10
        (96, 13, 14, 13),  # 7.5 + 0.5 × 4 + 0.25 × 14
        (20, 13, 14, 30),  # at the threshold all hold, and the controller rests
        (60, 30, 14, 30),  # 46.5 is cut to the fleet, and the error is not summed
        (110, 26, 4, 26),  # 30 − 0.5 × 10 + 0.25 × 4
        (200, 0, 4, 0),  # −48 is cut to 0, and the error is not summed
        (98, 2.5, 6, 2),  # it leaves the bound at once
    ]
    for level, *expected in steps:
        controller.step(level)
        assert [controller.output, controller.integral, controller.held] == expected


def test_pi_reads_the_wait_and_the_busy_vehicles_of_the_last_window():
    # One pick-up after 40 s; its vehicle is busy at 12 of the window's 30 steps: y = √(40 × 0.4).
    def holding(**settings):
        policy = CVRPI(ki=0, **settings)
        result = towns.replay(towns.line(200), [0, 100, 130, 160, 190], [(5, 4, 12)], policy=policy)
        return result.timeline.set_index("time_s")["holding"][[290, 300, 590, 600]].tolist()

    assert holding(kp=1, reference=6, threshold=3.99) == [5, 2, 2, 5]
    assert holding(kp=1, reference=6, threshold=4.01) == [5, 5, 5, 5]


def test_lp_is_the_best_of_all_assignments(network):
    checked = []

    def checking(state):
        targets, origins = LP()(state), [*state.waiting, *state.canceled]
        if 0 < len(origins) <= 4 and len(state) <= 6:
            seconds = state.travel_times(origins)
            size = min(seconds.shape)
            totals = {
                (rows, columns): seconds[rows, columns].sum()
                for rows in itertools.combinations(range(len(state)), size)
                for columns in itertools.permutations(range(len(origins)), size)
            }
            answers = []
            for (rows, columns), total in totals.items():
                if total <= min(totals.values()) + 1e-9:
                    answers.append(state.targets.copy())
                    answers[-1][list(rows)] = np.take(origins, columns)
            assert any((targets.data == answer).all() for answer in answers)
            checked.append(size)
        return targets

    geocvr.simulate(network, policy=checking, fleet=10, rates=[120], pickup_tolerance=120)
    assert len(checked) > 50
    assert max(checked) >= 3


def test_lp_keeps_its_target_after_the_request_is_gone():
    result = towns.replay(towns.line(51), [0], [(1, 50, 0)], policy="lp")
    assert result.vehicles(600)["node"][0] == 50
    assert [result.vehicles(t)["state"][0] for t in (5, 300, 600)] == [
        "holding",
        "active",
        "holding",
    ]


@pytest.mark.parametrize("text", [*BUILT_IN, "cvr_alpha:alpha=0.4,method=graph", "cvr:learn=900"])
def test_names_go_there_and_back(text):
    assert policy_label(as_policy(text)) == text


def test_pi_does_not_take_vehicles_off_duty_for_busy():
    def holding(starts):
        policy, street = CVRPI(kp=1, ki=0, reference=6, threshold=4.01), towns.line(200)
        result = towns.replay(street, starts, [(5, 4, 12)], policy=policy, shifts=[2])
        return result.timeline["holding"].tolist()

    assert holding([0, 100, 130, 160]) == holding([0, 100])
