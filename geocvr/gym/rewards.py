"""Rewards, as the change in a run's totals over a step."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

from geocvr._core import checks
from geocvr._core.errors import SettingsError
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.vehicle_states import KILOMETRES

Totals: TypeAlias = dict[str, float]
Reward: TypeAlias = Callable[[Totals, FleetState], float]
"""A function of what a step added to each total, and of the state after it."""

_PRICES = {
    "system_time": {"per_empty_km": 29.0},
    "profit": {"fare": 3.0, "fare_per_km": 1.5, "per_km": 0.5, "per_vehicle_hour": 0.0},
}


def make_reward(reward: str | Reward, prices: Mapping[str, float] | None) -> Reward:
    """Return the reward function that a name and its prices stand for, or the user's own."""
    if callable(reward):
        if prices is not None:
            raise SettingsError("prices goes with a named reward. Leave it out for a function.")
        return reward
    price = dict(_PRICES[checks.choice("reward, unless it is a function,", reward, _PRICES)])
    if not isinstance(prices, Mapping | None):
        raise SettingsError(f"prices must be a dict, as in {price}, not {prices!r}.")
    for name, value in (prices or {}).items():
        price[checks.choice(f"A price of {reward}", name, price)] = checks.number(name, value)
    if reward == "system_time":
        weights = {"system_time_s": -1, **dict.fromkeys(KILOMETRES, -price["per_empty_km"])}
        del weights["occupied_km"]
    else:
        weights = dict.fromkeys(KILOMETRES, -price["per_km"])
        weights["occupied_km"] += price["fare_per_km"]
        weights |= {"served": price["fare"], "vehicle_hours": -price["per_vehicle_hour"]}
    return lambda change, _: sum(weight * change[name] for name, weight in weights.items())


def running_metrics(totals: Totals) -> Totals:
    """Return the totals with their means, which are 0 until there is something to count."""
    return totals | {
        "completion_rate": totals["served"] / max(totals["served"] + totals["canceled"], 1),
        "mean_wait_s": totals["wait_s"] / max(totals["served"], 1),
        "mean_system_time_s": totals["system_time_s"] / max(totals["requests"], 1),
    }
