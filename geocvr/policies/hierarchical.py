"""Two layers: flows between regions, and coverage control within each."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from geocvr._core import checks
from geocvr._core.arrays import Ints
from geocvr.coverage.partition import check_cells
from geocvr.demand.model import Demand
from geocvr.demand.shares import Shares
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.mpc.policy import MPC, FlowPlanner
from geocvr.policies.steering import CoverageControl
from geocvr.policies.targets import Decision, RowPolicy, go_then_hold

_PLACE_EVERY_S = 30


@dataclass(frozen=True)
class CVRHierarchical(RowPolicy):
    """Move vehicles between regions as :class:`MPC` does, and place them within each by coverage.

    Zhu et al. (2024) propose such layers as future work. This design is geocvr's own.

    Parameters
    ----------
    price, regions, interval
        The upper layer's settings, as for :class:`MPC`.
    method, radius, drive_weight
        The lower layer's settings, as for :class:`CVRAlpha`.
    learn
        As for :class:`CVR`.
    """

    price: float = 29
    _: KW_ONLY
    regions: int = 40
    interval: float = 300
    method: str = "graph"
    radius: float = 1000
    drive_weight: float = 0.2
    learn: float | None = None

    def __post_init__(self) -> None:
        self._upper()
        check_cells(self.method, self.radius)
        checks.number("drive_weight", self.drive_weight, 0, 1)

    def _decide(self, state: FleetState) -> Decision:
        if self not in state.memory:
            state.memory[self] = _Layers(self, state)
        return go_then_hold(state, state.memory[self].plan(state))

    def _upper(self) -> MPC:
        return MPC(self.price, regions=self.regions, interval=self.interval, learn=self.learn)


class _Layers:
    """What :class:`CVRHierarchical` keeps through one run."""

    def __init__(self, policy: CVRHierarchical, state: FleetState) -> None:
        self._weight, self._placed_s = policy.drive_weight, -np.inf
        self._upper = FlowPlanner(policy._upper(), state)
        self._lower = CoverageControl(state, policy.method, policy.radius)

    def plan(self, state: FleetState) -> Ints:
        """Return the idle vehicles' target rows."""
        upper, target = self._upper, state.arrays.idle.target
        if upper.is_due(state):
            target = upper.plan(state)
            self._demand = Demand(state.network, Shares("predicted", upper.shares, upper.shares))
        elif state.time_s - self._placed_s < _PLACE_EVERY_S:
            return target
        self._placed_s = state.time_s
        region, weight = upper.regions.of_node, self._weight
        step = self._lower.step(
            state, self._demand, drive_weight=weight, goal=target, region=region
        )
        return step.target
