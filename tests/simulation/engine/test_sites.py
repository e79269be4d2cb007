"""What must hold of any run that has batteries, stands or depots."""

import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr import VehicleType
from geocvr.policies.names import BUILT_IN
from geocvr.simulation.engine import engine
from tests import towns

pytestmark = pytest.mark.filterwarnings("ignore::geocvr.GeocvrWarning")
TYPES = [
    VehicleType("car", share=3, battery_kwh=3, kwh_per_km=0.2, idle_kw=0.3, max_charge_kw=20),
    VehicleType("van", seats=4, battery_kwh=6, kwh_per_km=0.3),
    VehicleType("old"),
]


def scenario(seed):
    network, rng = towns.random_town(seed % 3), np.random.default_rng(seed)

    def points(count, **columns):
        return network.nodes.sample(count, random_state=rng)[["lon", "lat"]].assign(**columns)

    settings = {
        **{"place": network, "demand": towns.demand(network), "seed": seed, "fleet": 15},
        **{"rates": [int(rng.choice([60, 250]))] * 2, "start_soc": 0.6, "boarding": seed % 2 * 10},
        "vehicle_types": TYPES if seed % 2 else TYPES[:1],
        "chargers": points(3, plugs=[1, 1, 2], power_kw=[7, 22, 50]),
        "charging": ["planned", "threshold"][seed // 2 % 2],
        "policy": ["cvr", "anticipate", "lp"][seed % 3],
        "matching": "batch" if seed % 5 == 0 else "fcfs",
        "chaining": seed % 4 == 0,
        "speed": ["roads", [20, 40], "mfd"][seed // 4 % 3],
    }
    if seed % 3:
        settings["stands"] = points(4, spaces=seed % 3 * 2 - 1)
    if seed % 4 > 1:
        start = rng.uniform(0, 3000, 15) * (rng.random(15) < 0.5)
        settings["shifts"] = pd.DataFrame(
            {"start": start, "end": start + rng.uniform(1800, 5000, 15)}
        )
        settings["depots"] = pd.concat([settings["chargers"][:1], points(1)], ignore_index=True)[
            ["lon", "lat"]
        ]
    return settings


@pytest.fixture(scope="module", params=range(16))
def run(request):
    settings = scenario(request.param)
    return settings, geocvr.simulate(**settings)


def test_energy_balances_for_each_vehicle(run):
    _, result = run
    table = result.by_vehicle.query("type != 'old'")
    size, per_km, idle_kw = (
        table["type"].map({each.name: getattr(each, name) for each in TYPES}).astype(float)
        for name in ("battery_kwh", "kwh_per_km", "idle_kw")
    )
    charged = result.charging.groupby("vehicle")["kwh"].sum().reindex(table.index, fill_value=0)
    assert charged.sum() > 0
    np.testing.assert_allclose(table["charged_kwh"], charged, 0, 1e-9)
    np.testing.assert_allclose(
        (table["end_soc"] - 0.6) * size, charged - table["energy_kwh"], 0, 1e-9
    )

    # The use is worked out again from the logs of edges and states.
    record, horizon = result.record, result.settings["duration_s"]
    moves = record.moves
    edge, entered = moves["edge"].to_numpy(), moves["progress"].to_numpy()
    spans = [
        record.time_at(at).clip(0, horizon)
        for at in (entered, entered + record.cost_of(edge, entered))
    ]
    km = pd.Series(result.network.arrays.length[edge] / 1000).groupby(moves["vehicle"]).sum()
    driving_s = pd.Series(spans[1] - spans[0]).groupby(moves["vehicle"]).sum()
    visits = result.charging
    plugged_s = (visits["end_s"] - visits["start_s"]).groupby(visits["vehicle"]).sum()
    km, driving_s, plugged_s = (
        s.reindex(table.index, fill_value=0) for s in (km, driving_s, plugged_s)
    )
    standing_kwh = table["energy_kwh"] - km * per_km
    if result.settings["shifts"] is None:
        wanted = idle_kw * (horizon - driving_s - plugged_s) / 3600
        np.testing.assert_allclose(
            standing_kwh[table["min_soc"] > 0], wanted[table["min_soc"] > 0], 0, 1e-6
        )
    else:
        assert standing_kwh.between(-1e-9, idle_kw * table["vehicle_hours"] + 1e-9).all()


def test_nobody_is_stranded_or_arrives_far_below_the_reserve(run):
    _, result = run
    assert result.metrics["stranded"] == 0
    assert result.metrics["served"] > 20
    unqueued = ~result.by_vehicle.index.isin(
        result.charging.query("~(start_s - arrival_s < 60)")["vehicle"]
    )
    assert not (result.by_vehicle["min_soc"][unqueued] < 0.08).any()


def test_plugs_are_never_exceeded_and_the_first_comer_is_served_first(run):
    settings, result = run
    for charger, visits in result.charging.dropna().groupby("charger"):
        starts, ends = visits["start_s"].to_numpy(), visits["end_s"].to_numpy()
        in_use = ((starts <= starts[:, None]) & (ends > starts[:, None])).sum(axis=1)
        plugs, power_kw = settings["chargers"].loc[charger, ["plugs", "power_kw"]]
        assert in_use.max() <= plugs
        just_before = ((starts < starts[:, None]) & (ends >= starts[:, None])).sum(axis=1)
        assert (just_before[starts > visits["arrival_s"]] == plugs).all()
        assert visits.sort_values(["arrival_s", "start_s"])["start_s"].is_monotonic_increasing
        assert (visits["kwh"] <= power_kw * (ends - starts) / 3600 + 1e-9).all()


def test_no_vehicle_charges_with_a_rider(run):
    _, result = run
    both = result.charging.merge(result.requests.dropna(subset="vehicle"), on="vehicle")
    assert len(both)
    assert not ((both["arrival_s"] < both["dropoff_s"]) & (both["end_s"] > both["matched_s"])).any()


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 7, 10])
def test_idle_vehicles_stand_only_at_stands_and_within_their_spaces(seed):
    settings = scenario(seed) | {"control_period": 45, "compliance": 0.8, "rates": [60, 60]}
    for name in ("vehicle_types", "chargers", "charging", "start_soc"):
        del settings[name]
    result = geocvr.simulate(**settings)
    times = np.arange(0.5, 7199, 7.0)
    now, later = (result.record.frames(result.network, t) for t in (times, times + 0.01))
    standing = (now.xy == later.xy).all(axis=2) & (now.state < 2)
    spaces = np.zeros(len(result.network.nodes))
    spaces[result.network.rows_of(settings["stands"].index)] = settings["stands"]["spaces"]
    assert standing.any()
    for nodes, stands in zip(now.node, standing, strict=True):
        assert (np.bincount(nodes[stands], minlength=len(spaces)) <= spaces).all()


@pytest.mark.parametrize("policy", BUILT_IN)
def test_every_policy_works(policy):
    result = geocvr.simulate(**scenario(7) | {"policy": policy, "rates": [40]})
    assert result.metrics["completion_rate"] > 0.5
    assert result.metrics["stranded"] == 0


def test_small_logs_and_a_copy_change_nothing(monkeypatch):
    settings = scenario(14)
    wanted = geocvr.simulate(**settings)
    monkeypatch.setattr(engine, "LOG_ROWS", 16)
    run = geocvr.Simulation(**settings)
    while not run.done:
        run = run.copy() if run.state.time_s % 1000 == 0 else run
        run.step()
    for name in ("requests", "charging", "by_vehicle", "timeline"):
        pd.testing.assert_frame_equal(getattr(run.result(), name), getattr(wanted, name))


def test_a_battery_that_never_runs_low_changes_no_ride():
    settings = {"place": towns.random_town(0), "fleet": 10, "rates": 150, "seats": 3}
    endless = VehicleType("car", battery_kwh=10_000)
    pd.testing.assert_frame_equal(
        geocvr.simulate(vehicle_types=endless, **settings).requests,
        geocvr.simulate(**settings).requests,
    )


def test_the_warm_up_is_left_out():
    settings = scenario(0)
    whole, later = (geocvr.simulate(**settings, warmup=each) for each in (0, 3000))
    before = whole.timeline.set_index("time_s").loc[3000]
    for name in ("energy_kwh", "charged_kwh", "charging_km"):
        assert later.metrics[name] == pytest.approx(whole.metrics[name] - before[name])


@pytest.mark.parametrize("policy", ["cvr", "cvr_graph", "anticipate"])
def test_a_fleet_with_no_requests_comes_to_rest_at_its_stands(policy):
    network = towns.random_town(0)
    stands = network.nodes.sample(6, random_state=0).assign(spaces=6)
    settings = {"fleet": 20, "rates": [20, 0, 0], "policy": policy, "stands": stands}
    driven = geocvr.simulate(network, **settings).timeline.set_index("time_s")["rebalancing_km"]
    assert driven[10_790] - driven[7200] < 0.05 * driven[3600]
