"""The requests that policies expect, and how they cope with a record that is short or uneven."""

from types import SimpleNamespace

import numpy as np
import pytest

import geocvr
from geocvr.policies.forecast import Predictor, request_rate
from geocvr.policies.names import as_policy
from tests import towns

STREET = towns.line(61)


def state_at(time_s, forecast, request_s=(), origin=0):
    times = np.array(request_s, float)
    arrays = SimpleNamespace(
        time_s=time_s,
        request_s=times,
        request_origin=np.full(len(times), origin),
        bookings={"earliest_s": np.zeros(0)},
        vehicles={"on_duty": np.ones(120, bool)},
    )
    return SimpleNamespace(arrays=arrays, forecast=forecast, time_of_day_s=time_s)


@pytest.fixture(scope="module")
def timed():
    """180 requests in the west in the first hour, then 360 an hour in the east."""
    rides = [(t, 10, 10) for t in range(0, 3600, 20)] + [(t, 50, 50) for t in range(3600, 9000, 10)]
    return geocvr.Demand.from_trips(STREET, towns.trips(STREET, rides), period=3600)


def test_the_next_period_fades_in_before_it_begins(timed):
    predictor = Predictor(STREET, 200, None)
    east = [predictor.node_shares(state_at(1800, timed), s)[50] for s in (0, 900, 1800, 3600)]
    assert east == pytest.approx([0, 0.25, 0.5, 1], abs=0.02)


def test_requests_correct_a_forecast_the_more_there_are_of_them():
    forecast, shares = towns.demand(STREET, {10: 1, 50: 1}), []
    for count in (0, 5, 200):
        predictor = Predictor(STREET, 200, None)
        state = state_at(600, forecast, np.linspace(0, 600, count), origin=50)
        for _ in range(2):  # a request counts once
            predictor.update(state)
            shares.append(predictor.node_shares(state, 0)[50])
    assert shares[::2] == shares[1::2]
    assert 0.49 < shares[0] < 0.5 < shares[2] < 0.8 < 0.95 < shares[4]


def test_the_rate_follows_the_record_and_the_forecasts_hours(timed):
    even, record = towns.demand(STREET), np.arange(0, 2250, 5)
    assert request_rate(state_at(2250, even, record), 3150) == pytest.approx(0.2)
    assert request_rate(state_at(2250, timed, record), 3150) == pytest.approx(0.4, rel=0.02)
    assert request_rate(state_at(50_000, even), 0) == 0.1  # no record: from the fleet's size
    short = np.arange(49_400, 50_000, 5)
    assert request_rate(state_at(50_000, even, short), 0) == pytest.approx(0.2, rel=0.03)


@pytest.mark.parametrize("name", ["anticipate", "mpc:regions=9", "cvr_hierarchical:regions=9"])
@pytest.mark.parametrize("extra", [{}, {"seats": 3, "shifts": [30, 15], "speed": [30, 15]}])
def test_policies_still_help_when_called_at_uneven_times(name, extra):
    network, policy = towns.grid(15, 400), as_policy(name)
    settings = {"demand": towns.demand(network, {0: 1, 16: 1, 224: 1}), "gamma": 0} | extra
    settings |= {"fleet": 30, "rates": [40, 20]}

    def now_and_then(state):
        return policy(state) if state.rng.random() < 0.1 else {}

    uneven, still = (
        geocvr.simulate(network, policy=each, **settings).metrics["completion_rate"]
        for each in (now_and_then, "do_nothing")
    )
    assert uneven > still + 0.25


@pytest.mark.parametrize("policy", ["anticipate", "mpc", "cvr_hierarchical", "cvr"])
def test_a_policy_that_learns_sees_nothing_of_the_forecast(policy, timed):
    rides = [(t, 5 + t % 50, 55 - t % 47) for t in range(1800, 4500, 31)]
    one, other = (
        towns.replay(
            STREET, range(0, 60, 4), rides, policy=f"{policy}:learn=600", demand=demand, end=4500
        )
        for demand in (timed, towns.demand(STREET))
    )
    assert one.metrics["rebalancing_km"] > 0
    assert one.metrics.equals(other.metrics)
