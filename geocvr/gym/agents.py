"""Turn a trained agent into an ordinary policy."""

import copy
import inspect
import math
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from geocvr._core.arrays import Ids
from geocvr._core.errors import SettingsError
from geocvr.gym.controller import AgentObservation, Controller
from geocvr.gym.environment import RebalancingEnv
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.targets import Policy, to_node_ids


class Model(Protocol):
    """A trained model in the style of Stable-Baselines3."""

    def predict(self, observation: Any, *, deterministic: bool) -> tuple[ArrayLike, Any]:
        """Return an action, and a state that is not used."""


Agent: TypeAlias = Model | Callable[[Any], ArrayLike]
"""A trained model, or any function from an observation to an action."""


def as_policy(agent: Agent, env: gymnasium.Env[Any, Any], *, name: str = "agent") -> Policy:
    """Return a policy that lets an agent steer a fleet as it does in its environment.

    Parameters
    ----------
    agent
        A Stable-Baselines3 model, which then acts deterministically, or any function from an
        observation to an action.
    env
        The environment that the agent was made for. Its regions and its step are kept, and its
        observation and action wrappers are applied, as is a model's ``VecNormalize``.
    name
        What tables and maps call the policy.

    Returns
    -------
    callable
        A policy for :func:`simulate`, :func:`compare` or a :class:`Dispatcher` on the same roads.

    Examples
    --------
    >>> import geocvr
    >>> env = gymnasium.make("geocvr/Rebalancing-v0", place="demo", regions=4)
    >>> policy = as_policy(lambda seen: seen["forecast"][:, 0], env, name="forecast")
    >>> geocvr.simulate("demo", policy=policy, fleet=20, rates=60).settings["policy"]
    'forecast'
    """
    base = getattr(env, "unwrapped", None)
    if not isinstance(base, RebalancingEnv):
        raise SettingsError(
            'env must be one environment from gymnasium.make("geocvr/Rebalancing-v0", ...), '
            f"not a {type(env).__name__}. Of a vector environment, pass one of its members."
        )
    controller, nodes, place = base.controller, base.network.arrays.ids, base.network.name
    act, wrappers = _as_function(agent, controller), _wrappers(env)

    def policy(state: FleetState) -> Ids:
        step = int(state.time_s / controller.step_s + 1e-9)
        key = f"last step of {name}"
        if state.memory.get(key) == step:
            return to_node_ids(state, controller.targets(state))
        _check_fit(state, controller, nodes, place)
        state.memory[key] = step
        # No policy is called while no vehicle is idle. The environment's action is then lost too.
        counts = state.arrays.idle_counts
        first = math.ceil(step * controller.step_s / state.control_period - 1e-9)
        if first < len(counts) - 1 and counts[first] == 0:
            return to_node_ids(state, controller.targets(state))
        seen = shown = controller.observe(state)
        for wrapper in reversed(wrappers):
            if isinstance(wrapper, gymnasium.ObservationWrapper):
                shown = wrapper.observation(shown)
        action = act(shown, seen)
        for wrapper in wrappers:
            if isinstance(wrapper, gymnasium.ActionWrapper):
                action = wrapper.action(action)
        return to_node_ids(state, controller.targets(state, controller.check_action(action)))

    policy.__name__ = name
    return policy


def _as_function(agent: Any, controller: Controller) -> Callable[[Any, AgentObservation], Any]:
    """Return a function from the wrapped and the plain observation to an action."""
    if not hasattr(agent, "predict"):
        if not callable(agent):
            raise SettingsError(
                "agent must be a model with predict(), or a function from an observation to an "
                f"action, not a {type(agent).__name__}."
            )
        return lambda shown, _: agent(shown)
    # A whole model holds its training environments and buffers, which no worker needs.
    network = agent.policy if hasattr(getattr(agent, "policy", None), "predict") else agent
    scaler = copy.deepcopy(getattr(agent, "get_vec_normalize_env", lambda: None)())
    rescale = None if scaler is None or not scaler.norm_obs else _rescaling(scaler)
    masked = "action_masks" in inspect.signature(network.predict).parameters

    def predict(shown: Any, seen: AgentObservation) -> Any:
        masks = {"action_masks": controller.action_masks(seen)} if masked else {}
        shown = shown if rescale is None else rescale(shown)
        return network.predict(shown, deterministic=True, **masks)[0]

    return predict


def _rescaling(scaler: Any) -> Callable[[Any], Any]:
    """Return what a ``VecNormalize`` does to observations, without its environments."""
    moments, epsilon, limit = scaler.obs_rms, scaler.epsilon, scaler.clip_obs

    def scale(values: Any, seen: Any) -> Any:
        standard = (values - seen.mean) / np.sqrt(seen.var + epsilon)
        return np.clip(standard, -limit, limit).astype(np.float32)

    if not isinstance(moments, dict):
        return lambda shown: scale(shown, moments)
    return lambda shown: shown | {key: scale(shown[key], moments[key]) for key in moments}


def _wrappers(env: gymnasium.Env[Any, Any]) -> list[Any]:
    """Return the wrappers that change observations or actions, the outermost first."""
    found = []
    while isinstance(env, gymnasium.Wrapper):
        if isinstance(env, gymnasium.ObservationWrapper | gymnasium.ActionWrapper):
            wrapper: Any = copy.copy(env)
            wrapper.env = env.unwrapped  # without monitors, which hold open files
            if isinstance(wrapper, gymnasium.wrappers.NormalizeObservation):
                wrapper.obs_rms, wrapper.update_running_mean = copy.deepcopy(wrapper.obs_rms), False
            found.append(wrapper)
        elif env.observation_space != env.env.observation_space:
            raise SettingsError(
                f"{type(env).__name__} changes observations in a way that a policy cannot repeat. "
                "Pass env.unwrapped, and as the agent a function that does the same."
            )
        env = env.env
    return found


def _check_fit(state: FleetState, controller: Controller, nodes: Ids, place: str) -> None:
    if not np.array_equal(state.network.arrays.ids, nodes):
        raise SettingsError(
            f"The agent's regions lie on other roads ({place}) than this run's "
            f"({state.network.name}). Use the place of its environment."
        )
    if controller.action == "targets" and state.fleet != controller.fleet:
        raise SettingsError(
            f"The agent gives targets to {controller.fleet:,} vehicles, but the fleet has "
            f'{state.fleet:,}. Use the same fleet, or an agent with action="shares".'
        )
