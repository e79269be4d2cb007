import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr.policies.names import BUILT_IN
from geocvr.simulation.engine import engine
from tests import towns
from tests.simulation.engine.twin import simulate_plainly


@pytest.fixture(scope="module")
def network():
    return towns.random_town(0, side=14, step=300)


@pytest.mark.parametrize("seed", range(4))
def test_the_engine_agrees_with_a_plain_twin_request_for_request(network, seed):
    mfd, nodes = geocvr.MFD(scale=0.05), len(network.arrays.ids)

    def goal_of(vehicle, time):
        return (vehicle * 37 + int(time // 170) * 11) % nodes

    def policy(state):
        return [network.arrays.ids[goal_of(vehicle, state.time_s)] for vehicle in state.vehicles]

    result = geocvr.simulate(network, policy=policy, fleet=20, rates=[150], speed=mfd, seed=seed)
    table = result.requests
    ends = [network.rows_of(table[end]).tolist() for end in ("origin", "destination")]
    requests = list(zip(table["time_s"], *ends, strict=True))
    starts = result.record.starts.tolist()
    rides, taxis = simulate_plainly(network, starts, requests, mfd, goal_of, 3600, 10)
    assert 0.3 < result.metrics["completion_rate"] < 0.9
    assert (table["matched_s"] > table["time_s"]).sum() > 10
    found = table[["vehicle", "pickup_s", "dropoff_s"]].to_numpy(float, na_value=np.nan)
    np.testing.assert_allclose(found, rides, rtol=0, atol=1e-5)
    metres = 1000 * result.by_vehicle[["rebalancing_km", "pickup_km", "occupied_km"]]
    np.testing.assert_allclose(metres, [list(taxi.metres.values()) for taxi in taxis], atol=1e-3)


@pytest.mark.parametrize("extra", [{}, {"matching": "batch", "speed": "roads", "compliance": 0.7}])
@pytest.mark.parametrize("policy", BUILT_IN)
def test_every_request_ends_and_no_vehicle_jumps(network, policy, extra):
    result = geocvr.simulate(network, policy=policy, fleet=20, rates=[300], seed=1, **extra)
    table, metrics, timeline = result.requests, result.metrics, result.timeline
    served, canceled = table[table["served"]], table[~table["served"]]
    assert len(served) == metrics["served"] > 0
    assert len(canceled) == metrics["canceled"] > 0
    assert (served["matched_s"] - served["time_s"]).between(0, 60).all()
    assert (served["matched_s"] <= served["pickup_s"]).all()
    assert (served["pickup_s"] <= served["dropoff_s"]).all()
    assert canceled[["vehicle", "pickup_s", "dropoff_s"]].isna().all(axis=None)
    for _, rides in served.sort_values(["matched_s", "dropoff_s"]).groupby("vehicle"):
        assert (rides["matched_s"].to_numpy()[1:] >= rides["dropoff_s"].to_numpy()[:-1]).all()

    assert (timeline[["active", "holding", "assigned", "carrying"]].sum(axis=1) == 20).all()
    totals = ["requests", "served", "canceled", "rebalancing_km", "pickup_km", "occupied_km"]
    assert timeline[totals].iloc[-1].tolist() == pytest.approx(metrics[totals].tolist())
    assert (timeline[totals].diff().iloc[1:] >= -1e-9).all(axis=None)

    frames = result.record.frames(network, np.arange(0, timeline["time_s"].iloc[-1] + 1))
    hops = np.linalg.norm(np.diff(frames.xy, axis=0), axis=2)
    assert (
        hops.max()
        <= (network.arrays.length / result.record.costs[0]).max() * (1 if extra else 10) + 1e-6
    )
    assert hops.sum() / 1000 == pytest.approx(metrics[totals[3:]].sum(), rel=0.05)
    counts = np.array([np.bincount(row, minlength=4) for row in frames.state[::10]])
    assert (counts == timeline[["active", "holding", "assigned", "carrying"]]).all(axis=None)
    for ride in served.iloc[::20].itertuples():
        where = result.vehicles(ride.pickup_s).loc[ride.vehicle, ["lon", "lat"]].to_numpy(float)
        assert where == pytest.approx(towns.lonlat(network, [ride.origin])[0], abs=1e-7)


def test_small_logs_change_nothing(network, monkeypatch):
    roomy = geocvr.simulate(network, fleet=20, rates=[300])
    monkeypatch.setattr(engine, "LOG_ROWS", 8)
    tight = geocvr.simulate(network, fleet=20, rates=[300])
    pd.testing.assert_frame_equal(tight.requests, roomy.requests)
    pd.testing.assert_frame_equal(tight.record.moves, roomy.record.moves)
    pd.testing.assert_frame_equal(tight.record.decisions, roomy.record.decisions)


def test_one_seed_gives_every_policy_the_same_requests_and_starts(network):
    def gambler(state):
        return state.rng.choice(network.arrays.ids, len(state))

    def inputs(policy, seed):
        result = geocvr.simulate(network, policy=policy, fleet=9, rates=[60], seed=seed)
        asked = result.requests[["time_s", "origin", "destination"]]
        return asked.to_numpy().tolist(), result.vehicles(0)["lon"].tolist()

    first = inputs(gambler, 5)
    assert all(inputs(policy, 5) == first for policy in BUILT_IN)
    assert all(a != b for a, b in zip(inputs(gambler, 6), first, strict=True))


def test_other_processes_and_hash_seeds_give_the_same_result():
    code = (
        "import geocvr; from geocvr.policies.names import BUILT_IN\n"
        "city = geocvr.load_network('demo')\n"
        "runs = [geocvr.simulate(city, policy=p, fleet=40, rates=[200]) for p in BUILT_IN]\n"
        "text = ''.join(run.requests.to_csv() + run.timeline.to_csv() for run in runs)\n"
    )
    here = {}
    exec(code, here)
    for hash_seed in ("1", "2"):
        other = subprocess.run(
            [sys.executable, "-c", code + "print(text, end='')"],
            env=os.environ | {"PYTHONHASHSEED": hash_seed},
            capture_output=True,
            text=True,
            check=True,
        )
        assert other.stdout.splitlines() == here["text"].splitlines()


def test_text_ids_of_nodes_and_vehicles_go_in_and_out():
    network = towns.town({"west": (0, 0), "深南": (500, 0)}, [("west", "深南")])
    fleet = network.nodes.loc[["west"]].set_axis(["=taxi"])
    table = towns.trips(network, [(100, "深南", "west")])
    result = geocvr.simulate(network, fleet=fleet, trips=table, speed=36, policy=lambda s: ["深南"])
    assert result.requests.loc[0, ["origin", "vehicle", "wait_s"]].tolist() == ["深南", "=taxi", 0]
    assert result.vehicles(10).loc["=taxi", "target"] == "深南"
