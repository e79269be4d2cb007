"""`mpc`, and `cvr_hierarchical`, which builds on it."""

import numpy as np
import pytest

import geocvr
from geocvr.policies import MPC, CVRHierarchical
from geocvr.policies.mpc.program import Problem, first_moves
from geocvr.policies.regions import split_regions
from tests import towns
from tests.policies.helpers import targets


def two_regions(requests, arriving=(0, 0, 0, 0), drive_cost=10):
    """Ten vehicles stand in region 0, two periods from region 1, where all the riders are."""
    return Problem(
        idle=np.array([10.0, 0]),
        arriving=np.outer(arriving, [0.0, 1]),
        requests=np.outer(requests, [0.0, 1]),
        destinations=np.array([1.0, 0]),
        ending=np.zeros(4),
        drive=np.array([[0, 2.0], [2, 0]]),
        drive_cost=drive_cost,
        wait_s=np.zeros(2),
        cancel_s=450,
    )


@pytest.mark.parametrize(
    ("problem", "leaving"),
    [
        (two_regions([0, 0, 4, 0]), 4),
        (two_regions([0, 4, 0, 0]), 0),
        (two_regions([0, 0, 40, 0]), 10),
        (two_regions([0, 0, 4, 0], arriving=[0, 3, 0, 0]), 1),
        (two_regions([0, 0, 4, 0], arriving=[0, 0, 0, 3]), 4),
        (two_regions([0, 0, 4, 0], drive_cost=1000), 0),
    ],
    ids=["in time", "too late", "too few", "drop-offs", "late drop-offs", "too dear"],
)
def test_the_program_sends_the_vehicles_that_later_riders_need(problem, leaving):
    np.testing.assert_allclose(first_moves(problem), [[0, leaving], [0, 0]], atol=1e-6)


def test_regions_are_smaller_where_demand_is_denser_and_no_more_than_the_nodes():
    street = towns.line(100)
    west = street.arrays.ids < 50
    regions = split_regions(street, np.where(west, 0.0199, 0.0001), 8)
    assert list(regions.of_node[regions.centres]) == list(range(8))
    assert len(set(regions.of_node[west])) > 2 * len(set(regions.of_node[~west]))
    assert len(split_regions(towns.line(3), np.ones(3) / 3, 8).centres) == 3


def test_the_upper_layer_shares_out_vehicles_by_demand():
    street, weights, starts = towns.line(60), {2: 1, 55: 9}, [2] * 6
    for policy in ("mpc", "cvr_hierarchical"):
        assert sum(node > 50 for node in targets(street, starts, weights, policy)) >= 3


def test_the_lower_layer_spreads_vehicles_within_a_region():
    street, starts = towns.line(21), [9, 11]
    assert targets(street, starts, None, MPC(regions=1)) == starts
    west, east = targets(street, starts, None, CVRHierarchical(regions=1, radius=2000))
    assert (west, east) == pytest.approx((5, 15), abs=1)


@pytest.mark.parametrize("policy", ["mpc", "cvr_hierarchical"])
def test_a_higher_price_drives_less_and_both_beat_doing_nothing(policy):
    still, usual, dear = (
        geocvr.simulate("demo", policy=each, fleet=150, rates=[500], gamma=0.5).metrics
        for each in ("do_nothing", f"{policy}:regions=16", f"{policy}:regions=16,price=300")
    )
    assert usual["mean_system_time_s"] < 0.95 * still["mean_system_time_s"]
    assert dear["rebalancing_km"] < usual["rebalancing_km"]


@pytest.mark.parametrize(
    "policy",
    [
        *("mpc:price=0", "mpc:regions=2.5", "mpc:periods=0", "mpc:interval=-1", "mpc:learn=0"),
        *("cvr_hierarchical:regions=0", "cvr_hierarchical:drive_weight=2", "cvr:drive_weight=x"),
    ],
)
def test_a_bad_setting_is_named(policy):
    with pytest.raises(geocvr.SettingsError, match=policy.split(":")[1].split("=")[0]):
        geocvr.simulate("demo", policy=policy)
