"""The paper's two baselines."""

from dataclasses import dataclass

import numpy as np

from geocvr._core.arrays import Ids
from geocvr.policies.state import FleetState
from geocvr.policies.targets import go_then_hold, to_node_ids


@dataclass(frozen=True)
class DoNothing:
    """Every vehicle waits where it dropped off."""

    def __call__(self, state: FleetState) -> Ids:
        """Tell every idle vehicle to hold."""
        return to_node_ids(state, state.arrays.idle.node, np.ones(len(state), bool))


@dataclass(frozen=True)
class LP:
    """Send idle vehicles to unserved requests, at least total distance (Alonso-Mora et al. 2017).

    The requests are those that wait or were canceled in the last control period. A vehicle keeps
    its target until it gets another.
    """

    def __call__(self, state: FleetState) -> Ids:
        """Return a target for each idle vehicle; one that has nowhere to go holds."""
        from scipy.optimize import linear_sum_assignment

        now = state.arrays
        idle, origins = now.idle, np.concatenate([now.waiting["origin"], now.canceled])
        target = idle.target.copy()
        if len(origins):
            costs = now.ahead[:, None] + state.router.costs(idle.node, origins)
            vehicles, requests = linear_sum_assignment(costs)
            target[vehicles] = origins[requests]
        return go_then_hold(state, target)
