"""Find the smallest fleet that gives a level of service."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from geocvr._core import checks, limits
from geocvr._core.errors import SettingsError
from geocvr._core.files import PathLike, as_path, write_csv
from geocvr._core.notes import status, unheard, warn
from geocvr.network.load import Place
from geocvr.policies.targets import PolicyLike
from geocvr.simulation.inputs import check_settings
from geocvr.simulation.settings import LoadedSettings
from geocvr.simulation.stepping import Simulation
from geocvr.simulation.traffic import MFD
from geocvr.simulation.workload import plan_workload
from geocvr.studies.arguments import reject_settings
from geocvr.studies.choices import Choice, label_of
from geocvr.studies.compare import Policies, baseline_first
from geocvr.studies.fleet_size.answers import FleetSize, FleetSizes, describe_service, shortfall
from geocvr.studies.fleet_size.caveats import busier_hour, unsettled
from geocvr.studies.fleet_size.search import first_guess, gap, search, search_range
from geocvr.studies.study import DaskClient, Run, Study, raise_failure, run_table
from geocvr.studies.summary import interval

_FEW_SERVED = 0.8


def size_fleet(
    place: Place,
    *,
    completion_rate: float | None = None,
    mean_wait_s: float | None = None,
    max_fleet: int = 5000,
    policies: Policies | None = None,
    baseline: PolicyLike | None = None,
    seeds: int | Iterable[int] = 10,
    workers: int | None = None,
    client: DaskClient | None = None,
    out: PathLike | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> FleetSize | FleetSizes:
    """Find the smallest fleet whose mean over the seeds meets a completion rate, a wait, or both.

    The search starts near the number of rides under way, and closes in on the answer to one
    vehicle. Under an MFD more vehicles slow the traffic, so if no fleet on the way meets the
    targets, those around the best one are searched too. With `shifts` as hourly counts, their shape
    is kept and the answer is the number on duty in the busiest hour. The answer says if the trips
    have a busier hour than the run, and if the fleet has not settled by the end of the warm-up.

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
    policies
        Several policies to size at once, in place of `policy`: a list, or a dict by label.
    baseline
        The policy against which the vehicles saved are counted. It is sized too, whether it is
        listed or not. With `policies`, the default is ``"do_nothing"``.
    seeds, workers, client, out, progress, **settings
        As for :func:`sweep`. `out` also gets ``curve.csv`` and ``fleets.csv``.

    Returns
    -------
    FleetSize or FleetSizes
        The ``fleet``, which is None if no fleet meets the targets, its range from ``low`` to
        ``high``, and the ``curve``. With `policies` or `baseline`, a mapping from each label to
        such an answer, whose ``table`` sets them side by side.

    Examples
    --------
    >>> small = {"rates": 20, "control_period": 60, "seeds": 2, "workers": 1, "progress": False}
    >>> found = size_fleet("demo", completion_rate=0.5, policies=["cvr"], **small)
    >>> found.table["policy"].tolist()
    ['do_nothing', 'cvr']
    >>> found["cvr"].low <= found["cvr"].fleet
    True
    """
    reject_settings(settings, "size_fleet", "fleet")
    targets = check_targets(completion_rate, mean_wait_s)
    largest = checks.whole("max_fleet", max_fleet, 1, limits.FLEET)
    if policies is not None and "policy" in settings:
        raise SettingsError("Pass policy or policies, not both.")
    if policies is None and baseline is not None:
        policies = [settings.pop("policy", "cvr")]
    chosen: list[dict[str, Choice]] = [{}]
    if policies is not None:
        listed = baseline_first(policies, "do_nothing" if baseline is None else baseline)
        chosen = [{"policy": each} for each in listed]
    with Study(
        place, settings, seeds=seeds, workers=workers, client=client, out=out, progress=progress
    ) as study:
        checked = check_settings(settings)
        if isinstance(checked.shifts, pd.DataFrame):
            raise SettingsError(
                "A table of shifts fixes the fleet, which size_fleet is to find. Give shifts as "
                "the vehicles on duty in each hour, and their shape is scaled to each fleet."
            )
        trials = [_Trials(study, each, checked.shifts, targets, progress) for each in chosen]
        given = dict(study.cases([each.choices(1) for each in trials])[0].settings)
        network, loaded = given.pop("place"), LoadedSettings(**given)
        work = plan_workload(loaded)
        first = round((completion_rate or 1) * first_guess(network, loaded, work))
        answers = [each.answer(first, largest, isinstance(checked.speed, MFD)) for each in trials]
        busier = busier_hour(loaded, work)
        for trial, answer in zip(trials, answers, strict=True):
            if answer.fleet is not None:
                doubts = busier, unsettled(trial.decisive[0], work, targets)
                answer.caveats.extend(filter(None, doubts))
        found = FleetSizes({each.settings["policy"]: each for each in answers})
        if out is not None:
            whole = answers[0] if policies is None else found
            for name, table in {
                "runs": whole.runs,
                "curve": whole.curve,
                "fleets": found.table,
            }.items():
                write_csv(table, as_path(out) / f"{name}.csv")
        study.report([run for each in trials for run in each.decisive])
        for row in found.table.dropna(subset="fleet").itertuples():
            if completion_rate is None and row.completion_rate < _FEW_SERVED:
                warn(
                    f"The wait counts only riders who are served, and a fleet of {row.fleet:,} "
                    f"serves {row.completion_rate:.0%} of requests under {row.policy}. Ask for a "
                    "`completion_rate` too."
                )
    for each in answers:
        each.notes.extend([*study.notes, *each.caveats])
    return answers[0] if policies is None else found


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


@dataclass
class _Trials:
    """The runs of one policy with each fleet that is tried."""

    study: Study
    policy: dict[str, Choice]  # empty if it is among the study's fixed settings
    shifts: list[int] | None
    targets: dict[str, float]
    progress: bool | None
    tried: dict[int, list[Run]] = field(default_factory=dict)
    decisive: list[Run] = field(default_factory=list)  # with the answer, or the closest fleet

    def choices(self, fleet: int) -> dict[str, Choice]:
        """Return the settings for one fleet. Hourly shifts keep their shape, and peak at it."""
        chosen = {**self.policy, "fleet": Choice(fleet, fleet)}
        if self.shifts is not None:
            counts = [math.ceil(fleet * each / max(self.shifts)) for each in self.shifts]
            chosen["shifts"] = Choice(label_of("shifts", counts), counts)
        return chosen

    def answer(self, first: int, largest: int, peaked: bool) -> FleetSize:
        """Search for the fleet, and then for its range."""
        fleet = search(self._gap, largest, peaked, first)
        searched = sorted(self.tried)
        runs = [run for each in searched for run in self.tried[each]]
        if all(run.outcome.gridlock for run in runs):
            raise_failure(runs)
        rows = [
            {"fleet": each, "meets": self._shortfall(each) <= 0, **_means(self.tried[each])}
            for each in searched
        ]
        low = high = None
        if fleet is not None and len(self.study.seeds) > 1:
            at_best, at_worst = (partial(self._shortfall, end=end) for end in ("best", "worst"))
            low, high = search_range(at_best, at_worst, fleet, searched, largest)
        self.decisive = self.tried[min(searched, key=self._shortfall) if fleet is None else fleet]
        settings = _describe(next(run for run in runs if run.outcome.error is None))
        settings |= {"shifts": self.shifts} | {k: v.label for k, v in self.policy.items()}
        curve, shown = pd.DataFrame(rows), self.decisive[0]
        again = None if shown.outcome.gridlock else shown.case.settings | {"seed": shown.seed}
        return FleetSize(
            fleet, self.targets, curve, run_table(runs), low, high, [], settings, [], again
        )

    def _gap(self, fleet: int) -> float:
        """Return the shortfall on a scale on which it falls about evenly as the fleet grows."""
        missed, means = self._shortfall(fleet), _means(self.tried[fleet])
        if missed in (0, math.inf):
            return missed
        gaps = [gap(name, means[name], target) for name, target in self.targets.items()]
        return math.copysign(max(gaps), missed)

    def _shortfall(self, fleet: int, end: str | None = None) -> float:
        """Judge a fleet by its means, or by the best or worst `end` of their 95% intervals."""
        if fleet not in self.tried:
            runs = self.tried[fleet] = self.study.run([self.choices(fleet)])
            raise_failure([run for run in runs if not run.outcome.gridlock])
            if self.progress is not False:
                means = _means(runs)
                under = "".join(f" under {each.label}" for each in self.policy.values())
                service = "gridlock" if means["gridlock"] else describe_service(means)
                status(f"Fleet of {fleet:,}{under}: {service}.")
        values = _means(self.tried[fleet])
        if end is not None and not values["gridlock"]:
            for name in self.targets:
                found = interval(
                    pd.Series([run.outcome.metrics[name] for run in self.tried[fleet]])
                )
                bound = found["high" if (name == "completion_rate") == (end == "best") else "low"]
                values[name] = values[name] if math.isnan(bound) else bound
        return shortfall(values, self.targets)


def _means(runs: list[Run]) -> dict[str, Any]:
    if any(run.outcome.gridlock for run in runs):
        return {"gridlock": True}
    return {"gridlock": False, **pd.DataFrame([run.outcome.metrics for run in runs]).mean()}


def _describe(run: Run) -> dict[str, Any]:
    """Return the settings that the result of `run` had, with the sources of its data."""
    given = run.case.settings
    with unheard():
        settings = Simulation(**given, seed=run.seed).describe()
    return settings | {"roads": given["place"].source, "demand": given["demand"].source}
