"""A Gymnasium environment for agents. Importing this registers ``geocvr/Rebalancing-v0``."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'geocvr.gym needs Gymnasium. In your clone of geocvr, run: pip install ".[gym]"',
        name=error.name,
    ) from error

from geocvr.gym.agents import as_policy
from geocvr.gym.environment import RebalancingEnv

__all__ = ["RebalancingEnv", "as_policy"]

# With the entry point as text, a vector environment's processes import this package themselves.
gymnasium.register("geocvr/Rebalancing-v0", entry_point="geocvr.gym:RebalancingEnv")
