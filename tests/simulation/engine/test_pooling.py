"""Pooled fleets on random towns: a plain twin of the insertion, and what must always hold."""

from itertools import combinations_with_replacement

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr.network.routing import hub_labels
from geocvr.policies.names import BUILT_IN
from geocvr.simulation.engine.engine import DRIVING_WEIGHT
from tests import towns

TINY = 1e-5


def random_case(seed):
    rng = np.random.default_rng(seed)
    network = towns.random_town(seed, side=9, step=250)
    ends, parties = rng.choice(network.arrays.ids, (2, 160)), rng.choice([1, 1, 1, 2, 3], 160)
    rows = zip(np.sort(rng.uniform(0, 1800, 160)), *ends, parties, strict=True)
    return network, {
        "trips": towns.trips(network, rows),
        "demand": towns.demand(network),
        "fleet": 8,
        "speed": 36,
        "seats": int(rng.integers(3, 7)),
        "boarding": [0, 12][seed % 2],
        "max_delay": rng.uniform(200, 500),
        "max_detour": [None, 1.6, 2.2][seed % 3],
        "pickup_tolerance": rng.uniform(150, 300),
    }


def cheapest_by_trying_all(state, vehicle, request, seconds, settings, known):
    """Drive through every possible list of stops, and check each promise on the way."""
    stops = list(state.stops.query("vehicle == @vehicle").itertuples())
    old = [(stop.request, stop.kind, stop.node) for stop in stops]
    node, load, free_in_s = state.all_vehicles.loc[vehicle, ["node", "load", "free_in_s"]]
    if stops:
        leaves = stops[0].in_s - seconds[node][stops[0].node]
    elif vehicle in state.vehicles:
        leaves = state.travel_times(node)[list(state.vehicles).index(vehicle), 0]
    else:
        leaves = free_in_s

    def drive(plan):
        time, here, aboard, delay, boarded = state.time_s + leaves, node, load, 0, {}
        for number, kind, there in plan:
            time, here, rider = time + seconds[here][there], there, known[number]
            if kind == "pickup":
                aboard, boarded[number] = aboard + rider["passengers"], time
                late = time - rider["time_s"] - settings["pickup_tolerance"]
            else:
                aboard, delay = aboard - rider["passengers"], delay + time
                ride = time - boarded.get(number, rider["pickup_s"])
                longest = (settings["max_detour"] or 1e9) * rider["direct_s"]
                late = max(
                    time - rider["time_s"] - rider["direct_s"] - settings["max_delay"],
                    ride - max(longest, rider["direct_s"] + settings["boarding"]),
                )
            if late > TINY or aboard > settings["seats"]:
                return np.inf
            time += settings["boarding"]
        return delay + DRIVING_WEIGHT * time

    new = known[request]
    pickup, dropoff = (request, "pickup", new["origin"]), (request, "dropoff", new["destination"])
    best = min(
        drive([*old[:i], pickup, *old[i:j], dropoff, *old[j:]])
        for i, j in combinations_with_replacement(range(len(old) + 1), 2)
    )
    return best - drive(old) - state.time_s - new["direct_s"] - settings["boarding"]


@pytest.mark.parametrize("seed", range(6))
def test_the_insertion_agrees_with_a_twin_that_tries_every_position(seed, monkeypatch):
    if seed >= 4:
        monkeypatch.setattr(hub_labels, "MOST_ENTRIES", 0)  # so that A* searches instead
    network, settings = random_case(seed)
    graph = nx.relabel_nodes(
        towns.as_networkx(network, network.arrays.length / 10), dict(enumerate(network.arrays.ids))
    )
    seconds, offers = dict(nx.all_pairs_dijkstra_path_length(graph, weight="cost")), []

    def cheapest_pair(state):
        costs = state.insertion_costs()
        offers.append((state, costs))
        request = costs.min(axis="columns").idxmin()
        return {request: costs.loc[request].idxmin()} if costs.loc[request].min() < np.inf else {}

    result = geocvr.simulate(network, matching=cheapest_pair, **settings)
    known, found = result.requests.to_dict("index"), []
    for state, costs in offers[::4]:
        for request in costs.index[:3]:
            wanted = [
                cheapest_by_trying_all(state, vehicle, request, seconds, settings, known)
                for vehicle in costs
            ]
            assert costs.loc[request].tolist() == pytest.approx(wanted, abs=1e-3)
            found += wanted
    assert 20 < np.isfinite(found).sum() < len(found) - 20
    assert result.metrics["pooled_share"] > 0.3


def test_first_come_takes_the_cheapest_of_all_vehicles_as_soon_as_there_is_one():
    network, settings = random_case(1)
    trips = settings["trips"].assign(time=np.arange(160) * 10.0)

    def in_turn(state):
        costs = state.insertion_costs().dropna()
        possible = costs[np.isfinite(costs).any(axis="columns")]
        assert len(possible) <= 1
        return possible.idxmin(axis="columns")

    settings |= {"trips": trips, "policy": "do_nothing"}
    own, built_in = (geocvr.simulate(network, matching=m, **settings) for m in (in_turn, "fcfs"))
    pd.testing.assert_frame_equal(own.requests, built_in.requests)


@pytest.mark.parametrize("seed", range(16))
def test_seats_and_promises_hold_every_request_ends_and_no_vehicle_jumps(seed):
    network, settings = random_case(seed)
    settings |= {"policy": list(BUILT_IN)[seed % 8], "matching": ["fcfs", "batch"][seed // 2 % 2]}
    if seed >= 12:
        settings |= {"seats": 1, "chaining": True, "max_delay": 86_400, "max_detour": None}
    if seed % 3 == 0:
        settings["shifts"] = pd.DataFrame({"start": [0, 300, 0, 900], "end": [700, 1200, 50, 4000]})
    result = geocvr.simulate(network, **settings)
    table = result.requests
    served = table[table["served"]]
    assert (table["dropoff_s"].notna() != table["canceled_s"].notna()).all()
    assert 20 < len(served) < len(table)
    assert (served["wait_s"] <= settings["pickup_tolerance"] + TINY).all()
    assert (served["delay_s"] <= settings["max_delay"] + TINY).all()
    ride, alone = (
        served["dropoff_s"] - served["pickup_s"],
        served["direct_s"] + settings["boarding"],
    )
    longest = np.maximum((settings["max_detour"] or 1e9) * served["direct_s"], alone)
    assert ride.between(alone - TINY, longest + TINY).all()
    for _, own in served.groupby("vehicle"):
        time = own["pickup_s"].to_numpy()[:, None] + TINY
        aboard = (own["pickup_s"].to_numpy() < time) & (time < own["dropoff_s"].to_numpy())
        seats = own["passengers"] if settings["seats"] > 1 else np.ones(len(own))
        assert (aboard @ seats).max() <= settings["seats"]
    if "shifts" in settings:
        spells = served.join(settings["shifts"], on="vehicle").dropna(subset="start")
        assert (
            (spells["start"] <= spells["matched_s"]) & (spells["matched_s"] < spells["end"])
        ).all()

    frames = result.record.frames(network, np.arange(0, result.timeline["time_s"].iloc[-1] + 1))
    hops = np.linalg.norm(np.diff(frames.xy, axis=0), axis=2)
    assert hops.max() <= 10 + TINY
    driven = result.metrics[["rebalancing_km", "pickup_km", "occupied_km"]].sum()
    assert hops.sum() / 1000 == pytest.approx(driven, rel=0.05)
    for end, node in (("pickup_s", "origin"), ("dropoff_s", "destination")):
        rides = served.sort_values(end)
        at = result.record.frames(network, rides[end].to_numpy()).xy
        wanted = network.arrays.xy[network.rows_of(rides[node])]
        assert at[np.arange(len(rides)), rides["vehicle"]] == pytest.approx(wanted, abs=1e-3)


def test_when_traffic_slows_riders_are_still_served_and_late_ones_are_not_delayed_further():
    street = towns.line(51)
    rides = [(3590, 0, 40), (3700, 4, 5)]  # the speed halves at 3,600 s, with 39 streets to go
    settings = {"seats": 2, "speed": [36, 18], "end": 4000, "max_delay": 100}
    result = towns.replay(street, [0], rides, **settings)
    assert result.requests["dropoff_s"][0] == pytest.approx(3600 + 39 * 20)
    assert result.requests["served"].tolist() == [True, False]
    on_the_way = towns.replay(street, [0], [rides[0], (3700, 8, 9)], **settings)
    assert on_the_way.requests["dropoff_s"].tolist() == pytest.approx([4380, 3760])


def test_a_pooled_result_is_saved_whole(tmp_path):
    network, settings = random_case(3)
    result = geocvr.simulate(network, **settings | {"shifts": [5], "speed": [20, 30], "hours": 1.5})
    result.save(tmp_path / "run")
    again = geocvr.load_result(tmp_path / "run")
    assert (again.settings, again.metrics.to_dict()) == (result.settings, result.metrics.to_dict())
    assert again.requests.equals(result.requests)
    assert again.vehicles(3700).equals(result.vehicles(3700))
