"""What bookings and needs add to a result: columns of its requests, and the service by group."""

import numpy as np
import pandas as pd

from geocvr.demand.requests import as_words
from geocvr.simulation.engine.engine import Engine


def wanted_s(requests: pd.DataFrame) -> pd.Series:
    """Return when each rider wants to leave: at the booked time, or else at the request."""
    return requests.get("earliest_pickup_s", requests["time_s"]).fillna(requests["time_s"])


def with_booking_columns(
    requests: pd.DataFrame, engine: Engine, words: tuple[str, ...], reassigns: bool
) -> pd.DataFrame:
    """Return the table of requests with those further columns that apply to its run."""
    rows, more = engine.sim.requests, {}
    if engine.has_bookings:
        more["earliest_pickup_s"] = np.where(
            rows["earliest"] > rows["time"], rows["earliest"], np.nan
        )
    if words:
        more["needs"] = as_words(rows["needs"], words)
    if engine.has_bookings or reassigns:
        more["assigned_s"] = rows["assigned"]
    return requests.assign(**more)


def rider_groups(requests: pd.DataFrame) -> dict[str, pd.Series]:
    """Return which requests are booked, and which have each need."""
    groups = {}
    if "earliest_pickup_s" in requests:
        groups["booked"] = requests["earliest_pickup_s"].notna()
    texts = {text: text.split("+") for text in set(requests.get("needs", ())) if text}
    for word in sorted({word for words in texts.values() for word in words}):
        groups[word] = requests["needs"].isin([text for text in texts if word in texts[text]])
    return groups


def with_group_metrics(metrics: pd.Series, requests: pd.DataFrame, warmup: float) -> pd.Series:
    """Return the metrics, with the share served and the mean wait of each group of riders."""
    more: dict[str, float] = {}
    counted = wanted_s(requests) >= warmup
    for name, rows in rider_groups(requests).items():
        own = requests[rows & counted]
        more |= {
            f"{name}_completion_rate": own["served"].mean(),
            f"{name}_mean_wait_s": own["wait_s"].mean(),
        }
    return pd.Series(metrics.to_dict() | more, dtype=float, name="value")


def service_table(requests: pd.DataFrame, by_vehicle: pd.DataFrame) -> pd.DataFrame:
    """Return the table of :meth:`Result.by_group`."""
    groups = {"all": pd.Series(True, requests.index), **rider_groups(requests)}
    parts = {("riders", name): requests[rows] for name, rows in groups.items()}
    for name, vehicles in by_vehicle.groupby("type", sort=False) if "type" in by_vehicle else ():
        parts["vehicles", name] = requests[requests["vehicle"].isin(vehicles.index)]
    table = {
        key: {
            "requests": len(own) if key[0] == "riders" else np.nan,
            "served": own["served"].sum(),
            "completion_rate": own["served"].mean() if key[0] == "riders" else np.nan,
            "mean_wait_s": own["wait_s"].mean(),
            "p90_wait_s": own["wait_s"].quantile(0.9),
            "utilization": by_vehicle.loc[by_vehicle["type"] == key[1], "utilization"].mean()
            if key[0] == "vehicles"
            else np.nan,
        }
        for key, own in parts.items()
    }
    return pd.DataFrame(table).T.rename_axis(["kind", "group"])
