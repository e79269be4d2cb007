"""The answer of :func:`plan_service`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from geocvr._core.files import PathLike
from geocvr._core.notes import in_callers_words
from geocvr._core.text import count
from geocvr.io.zones import ZoneSource
from geocvr.simulation.results.result import Result
from geocvr.studies.planning.search import Search
from geocvr.studies.planning.trials import Targets, Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class ServicePlan:
    """What :func:`plan_service` found. Its repr is the answer in words.

    Attributes
    ----------
    hours
        A row for each hour of the clock: the vehicles ``on_duty``, the ``requests``, their
        ``completion_rate`` and ``mean_wait_s``, the mean number of vehicles that are ``busy``, and
        whether the hour ``meets`` its target. The figures are over all of `seeds`.
    shifts
        A row for each shift, by vehicle, with its ``start`` and ``end``, as `shifts` takes it.
    roster
        A row for each kind of shift: its ``start``, ``end``, ``hours`` and ``count`` of drivers.
    targets, service
        The ``completion_rate``, ``hourly_completion_rate`` and ``mean_wait_s`` that were asked for,
        and those that the plan gives. The second is that of its worst hour.
    problems
        Sentences that say which targets are missed, in which hours and why.
    seeds
        The seeds that judged the plan. None of them had a part in choosing it.
    rounds
        A row for each roster that was simulated: its ``vehicle_hours``, its ``fleet``, its service,
        and whether it ``meets`` the targets.
    result
        The run of the plan with the first of `seeds`.
    notes
        The notes and warnings of the inputs, and of the runs of this plan.
    """

    hours: pd.DataFrame
    shifts: pd.DataFrame
    roster: pd.DataFrame
    targets: dict[str, float | None]
    service: dict[str, float]
    problems: list[str]
    seeds: list[int]
    rounds: pd.DataFrame
    result: Result
    notes: list[str]

    @classmethod
    def of(
        cls, trial: Trial, search: Search, result: Result, problems: list[str], notes: list[str]
    ) -> Self:
        """Return the plan of a search's last trial (internal)."""
        shifts = trial.roster.table()
        kinds = shifts.assign(hours=trial.roster.length).value_counts(sort=False)
        rounds = [
            {"vehicle_hours": each.roster.vehicle_hours, "fleet": each.roster.fleet}
            | {**each.service, "meets": not each.misses}
            for each in search.trials
        ]
        first = f"{search.rules.hours[0]:02}:00"
        roster = kinds.reset_index().assign(next_day=lambda table: table["start"] < first)
        return cls(
            trial.hours,
            shifts,
            roster.sort_values(["next_day", "start", "hours"], ignore_index=True).iloc[:, :-1],
            trial.targets._asdict(),
            trial.service,
            problems,
            [run.seed for run in trial.runs],
            pd.DataFrame(rounds, pd.RangeIndex(1, len(rounds) + 1, name="round")),
            result,
            notes,
        )

    @property
    def meets(self) -> bool:
        """Whether the plan meets every target."""
        return not self.problems

    @property
    def vehicle_hours(self) -> int:
        """The length of all the shifts."""
        return int(self.roster["hours"] @ self.roster["count"])

    @property
    def fleet(self) -> int:
        """The vehicles that the shifts take. One may work several."""
        return int(self.shifts.index.nunique())

    def plot(self) -> Figure:
        """Draw charts of the drivers, the demand and the service in each hour.

        Returns
        -------
        matplotlib.figure.Figure
            Four charts.
        """
        from geocvr.viz.reports.plan_report import plan_figure

        return plan_figure(self)

    def report(
        self,
        path: PathLike,
        *,
        zones: ZoneSource | None = None,
        prices: Mapping[str, Any] | None = None,
    ) -> None:
        """Write one self-contained page with the answer, the hours, the roster, costs and a map.

        Parameters
        ----------
        path, zones, prices
            As for :meth:`Result.report`.
        """
        from geocvr.viz.reports.plan_report import write_plan_report

        write_plan_report(self, path, zones, prices)

    def __repr__(self) -> str:
        return "\n".join([self.summary, *map(in_callers_words, self.problems)])

    @property
    def summary(self) -> str:
        """The answer in two sentences (internal)."""
        wanted, (served, least, wait_s) = Targets(**self.targets), self.service.values()
        size = (
            f"{self.vehicle_hours:,} vehicle-hours: {count(len(self.shifts), 'shift')} on "
            f"{count(self.fleet, 'vehicle')}"
        )
        opening = f"For {wanted}, the plan takes {size}."
        if not self.meets:
            opening = f"No plan was found with {wanted}. The closest takes {size}."
        service = "serves nobody"
        if served > 0:
            service = (
                f"serves {served:.1%} of requests, and {least:.1%} in its worst hour (from "
                f"{self.hours['completion_rate'].idxmin()}), with a mean wait of {wait_s:,.0f} s"
            )
        runs = count(len(self.seeds), "run")
        return f"{opening} In {runs} that the search did not use, it {service}."
