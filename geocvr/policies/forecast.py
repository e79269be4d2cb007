"""The demand that a policy plans for: the one it was given, or one learned from requests."""

import numpy as np

from geocvr._core import checks
from geocvr.demand.grid import grid_of
from geocvr.demand.model import Demand
from geocvr.policies.state import FleetState

_REFRESH_S = 300
_PIXEL_M = 100
_SPREAD_M = 300
_PRIOR_REQUESTS = 5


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
    nodes, grid = len(network._ids), grid_of(network, _PIXEL_M)
    weight = 0.5 ** ((now.time_s - now.request_s) / half_life)
    seen = np.bincount(now.request_origin, weight, nodes)
    # Each request is shared among the nodes around it, however many there are.
    around = network._cached("learning", lambda: grid.around_nodes(np.ones(nodes), _SPREAD_M))
    shares = grid.around_nodes(seen / around, _SPREAD_M) + _PRIOR_REQUESTS / nodes
    shares /= shares.sum()
    return Demand(network, "learned from the requests so far", shares, shares)
