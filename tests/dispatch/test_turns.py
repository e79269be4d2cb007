"""Advised routes make no forbidden turn, counting the way by which the vehicle came."""

import warnings

import pytest

import geocvr
from tests.dispatch.feeds import Feed, follow
from tests.network.osm.test_restrictions import AROUND, DIRECT, NODES, block
from tests.network.plain_turns import Rules, points_of, restricted_town


def to_node(node):
    return lambda state: [node] * len(state)


def fix(lon, lat, **more):
    return [{"id": "a", "lon": lon, "lat": lat, **more}]


def test_a_vehicle_on_the_approach_or_stopped_at_the_junction_goes_round(tmp_path):
    network = block(tmp_path, (1, 2, 2, "no_left_turn"))

    def metres(*fixes):
        live = geocvr.Dispatcher(network, policy=to_node(3))
        return [live.update(n, each)["distance_m"].iloc[0] for n, each in enumerate(fixes)][-1]

    street, junction = 222.5, NODES[2]
    around, direct = (pytest.approx(each - street, abs=2) for each in (AROUND, DIRECT))
    assert metres(fix(10, 49.999, heading=0)) - street / 2 == around
    assert metres(fix(*junction, heading=0)) == around
    assert metres(fix(10, 49.999, heading=0, status="carrying"), fix(*junction)) == around
    assert metres(fix(*junction, heading=270)) == direct


def test_a_vehicle_just_past_its_target_sets_off_along_its_street(live, told, at):
    told.targets = {"a": 10}
    live.update(0, [at(500, "a", heading=90)])
    assert live.update(30, [at(1020, "a", heading=90)]).loc["a", "distance_m"] == 0
    told.targets = {"a": 0}
    plan = live.update(60, [at(1020, "a", heading=90)])
    assert plan.loc["a", "distance_m"] == pytest.approx(80 + 1100, abs=1)


def advised_routes_are_legal(path, fleet, hours):
    """Steer a simulation to random targets, and join each route to the streets driven before."""
    with warnings.catch_warnings(action="ignore"):
        network = geocvr.load_network(path)
    ids, rules, checked = network.arrays.ids, Rules(path, network), 0
    shared = {"speed": 36, "control_period": 10}
    live = geocvr.Dispatcher(
        network, policy=lambda state: state.rng.choice(ids, len(state)), min_change=0, **shared
    )
    run = geocvr.Simulation(network, fleet=fleet, rates=2 * fleet, hours=hours, **shared)
    feed, illegal = Feed(run), 0
    while not run.done:
        plan = live.update(run.state.time_s, feed.vehicles())
        moves = run._engine.sim.moves[: run._engine.state["moves"]]
        for vehicle, route in plan.geometry[~plan.is_empty].items():
            edges = moves["edge"][moves["vehicle"] == vehicle][-4:]
            past = [p for n, edge in enumerate(edges) for p in rules.lines[edge][n > 0 :]]
            ahead = points_of(route)[1:]
            if ahead[0] in rules.lines[edges[-1]][1:] if len(edges) else False:
                past = past[: len(past) - 1 - past[::-1].index(ahead[0])]
            illegal += rules.drive((), past + ahead) is None
            checked += 1
        follow(run, plan)
    return illegal, checked


def test_no_advised_route_makes_a_forbidden_turn(tmp_path):
    illegal, checked = advised_routes_are_legal(restricted_town(tmp_path / "town.osm", 1), 20, 0.2)
    assert (illegal, checked > 1000) == (0, True)


def test_on_real_roads_no_advised_route_makes_a_forbidden_turn(shared):
    illegal, checked = advised_routes_are_legal(shared / "heidelberg/heidelberg.osm.pbf", 100, 0.1)
    assert (illegal, checked > 2000) == (0, True)
