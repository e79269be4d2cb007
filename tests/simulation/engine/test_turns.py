"""Vehicles make no forbidden turn, whatever interrupts them, and promises allow for that."""

import numpy as np
import pytest

import geocvr
from tests import towns
from tests.network.plain_turns import Rules, restricted_town

pytestmark = pytest.mark.filterwarnings("ignore::geocvr.GeocvrWarning")


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    path = restricted_town(tmp_path_factory.mktemp("town") / "town.osm", 1)
    network = geocvr.load_network(path)
    return network, Rules(path, network)


def anywhere(state):
    """Turn every idle vehicle to a new target at every step."""
    return state.rng.choice(state.network.arrays.ids, len(state))


def drives(result):
    return [own["edge"].tolist() for _, own in result.record.moves.groupby("vehicle")]


def electric(network):
    points = network.nodes.iloc[[3, 20, 41, 60]]
    sites = {"chargers": points.assign(plugs=2, power_kw=20), "stands": points.assign(spaces=3)}
    return {"vehicle_types": "car:battery_kwh=2", "depots": points[:1], "shifts": [10, 5], **sites}


@pytest.mark.parametrize(
    "settings",
    [
        {"policy": anywhere},
        {"policy": "cvr:drive_weight=0.3", "matching": "batch", "boarding": 20},
        {"policy": "anticipate", "matching": "lookahead", "booked_share": 0.3},
        {"policy": "lp", "seats": 3, "max_detour": 1.6, "boarding": 10},
        {"policy": anywhere, "seats": 3, "matching": "lookahead", "booked_share": 0.3},
        {"policy": "min_cost_flow", "chaining": True, "speed": [36, 36]},
        electric,
    ],
)
def test_no_vehicle_makes_a_forbidden_turn_or_is_late(town, settings):
    network, rules = town
    given = {"fleet": 10, "rates": [120, 120], "speed": 36, "demand": towns.demand(network)}
    given |= settings(network) if callable(settings) else settings
    run = geocvr.Simulation(network, **given)
    while not run.done:
        run.step()
    result, requests = run.result(), run._engine.sim.requests
    assert result.metrics["served"] > 50
    assert all(map(rules.allow, drives(result)))
    assert requests["late_s"].max() < 1e-3
    assert not np.isnan(requests["dropoff"][requests["vehicle"] >= 0]).any()
    if callable(settings):
        assert len(result.charging) > 3
        assert result.by_vehicle["min_soc"].min() > 0


def test_without_restrictions_the_check_does_find_forbidden_turns(town):
    network, rules = town
    free = geocvr.load_network(network, turn_restrictions=False)
    assert not all(map(rules.allow, drives(geocvr.simulate(free, fleet=10, rates=120))))


def test_one_set_of_travel_times_serves_with_and_without_restrictions(town):
    network, rules = town
    free = geocvr.load_network(network, turn_restrictions=False)
    times = geocvr.TravelTimes.from_table(free, free.edges[["u", "v"]].assign(kmh=30))
    runs = [geocvr.simulate(each, fleet=10, rates=120, speed=times) for each in (free, network)]
    assert [all(map(rules.allow, drives(run))) for run in runs] == [False, True]


def test_on_real_roads_no_vehicle_makes_a_forbidden_turn(shared):
    path = shared / "heidelberg" / "heidelberg.osm.pbf"
    network = geocvr.load_network(path)
    result = geocvr.simulate(network, fleet=100, rates=400, policy=anywhere, seats=2)
    assert all(map(Rules(path, network).allow, drives(result)))
