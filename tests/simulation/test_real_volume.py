"""Observed rates, scaling, the warm-up, and the warnings about what a run assumed."""

import logging
import warnings

import numpy as np
import pandas as pd
import pytest

import geocvr
from tests import towns

TOWN = towns.grid(11, 300)
QUIET = {"policy": "do_nothing", "speed": 36, "control_period": 60}


def recorded(per_hour, *, first="2024-05-06", seed=0, minutes=60):
    """Trips at these rates by hour of the day, that take their grid distance at 36 km/h."""
    rng = np.random.default_rng(seed)
    time = np.concatenate(
        [3600 * h + rng.uniform(0, 60 * minutes, n * minutes // 60) for h, n in per_hour.items()]
    )
    origin, destination = rng.integers(121, size=(2, len(time)))
    blocks = abs(origin % 11 - destination % 11) + abs(origin // 11 - destination // 11)
    table = towns.trips(TOWN, zip(time, origin, destination, strict=True))
    dated = pd.Timestamp(first) + pd.to_timedelta(time, "s")
    return table.assign(time=dated, duration_s=30.0 * blocks)


def said(**settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        geocvr.simulate(TOWN, **QUIET | settings)
    return [str(each.message) for each in caught]


def test_observed_rates_are_each_hours_mean_over_the_days():
    days = [recorded({7: 200, 8: 600}), recorded({7: 400, 8: 800}, first="2024-05-07", seed=1)]
    stray = recorded({3: 1, 20: 1}, first="2008-01-01")
    demand = geocvr.Demand.from_trips(TOWN, pd.concat([*days, stray]))
    result = geocvr.simulate(TOWN, demand=demand, rates="observed", **QUIET)
    assert (result.settings["start_s"], result.settings["rates"]) == (7 * 3600, [300, 700])
    assert result.metrics["requests"] == pytest.approx(1000, abs=100)
    half = geocvr.simulate(
        TOWN, demand=demand, rates="observed", start="07:30", end="08:30", scale=2, **QUIET
    )
    counts = np.histogram(half.requests["time_s"], [0, 1800, 3600])[0]
    assert (half.settings["duration_s"], counts) == (3600, pytest.approx([300, 700], rel=0.15))
    with pytest.raises(geocvr.SettingsError, match="only the hours that begin at 07:00, 08:00"):
        geocvr.simulate(TOWN, demand=demand, rates="observed", start="12:00")
    with pytest.raises(geocvr.SettingsError, match="takes the volume from trips with times"):
        geocvr.simulate("demo", rates="observed")


def test_a_few_minutes_of_records_give_their_hours_volume():
    result = geocvr.simulate(TOWN, demand=recorded({9: 3000}, minutes=4), rates="observed", **QUIET)
    assert (result.settings["start_s"], result.settings["rates"]) == (9 * 3600, [3000])


def test_hourly_counts_set_hourly_rates_and_replay_spread_over_their_hours(caplog):
    counts = towns.trips(TOWN, [(0, 0, 60), (0, 5, 9), (0, 60, 0)])
    counts = counts.assign(time=["07:00", "07:00", "08:00"], count=[100, 50, 300])
    drawn = geocvr.simulate(TOWN, demand=counts, rates="observed", **QUIET)
    assert drawn.settings["rates"] == [150, 300]
    with caplog.at_level(logging.INFO, "geocvr"):
        first, second = (geocvr.simulate(TOWN, trips=counts, seed=n, **QUIET) for n in (0, 1))
    assert "rounded to 1 h" in caplog.text
    quarters = np.histogram(first.requests["time_s"], range(0, 7201, 900))[0]
    assert (quarters[:4].sum(), quarters[4:].sum(), quarters.min() > 20) == (150, 300, True)
    assert not first.requests["time_s"].equals(second.requests["time_s"])
    kept = geocvr.simulate(TOWN, trips=counts, spread_times=False, **QUIET)
    assert set(kept.requests["time_s"]) == {0, 3600}


def test_scaling_a_replay_thins_it_or_draws_new_trips_like_it():
    trips, asked = recorded({7: 200, 8: 600}), ["time_s", "origin", "destination"]
    half, whole, triple = (
        geocvr.simulate(TOWN, trips=trips, scale=scale, **QUIET).requests for scale in (0.5, 1, 3)
    )
    rows = [set(table[asked].itertuples(index=False)) for table in (half, whole, triple)]
    assert rows[0] < rows[1] < rows[2]
    assert len(half) == pytest.approx(400, rel=0.12)
    assert not triple["time_s"].duplicated().any()
    assert np.histogram(triple["time_s"], [0, 3600, 7200])[0] == pytest.approx([600, 1800], rel=0.1)


def test_parties_are_drawn_like_the_recorded_ones():
    trips = recorded({7: 400}).assign(passengers=[1, 1, 1, 3] * 100)
    parties = geocvr.simulate(TOWN, demand=trips, rates=800, **QUIET).requests["passengers"]
    assert parties.value_counts(normalize=True).to_dict() == pytest.approx(
        {1: 0.75, 3: 0.25}, abs=0.05
    )


def test_the_warmup_is_simulated_but_not_measured():
    street, rides = towns.line(51), [(0, 5, 25), (300, 27, 30), (310, 50, 0)]
    result = towns.replay(street, [0], rides, warmup=200, pickup_tolerance=100)
    wanted = {"requests": 2, "served": 1, "mean_wait_s": 20, "pickup_km": 0.2, "occupied_km": 0.8}
    wanted |= {"utilization": 80 / 800, "vehicle_hours": 800 / 3600, "mean_system_time_s": 85}
    assert result.metrics[list(wanted)].to_dict() == pytest.approx(wanted)
    assert result.requests.equals(towns.replay(street, [0], rides, pickup_tolerance=100).requests)
    with pytest.raises(geocvr.SettingsError, match="covers the whole run"):
        towns.replay(street, [0], rides, warmup=1000)


def test_vehicles_can_start_where_trips_do():
    demand = towns.demand(TOWN, {3: 3, 90: 1})
    run = geocvr.Simulation(TOWN, demand=demand, start_at="demand", fleet=200, rates=1)
    starts = run.state.all_vehicles["node"].value_counts().to_dict()
    assert starts == pytest.approx({3: 150, 90: 50}, abs=20)


def test_hours_cuts_or_repeats_the_rates_and_ends_a_replay():
    def settings(**given):
        found = geocvr.simulate(TOWN, **QUIET, **given).settings
        return found["duration_s"], found["rates"]

    assert settings(rates=50) == (3600, [50])
    assert settings(rates=50, hours=2.5) == (9000, [50, 50, 50])
    assert settings(hours=1) == (3600, [600])
    assert settings(trips=recorded({7: 50, 8: 50}), start="07:15", hours=0.5) == (1800, None)


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"demand": recorded({8: 5000})}, 'trips average 5,000: pass `rates="observed"`'),
        ({"trips": recorded({8: 300}), "speed": 72}, "take 50% of the time of your recorded ones"),
        ({"demand": recorded({8: 300}), "rates": 300, "speed": 72}, '`speed="trips"`'),
        ({"trips": recorded({8: 3000}, minutes=3)}, '`warmup=1800` and `start_at="demand"`'),
        ({"fleet": 300}, "300 vehicles on only 121 intersections"),
        ({"fleet": 3}, "a fleet of 3 is far too small"),
    ],
)
def test_one_warning_names_the_setting_to_change(settings, advice):
    [warning] = said(**settings)
    assert advice in warning


def test_runs_that_suit_their_data_are_quiet():
    assert said(demand=recorded({8: 900})) == []
    assert said(demand=recorded({8: 2000}), rates="observed", fleet=220) == []
    assert said(trips=recorded({8: 300})) == []


def test_the_papers_default_run_is_quiet(shared):
    with warnings.catch_warnings(action="error"):
        assert geocvr.simulate(shared / "shenzhen" / "futian-luohu.graphml").metrics["served"]


@pytest.mark.parametrize(("text", "meant"), [("8", "08:00"), ("0830", "08:30")])
def test_a_start_that_looks_like_a_clock_reading_is_still_seconds_but_warns(text, meant):
    with pytest.warns(geocvr.GeocvrWarning, match=f'`start="{meant}"`'):
        assert geocvr.simulate(TOWN, start=text, rates=5).settings["start_s"] == int(text)


def test_the_papers_rates_count_as_given_like_any_others():
    street = towns.line()
    with pytest.raises(geocvr.SettingsError, match="rates has no effect"):
        towns.replay(street, [0], [(0, 0, 1)], rates=(600, 1200, 600))
