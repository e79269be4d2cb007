"""Model predictive control: plan flows for the coming periods, and start the first of them."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from geocvr._core import checks
from geocvr._core.arrays import Floats, Ints
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.forecast import Predictor, check_learn, request_rate, usual_shares
from geocvr.policies.mpc.program import Problem, first_moves
from geocvr.policies.regions import split_regions
from geocvr.policies.targets import Decision, RowPolicy, go_then_hold
from geocvr.policies.vehicle_states import DROPOFF

_BLOCK_M = 250
_RIDE_S = 600  # until a ride has been seen
_SOON_S = 300
_WAIT_PER_RADIUS = 3.0


@dataclass(frozen=True)
class MPC(RowPolicy):
    """Plan a flow of vehicles over regions and the coming periods, and plan again each period.

    The plan is a linear program. It weighs riders' waits and cancellations against the driving,
    and knows the predicted requests and where busy vehicles will become free.

    Parameters
    ----------
    price
        The seconds of waiting that a kilometre of empty driving must save. Moves that prevent
        cancellations are made at almost any price.
    regions
        How many regions the city is cut into. They are smaller where demand is denser.
    interval
        Seconds between plans, and the length of a period.
    periods
        How many periods a plan looks ahead.
    learn
        As for :class:`CVR`.
    """

    price: float = 29
    _: KW_ONLY
    regions: int = 40
    interval: float = 300
    periods: int = 8
    learn: float | None = None

    def __post_init__(self) -> None:
        checks.number("price", self.price, above=True)
        checks.whole("regions", self.regions, 1, 1000)
        checks.number("interval", self.interval, above=True)
        checks.whole("periods", self.periods, 1, 100)
        check_learn(self.learn)

    def _decide(self, state: FleetState) -> Decision:
        if self not in state.memory:
            state.memory[self] = FlowPlanner(self, state)
        planner = state.memory[self]
        return go_then_hold(
            state, planner.plan(state) if planner.is_due(state) else state.arrays.idle.target
        )


class FlowPlanner:
    """What :class:`MPC` keeps through one run.

    Attributes
    ----------
    regions
        The division of the city.
    shares
        Each node's share of the requests in the first period of the latest plan.
    """

    def __init__(self, policy: MPC, state: FleetState) -> None:
        self._policy, self._period, count = policy, -1, int(policy.regions)
        self._predictor = Predictor(state.network, _BLOCK_M, policy.learn)
        self.shares = usual_shares(state, policy.learn)
        weight = self.shares + 0.05 / len(self.shares)  # so that every node counts a little
        self.regions = split_regions(state.network, weight, count)
        self._radius_m = self.regions.radius_m(state.network, weight)

    def is_due(self, state: FleetState) -> bool:
        """Tell whether a new period has begun since the last plan."""
        return int(state.time_s // self._policy.interval) != self._period

    def plan(self, state: FleetState) -> Ints:
        """Return the idle vehicles' target rows: in another region, or where they are."""
        from scipy.optimize import linear_sum_assignment

        self._period = int(state.time_s // self._policy.interval)
        self._predictor.update(state)
        idle, (region, centre, _) = state.arrays.idle, self.regions
        self.shares = self._predictor.node_shares(state, self._policy.interval / 2)
        flows = first_moves(self._problem(state))
        # Rounding the running sum keeps the vehicles that leave a region within those that it has.
        whole = np.diff(np.floor(flows.cumsum(axis=1) + state.rng.random() * 0.999), prepend=0)
        origins, goals = np.divmod(
            np.repeat(np.arange(flows.size), whole.astype(int).ravel()), len(centre)
        )
        target, home = idle.node.copy(), region[idle.node]
        staying = region[idle.target] == home
        target[staying] = idle.target[staying]
        costs = state.router.costs(state.arrays.approach, centre)
        for origin in np.unique(origins):
            rows, wanted = np.flatnonzero(home == origin), goals[origins == origin]
            chosen, slots = linear_sum_assignment(costs[np.ix_(rows, wanted)])
            for row, goal in zip(rows[chosen], wanted[slots], strict=True):
                on_its_way = region[idle.target[row]] == goal
                target[row] = idle.target[row] if on_its_way else self._place_in(state, goal)
        return target

    def _place_in(self, state: FleetState, region: int) -> int:
        """Draw a node of `region` by its demand, so that vehicles spread out as riders do."""
        nodes = np.flatnonzero(self.regions.of_node == region)
        weights = self.shares[nodes].cumsum()
        return int(nodes[weights.searchsorted(state.rng.random() * weights[-1])])

    def _problem(self, state: FleetState) -> Problem:
        now, (region, centre, _) = state.arrays, self.regions
        interval, periods, count = self._policy.interval, int(self._policy.periods), len(centre)
        speed = now.speed_kmh / 3.6
        last = now.last_stops
        riders = max((now.stops["kind"] == DROPOFF).sum() / max(len(last), 1), 1)  # when pooled
        # By Little's law, from the rate at which busy vehicles are about to become free.
        ride_s = (len(last) + 1) / ((last["in_s"] < _SOON_S).sum() / _SOON_S + 1 / _RIDE_S)
        last = last[now.vehicles["on_duty"][last["vehicle"]]]
        when = np.minimum(last["in_s"] // interval, periods).astype(int)
        arriving = np.bincount(when * count + region[last["node"]], minlength=(periods + 1) * count)
        arriving = arriving.reshape(-1, count)
        destinations = arriving.sum(axis=0) + count * self._destinations(state)
        requests = [
            np.bincount(region, self._predictor.node_shares(state, ahead), count)
            * request_rate(state, ahead, self._policy.learn)
            for ahead in (np.arange(periods) + 0.5) * interval
        ]
        # A ride starts in mid-period, and lasts from a third to five thirds of the mean.
        ended = np.interp((np.arange(periods) + 0.5) * interval / ride_s, [1 / 3, 5 / 3], [0, 1])
        return Problem(
            idle=np.bincount(region[now.idle.node], minlength=count).astype(float),
            arriving=arriving[:periods].astype(float),
            requests=np.array(requests) * interval / riders,
            destinations=destinations / destinations.sum(),
            ending=np.diff(ended, prepend=0),
            drive=state.router.costs(centre, centre) / now.speed / interval,
            drive_cost=self._policy.price * speed * interval / 1000,
            wait_s=_WAIT_PER_RADIUS * self._radius_m / speed,
            cancel_s=max(state.cancel_penalty, 1) * state.pickup_tolerance,
        )

    def _destinations(self, state: FleetState) -> Floats:
        """Return each region's share of the forecast's destinations; with `learn`, even ones."""
        count = len(self.regions.centres)
        if self._policy.learn is not None:
            return np.full(count, 1 / count)
        return np.bincount(self.regions.of_node, state.demand.shares.destination, count).astype(
            float
        )
