"""Find the smallest fleet that gives a level of service."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import pandas as pd

from geocvr._core import checks, limits
from geocvr._core.errors import SettingsError
from geocvr._core.files import PathLike, as_path, write_csv
from geocvr._core.notes import note, warn
from geocvr.simulation.inputs import check_settings
from geocvr.simulation.traffic import MFD
from geocvr.studies.choices import Choice, label_of
from geocvr.studies.settings import check_names, reject_settings
from geocvr.studies.study import Run, Study, raise_failure, report, run_table
from geocvr.studies.summary import summarize

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEW_SERVED = 0.8
_PEAK_WIDTH = 0.02  # of the fleet: how closely the best one is bracketed


@dataclass(frozen=True, eq=False, repr=False)
class FleetSize:
    """What :func:`size_fleet` found. Its repr is the answer in words.

    Attributes
    ----------
    fleet
        The smallest fleet that meets the targets, or None if none does.
    targets
        The ``completion_rate`` and the ``mean_wait_s`` that were asked for.
    curve
        A row for each fleet that was tried: whether it ``meets`` the targets or ends in
        ``gridlock``, and the mean of each metric over the seeds.
    runs
        A row a run, as from :func:`sweep`.
    """

    fleet: int | None
    targets: dict[str, float]
    curve: pd.DataFrame
    runs: pd.DataFrame

    def plot(self) -> Figure:
        """Return charts of service and empty kilometres against the fleet."""
        from geocvr.viz.studies import sizing_figure

        return sizing_figure(summarize(self.runs), self.targets, self.fleet)

    def __repr__(self) -> str:
        wanted = " and ".join(
            f"a completion rate of at least {100 * value:.10g}%"
            if name == "completion_rate"
            else f"a mean wait of at most {value:g} s"
            for name, value in self.targets.items()
        )
        curve, seeds = self.curve.set_index("fleet"), self.runs["seed"].nunique()
        over = f"over {seeds} seed{'s' * (seeds > 1)}"
        if self.fleet is not None:
            found = _service(curve.loc[self.fleet])
            return f"The smallest fleet with {wanted} is {self.fleet:,}: {found}, {over}."
        shortfall = curve.apply(_shortfall, axis="columns", targets=self.targets)
        closest, answer = shortfall.idxmin(), f"No fleet of up to {curve.index[-1]:,} has {wanted}."
        if shortfall[closest] == math.inf:
            return f"{answer} Each one tried ends in gridlock, or serves nobody."
        answer += f" The closest is {closest:,}: {_service(curve.loc[closest])}, {over}."
        if closest == curve.index[-1]:
            return f"{answer} A larger max_fleet (--max-fleet) may do."
        return f"{answer} Larger fleets do no better."


def size_fleet(
    place: Any,
    *,
    completion_rate: float | None = None,
    mean_wait_s: float | None = None,
    max_fleet: int = 5000,
    seeds: int | Iterable[int] = 10,
    workers: int | None = None,
    client: Any = None,
    out: PathLike | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> FleetSize:
    """Find the smallest fleet whose mean over the seeds meets a completion rate, a wait, or both.

    The fleet grows in steps until it meets the targets, and the last step is then halved down to
    one vehicle. Under an MFD more vehicles slow the traffic, so if no step meets the targets, the
    fleets around the best one are searched too. With `shifts` as hourly counts, their shape is kept
    and the answer is the number on duty in the busiest hour.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes.
    completion_rate
        The least share of requests to serve, from 0 to 1.
    mean_wait_s
        The longest mean wait. It counts only the requests that are served.
    max_fleet
        The largest fleet to try.
    seeds, workers, client, out, progress, **settings
        As for :func:`sweep`. `out` also gets ``curve.csv``.

    Returns
    -------
    FleetSize
        With the ``fleet``, which is None if no fleet meets the targets, and the ``curve``.
    """
    reject_settings(settings, "size_fleet", "fleet")
    targets = check_targets(completion_rate, mean_wait_s)
    largest = checks.whole("max_fleet", max_fleet, 1, limits.FLEET)
    tried: dict[int, list[Run]] = {}
    check_names(settings)
    checked = check_settings(settings)
    shifts = checked.shifts
    if isinstance(shifts, pd.DataFrame):
        raise SettingsError(
            "A table of shifts fixes the fleet, which size_fleet is to find. Give shifts as the "
            "vehicles on duty in each hour, and their shape is scaled to each fleet."
        )

    @cache
    def shortfall(fleet: int) -> float:
        runs = tried[fleet] = study.run([_fleet_choices(fleet, shifts)])
        raise_failure([run for run in runs if not run.outcome.gridlock])
        means = _means(runs)
        if progress is not False:
            note(f"Fleet of {fleet:,}: {'gridlock' if means['gridlock'] else _service(means)}.")
        return _shortfall(means, targets)

    with Study(
        place, settings, seeds=seeds, workers=workers, client=client, out=out, progress=progress
    ) as study:
        fleet = search(shortfall, largest, isinstance(checked.speed, MFD))
    rows = [
        {"fleet": each, "meets": shortfall(each) <= 0, **_means(tried[each])}
        for each in sorted(tried)
    ]
    runs = [run for each in sorted(tried) for run in tried[each]]
    if all(run.outcome.gridlock for run in runs):
        raise_failure(runs)
    found = FleetSize(fleet, targets, pd.DataFrame(rows), run_table(runs))
    if out is not None:
        write_csv(found.runs, as_path(out) / "runs.csv")
        write_csv(found.curve, as_path(out) / "curve.csv")
    report(tried[min(tried, key=shortfall) if fleet is None else fleet])
    if fleet is not None:
        served = _means(tried[fleet])["completion_rate"]
        if completion_rate is None and served < _FEW_SERVED:
            warn(
                f"The wait counts only riders who are served, and a fleet of {fleet:,} serves "
                f"{served:.0%} of requests. Ask for a completion_rate (--completion-rate) too."
            )
    return found


def _fleet_choices(fleet: int, shifts: list[int] | None) -> dict[str, Choice]:
    """Return the settings for one fleet. Hourly shifts keep their shape, and peak at the fleet."""
    chosen = {"fleet": Choice(fleet, fleet)}
    if shifts is not None:
        counts = [math.ceil(fleet * each / max(shifts)) for each in shifts]
        chosen["shifts"] = Choice(label_of("shifts", counts), counts)
    return chosen


def check_targets(completion_rate: float | None, mean_wait_s: float | None) -> dict[str, float]:
    """Return the targets that are given, by the name of their metric."""
    targets = {}
    if completion_rate is not None:
        name = "completion_rate, a share such as 0.95,"
        targets["completion_rate"] = checks.number(name, completion_rate, 0, 1, above=True)
    if mean_wait_s is not None:
        targets["mean_wait_s"] = checks.number("mean_wait_s", mean_wait_s, above=True)
    if not targets:
        raise SettingsError(
            "Say what the fleet must achieve: completion_rate=0.95 (--completion-rate 0.95), "
            "mean_wait_s=120 (--mean-wait-s 120), or both."
        )
    return targets


def search(shortfall: Callable[[int], float], largest: int, peaked: bool) -> int | None:
    """Return the smallest fleet up to `largest` whose `shortfall` is at most 0, or None.

    The shortfall is taken to fall as the fleet grows and then, if `peaked`, to rise again.
    """
    tried = [1]
    while shortfall(tried[-1]) > 0 and tried[-1] < largest:
        tried.append(min(tried[-1] * (4 if tried[-1] < 64 else 2), largest))
    while peaked and shortfall(best := min(tried, key=shortfall)) > 0:
        at = tried.index(best)
        sides = tried[max(at - 1, 0)], tried[min(at + 1, len(tried) - 1)]
        far = max(sides, key=lambda side: abs(side - best))
        if abs(far - best) <= max(1, _PEAK_WIDTH * best):
            break
        tried = sorted([*tried, (far + best) // 2])
    enough = next((fleet for fleet in tried if shortfall(fleet) <= 0), None)
    if enough is None:
        return None
    too_few = max((fleet for fleet in tried if fleet < enough), default=0)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if shortfall(middle) <= 0 else (middle, enough)
    return enough


def _means(runs: list[Run]) -> dict[str, Any]:
    if any(run.outcome.gridlock for run in runs):
        return {"gridlock": True}
    return {"gridlock": False, **pd.DataFrame([run.outcome.metrics for run in runs]).mean()}


def _shortfall(means: Any, targets: dict[str, float]) -> float:
    """Return the share by which the worst target is missed."""
    missed = [
        (means.get(name, math.nan) / target - 1) * (-1 if name == "completion_rate" else 1)
        for name, target in targets.items()
    ]
    return math.inf if any(map(math.isnan, missed)) else round(max(missed), 12)


def _service(means: Any) -> str:
    if not means["served"]:
        return "nobody served"
    return (
        f"{means['completion_rate']:.1%} served, a mean wait of {means['mean_wait_s']:,.1f} s and "
        f"{means['rebalancing_km'] + means['pickup_km']:,.0f} empty km"
    )
