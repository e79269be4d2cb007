"""What "lookahead" pays for empty driving and for a refusal, by how scarce vehicles are.

docs/bookings.md says how the constants were chosen.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats
from geocvr._core.caching import cached
from geocvr.demand.grid import squares
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.forecast import request_rate
from geocvr.simulation.engine.engine import DRIVING_WEIGHT

RENEW_S = 60
_AMPLE = 0.25  # with this share of the vehicles idle, their time is free
_PAST_S, _AHEAD_S = 300, 600
_EMPTY_DRIVING = 2.4  # with none idle, a second of it costs this many of a rider's
_VEHICLE_TIME = 0.25  # and a second of a pooled vehicle's route this many more than usual
_POOLED_REFUSAL = 1.08
_LONG_RIDE = 0.05  # long rides start where and when vehicles are scarcest, which this offsets
_DISTRICT_M, _OUTLYING = 1000, 0.1  # the thinnest districts that hold this share of the demand
_AT_ONCE = 0.25  # of a refusal's cost: a match that is so cheap need not wait for a control step


class Prices(NamedTuple):
    """All are in seconds of a rider's wait."""

    empty_driving: float  # for a second of it
    vehicle_time: float  # for a second of a pooled route
    refusal_s: Floats  # by node
    long_ride: float  # what a refusal costs more, for a second of the direct ride
    at_once_s: float  # the longest wait for which a new request is matched as it comes


def lookahead_prices(state: FleetState) -> Prices:
    """Return the prices for the idle vehicles of the last minutes, and those to be expected."""
    now, steps = state.arrays, max(round(_PAST_S / state.control_period), 1)
    idle, busy = now.idle_counts[-steps:].mean(), now.busy_counts[-steps:].mean()
    growth = request_rate(state, _AHEAD_S) / request_rate(state, 0)
    idle_share = (idle - busy * (growth - 1) / 2) / max(idle + busy, 1)
    scarcity = float(np.clip(1 - idle_share / _AMPLE, 0, 1))
    price, refusal_s = (
        _EMPTY_DRIVING * scarcity,
        max(state.cancel_penalty, 1.01) * state.pickup_tolerance + 1,
    )
    at_once_s = _AT_ONCE * refusal_s / (1 + price) if scarcity else np.inf
    if state.seats > 1:  # a pooled cost has no bound, and an ample fleet should refuse nobody
        refusal_s *= _POOLED_REFUSAL / np.clip(2 * scarcity, 0.05, 1)
    # Where demand is thin, every drive is long, and so none is a reason to refuse.
    refusals = refusal_s + price * state.pickup_tolerance * _outlying(state)
    long_ride = _LONG_RIDE * (state.seats == 1)
    return Prices(price, DRIVING_WEIGHT + _VEHICLE_TIME * scarcity, refusals, long_ride, at_once_s)


def _outlying(state: FleetState) -> Floats:
    """Return 1 for the nodes in the districts with least demand, falling to 0 for busier ones."""

    def build() -> Floats:
        district = squares(state.network, _DISTRICT_M)
        shares = np.bincount(district, state.forecast.shares.origin)
        order = np.argsort(shares, kind="stable")
        below = (shares[order].cumsum() - shares[order])[np.argsort(order)]
        return (2 * (1 - below / _OUTLYING)).clip(0, 1)[district]

    return cached(state.forecast, "outlying", build)
