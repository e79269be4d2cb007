"""Work out what a run costs and earns."""

import numpy as np
import pandas as pd

from geocvr._core import checks
from geocvr.network.model import Network
from geocvr.policies.vehicle_states import KILOMETRES


def cost_table(
    network: Network,
    metrics: pd.Series,
    rides: pd.DataFrame,
    vehicle_hours: float,
    **prices: float,
) -> pd.DataFrame:
    """Return the table of :meth:`Result.costs`. `rides` are the served requests that count."""
    price = {name: checks.number(name, value) for name, value in prices.items()}
    distance = price["per_km"] * metrics[list(KILOMETRES)].sum()
    time = price["per_vehicle_hour"] * vehicle_hours
    revenue = price["fare"] * len(rides)
    if price["fare_per_km"]:
        revenue += price["fare_per_km"] * _direct_km(network, rides)
    total = pd.Series(
        {
            "distance_cost": distance,
            "time_cost": time,
            "cost": distance + time,
            "revenue": revenue,
            "margin": revenue - distance - time,
        }
    )
    return pd.DataFrame({"total": total, "per_ride": total / (len(rides) or np.nan)})


def _direct_km(network: Network, rides: pd.DataFrame) -> float:
    """Return the summed lengths of the rides' shortest routes."""
    ends = [network.rows_of(rides[end].to_numpy()) for end in ("origin", "destination")]
    return float(network.router().packed_routes(*ends).totals(network.arrays.length).sum()) / 1000
