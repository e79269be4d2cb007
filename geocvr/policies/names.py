"""Policies by name: from ``"cvr_alpha:alpha=0.4"`` to an instance, and back."""

from dataclasses import fields
from typing import Any

from geocvr._core import checks
from geocvr._core.errors import SettingsError
from geocvr.policies.anticipate.policy import Anticipate
from geocvr.policies.baselines import LP, DoNothing
from geocvr.policies.cvr import CVR, CVRPI, CVRAlpha, CVRGraph
from geocvr.policies.flow import MinCostFlow
from geocvr.policies.hierarchical import CVRHierarchical
from geocvr.policies.mpc import MPC
from geocvr.policies.targets import Policy, PolicyLike

BUILT_IN: dict[str, Any] = {
    "do_nothing": DoNothing,
    "lp": LP,
    "cvr": CVR,
    "cvr_graph": CVRGraph,
    "cvr_alpha": CVRAlpha,
    "cvr_pi": CVRPI,
    "min_cost_flow": MinCostFlow,
    "anticipate": Anticipate,
    "cvr_hierarchical": CVRHierarchical,
    "mpc": MPC,
}


def as_policy(policy: PolicyLike) -> Policy:
    """Return the policy that a name, a name with settings, an instance or a function stands for."""
    if isinstance(policy, type):
        raise SettingsError(f"policy takes an instance, not a class: write {policy.__name__}().")
    if callable(policy):
        return policy
    if not isinstance(policy, str):
        raise SettingsError(
            f"policy must be a function, or one of {', '.join(BUILT_IN)}, not {policy!r}."
        )
    name, _, rest = policy.partition(":")
    kind = BUILT_IN[checks.choice("policy", name.strip(), BUILT_IN)]
    known, settings = [each.name for each in fields(kind)], {}
    for part in filter(str.strip, rest.split(",")):
        key, equals, value = (text.strip() for text in part.partition("="))
        if not known:
            raise SettingsError(f"{name} has no settings, but was given {rest!r}.")
        if not equals or key in settings:
            raise SettingsError(
                f"Write each of a policy's settings once, as in '{name}:{known[0]}=VALUE', "
                f"not {policy!r}."
            )
        settings[checks.choice(f"A setting of {name}", key, known)] = _value(value)
    return kind(**settings)


def policy_label(policy: Policy) -> str:
    """Return a built-in policy's name with the settings that differ, or a user's policy's name."""
    for name, kind in BUILT_IN.items():
        if isinstance(policy, kind) and type(policy).__module__ == kind.__module__:
            values = ((each, getattr(policy, each.name)) for each in fields(kind))
            changed = [
                f"{each.name}={text}"
                for each, value in values
                if (text := _text(value)) != _text(each.default)
            ]
            return f"{name}:{','.join(changed)}" if changed else name
    inner = getattr(policy, "func", policy)  # functools.partial
    return getattr(inner, "__name__", type(inner).__name__)


def _value(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return None if text.lower() == "none" else text


def _text(value: Any) -> str:
    if value is None or isinstance(value, str):
        return str(value)
    try:
        return repr(float(value)).removesuffix(".0")
    except (TypeError, ValueError):
        return "custom"
