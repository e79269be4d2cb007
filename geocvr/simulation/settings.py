"""A run's plain settings, checked before any road is loaded."""

import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from geocvr._core import checks, limits
from geocvr._core.arrays import Floats
from geocvr._core.errors import SettingsError
from geocvr._core.units import DAY_S
from geocvr.simulation.speed import Speed, check_speed

DEFAULT_RATES = (600, 1200, 600)


@dataclass
class Settings:
    """The arguments of :func:`simulate` that are numbers or words."""

    seed: int
    rates: Floats
    gamma: float
    speed: Speed
    control_period: float
    match_tolerance: float
    pickup_tolerance: float
    cancel_penalty: float
    matching: str
    compliance: float

    def __post_init__(self) -> None:
        self.seed = checks.whole("seed", self.seed)
        self.rates = _check_rates(self.rates)
        self.gamma = checks.number("gamma", self.gamma, 0, 1)
        self.speed = check_speed(self.speed)
        self.control_period = checks.number("control_period", self.control_period, 0.1, DAY_S)
        self.match_tolerance = checks.number("match_tolerance", self.match_tolerance, 0, DAY_S)
        self.pickup_tolerance = checks.number("pickup_tolerance", self.pickup_tolerance, 0, DAY_S)
        self.cancel_penalty = checks.number("cancel_penalty", self.cancel_penalty)
        self.matching = checks.choice("matching", self.matching, ("fcfs", "batch"))
        self.compliance = checks.number("compliance", self.compliance, 0, 1)
        if self.matching == "batch" and self.control_period > self.match_tolerance:
            raise SettingsError(
                "Batch matching runs once a control period, so control_period "
                f"({self.control_period:g} s) must be at most match_tolerance "
                f"({self.match_tolerance:g} s); else requests are canceled unseen."
            )

    def check_horizon(self, horizon: float) -> None:
        """Refuse a run that has too many steps."""
        steps = (horizon + self.match_tolerance) / self.control_period
        if steps > limits.CONTROL_STEPS:
            raise SettingsError(
                f"The run would take {steps:,.0f} control steps, and the limit is "
                f"{limits.CONTROL_STEPS:,}. Raise control_period, or shorten the run."
            )


def fleet_size(fleet: Any) -> int | None:
    """Return a valid number of vehicles, or None if `fleet` holds start positions."""
    if fleet is None or isinstance(fleet, numbers.Number):
        return checks.whole("fleet", fleet, 1, limits.FLEET)
    return None


def _check_rates(rates: Any) -> Floats:
    listed = is_list_like(rates, allow_sets=False) and not isinstance(rates, dict | Iterator)
    if not listed or not len(rates):
        raise SettingsError(
            "rates must list the requests in each hour, such as (600, 1200, 600) for three hours "
            f"or [600] for one, not {rates!r}."
        )
    if len(rates) * 3600 > limits.DURATION_S:
        raise SettingsError(
            f"rates lists {len(rates):,} hours, and the limit is {limits.DURATION_S // 3600}."
        )
    checked = np.array([checks.number("Each of rates", rate) for rate in rates])
    if not 0 < checked.sum() <= limits.REQUESTS:
        raise SettingsError(
            f"rates add up to {checked.sum():,.0f} requests; the sum must be above 0 and at most "
            f"{limits.REQUESTS:,}."
        )
    return checked
