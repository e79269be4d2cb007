"""The paper's two baselines."""

from dataclasses import dataclass

import numpy as np

from geocvr.policies.assignment import send_to_places
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.targets import Decision, RowPolicy, go_then_hold


@dataclass(frozen=True)
class DoNothing(RowPolicy):
    """Every vehicle waits where it dropped off."""

    def _decide(self, state: FleetState) -> Decision:
        return Decision(state.arrays.idle.node, np.ones(len(state), bool))


@dataclass(frozen=True)
class LP(RowPolicy):
    """Send idle vehicles to unserved requests, at least total distance (Alonso-Mora et al. 2017).

    The requests are those that wait or were canceled in the last control period. A vehicle keeps
    its target until it gets another.
    """

    def _decide(self, state: FleetState) -> Decision:
        now = state.arrays
        idle, origins = now.idle, np.concatenate([now.waiting["origin"], now.canceled])
        target = idle.target.copy()
        if len(origins):
            costs = state.router.costs(now.approach, origins)
            costs += now.ahead[:, None]
            vehicles, requests = send_to_places(costs)
            target[vehicles] = origins[requests]
        return go_then_hold(state, target)
