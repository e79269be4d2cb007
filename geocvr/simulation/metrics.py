"""The numbers that sum up a run."""

import numpy as np
import pandas as pd

from geocvr._core.arrays import Bools, Ids
from geocvr.simulation.world import ACTIVE, ASSIGNED, CARRYING, NONE, World

KILOMETRES = ["rebalancing_km", "pickup_km", "occupied_km"]


def request_table(world: World, node_ids: Ids, vehicle_ids: pd.Index) -> pd.DataFrame:
    """Return a row for each request."""
    rows = world.requests
    served = rows["vehicle"] != NONE
    ids = pd.array(vehicle_ids, "Int64" if vehicle_ids.dtype.kind == "i" else "string")
    table = {
        "time_s": rows["time"],
        "origin": node_ids[rows["origin"]],
        "destination": node_ids[rows["destination"]],
        "served": served,
        "vehicle": ids.take(rows["vehicle"], allow_fill=True),
        "matched_s": rows["matched"],
        "pickup_s": rows["pickup"],
        "dropoff_s": rows["dropoff"],
        "wait_s": rows["pickup"] - rows["time"],
        "canceled_s": np.where(served, np.nan, rows["time"] + world.clock[0]["match_tolerance"]),
    }
    return pd.DataFrame(table).rename_axis("request")


def vehicle_table(world: World, ids: pd.Index, compliant: Bools, horizon: float) -> pd.DataFrame:
    """Return a row for each vehicle."""
    rides = world.requests[world.requests["vehicle"] != NONE]
    carrying_s = np.minimum(rides["dropoff"], horizon) - np.minimum(rides["pickup"], horizon)
    kilometres = np.maximum(world.metres[:, [ACTIVE, ASSIGNED, CARRYING]], 0) / 1000
    table = {
        "compliant": compliant,
        "served": np.bincount(rides["vehicle"], minlength=len(ids)),
        **dict(zip(KILOMETRES, kilometres.T, strict=True)),
        "utilization": np.bincount(rides["vehicle"], carrying_s, len(ids)) / horizon,
    }
    return pd.DataFrame(table, index=ids)


def summary(requests: pd.DataFrame, by_vehicle: pd.DataFrame, penalty_s: float) -> pd.Series:
    """Return the metrics. A canceled request adds `penalty_s` to the system time."""
    waits, count = requests["wait_s"][requests["served"]].to_numpy(), len(requests)
    canceled = count - len(waits)
    metrics = {
        "requests": count,
        "served": len(waits),
        "canceled": canceled,
        "completion_rate": len(waits) / count if count else np.nan,
        "mean_wait_s": waits.mean() if len(waits) else np.nan,
        "p90_wait_s": np.quantile(waits, 0.9) if len(waits) else np.nan,
        "mean_system_time_s": (waits.sum() + canceled * penalty_s) / count if count else np.nan,
        **{name: by_vehicle[name].sum() for name in KILOMETRES},
        "utilization": by_vehicle["utilization"].mean(),
    }
    return pd.Series(metrics, dtype=float, name="value")
