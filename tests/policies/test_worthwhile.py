"""The coverage policies' `drive_weight`."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest

import geocvr
from geocvr.policies import CVR
from geocvr.policies.names import policy_label
from geocvr.policies.worthwhile import detour_warning, worthwhile_targets
from tests import towns
from tests.policies.helpers import targets

pytestmark = pytest.mark.filterwarnings("ignore:.*long for a short move")


@pytest.mark.parametrize("policy", ["cvr:", "cvr_graph:", "cvr_alpha:alpha=0,"])
def test_a_vehicle_stops_across_the_road_rather_than_drive_round(policy):
    nodes = {0: (0, 0), 1: (600, 0), 2: (4000, 0), 3: (600, 40), 4: (0, 40)}
    loop = towns.town(nodes, one_way=[(n, (n + 1) % 5) for n in range(5)])
    if "graph" in policy:  # its cells end at the radius, along the roads
        policy += "radius=9000,"
    with pytest.warns(geocvr.GeocvrWarning, match="give the policy a drive_weight"):
        assert targets(loop, [0], {3: 1}, policy) == [3]
    assert targets(loop, [0], {3: 1}, policy + "drive_weight=0.3") == [1]


def test_a_direct_drive_is_made_in_full():
    assert targets(towns.line(20), [2], {9: 1}, "cvr_graph:drive_weight=0.3") == [9]


def test_a_target_follows_a_centroid_that_moves_but_not_one_that_wavers():
    street = towns.line(11, 60)
    state = geocvr.Simulation(street, fleet=towns.lonlat(street, [5])).state
    for ideal, wanted in ((4, 5), (6, 5), (7, 7)):
        found = worthwhile_targets(state, state.arrays.idle, street.rows_of([ideal]), 0.3)
        assert street.arrays.ids[found].tolist() == [wanted]


def test_the_default_leaves_no_trace_in_labels_or_attributes():
    for policy in (CVR(), copy.deepcopy(CVR()), pickle.loads(pickle.dumps(CVR()))):
        assert (vars(policy), policy.drive_weight) == ({"radius": 1000, "learn": None}, 0)
    assert policy_label(dataclasses.replace(CVR(), drive_weight=0.5)) == "cvr:drive_weight=0.5"


def test_only_long_routes_for_short_moves_are_warned_of():
    moved, driven = np.array([126.0, 3000, 20]), np.array([6800.0, 4000, 400])
    assert "1 of 3 routes" in (text := detour_warning(CVR(), moved, driven))
    assert "6.8 km to move 126 m" in text
    assert detour_warning(CVR(), moved[1:], driven[1:]) is None
    for other in (CVR(drive_weight=0.1), geocvr.policies.Anticipate(), print):
        assert detour_warning(other, moved, driven) is None
