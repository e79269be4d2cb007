"""How numbers and times are written for people."""

import math
from typing import Any, NamedTuple

from geocvr.simulation.settings import DECLARATIONS


class Metric(NamedTuple):
    """A metric's name, and how to write its values."""

    label: str
    unit: str = ""
    digits: int = 0

    @property
    def factor(self) -> int:
        """What a value is multiplied by before it is written."""
        return 100 if self.unit == "%" else 1

    def number(self, value: float, *, signed: bool = False) -> str:
        """Return `value` without its unit, or a dash if it is missing."""
        if not math.isfinite(value):
            return "–"
        return f"{value * self.factor:{'+' * signed}z,.{self.digits}f}".replace("-", "−")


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
    "requests": Metric("Requests"),
    "served": Metric("Served"),
    "canceled": Metric("Canceled"),
}
_SETTING_UNITS = {
    **dict.fromkeys([n for n, each in DECLARATIONS.items() if each.kind == "seconds"], " s"),
    **{"speed": " km/h", "cell_radius": " m"},
}


def setting(name: str, value: Any) -> str:
    """Return a setting's value with its unit, or nothing if it does not apply."""
    if isinstance(value, dict):
        inner = ", ".join(f"{key}={setting(key, each)}" for key, each in value.items())
        return f"MFD({inner})" if name == "speed" else inner
    if isinstance(value, list | tuple):
        return ", ".join(f"{each:.10g}" for each in value) + " an hour" * (name == "rates")
    if isinstance(value, float):
        return f"{value:,.10g}{_SETTING_UNITS.get(name, '')}"
    return "" if value is None else str(value)


def distinct(labels: list[str]) -> list[str]:
    """Return `labels`, with a number after each that repeats an earlier one."""
    earlier = [labels[:place].count(label) for place, label in enumerate(labels)]
    return [f"{label} ({n + 1})" if n else label for label, n in zip(labels, earlier, strict=True)]
