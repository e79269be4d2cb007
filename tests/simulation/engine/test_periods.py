"""Travel times that change through the day."""

import networkx as nx
import numpy as np
import pytest

import geocvr
from geocvr.network.times.model import TravelTimes
from geocvr.policies.names import BUILT_IN
from geocvr.simulation import traffic
from tests import towns


@pytest.mark.parametrize(("asked", "dropoff"), [(3575, 3645), (3570, 3640), (3550, 3600)])
def test_an_edge_costs_what_it_did_when_the_vehicle_entered(asked, dropoff):
    """Streets take 10 s, and 20 s from 3,600 s on. The ride is five streets long."""
    street = towns.line()
    result = towns.replay(street, [0], [(asked, 0, 5)], speed=[36, 18], end=4000)
    assert result.requests.loc[0, ["dropoff_s", "direct_s"]].tolist() == pytest.approx(
        [dropoff, 50]
    )
    assert result.timeline["speed_kmh"].iloc[[359, 360]].tolist() == pytest.approx([36, 18])
    last_street = 20 if dropoff > 3600 else 10
    where = (
        street.projection.to_xy(result.vehicles(dropoff - 5)[["lon", "lat"]].to_numpy())[0]
        - towns.CORNER
    )
    assert where[0] == pytest.approx(500 - 100 * 5 / last_street)


def test_24_speeds_go_by_the_time_of_day_and_fewer_by_the_hours_of_the_run():
    def speeds(speed):
        result = geocvr.simulate(towns.line(), fleet=1, rates=[1, 1], start="23:30", speed=speed)
        return result.timeline["speed_kmh"].iloc[[0, 179, 180, 360, 540]].round(6).tolist()

    assert speeds(range(10, 34)) == [33, 33, 10, 10, 11]
    assert speeds([20, 30]) == [20, 20, 20, 30, 30]


def test_a_rides_fixed_time_is_spent_at_its_pickup():
    street = towns.line()
    times = TravelTimes(street, "a test", 86_400, street.arrays.length[None] / 10, 45.0)
    result = towns.replay(street, [0], [(0, 2, 5)], speed=times)
    wanted = {"pickup_s": 20, "dropoff_s": 95, "direct_s": 75, "delay_s": 20}
    assert result.requests.loc[0, list(wanted)].to_dict() == pytest.approx(wanted)


def random_times(network, seed):
    factors = np.random.default_rng(seed).uniform(0.5, 3, (288, len(network.arrays.length)))
    return TravelTimes(network, "a test", 300, network.arrays.length / 10 * factors)


@pytest.mark.parametrize("kept_bytes", [0, 10**9])
def test_rides_agree_with_a_twin_on_networkx(kept_bytes, monkeypatch):
    monkeypatch.setattr(traffic, "_KEPT_ROUTER_BYTES", kept_bytes)
    network = towns.random_town(2, side=9, step=300)
    times, start_s = random_times(network, 0), 86_400 - 700
    graphs = {n % 288: towns.as_networkx(network, times.seconds[n % 288]) for n in range(-3, 20)}
    result = geocvr.simulate(network, fleet=30, rates=60, speed=times, start=start_s)
    served, crossings = result.requests[result.requests["served"]], 0
    for ride in served.itertuples():
        time, (node, goal) = ride.pickup_s, network.rows_of([ride.origin, ride.destination])
        while node != goal:
            graph = graphs[(start_s + time) % 86_400 // 300]
            after = nx.shortest_path(graph, node, goal, weight="cost")[1]
            time, node = time + graph[node][after]["cost"], after
        assert ride.dropoff_s == pytest.approx(time, abs=1e-5)
        crossings += (start_s + ride.pickup_s) // 300 != (start_s + time) // 300
    assert crossings > 20


@pytest.mark.parametrize("policy", BUILT_IN)
def test_every_policy_sees_the_present_periods_times(policy):
    network = towns.random_town(2, side=9, step=300)
    times, seen = random_times(network, 1), {}

    def spy(state):
        seen[state.time_s] = state.travel_times(
            network.arrays.ids[50], origins=network.arrays.ids[0]
        )[0, 0]
        return BUILT_IN[policy]()(state)

    geocvr.simulate(network, policy=spy, fleet=20, rates=100, hours=0.25, speed=times)
    for time in (290, 300, 890):
        graph = towns.as_networkx(network, times.seconds[time // 300])
        assert seen[time] == pytest.approx(nx.shortest_path_length(graph, 0, 50, weight="cost"))


def test_times_for_other_roads_are_refused():
    with pytest.raises(geocvr.SettingsError, match="travel times were made for"):
        geocvr.simulate(towns.line(), speed=random_times(towns.grid(4), 0))
