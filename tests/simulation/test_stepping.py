import copy
import logging
import multiprocessing

import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr.policies import CVR, MinCostFlow
from geocvr.policies.names import BUILT_IN
from tests import towns

SMALL = {"fleet": 15, "rates": [150], "seed": 2, "speed": geocvr.MFD(scale=0.1)}
BUSY = {"seats": 3, "boarding": 15, "shifts": [10, 15], "rates": [100, 150], "speed": [30, 18]}


@pytest.fixture(scope="module")
def network():
    return towns.random_town(1, side=12, step=300)


def steps(run, count=None, policy=None):
    while not run.done and count != 0:
        run.step(policy(run.state) if policy and len(run.state) else None)
        count = count and count - 1
    return run


def assert_same(first, second):
    for table in ("requests", "timeline", "by_vehicle"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table))
    assert first.vehicles(1500).equals(second.vehicles(1500))


@pytest.mark.parametrize("policy", BUILT_IN)
def test_a_run_steered_from_outside_equals_simulate(network, policy):
    run = geocvr.Simulation(network, policy="do_nothing", **SMALL)
    stepped = steps(run, policy=BUILT_IN[policy]()).result()
    assert_same(stepped, geocvr.simulate(network, policy=policy, **SMALL))


@pytest.mark.parametrize("extra", [{}, BUSY], ids=["plain", "pooled"])
@pytest.mark.parametrize("policy", ["cvr_graph", "cvr_pi", "min_cost_flow", "anticipate"])
def test_a_copy_runs_on_without_touching_the_original(network, policy, extra):
    settings = SMALL | extra | {"policy": policy}
    whole, run = geocvr.simulate(network, **settings), geocvr.Simulation(network, **settings)
    steps(run, 100)
    elsewhere = steps(
        run.copy(), policy=lambda state: state.rng.choice(network.arrays.ids, len(state))
    )
    assert not elsewhere.result().requests.equals(whole.requests)
    assert_same(steps(run.copy()).result(), whole)
    assert_same(steps(run).result(), whole)


def test_a_copy_with_a_seed_keeps_the_past_and_redraws_the_future(network):
    run = steps(geocvr.Simulation(network, **SMALL), 180)
    first, again, other = (steps(run.copy(seed=seed)).result().requests for seed in (5, 5, 6))
    own, asked = steps(run).result().requests, ["time_s", "origin", "destination"]
    past = (own["time_s"] <= 1800).sum()
    assert first.equals(again)
    assert first[asked][:past].equals(own[asked][:past])
    for table in (own, other):
        assert set(first["time_s"][past:]).isdisjoint(table["time_s"])
    assert first["time_s"].is_monotonic_increasing
    assert 50 < len(first) - past < 100


def test_every_control_step_is_a_step_but_a_policy_is_called_only_for_idle_vehicles():
    street, calls, times = towns.line(), [], []
    run = geocvr.Simulation(
        street,
        fleet=towns.lonlat(street, [0]),
        trips=towns.trips(street, [(5, 0, 5)]),
        policy=lambda state: calls.append(state.time_s) or [None],
        speed=36,
        end=80,
    )
    with pytest.raises(geocvr.SettingsError, match="8 control steps left"):
        run.result()
    while not run.done:
        times.append(run.state.time_s)
        run.step()
    assert (times, calls) == (list(range(0, 80, 10)), [0, 60, 70])
    assert run.result() is run.result()
    with pytest.raises(geocvr.SettingsError, match="has ended"):
        run.step()


def test_a_series_by_vehicle_is_read_by_label_and_any_other_by_position(network):
    def stay(state):
        return pd.Series(state.nodes, index=state.vehicles).sort_values()

    def by_position(state):
        return pd.Series(state.nodes, index=[f"row {n}" for n in range(len(state))][::-1])

    for policy in (stay, by_position):
        assert geocvr.simulate(network, policy=policy, **SMALL).metrics["rebalancing_km"] == 0


def test_a_vehicle_that_a_dict_leaves_out_keeps_its_target():
    street = towns.line()
    run = geocvr.Simulation(street, fleet=towns.lonlat(street, [0, 5, 9]), rates=1e-9, speed=36)
    for targets in ({0: 4, 1: 10}, {}, {1: None}):
        run.step(targets)
    found = run.state.all_vehicles[["state", "node", "target"]].to_numpy().tolist()
    assert found == [["active", 4, 4], ["holding", 8, 8], ["holding", 9, 9]]


@pytest.mark.parametrize(
    "zones", [lambda _: 600, lambda net: net.nodes.iloc[::9].to_crs(net.crs).buffer(400)]
)
def test_a_policy_made_anew_at_each_step_keeps_its_plan(network, zones):
    memories = []

    def anew(state):
        memories.append(state.memory)
        return MinCostFlow(zones(network))(state)

    settings = SMALL | {"control_period": 60}
    once = geocvr.simulate(network, policy=MinCostFlow(zones(network)), **settings)
    assert_same(geocvr.simulate(network, policy=anew, **settings), once)
    assert len(memories[-1]) == 1


class Learner:
    def __init__(self):
        self.seen = 0

    def __call__(self, state):
        self.seen += 1
        return state.nodes


def test_an_agent_is_told_how_to_keep_what_it_learns(network, caplog):
    agent = Learner()
    with caplog.at_level(logging.INFO, "geocvr"):
        geocvr.simulate(network, policy=CVR(), **SMALL)
        geocvr.simulate(network, policy=lambda state: agent(state), **SMALL)
        assert (agent.seen > 0, "copy" in caplog.text) == (True, False)
        for copied in (Learner(), Learner().__call__):
            caplog.clear()
            geocvr.simulate(network, policy=copied, **SMALL)
            assert "your own object has learned nothing" in caplog.text
    assert steps(geocvr.Simulation(network, policy=Learner(), **SMALL)).policy.seen == agent.seen


def test_a_policy_that_cannot_be_copied_runs_with_a_warning(network):
    agent = Learner()
    agent.lock = multiprocessing.Lock()
    with pytest.warns(geocvr.GeocvrWarning, match="cannot be copied"):
        geocvr.simulate(network, policy=agent, **SMALL)
    assert agent.seen > 0


def test_gridlock_has_its_own_error(network):
    with pytest.raises(geocvr.GridlockError, match="Gridlock at"):
        geocvr.simulate(network, fleet=80, speed=geocvr.MFD(scale=0.01))
    assert issubclass(geocvr.GridlockError, geocvr.SettingsError)


def test_the_state_shows_every_vehicle_its_stops_and_the_waiting_requests():
    street, seen = towns.line(51), {}

    def spy(state):
        seen[state.time_s] = state
        return {}

    rides = [(0, 1, 9, 2), (1, 4, 6, 1), (12, 50, 40, 3)]
    towns.replay(street, [0, 12], rides, policy=spy, seats=3, pickup_tolerance=60, boarding=4)
    state = seen[20]
    columns = ["state", "node", "target", "load", "on_duty", "free_in_s"]
    assert state.all_vehicles[columns].to_numpy().tolist() == [
        ["carrying", 2, 4, 2, True, pytest.approx(86)],
        ["holding", 12, 12, 0, True, 0],
    ]
    assert state.stops.round(6).to_numpy().tolist() == [
        [0, 1, "pickup", 4, 1, 24, 61],
        [0, 1, "dropoff", 6, 1, 48, 621],
        [0, 0, "dropoff", 9, 2, 82, 680],
    ]
    assert state.waiting_requests.loc[2].tolist() == pytest.approx([12, 50, 40, 3, 100])
    assert state.travel_times([0, 7], origins=[3]) == pytest.approx(np.array([[30, 40]]))
    with pytest.raises(geocvr.SettingsError, match="present state"):
        state.insertion_costs()


@pytest.mark.parametrize("matching", ["fcfs", "batch"])
def test_a_state_that_is_kept_and_read_later_shows_its_own_time(network, matching):
    def run(policy):
        geocvr.simulate(network, policy=policy, matching=matching, **SMALL | BUSY)

    def tables(state):
        return state.all_vehicles, state.stops

    at_once, kept, copied = [], [], []
    run(lambda state: at_once.append(tables(state)) or {})
    run(lambda state: kept.append(state) or {})
    run(lambda state: copied.append(copy.deepcopy(state.arrays)) or {})
    assert len(at_once) > 100
    for wanted, state, arrays in list(zip(at_once, kept, copied, strict=True))[::9]:
        for first, second in zip(wanted, tables(state), strict=True):
            pd.testing.assert_frame_equal(first, second)
        assert arrays.vehicles.tolist() == state.arrays.vehicles.tolist()


def test_a_subclass_of_a_built_in_policy_is_called_by_its_own_method(network):
    class Parked(CVR):
        def __call__(self, state):
            return [None] * len(super().__call__(state))

    found = [geocvr.simulate(network, policy=each, **SMALL) for each in (Parked(), CVR())]
    assert found[0].metrics.rebalancing_km < 1e-9 < found[1].metrics.rebalancing_km
