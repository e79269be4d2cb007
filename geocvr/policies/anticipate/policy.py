"""A policy that moves a vehicle only when the wait that it saves is worth the drive."""

import math
from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from weakref import WeakKeyDictionary

import numpy as np

from geocvr._core import checks
from geocvr._core.arrays import Floats, Ints
from geocvr._core.caching import cached
from geocvr.demand.grid import squares
from geocvr.network.routing.router import Router
from geocvr.policies.anticipate.catchment import MOST_RINGS, Catchments, find_catchments
from geocvr.policies.anticipate.search import DriveCosts, Plans, Sites, choose_targets, weigh_plans
from geocvr.policies.anticipate.value import PARTS, new_value_model, ring_demand, site_savings
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.forecast import Predictor, check_learn, request_rate, usual_shares
from geocvr.policies.targets import Decision, RowPolicy, go_then_hold
from geocvr.policies.vehicle_states import IS_BUSY

# The model. docs/policies.md says how these were chosen.
_HORIZON_S = 550  # what happens this much later counts for 1 / e
_DROP_OFF_S = 200  # and so does a busy vehicle that will be free this much later
_PRICE, _CITY_M = 29, 5500  # the price holds while trips begin this near their centre (RMS)
_POOLED = 0.5  # a busy vehicle counts for this much of its share of free seats

# How finely the model is worked out.
_PLAN_S, _RECONSIDER_S, _PREDICT_S = 40, 120, 300
_BLOCKS_IN_REACH, _SMALLEST_BLOCK_M = 10, 200
_CLOSE = 0.15  # of the reach
_INERTIA_M = 400
_LONGEST_PICKUP_S = 600  # a wider tolerance is modelled as this


@dataclass(frozen=True)
class Anticipate(RowPolicy):
    """Send each idle vehicle where it most lowers the expected system time, net of the drive.

    It knows the roads' directions, the pick-up tolerance and the vehicles that are about to drop
    off. It looks ahead in the forecast, and corrects that by the requests so far.

    Parameters
    ----------
    price
        The seconds of riders' time that a kilometre of empty driving must save. Raise it to drive
        less, lower it for shorter waits. By default 29, and less in a large city.
    learn
        As for :class:`CVR`.
    """

    price: float | None = None
    _: KW_ONLY
    learn: float | None = None

    def __post_init__(self) -> None:
        if self.price is not None:
            checks.number("price", self.price, above=True)
        check_learn(self.learn)

    def _decide(self, state: FleetState) -> Decision:
        if self not in state.memory:
            state.memory[self] = _Planner(self, state)
        return go_then_hold(state, state.memory[self].plan(state))


class _Planner:
    """What :class:`Anticipate` keeps through one run."""

    def __init__(self, policy: Anticipate, state: FleetState) -> None:
        network, self._policy, self._router = state.network, policy, state.router
        self._search = state.router.turns.new_search()
        self._tolerance = min(max(state.pickup_tolerance, 1), _LONGEST_PICKUP_S)
        reach_m = self._tolerance * state.speed_kmh / 3.6
        self._side = side = max(50 * round(reach_m / _BLOCKS_IN_REACH / 50), _SMALLEST_BLOCK_M)
        self._predictor = Predictor(network, side, policy.learn)
        self._district = cached(network, ("squares", 3 * side), lambda: squares(network, 3 * side))
        self._price = policy.price or usual_price(state, policy.learn)
        self._planned_s = self._predicted_s = -np.inf
        self._decided_s = np.zeros(0)

    def plan(self, state: FleetState) -> Ints:
        """Return the idle vehicles' target rows."""
        now, graph = state.arrays, state.router.graph
        idle, time = now.idle, now.time_s
        if 0 < time - self._planned_s < _PLAN_S:
            return idle.target
        if time - self._predicted_s >= _PREDICT_S or state.router is not self._router:
            self._predict(state)
        if len(self._decided_s) != state.fleet:
            self._decided_s = np.full(state.fleet, -np.inf)
        table = self._table
        metres = now.metres_a_cost
        costs = DriveCosts(
            price=self._price / 1000 * metres,
            absence=1 / (_HORIZON_S * now.speed),
            close=_CLOSE * table.reach,
            inertia=_INERTIA_M / metres,
        )
        plans = Plans(idle.node, idle.target.copy(), np.empty(len(state), np.int64), now.approach)
        weigh_plans(graph, costs, plans)
        values = new_value_model(table, self._demand, *_supply(state, plans))
        savings = np.empty(len(table.site))
        site_savings(table, values, savings)
        ranked = _best_of_each(self._district[table.site], savings)
        sites = Sites(savings, ranked, savings[ranked])
        due = np.flatnonzero(time - self._decided_s[idle.vehicle] >= _RECONSIDER_S)
        self._planned_s = self._decided_s[idle.vehicle[due]] = time
        choose_targets(graph, self._search, table, values, sites, costs, plans, due)
        return plans.target

    def _predict(self, state: FleetState) -> None:
        """Renew what depends on the speed and the demand."""
        self._predicted_s, self._router = state.time_s, state.router
        self._table = self._catchments(state)
        self._predictor.update(state)
        volume = request_rate(state, _HORIZON_S, self._policy.learn)
        rates = self._predictor.shares(state, _HORIZON_S) * volume
        self._demand = ring_demand(
            self._table, rates, _HORIZON_S, self._tolerance, state.cancel_penalty
        )

    def _catchments(self, state: FleetState) -> Catchments:
        """Return the catchments at the present speed, rounded so that runs can share them."""
        reach = 1.08 ** round(math.log(state.arrays.speed * self._tolerance, 1.08))
        by_router: WeakKeyDictionary[Router, dict[Hashable, Catchments]]
        by_router = cached(state.forecast, "catchments", WeakKeyDictionary)
        known = by_router.setdefault(state.router, {})
        if (key := (reach, self._side, self._policy.learn is None)) not in known:
            if sum(len(t.rings) for own in by_router.values() for t in own.values()) > MOST_RINGS:
                for own in by_router.values():
                    own.clear()
            shares = usual_shares(state, self._policy.learn)
            known[key] = find_catchments(state.router.graph, self._predictor.block, shares, reach)
        return known[key]


def usual_price(state: FleetState, learn: float | None) -> float:
    """Return the price for a city. Where demand is spread wide, a kilometre saves less."""
    shares, xy = usual_shares(state, learn), state.network.arrays.xy
    radius = np.sqrt(shares @ ((xy - shares @ xy) ** 2).sum(axis=1))
    return _PRICE * min((_CITY_M / max(radius, 1)) ** 2, 1)


def _supply(state: FleetState, plans: Plans) -> tuple[Ints, Floats]:
    """Return the nodes at which vehicles are counted, and for how much each counts."""
    now = state.arrays
    soon = now.arriving_in_s < 3 * _DROP_OFF_S
    nodes = [plans.target, now.arriving[soon]]
    weights = [plans.parts / PARTS, np.exp(-now.arriving_in_s[soon] / _DROP_OFF_S)]
    if state.seats > 1:
        busy = now.vehicles[now.vehicles["on_duty"] & IS_BUSY[now.vehicles["state"]]]
        busy = busy[busy["seats"] > 1]
        nodes.append(busy["node"])
        weights.append(_POOLED * np.maximum(1 - busy["load"] / busy["seats"], 0))
    return np.concatenate(nodes), np.concatenate(weights)


def _best_of_each(district: Ints, savings: Floats) -> Ints:
    """Return the best site of each district, from the best down."""
    most = np.full(district.max() + 1, -np.inf)
    np.maximum.at(most, district, savings)
    best = np.flatnonzero((savings == most[district]) & (savings > 0))
    return best[np.argsort(-savings[best], kind="stable")]
