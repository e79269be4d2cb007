"""A policy that moves a vehicle only when the wait that it saves is worth the drive."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from geocvr._core import checks
from geocvr._core.arrays import Ids, Ints
from geocvr.coverage.cells import IdleVehicles
from geocvr.network.routing import new_search
from geocvr.policies.anticipate.catchment import BINS, Catchments, find_catchments
from geocvr.policies.anticipate.search import NOWHERE, Plans, Sites, choose_targets, follow_fleet
from geocvr.policies.anticipate.value import add_nearby, new_value_model, recount, site_savings
from geocvr.policies.forecast import check_learn, expected_demand, recent_rate
from geocvr.policies.observation import Observation
from geocvr.policies.state import FleetState
from geocvr.policies.targets import go_then_hold

# docs/policies.md says how these were chosen.
_HORIZON_S = 600, 1800  # a position is valued by the requests of at least, and at most, this long
_DWELL_SHARE = 0.75  # in between, of this share of the time that a vehicle waits for a ride
_RECONSIDER_S = 60
_REFRESH_S = 120
_LONGEST_PICKUP_S = 600  # a wider tolerance is modelled as this
_RIDE_CYCLE_S = 1200  # a fleet is taken to be sized for one ride a vehicle in this time
_ARRIVALS = ((150, 1.0), (400, 0.2))  # a drop-off within so many seconds counts for so much
_FREE = 1.6, 3.3  # a vehicle is free with chance 1 / (a + b × requests a vehicle in five minutes)
_HALVING_REQUESTS = 8  # a vehicle on its way counts half if so many requests come there first
_MOST_LOAD = 2  # with no cap, an overrun hot spot would seem worth no more than a quiet street


@dataclass(frozen=True)
class Anticipate:
    """Send each idle vehicle where it most lowers the expected system time, net of the drive.

    It knows the roads' directions, the pick-up tolerance, the recent rate of requests and the
    vehicles that are about to drop off.

    Parameters
    ----------
    price
        The seconds of riders' time that a kilometre of empty driving must save. Raise it to drive
        less, lower it for shorter waits.
    learn
        As for :class:`CVR`.
    """

    price: float = 29
    _: KW_ONLY
    learn: float | None = None

    def __post_init__(self) -> None:
        checks.number("price", self.price, above=True)
        check_learn(self.learn)

    def __call__(self, state: FleetState) -> Ids:
        """Return a target for each idle vehicle; one that has nowhere to go holds."""
        if self not in state.memory or state.memory[self].router is not state.router:
            state.memory[self] = _Planner(self, state)
        return go_then_hold(state, state.memory[self].plan(state))


class _Planner:
    """What :class:`Anticipate` keeps through one run."""

    def __init__(self, policy: Anticipate, state: FleetState) -> None:
        self._policy, self.router = policy, state.router
        self._search = new_search(len(state.network._ids), len(state.network._tail))
        self._surplus = np.zeros(len(state.network._ids), np.int64)
        self._tolerance = min(max(state.pickup_tolerance, 1), _LONGEST_PICKUP_S)
        self._table = self._catchments(state)
        self._refreshed_s = -np.inf
        self._decided_s, self._seen_s = np.full((2, state.fleet), -np.inf)

    def plan(self, state: FleetState) -> Ints:
        """Return the idle vehicles' target rows."""
        now = state.arrays
        idle, time, arriving = now.idle, now.time_s, now.arriving
        (soon_s, _), (later_s, _) = _ARRIVALS
        soon = now.arriving_in_s <= soon_s
        arrivals = [arriving[soon], arriving[~soon & (now.arriving_in_s <= later_s)]]
        if time - self._refreshed_s >= _REFRESH_S:
            self._refresh(state, arrivals)
        else:
            self._count(idle, arrivals)
        newly_idle = time - self._seen_s[idle.vehicle] > 1.5 * state.control_period
        due = np.flatnonzero(newly_idle | (time - self._decided_s[idle.vehicle] >= _RECONSIDER_S))
        self._seen_s[idle.vehicle] = self._decided_s[idle.vehicle[due]] = time
        price = self._policy.price / 1000 * now.speed_kmh / 3.6 / now.speed  # a unit of cost
        model = self.router.graph, self._table, self._values, self._plans
        choose_targets(*model, idle, self._search, self._sites, due, price)
        return self._plans.target[idle.vehicle]

    def _count(self, idle: IdleVehicles, arrivals: list[Ints]) -> None:
        follow_fleet(self.router.graph, self._table, self._values, self._plans, idle)
        for old, new, (_, weight) in zip(self._arrivals, arrivals, _ARRIVALS, strict=True):
            recount(self._table, self._values, old, new, weight, self._surplus)
        self._arrivals: list[Ints] = arrivals

    def _refresh(self, state: FleetState, arrivals: list[Ints]) -> None:
        """Start the values anew from the present speed, demand and load."""
        now = state.arrays
        if not 0.9 < now.speed * self._tolerance / self._table.reach < 1.1:
            self._table = self._catchments(state)
        table, blocks = self._table, len(self._table.site)
        share = np.bincount(
            table.block, expected_demand(state, self._policy.learn)._origin_share, blocks
        )
        usual = state.fleet / _RIDE_CYCLE_S
        rate = recent_rate(now.request_s, now.time_s) if now.time_s >= _REFRESH_S else usual
        requests, vehicles = np.zeros((2, blocks))
        present = np.concatenate([now.idle.target, arrivals[0]])
        add_nearby(table, table.site, share * rate * 300, requests)
        add_nearby(table, present, np.ones(len(present)), vehicles)
        free = 1 / (_FREE[0] + _FREE[1] * np.minimum(requests / (vehicles + 0.5), _MOST_LOAD))
        planned = max(rate, math.sqrt(rate * usual))  # in a lull, the fleet gets ready for more
        stake = share * planned * _horizon(now) * free * self._tolerance / BINS
        self._values = new_value_model(free, stake, max(state.cancel_penalty - 1, 0) * BINS)
        turnover = requests / 300 / now.speed / _HALVING_REQUESTS
        self._plans = Plans(np.full(state.fleet, NOWHERE), np.zeros(state.fleet), turnover)
        self._arrivals, self._refreshed_s = [nodes[:0] for nodes in arrivals], now.time_s
        self._count(now.idle, arrivals)
        savings = np.empty(blocks)
        site_savings(table, self._values, savings)
        self._sites = Sites(savings, np.argsort(-savings, kind="stable"))

    def _catchments(self, state: FleetState) -> Catchments:
        """Return the catchments at the present speed, rounded so that runs can share them."""
        now = state.arrays
        reach = 1.04 ** round(math.log(now.speed * self._tolerance, 1.04))
        network, learning = state.network, self._policy.learn is not None
        shares = np.zeros(len(network._ids)) if learning else state.forecast._origin_share
        return state.forecast._cached(
            ("catchments", state.router, reach, learning),
            lambda: find_catchments(network, self.router.graph, shares, reach),
        )


def _horizon(now: Observation) -> float:
    """Return how long a good position pays: longer where vehicles wait long, by Little's law."""
    shortest, longest = _HORIZON_S
    if now.time_s < shortest:
        return shortest
    dwell = len(now.ahead) / max(recent_rate(now.pickup_s, now.time_s), 1e-9)
    return min(max(_DWELL_SHARE * dwell, shortest), longest)
