"""Find the shifts that give a day's level of service in the fewest vehicle-hours."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from geocvr._core import checks, limits
from geocvr._core.arrays import Ints
from geocvr._core.errors import SettingsError
from geocvr._core.files import PathLike, as_path, write_csv
from geocvr._core.notes import note, unheard, warn
from geocvr._core.text import duration
from geocvr._core.units import DAY_S
from geocvr.network.load import Place
from geocvr.network.model import Network
from geocvr.simulation.results.hour_totals import hour_of_day, hours_between
from geocvr.simulation.results.result import Result
from geocvr.simulation.run import simulate
from geocvr.simulation.settings import LoadedSettings
from geocvr.simulation.workload import Workload, plan_workload
from geocvr.studies.arguments import reject_settings
from geocvr.studies.choices import Choice
from geocvr.studies.fleet_size.search import first_guess
from geocvr.studies.planning.answer import ServicePlan
from geocvr.studies.planning.causes import explain_misses
from geocvr.studies.planning.curves import Curves
from geocvr.studies.planning.roster import ShiftRules
from geocvr.studies.planning.search import Search
from geocvr.studies.planning.trials import Targets
from geocvr.studies.study import DaskClient, Study

_MOST_SEEDS = 1000
_SPENT_SOC = 0.1
_BUSY_SHARE = 0.8  # of a first guess at the vehicles


def plan_service(
    place: Place,
    *,
    completion_rate: float | None = 0.95,
    hourly_completion_rate: float | None = 0.9,
    mean_wait_s: float | None = None,
    shift_hours: int | Sequence[int] = (4, 9),
    max_fleet: int = 5000,
    seeds: int | Iterable[int] = 3,
    workers: int | None = None,
    client: DaskClient | None = None,
    out: PathLike | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> ServicePlan:
    """Find shifts that meet the targets over a day and in every hour, in few vehicle-hours.

    An integer program proposes a roster, the simulator judges it, and what it shows goes into the
    next proposal. The last roster is confirmed on seeds that had no part in choosing it.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes.
    completion_rate, hourly_completion_rate
        The least share of requests to serve, over the whole run and in each hour of the clock. One
        of the two may be None.
    mean_wait_s
        The longest mean wait over the whole run. It counts only the requests that are served.
    shift_hours
        The shortest and the longest shift, or the only length, in whole hours up to 24.
    max_fleet
        The most vehicles that the plan may use.
    seeds
        How many runs judge each roster, up to 1,000. A list gives the first round's seeds.
    workers, client, out, progress, **settings
        As for :func:`sweep`. The run may last a day after its warm-up. `out` also gets
        ``hours.csv``, ``roster.csv`` and ``shifts.csv``.

    Returns
    -------
    ServicePlan
        The ``shifts``, the service in each of the ``hours``, and one ``result``. If no plan
        ``meets`` the targets, it is the closest, and ``problems`` says which hours fail and why.

    Examples
    --------
    >>> small = {"rates": [20, 60, 20], "policy": "do_nothing", "workers": 1, "progress": False}
    >>> plan = plan_service("demo", completion_rate=0.6, hourly_completion_rate=0.5,
    ...                     shift_hours=(1, 3), **small)
    >>> plan.meets, plan.hours.index.tolist()
    (True, ['00:00', '01:00', '02:00'])
    """
    reject_settings(settings, "plan_service", "fleet", "shifts")
    targets = check_targets(completion_rate, hourly_completion_rate, mean_wait_s)
    lengths = check_shift_hours(shift_hours)
    largest = checks.whole("max_fleet", max_fleet, 1, limits.FLEET)
    machines: dict[str, Any] = {"workers": workers, "client": client, "progress": progress}
    with Study(place, settings, seeds=seeds, out=out, by_hour=True, **machines) as study:
        checks.whole("The number of seeds", len(study.seeds), 1, _MOST_SEEDS)
        given = dict(study.cases([{"shifts": Choice("one vehicle", [1])}])[0].settings)
        network, loaded = given.pop("place"), LoadedSettings(**given)
        work = plan_workload(loaded)
        rules = _shift_rules(loaded, work, lengths, largest)
        measured = hours_between(work.clock, loaded.warmup, work.horizon)
        search = Search(study, rules, measured, targets, progress)
        trial = search.run(_first_curves(network, loaded, work, measured))
        study.report(trial.runs)
        with unheard():
            first = trial.runs[0]
            result = simulate(**first.case.settings, seed=first.seed, progress=False)
        _warn_of_spent_batteries(result)
        problems = explain_misses(trial, result, search, largest)
    plan = ServicePlan.of(trial, search, result, problems, study.notes)
    if out is not None:
        write_csv(plan.hours.reset_index(), as_path(out) / "hours.csv")
        write_csv(plan.roster, as_path(out) / "roster.csv")
        write_csv(plan.shifts.reset_index(), as_path(out) / "shifts.csv")
    return plan


def check_targets(overall: float | None, hourly: float | None, wait_s: float | None) -> Targets:
    """Return the targets of a plan, checked."""
    rates = [
        None if rate is None else checks.number(f"{name}, a share,", rate, 0, 1, above=True)
        for name, rate in (("completion_rate", overall), ("hourly_completion_rate", hourly))
    ]
    if not any(rates):
        raise SettingsError(
            "A plan with no vehicles would do. Ask for a `completion_rate`, an "
            "`hourly_completion_rate`, or both."
        )
    wait = None if wait_s is None else checks.number("mean_wait_s", wait_s, above=True)
    return Targets(rates[0], rates[1], wait)


def check_shift_hours(given: object) -> range:
    """Return the lengths that a shift may have."""
    ends = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    hours = [checks.whole("Each of shift_hours", each, 1, 24) for each in ends[:3]]
    if len(hours) not in (1, 2) or hours[0] > hours[-1]:
        raise SettingsError(
            "shift_hours takes the shortest and then the longest shift, as in (4, 9) "
            f"(--shift-hours 4-9), or one length, not {given!r}."
        )
    return range(hours[0], hours[-1] + 1)


def _shift_rules(given: LoadedSettings, work: Workload, lengths: range, largest: int) -> ShiftRules:
    """Return what the roster of a run may consist of, or refuse a run that is longer than a day."""
    measured_s = work.clock.reading(work.horizon) - work.clock.reading(given.warmup)
    if min(measured_s, work.horizon - given.warmup) > DAY_S:
        raise SettingsError(
            f"A plan is for one day, and this run measures {duration(measured_s)}. Choose a day "
            "with `start` and `hours=24`, or make the rest a `warmup`."
        )
    hours = hours_between(work.clock, 0, work.horizon)
    span = min(int(work.clock.reading(work.horizon - 1e-3) // 3600 - hours[0]) + 1, 24)
    if span < lengths[0]:
        warn(
            f"The run spans {span} h, so every shift lasts the least of {lengths[0]} h and goes on "
            "after it, at a cost that the run does not count. Lower `shift_hours`, or plan a day."
        )
    if given.warmup and span < 24:
        note("The shifts and their vehicle-hours cover the warm-up too. The targets do not.")
    if given.depots is not None:
        largest = min(largest, int(given.depots.capacity.sum()))
    # Two shifts that touch would be one to the vehicle, which would then skip its depot.
    rest = int(given.depots is not None)
    return ShiftRules((hours[0] + np.arange(span)) % 24, lengths, rest, largest)


def _warn_of_spent_batteries(result: Result) -> None:
    if "mean_soc" not in (steps := result.timeline):
        return
    start_soc = np.interp(result.clock.warmup, steps["time_s"], steps["mean_soc"])
    if (end_soc := result.metrics["mean_end_soc"]) < start_soc - _SPENT_SOC:
        warn(
            f"The batteries begin at {start_soc:.0%} and end at {end_soc:.0%}, so the plan holds "
            "only if they are charged between runs. For a service that never stops, lower "
            "`start_soc`, or plan a second day with `hours=48` and `warmup=86400`."
        )


def _first_curves(network: Network, given: LoadedSettings, work: Workload, hours: Ints) -> Curves:
    """Share a guess at the vehicles among the hours, by their requests."""
    with unheard():
        times = work.requests(np.random.default_rng(0)).earliest
        guess = first_guess(network, given, work)
    if not guess:
        raise SettingsError(
            "The run has next to no requests after its warm-up, so there is nothing to plan for. "
            "Raise `rates` or `scale`, or choose another `start`."
        )
    requests = np.bincount(hour_of_day(work.clock, times), minlength=24).astype(float)
    seconds = np.bincount(hour_of_day(work.clock, np.arange(0, work.horizon, 60)), minlength=24)
    rates = requests / seconds.clip(1)
    vehicles = guess * rates / np.average(rates[hours], weights=requests[hours])
    busy = np.maximum(_BUSY_SHARE * vehicles, 0.05)
    return Curves(requests, busy, busy, vehicles, np.zeros(24))
