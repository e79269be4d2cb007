"""The ``mpc`` policy: its regions, its linear program, and the moves that follow from it."""

from geocvr.policies.mpc.policy import MPC

__all__ = ["MPC"]
