import inspect
import random
from contextlib import suppress

import pytest

import geocvr
from geocvr._core.old_formats import full_settings
from geocvr.policies.names import as_policy, policy_label
from geocvr.simulation.settings import DECLARATIONS, DEFAULTS
from tests import towns

NAN = float("nan")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fleet": 0}, "fleet must be a whole number from 1 to 100,000"),
        ({"fleet": 2.5}, "fleet must be a whole number"),
        ({"fleet": True}, "fleet must be a whole number"),
        ({"fleet": 10**12}, "from 1 to 100,000"),
        ({"gamma": 2}, "gamma must be a number from 0 to 1"),
        ({"gamma": "0.5"}, "gamma must be a number"),
        ({"seed": -1}, "seed must be a whole number of at least 0"),
        ({"policy": "cvr:radius=nan"}, "radius must be a number above 0"),
        ({"policy": "cvr-graph"}, "do_nothing, lp, cvr, .*Did you mean 'cvr_graph'"),
        ({"policy": "cvr:alpha=1"}, "setting of cvr must be one of radius, learn"),
        ({"policy": "cvr:500"}, "as in 'cvr:radius=VALUE'"),
        ({"policy": "lp:radius=1"}, "lp has no settings"),
        ({"policy": "cvr_alpha:alpha=60"}, "alpha must be a number from 0 to 1"),
        ({"policy": geocvr.policies.CVR}, r"write CVR\(\)"),
        ({"policy": None}, "policy must be a function, or one of"),
        ({"rates": "busy"}, "rates must list the requests in each hour"),
        ({"rates": []}, "rates must list"),
        ({"rates": [0]}, "must be above 0"),
        ({"rates": [5, NAN]}, "Each of rates must be a number"),
        ({"rates": [1e12]}, "at most 5,000,000"),
        ({"rates": [1] * 10_000}, "the limit is 744"),
        ({"speed": 0}, "from 1 to 500"),
        ({"speed": "fast"}, "speed must be 'mfd', 'roads'"),
        ({"speed": [30, 0]}, "Each of speed"),
        ({"speed": "trips"}, "fits travel times to recorded trips"),
        ({"seats": 0}, "seats must be a whole number from 1"),
        ({"max_detour": 0.5}, "max_detour must be a number of at least 1"),
        ({"chaining": "no"}, "chaining must be True or False"),
        ({"start_at": "depot"}, "one of uniform, demand"),
        ({"shifts": 5}, "shifts must list the vehicles on duty"),
        ({"shifts": [0, 0]}, "no vehicle on duty"),
        ({"control_period": 0}, "control_period must be a number from 0.1"),
        ({"match_tolerance": -1}, "match_tolerance must be a number from 0"),
        ({"pickup_tolerance": float("inf")}, "pickup_tolerance must be a number from 0"),
        ({"cancel_penalty": NAN}, "cancel_penalty must be a number"),
        ({"matching": "best"}, "one of fcfs, batch"),
        ({"matching": "batch", "control_period": 120}, "must be at most match_tolerance"),
        ({"compliance": 80}, "compliance must be a number from 0 to 1"),
    ],
)
def test_nonsense_is_refused_before_any_download(settings, message):
    with pytest.raises(geocvr.SettingsError, match=message):
        geocvr.simulate(**settings)


def test_settings_that_do_not_go_together():
    network = towns.line()
    table = towns.trips(network, [(0, 0, 1), (5, 1, 2)])
    twins = network.nodes.iloc[:2].set_axis([7, 7])
    for settings, message in [
        ({"trips": table, "rates": [5]}, "rates has no effect"),
        ({"trips": towns.demand(network)}, "Pass a Demand as demand="),
        ({"trips": table.assign(count=0.5)}, "fractions of trips"),
        ({"trips": table.assign(count=10**9)}, "the limit is 5,000,000"),
        ({"trips": table, "start": 0, "end": 10**7}, "is 31 days"),
        ({"end": 600}, "end goes with trips"),
        ({"zones": "zones.geojson"}, "zones goes with trips"),
        ({"rates": [1] * 700, "control_period": 1}, "control steps, and the limit is 1,000,000"),
        ({"fleet": twins}, "names vehicle 7 twice"),
        ({"fleet": []}, "start positions in fleet must be a whole number from 1"),
    ]:
        with pytest.raises(geocvr.GeocvrError, match=message):
            geocvr.simulate(network, **settings)


@pytest.mark.parametrize("settings", [{"scale": 0}, {"free_speed": NAN}, {"background": -1}])
def test_a_nonsense_mfd_is_refused(settings):
    with pytest.raises(geocvr.SettingsError, match=next(iter(settings))):
        geocvr.MFD(**settings)


def test_the_signature_and_the_docstring_of_simulate_follow_the_declarations():
    parameters = inspect.signature(geocvr.simulate).parameters
    assert list(parameters) == ["place", *DECLARATIONS, "progress"]
    assert all(f"\n{name}\n    " in geocvr.simulate.__doc__ for name in parameters)


def test_damaged_policy_strings_give_a_policy_or_our_own_error():
    rng, made = random.Random(0), 0
    pieces = [*":,=. -e_\0é", "", "nan", "inf", "none", "9" * 400, "1e999", "radius", "zones", "0"]
    for _ in range(3000):
        text = rng.choice(["cvr_pi:kp=0.1,method=graph", "min_cost_flow:zones=800,fill=1", "lp"])
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 4]) :]
        with suppress(geocvr.GeocvrError):
            made += bool(policy_label(as_policy(text)))
    assert 50 < made < 2500


def test_simulate_hands_on_every_setting(monkeypatch):
    class HandedError(Exception):
        pass

    def catch(**given):
        raise HandedError(given)

    monkeypatch.setattr("geocvr.simulation.run.Settings", catch)
    given = {name: object() for name in DEFAULTS}
    with pytest.raises(HandedError) as caught:
        geocvr.simulate("demo", **given)
    assert caught.value.args == (given,)


def test_start_at_is_not_passed_over_in_silence_beside_positions():
    street = towns.line()
    given = {"fleet": towns.lonlat(street, [0]), "rates": 5}
    with pytest.warns(geocvr.GeocvrWarning, match="start_at has no effect"):
        result = geocvr.simulate(street, start_at="uniform", **given)
    assert result.requests.equals(geocvr.simulate(street, **given).requests)


def test_a_runs_date_comes_from_its_trips_whatever_their_file_is_called(tmp_path):
    path = tmp_path / "a, 1999-09-09 09 to b.csv"
    path.write_text("time,origin_node,destination_node\n2016-01-31 08:00:00,1,5\n")
    result = geocvr.simulate(towns.line(), trips=path, fleet=1)
    assert result.settings["date"] == "2016-01-31"
    assert str(result.trajectories()["start_time"].iloc[0]) == "2016-01-31 08:00:00"
    stored_without = {name: value for name, value in result.settings.items() if name != "date"}
    assert full_settings(stored_without)["date"] == "2016-01-31"
    assert geocvr.simulate(towns.line(), rates=5, fleet=1).settings["date"] is None
