"""Work out what a run costs and earns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geocvr._core import checks
from geocvr._core.errors import SettingsError
from geocvr.network.model import Network
from geocvr.policies.vehicle_states import KILOMETRES
from geocvr.simulation.results.clock import RunClock

PRICES = {
    "per_vehicle_hour": "a vehicle-hour",
    "per_km": "a km driven",
    "per_kwh": "a kWh",
    "fare": "from each ride",
    "fare_per_km": "from each km of a ride",
}


def check_prices(prices: Mapping[str, Any] | None, electric: bool) -> dict[str, Any]:
    """Return the arguments of :meth:`Result.costs` that are given, checked."""
    if not isinstance(prices, Mapping | None):
        raise SettingsError(f'prices must be a dict, as in {{"per_km": 0.25}}, not {prices!r}.')
    for name, price in (prices or {}).items():
        if checks.choice("A price", name, PRICES) == "per_kwh":
            _hourly_prices(price, electric)
        else:
            checks.number(name, price)
    return dict(prices or {})


def cost_table(
    network: Network,
    metrics: pd.Series,
    rides: pd.DataFrame,
    vehicle_hours: float,
    energy: float | None,
    **prices: float,
) -> pd.DataFrame:
    """Return the table of :meth:`Result.costs`. `rides` are the served requests that count."""
    price = {name: checks.number(name, value) for name, value in prices.items()}
    distance = price["per_km"] * metrics.reindex(KILOMETRES).sum()
    time = price["per_vehicle_hour"] * vehicle_hours
    revenue = price["fare"] * len(rides)
    if price["fare_per_km"]:
        revenue += price["fare_per_km"] * _direct_km(network, rides)
    total = pd.Series(
        {
            "distance_cost": distance,
            "time_cost": time,
            "cost": distance + time + (energy or 0),
            "revenue": revenue,
            "margin": revenue - distance - time - (energy or 0),
            **({} if energy is None else {"energy_cost": energy}),
        }
    )
    return pd.DataFrame({"total": total, "per_ride": total / (len(rides) or np.nan)})


def energy_cost(
    metrics: pd.Series, timeline: pd.DataFrame, clock: RunClock, per_kwh: Any
) -> float | None:
    """Return what the energy that was used costs, or None for a fleet with no batteries."""
    prices = _hourly_prices(per_kwh, "energy_kwh" in metrics)
    if "energy_kwh" not in metrics:
        return None
    hours = np.arange(3600 - clock.local.start_s % 3600, clock.end_s, 3600)
    bounds = np.concatenate([[clock.warmup], hours[hours > clock.warmup], [clock.end_s]])
    charged = np.diff(np.interp(bounds, timeline["time_s"], timeline["charged_kwh"]))
    hour = (clock.local.reading(bounds[:-1] + 1e-3) // 3600 % 24).astype(int)
    return float(charged @ prices[hour] + (metrics["energy_kwh"] - charged.sum()) * prices.mean())


def _hourly_prices(per_kwh: Any, electric: bool) -> np.ndarray:
    hourly = (
        list(per_kwh) if pd.api.types.is_list_like(per_kwh, allow_sets=False) else [per_kwh] * 24
    )
    if len(hourly) != 24 or isinstance(per_kwh, dict):
        raise SettingsError(
            "per_kwh must be a number, or a list of 24: one for each hour of the day."
        )
    prices = np.array([checks.number("per_kwh", each, -1e12) for each in hourly])
    if prices.any() and not electric:
        raise SettingsError("per_kwh needs a fleet with batteries. For fuel, raise per_km.")
    return prices


def _direct_km(network: Network, rides: pd.DataFrame) -> float:
    """Return the summed lengths of the rides' shortest routes."""
    ends = [network.rows_of(rides[end].to_numpy()) for end in ("origin", "destination")]
    return float(network.router().packed_routes(*ends).totals(network.arrays.length).sum()) / 1000
