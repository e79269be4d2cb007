"""The label, unit and number of digits with which each metric is written."""

import math
from typing import NamedTuple

import pandas as pd


class Metric(NamedTuple):
    """A metric's name, and how to write its values."""

    label: str
    unit: str = ""
    digits: int = 0

    @property
    def factor(self) -> int:
        """What a value is multiplied by before it is written."""
        return 100 if self.unit == "%" else 1

    @property
    def heading(self) -> str:
        """The label with the unit."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def without_unit(self, value: float, *, signed: bool = False) -> str:
        """Return `value` without its unit, or a dash if it is missing."""
        if not math.isfinite(value):
            return "–"
        return f"{value * self.factor:{'+' * signed}z,.{self.digits}f}".replace("-", "−")

    def text(self, value: float) -> str:
        """Return `value` with its unit."""
        unit = self.unit if self.unit in ("", "%") else f"\N{NO-BREAK SPACE}{self.unit}"
        return self.without_unit(value) + unit * math.isfinite(value)


METRICS = {
    "completion_rate": Metric("Requests served", "%", 1),
    "mean_wait_s": Metric("Mean wait", "s"),
    "p90_wait_s": Metric("90th percentile wait", "s"),
    "mean_system_time_s": Metric("Mean system time", "s"),
    "rebalancing_km": Metric("Rebalancing", "km"),
    "pickup_km": Metric("Driving to pick-ups", "km"),
    "occupied_km": Metric("Driving with a rider", "km"),
    "utilization": Metric("Time with a rider", "%", 1),
    "mean_ride_s": Metric("Mean ride", "s"),
    "mean_delay_s": Metric("Mean delay, with the wait", "s"),
    "mean_occupancy": Metric("Mean passengers when carrying", "", 2),
    "pooled_share": Metric("Rides shared", "%", 1),
    "vehicle_hours": Metric("Vehicle time on duty", "h"),
    "charging_km": Metric("Driving to chargers", "km"),
    "depot_km": Metric("Driving to depots", "km"),
    "energy_kwh": Metric("Energy used", "kWh"),
    "charged_kwh": Metric("Energy charged", "kWh"),
    "mean_queue_s": Metric("Mean queue for a plug", "s"),
    "mean_end_soc": Metric("Mean charge at the end", "%", 1),
    "stranded": Metric("Vehicles stranded"),
    "requests": Metric("Requests"),
    "served": Metric("Served"),
    "canceled": Metric("Canceled"),
}
MAIN_METRICS = ("completion_rate", "mean_wait_s", "mean_system_time_s", "rebalancing_km")
_COUNTS = ("requests", "served", "canceled", "stranded")
_DIGITS = dict.fromkeys(_COUNTS, 0) | {"mean_occupancy": 2}


def metric_named(name: str) -> Metric:
    """Return a metric's format, also for that of a group, such as ``booked_mean_wait_s``."""
    for ending in ("completion_rate", "mean_wait_s"):
        if name.endswith(f"_{ending}"):
            return METRICS[ending]._replace(
                label=f"{METRICS[ending].label}, {name[: -len(ending) - 1]}"
            )
    return METRICS.get(name, Metric(name, "", 3))


def rounded(metrics: pd.Series) -> pd.Series:
    """Return each metric as text, with the digits that suit it."""
    digits = {
        name: 3 if metric_named(name).unit == "%" else _DIGITS.get(name, 1)
        for name in metrics.index
    }
    return pd.Series({name: f"{x:,.{digits[name]}f}" for name, x in metrics.items()})


class MetricSeries(pd.Series):
    """A Series of floats that prints its counts as whole numbers."""

    @property
    def _constructor(self) -> type["MetricSeries"]:
        return MetricSeries

    def __repr__(self) -> str:
        if self.dtype != float or not self.index.isin(_COUNTS).any():
            return repr(pd.Series(self))
        texts = [
            f"{value:.{0 if name in _COUNTS and value % 1 == 0 else 3}f}"
            for name, value in self.items()
        ]
        return pd.Series(texts, self.index).to_string()
