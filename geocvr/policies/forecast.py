"""The demand that a policy plans for: given, learned from requests, or corrected by them."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from geocvr._core import checks
from geocvr._core.arrays import Floats, Ints
from geocvr._core.caching import cached
from geocvr._core.units import DAY_S
from geocvr.demand.grid import grid_of, squares
from geocvr.demand.model import Demand
from geocvr.demand.shares import Shares
from geocvr.network.model import Network
from geocvr.policies.fleet_state import FleetState

_REFRESH_S = 300
_PIXEL_M = 100
_SPREAD_M = 300
_PRIOR_REQUESTS = 5

_RATE_WINDOW_S = 900
_RIDE_CYCLE_S = 1200  # before any request, a fleet is taken to give a ride a vehicle in this time
_GUESS_S = 60  # that guess weighs as much as this long a record
_NEIGHBOURHOOD_M = 500
_HALF_LIVES_S = 4 * 3600, 1200  # of a request, for its own block and for its neighbourhood
_BOOKED_WITHIN_S = 600
_TRUST = 10  # the forecast weighs as much as this many requests


def check_learn(learn: object) -> None:
    """Refuse anything but None or a half-life in seconds."""
    if learn is not None:
        checks.number("learn (the half-life of a request's weight, in seconds)", learn, above=True)


def expected_demand(state: FleetState, learn: float | None) -> Demand:
    """Return the run's demand, or with `learn`, the requests so far at that half-life.

    A learned demand knows nothing of the given one: it starts out even over the nodes.
    """
    if learn is None:
        return state.demand
    key, now = ("learned", learn), state.time_s
    when, demand = state.memory.get(key, (-np.inf, None))
    if now - when >= _REFRESH_S:
        demand = _learned(state, learn)
        state.memory[key] = now, demand
    return demand


def _learned(state: FleetState, half_life: float) -> Demand:
    network, now = state.network, state.arrays
    nodes, grid = len(network.arrays.ids), grid_of(network, _PIXEL_M)
    weight = 0.5 ** ((now.time_s - now.request_s) / half_life)
    seen = np.bincount(now.request_origin, weight, nodes)
    # Each request is shared among the nodes around it, however many there are.
    around = cached(network, "learning", lambda: grid.around_nodes(np.ones(nodes), _SPREAD_M))
    shares = grid.around_nodes(seen / around, _SPREAD_M) + _PRIOR_REQUESTS / nodes
    shares /= shares.sum()
    return Demand(network, Shares("learned from the requests so far", shares, shares))


class Predictor:
    """Predicts the share of requests in each square block of `side` metres.

    A forecast's single period rests on few trips. So the pattern within a neighbourhood comes from
    the whole day, and only the neighbourhood's total from the period. Two ratios of seen to
    expected requests then correct it: a lasting one for each block, and a recent one around it.
    """

    def __init__(self, network: Network, side: float, learn: float | None) -> None:
        self.block, self._around = cached(
            network, ("blocks", side), lambda: _blocks_and_weights(network, side)
        )
        self._side, self._learn, self._time_s = side, learn, -np.inf
        self._seen, self._expected = np.zeros((2, 2, self._around.shape[0]))
        self._lasting, self._recent = np.ones((2, self._around.shape[0]))

    def update(self, state: FleetState) -> None:
        """Take in the requests since the last update."""
        now = state.arrays
        new = now.request_origin[now.request_s.searchsorted(self._time_s, side="right") :]
        if self._learn is not None or not len(new):
            return
        elapsed, self._time_s = now.time_s - max(self._time_s, now.request_s[0]), now.time_s
        kept = 0.5 ** (max(elapsed, 0) / np.array(_HALF_LIVES_S))[:, None]
        forecast = self._forecast(state, -elapsed / 2)
        expected = np.array([forecast, forecast * self._lasting])
        expected *= len(new) / expected.sum(axis=1, keepdims=True)
        self._seen = kept * self._seen + np.bincount(self.block[new], minlength=len(forecast))
        self._expected = kept * self._expected + expected
        self._lasting = (self._seen[0] + _TRUST) / (self._expected[0] + _TRUST)
        seen, wanted = self._around @ self._seen[1], self._around @ self._expected[1]
        self._recent = (seen + _TRUST) / (wanted + _TRUST)

    def shares(self, state: FleetState, ahead_s: float) -> Floats:
        """Return each block's share of the requests at about `ahead_s` seconds from now."""
        if self._learn is not None:
            learned = expected_demand(state, self._learn).shares.origin
            return np.bincount(self.block, learned).astype(float)
        shares = self._forecast(state, ahead_s) * self._lasting * self._recent
        shares /= shares.sum()
        # What is booked for about then is known, and takes the place of as much of the forecast.
        bookings = state.arrays.bookings
        soon = np.abs(bookings["earliest_s"] - state.arrays.time_s - ahead_s) < _BOOKED_WITHIN_S
        if soon.any():
            booked = np.bincount(self.block[bookings["origin"][soon]], minlength=len(shares))
            others = 2 * _BOOKED_WITHIN_S * request_rate(state, ahead_s) - soon.sum()
            shares = (booked + max(others, 1) * shares) / (soon.sum() + max(others, 1))
        return shares

    def node_shares(self, state: FleetState, ahead_s: float) -> Floats:
        """Return :meth:`shares` by node. Within a block, they follow the whole day's demand."""
        usual = usual_shares(state, self._learn) + 0.01 / len(self.block)
        return usual * (self.shares(state, ahead_s) / np.bincount(self.block, usual))[self.block]

    def _forecast(self, state: FleetState, ahead_s: float) -> Floats:
        """Return the forecast's shares, with each period fading into the next."""
        day, clock_s = state.forecast, state.time_of_day_s + ahead_s
        half = day.shares.period / 2
        later = (clock_s % DAY_S - half) % day.shares.period / day.shares.period
        before, after = (self._pattern(day, day.at((clock_s + s) % DAY_S)) for s in (-half, half))
        return (1 - later) * before + later * after

    def _pattern(self, day: Demand, period: Demand) -> Floats:
        def build() -> Floats:
            whole, own = (np.bincount(self.block, each.shares.origin) for each in (day, period))
            shares = whole * (self._around @ own) / np.maximum(self._around @ whole, 1e-12)
            return shares / shares.sum() + 0.01 / len(shares)  # requests can come anywhere

        return cached(period, ("pattern", self._side, period is day), build)


def usual_shares(state: FleetState, learn: float | None) -> Floats:
    """Return each node's share of the whole day's requests. With `learn`, the shares are even."""
    shares = state.forecast.shares.origin
    return shares if learn is None else np.full(len(shares), 1 / len(shares))


def request_rate(state: FleetState, ahead_s: float, learn: float | None = None) -> float:
    """Return the requests a second to expect at `ahead_s` seconds from now.

    That is the rate of the last 15 minutes, times the change that the forecast's hours show. With
    `learn`, the forecast is not used.
    """
    now, guess = state.arrays, state.arrays.vehicles["on_duty"].sum() / _RIDE_CYCLE_S
    if not len(now.request_s):
        return float(guess)
    span = min(_RATE_WINDOW_S, now.time_s - now.request_s[0])
    count = len(now.request_s) - now.request_s.searchsorted(now.time_s - span)
    prior = _GUESS_S * (1 - span / _RATE_WINDOW_S)
    rate = (max(count, 1) + guess * prior) / (span + prior)
    observed = state.forecast.shares.observed if learn is None else None
    if observed is None or observed.rates is None or not state.forecast.periods:
        return float(rate)
    hours = (state.time_of_day_s + np.array([-span / 2, ahead_s])) / 3600 - 0.5
    past, coming = np.interp(hours, np.arange(24), np.array(observed.rates, float), period=24)
    return float(rate * np.clip(coming / past, 0.5, 2) if past > 0 and coming >= 0 else rate)


def _blocks_and_weights(network: Network, side: float) -> tuple[Ints, csr_array]:
    """Return each node's block, and the Gaussian weights between blocks."""
    block = squares(network, side)
    centres = np.column_stack([np.bincount(block, axis) for axis in network.arrays.xy.T])
    tree = KDTree(centres / np.bincount(block)[:, None])
    pairs = tree.sparse_distance_matrix(tree, 2 * _NEIGHBOURHOOD_M, output_type="ndarray")
    weights = np.exp(-0.5 * (pairs["v"] / _NEIGHBOURHOOD_M) ** 2)
    return block, csr_array((weights, (pairs["i"], pairs["j"])))
