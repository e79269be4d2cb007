import numpy as np
import pytest

import geocvr
from tests import towns


@pytest.fixture(scope="module")
def street():
    return towns.line(51)


def test_a_policy_sees_the_present_and_the_past(street):
    seen = {}

    def spy(state):
        seen[state.time_s] = state
        return [9 if vehicle == 1 else None for vehicle in state.vehicles]

    rides = [(2, 49, 35), (3, 45, 0), (69, 46, 0), (500, 1, 2)]
    towns.replay(street, [50, 0], rides, policy=spy, speed=27, pickup_tolerance=100)
    state = seen[70]  # read after the run: it has not changed since
    assert (len(state), state.fleet, state.speed_kmh) == (1, 2, 27)
    assert (list(state.vehicles), list(state.nodes), list(state.targets)) == ([1], [6], [9])
    assert street.projection.to_xy(state.lonlat)[0] - towns.CORNER == pytest.approx(
        [525, 0], abs=1e-6
    )
    assert (list(state.waiting), list(state.canceled), list(seen[80].canceled)) == ([46], [45], [])
    assert state.requests.to_numpy().tolist() == [[2, 49], [3, 45], [69, 46]]
    assert state.pickups.to_numpy()[0] == pytest.approx([2 + 100 / 7.5, 100 / 7.5])
    assert state.arriving.to_numpy()[0] == pytest.approx([35, 2 + 1500 / 7.5 - 70])
    assert state.travel_times([6, 0])[0] == pytest.approx([10, 90])


def test_the_state_is_read_only(street):
    def meddler(state):
        with pytest.raises(ValueError, match="read-only"):
            state.nodes[0] = 1
        with pytest.raises(AttributeError):
            state.time_s = 0
        table = state.requests
        table.loc[:, "time_s"] = -1.0
        assert (state.requests["time_s"] >= 0).all()
        return state.nodes

    assert towns.replay(street, [0], [(1, 0, 1)], policy=meddler, end=50).metrics["served"] == 1


def test_nothing_leaks_from_one_run_into_the_next(street):
    class Counter:
        def __init__(self):
            self.calls = []

        def __call__(self, state):
            self.calls.append(state.time_s)
            state.memory["calls"] = state.memory.get("calls", 0) + 1
            return [min(len(self.calls) + state.memory["calls"], 50)]

    policy = Counter()
    for _ in range(2):
        result = towns.replay(street, [0], [(20, 50, 0)], policy=policy, end=30)
        assert result.vehicles(20)["target"][0] == 6
    assert result.settings["policy"] == "Counter"


@pytest.mark.parametrize(
    ("answer", "problem"),
    [
        (None, "it returned None"),
        (3, "it returned one int"),
        ([1], "it returned 1 for 2 vehicles"),
        ({0: 1, 7: 2}, "7 is not the id of an idle vehicle"),
        ({1, 2}, "it returned one set"),
        ([1, 77], "77 is not a node"),
        ([1, "a"], "'a' is not a node"),
        ([(114.0, 22.5), (114.0, 22.5)], r"an array of shape \(2, 2\)"),
        (np.array([1.5, 2]), "1.5 is not a node"),
    ],
)
def test_a_wrong_answer_is_explained(street, answer, problem):
    with pytest.raises(geocvr.SettingsError, match=f"one node id.*At 0 s, .*{problem}"):
        towns.replay(street, [0, 5], [(9, 0, 1)], policy=lambda state: answer)


def test_an_error_in_a_users_policy_keeps_its_own_traceback(street):
    with pytest.raises(TypeError, match="has no len"):
        towns.replay(street, [0], [(9, 0, 1)], policy=lambda state: len(state.fleet))
