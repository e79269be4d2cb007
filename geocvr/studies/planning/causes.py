"""Say which targets a plan misses, in which hours, and why."""

import numpy as np
import pandas as pd

from geocvr._core.text import count, listing
from geocvr.simulation.results.groups import wanted_s
from geocvr.simulation.results.hour_totals import hour_of_day
from geocvr.simulation.results.result import Result
from geocvr.simulation.vehicle_types import check_types
from geocvr.studies.planning.search import Search
from geocvr.studies.planning.trials import Trial

_EXPLAINED_HOURS = 3
_MAIN_SHARE = 1 / 3  # of the lost requests, for a cause to be named
_AWAY_SHARE = 0.15  # of the vehicles on duty
_IDLE_SHARE = 0.6
_SLOWED = 0.7  # of the free speed
_FURTHER = "Try another `policy`, a longer `pickup_tolerance` or a smaller `area`."
_NEARER = "Try another `policy`, or allow a longer `mean_wait_s` or a larger `max_fleet`."
_AT_CHARGERS = ["to_charger", "queuing", "charging"]


def explain_misses(trial: Trial, result: Result, search: Search, max_fleet: int) -> list[str]:
    """Return a sentence or two on each target that is missed. `result` is one of the runs."""
    hours, misses, found = trial.hours.assign(hour=trial.measured), trial.misses, []

    def cause(label: str, target: str = "") -> str:
        hour, limit = hours.loc[label], _limit(search, max_fleet)
        remedy = _NEARER if target == "mean_wait_s" else _FURTHER
        return _cause(result, int(hour["hour"]), int(hour["on_duty"]), limit, remedy)

    failing = hours[~hours["meets"]].sort_values("completion_rate", kind="stable")
    for label, rate in failing["completion_rate"][:_EXPLAINED_HOURS].items():
        found.append(f"The hour from {label} fails, with {rate:.1%} served. {cause(label)}")
    if others := [label for label in hours.index if label in failing.index[_EXPLAINED_HOURS:]]:
        found.append(
            f"Also below the target: the hour{'s' * (len(others) > 1)} from {listing(others)}."
        )
    for name, what, amounts in (
        (
            "completion_rate",
            "Too few are served over the day. Most are lost",
            1 - hours["completion_rate"],
        ),
        ("mean_wait_s", "The mean wait is too long. Most of the waiting is", hours["mean_wait_s"]),
    ):
        if name in misses:
            worst = (amounts * hours["requests"]).fillna(0).idxmax()
            known = worst in failing.index[:_EXPLAINED_HOURS]
            found.append(
                f"{what} in the hour from {worst}." + f" {cause(worst, name)}" * (not known)
            )
    return found or ["The runs that judged the plan had no requests."] * bool(misses)


def _limit(search: Search, max_fleet: int) -> str:
    """Say what keeps a plan from having more vehicles."""
    most = search.rules.vehicles
    if search.gridlock is not None:
        return f"a fleet of {search.gridlock:,} ends in gridlock. Check that `speed` suits the city"
    if max(each.roster.fleet for each in search.trials) < 0.95 * most:
        return "the search ended before it had enough. More `seeds` make it steadier"
    if most < max_fleet:
        return f"the depots hold only {count(most, 'vehicle')}. Add spaces"
    return f"the fleet may have only {count(most, 'vehicle')}. Raise `max_fleet`"


def _cause(result: Result, hour: int, on_duty: int, limit: str, remedy: str) -> str:
    """Return why riders were lost or kept waiting in an hour of the day, and what may help."""
    clock, settings, requests = result.clock, result.full_settings, result.requests_between()
    requests = requests[hour_of_day(clock.local, wanted_s(requests).to_numpy()) == hour]
    steps = result.timeline[result.timeline["time_s"].between(clock.warmup, clock.duration_s)]
    steps = steps[hour_of_day(clock.local, steps["time_s"].to_numpy()) == hour]
    lost, duty = requests[~requests["served"]], f"of the {on_duty:,} on duty"
    if (unfit := _fit_no_vehicle(result, lost)) > _MAIN_SHARE * len(lost):
        return (
            f"Of those lost, {unfit / len(lost):.0%} have a party or a need that no vehicle suits. "
            "Raise `seats`, or add to `vehicle_types`."
        )
    speed = settings["speed"]
    if (
        isinstance(speed, dict)
        and (kmh := steps["speed_kmh"].mean()) < _SLOWED * speed["free_speed"]
    ):
        return (
            f"Traffic slows to {kmh:.0f} km/h, and more vehicles slow it further. Check that "
            "`speed` suits the city, or pool rides with `seats`."
        )
    if "min_soc" in result.by_vehicle:
        away = steps.reindex(columns=_AT_CHARGERS, fill_value=0).sum(axis="columns").mean()
        if "chargers" in settings and away > _AWAY_SHARE * on_duty:
            return (
                f"On average {away:,.0f} vehicles are at chargers or on their way, with "
                f"{on_duty:,} on duty. Add plugs or power to `chargers`, or use larger batteries."
            )
        if (soc := steps["mean_soc"].mean()) < 2 * settings["reserve_soc"] + 0.05:
            return f"The batteries are down to {soc:.0%}. Add `chargers`, or use larger batteries."
    idle = (steps["active"] + steps["holding"]).mean()
    if idle > _IDLE_SHARE * on_duty:
        return f"On average {idle:,.0f} {duty} are idle, but too far from the riders. {remedy}"
    return f"On average only {idle:,.0f} {duty} are idle, and {limit}."


def _fit_no_vehicle(result: Result, requests: pd.DataFrame) -> int:
    """Count the requests for which every type of vehicle is too small or lacks a feature."""
    types = check_types(result.settings.get("vehicle_types"))
    kinds = [(result.settings["seats"], set[str]())]
    if types:
        seats = result.by_vehicle.groupby("type")["seats"].max()
        kinds = [(seats[each.name], set(each.features)) for each in types if each.name in seats]
    needs = requests["needs"] if "needs" in requests else np.full(len(requests), "")
    return sum(
        not any(
            (seats == 1 or party <= seats) and {*need.split("+")} - {""} <= has
            for seats, has in kinds
        )
        for party, need in zip(requests["passengers"], needs, strict=True)
    )
