"""The targets of a plan, and a roster with the runs that judge it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from geocvr._core.arrays import Floats, Ints
from geocvr._core.text import clock, listing
from geocvr.simulation.results.hour_totals import TOTALS
from geocvr.studies.planning.roster import Roster
from geocvr.studies.study import Run


class Targets(NamedTuple):
    """The service that is asked for. None asks for nothing."""

    completion_rate: float | None
    hourly_completion_rate: float | None
    mean_wait_s: float | None

    def __str__(self) -> str:
        overall, hourly, wait = self
        parts = [
            overall and f"{100 * overall:.10g}% of requests served",
            hourly and f"{100 * hourly:.10g}%{' served' * (not overall)} in every hour",
            wait and f"a mean wait of at most {wait:g} s",
        ]
        return listing([part for part in parts if part])


@dataclass
class Trial:
    """A roster, and its runs. Rates and waits are those of all the runs' requests together."""

    roster: Roster
    runs: list[Run]
    measured: Ints  # the hours of the day that count
    targets: Targets

    @cached_property
    def totals(self) -> dict[str, Floats]:
        """Each of `TOTALS`, with a row for each run and a column for each hour of the day."""
        metrics = [run.outcome.metrics for run in self.runs]
        return {
            name: np.array([[each[f"{name} {hour}"] for hour in range(24)] for each in metrics])
            for name in TOTALS
        }

    @cached_property
    def hours(self) -> pd.DataFrame:
        """The table of :attr:`ServicePlan.hours`."""
        means = pd.DataFrame({name: each.mean(axis=0) for name, each in self.totals.items()})
        table = pd.DataFrame({"on_duty": self.roster.on_duty, "requests": means["requests"]})
        table["completion_rate"] = means["served"] / means["requests"]
        table["mean_wait_s"] = means["wait_s"] / means["served"]
        table["busy"] = means["busy"]
        least = self.targets.hourly_completion_rate or 0
        table["meets"] = ~(table["completion_rate"].round(12) < least)
        labels = pd.Index([clock(3600 * hour) for hour in self.measured], name="hour")
        return table.iloc[self.measured].set_axis(labels)

    @cached_property
    def service(self) -> dict[str, float]:
        """What the roster achieves, under the names of the targets."""
        requests, served, wait_s, _ = (self.totals[n][:, self.measured].sum() for n in TOTALS)
        return {
            "completion_rate": float(served / requests) if requests else math.nan,
            "hourly_completion_rate": float(self.hours["completion_rate"].min()),
            "mean_wait_s": float(wait_s / served) if served else math.nan,
        }

    @property
    def misses(self) -> dict[str, float]:
        """The share by which each target is missed, for those that are."""
        gaps = {
            name: round(
                (self.service[name] / target - 1) * (1 if name == "mean_wait_s" else -1), 12
            )
            for name, target in self.targets._asdict().items()
            if target is not None
        }
        return {name: 1 if math.isnan(gap) else gap for name, gap in gaps.items() if not gap <= 0}

    @property
    def shortfall(self) -> float:
        """The sum of the misses, which is 0 if the roster meets its targets."""
        return sum(self.misses.values())
