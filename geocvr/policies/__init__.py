"""Rebalancing policies, which say where idle vehicles should wait.

Each class here is a policy: call it with a :class:`FleetState` to get one target node for each
idle vehicle. A plain function that does the same is as good.
"""

from geocvr.policies.anticipate.policy import Anticipate
from geocvr.policies.baselines import LP, DoNothing
from geocvr.policies.cvr import CVR, CVRPI, CVRAlpha, CVRGraph
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.flow import MinCostFlow
from geocvr.policies.hierarchical import CVRHierarchical
from geocvr.policies.mpc import MPC

__all__ = [
    "CVR",
    "CVRPI",
    "LP",
    "MPC",
    "Anticipate",
    "CVRAlpha",
    "CVRGraph",
    "CVRHierarchical",
    "DoNothing",
    "FleetState",
    "MinCostFlow",
]
