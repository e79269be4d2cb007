"""Find and read the columns that say when each trip was requested, began and ended."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from geocvr._core import notes
from geocvr._core.arrays import Floats
from geocvr._core.errors import DataError
from geocvr._core.units import DAY_S
from geocvr.io.columns import values
from geocvr.io.columns.hints import option
from geocvr.io.columns.names import SEARCHED, words
from geocvr.io.columns.resolver import Plan, Resolver
from geocvr.io.columns.times import (
    TimeOptions,
    Times,
    TimeValues,
    column_times,
    on_dates,
    read_times,
    to_seconds,
)
from geocvr.io.columns.trips.names import meanings
from geocvr.io.formats.table import Loaded, Table

_CROWD = 4  # trips that share one time
_FINEST_STEP_S = 60


def holds_times(table: Table, position: int) -> bool:
    """Tell whether a column's first value has a clock time in it."""
    return any(
        re.search(r"\d:\d\d", value[:60] if isinstance(value, str) else str(value)[:60])
        for value in table.examples(position)[:1]
    )


def plan_time(resolver: Resolver, places: Plan) -> Plan:
    """Return the columns of ``time`` and, where they complete it, ``date`` and ``minute``."""
    table = resolver.table
    plan = {name: at for name in ("time", "date") if (at := resolver.find(name)) is not None}
    if "time" in plan and "time" not in resolver.named:
        _check_no_earlier_time(resolver, plan["time"])
    if "time" in plan or "time" in resolver.unwanted:
        return plan
    clocks = [at for _, at in resolver.ranked("origin") if holds_times(table, at)]
    clocks += [resolver.named["pickup_time"]] if "pickup_time" in resolver.named else []
    # Beside "ride_lon", "ride_time" is when the ride began, and not how long it took.
    lon = places.get("origin_lon", places.get("lon")) if "destination_lon" in places else None
    stem = [] if lon is None else words(table.title(lon))[:-1]
    clocks += [
        at for at in range(table.width) if stem and words(table.title(at)) == [*stem, "time"]
    ]
    if clocks:
        return plan | {"time": clocks[0]}
    if "date" in plan and any(
        re.search(r"[1-9]\d?:\d\d|:0?[1-9]", str(date)) for date in table.examples(plan["date"])
    ):
        return plan
    hours = [at for _, at in resolver.ranked("hour") if _all_below(table, at, 48)]
    minutes = [at for _, at in resolver.ranked("minute") if _all_below(table, at, np.inf)]
    if hours and minutes and _all_below(table, minutes[0], 60):
        return plan | {"time": hours[0], "minute": minutes[0]}
    resolver.suspect(
        "time", [at for at in range(min(table.width, SEARCHED)) if holds_times(table, at)]
    )
    return plan | ({"time": (minutes + hours)[0]} if minutes or hours else {})


def _check_no_earlier_time(resolver: Resolver, chosen: int) -> None:
    """Warn of a column whose times come shortly before those that are taken for the requests."""
    table = resolver.table
    others = [
        at for at in range(min(table.width, SEARCHED)) if at != chosen and holds_times(table, at)
    ]
    others = [at for at in others if "dropoff_time" not in meanings(table.title(at))]
    seconds = rough_seconds(table.sample.iloc[:, chosen]) if others else 0
    for at in others:
        lead = seconds - rough_seconds(table.sample.iloc[:, at])
        is_rounded = not (np.nan_to_num(seconds - lead) % 900).any()
        if (
            ((lead > 0) & (lead < 7 * DAY_S)).mean() > 0.9
            and not is_rounded
            and at not in resolver.named.values()
        ):
            notes.warn(
                f"Requests are made at the times in {table.label(chosen)}, though those in "
                f"{table.reference(at)!r} come earlier. To choose, give read_trips "
                f"{option({'time': table.reference(at)})} or "
                f"{option({'time': table.reference(chosen)})}."
            )


def rough_seconds(column: pd.Series) -> Floats:
    """Return a column of times as seconds, or NaN, without a word to the user."""
    for dayfirst in (None, True):
        with suppress(DataError), notes.unheard():
            return to_seconds(read_times(column, "", "", TimeOptions(dayfirst)).values)
    return np.full(len(column), np.nan)


def _all_below(table: Table, position: int, limit: float) -> bool:
    examples = [str(value).replace(",", ".") for value in table.examples(position)]
    return holds_times(table, position) or (
        bool(examples)
        and all(
            re.fullmatch(r"[0-9]+(\.[0-9]*)?", each) and float(each) < limit for each in examples
        )
    )


def plan_ride_times(resolver: Resolver, plan: Plan) -> Plan:
    """Return the columns of ``pickup_time`` and ``dropoff_time``, where they are of use."""
    table = resolver.table
    starts = [at for _, at in resolver.ranked("pickup_time")]
    requested = False
    if "time" in plan:
        known = meanings(table.title(plan["time"]))
        requested = "request_time" in known
        starts = [at for at in starts if at != plan.get("date") or holds_times(table, at)]
        if "pickup_time" in known and "pickup_time" not in resolver.named and not requested:
            starts.insert(0, plan["time"])
        elif not requested and not known.keys() & {"hour", "minute"}:
            starts.append(plan["time"])
    if requested and not starts:  # up to the drop-off, the wait would count as part of the ride
        resolver.suspect("dropoff_time", [], {"pickup_time": table.reference(plan["time"])})
    if not starts or "pickup_time" in resolver.unwanted:
        return {}
    ends = [at for _, at in resolver.ranked("dropoff_time")]
    ends += [at for _, at in resolver.ranked("destination") if holds_times(table, at)]
    # Beside a count, a start and an end are those of a period, not of a ride.
    period = "count" in plan and "dropoff_time" not in resolver.named
    if ends and not period and not resolver.unwanted & {"duration_s", "dropoff_time"}:
        return {"pickup_time": starts[0], "dropoff_time": ends[0]}
    return {"pickup_time": starts[0]} if requested else {}


def read_trip_times(
    resolver: Resolver, plan: Plan, loaded: Loaded, options: TimeOptions
) -> Times | None:
    """Return the time of each row, or None if the table has no times."""
    table = resolver.table

    def read(role: str) -> Times:
        return column_times(resolver, role, plan[role], loaded, options)

    def with_date(role: str) -> Times:
        times = read(role)
        if "minute" in plan and role == "time":
            minutes = values.quantities(loaded[plan["minute"]], None, table.separator)
            times = Times(times.values + 60 * np.nan_to_num(minutes), of_day=True)
        if "date" not in plan or times.dated:
            return times
        dates = read("date")
        if dates.dated and not (times.of_day or resolver.unit(role, plan[role])):
            raise DataError(
                f"The numbers in {table.label(plan[role])} stand beside a date, and may be hours, "
                "seconds or clock readings. Say which, as in "
                f"{option({role: 'hhmm'}, flag='unit')} or, if they count seconds over all the "
                f"dates, pass {option({'date': None})}."
            )
        return on_dates(dates, times)

    if "time" not in plan:
        dates = read("date") if "date" in plan else None
        # Dates alone would put every trip at midnight.
        if dates and dates.dated and (dates.values > dates.values.astype("M8[D]")).any():
            return dates
        at = None if "time" in resolver.unwanted else plan.get("pickup_time")
        if at is not None and at != plan.get("date") and not values.is_blank(loaded[at]):
            return with_date("pickup_time")  # the column of requests is empty
        return None
    times = with_date("time")
    if not (times.dated or times.of_day or options.plain or plan["time"] in resolver.units):
        _check_seconds(resolver, plan["time"], times.values)
    missing = np.isnan(times.values)
    if missing.any() and plan.get("pickup_time", plan["time"]) != plan["time"]:
        with suppress(DataError):
            return _fill_missing(times, with_date("pickup_time"), table.label(plan["pickup_time"]))
    return times


def _check_seconds(resolver: Resolver, at: int, numbers: Floats) -> None:
    """Warn of times so small that they may be hours, minutes or clock readings."""
    resolver.units[at], last = "s", np.nanmax(numbers, initial=0)
    whole_day = len(numbers) >= 50 and any(0.8 * day < last <= day for day in (24, 1440, 2400))
    if whole_day or (0 < last <= 2400 and resolver.table.title(at).lower() != "time"):
        resolver.assume({"time": "s"}, "though such small numbers may be h, min or hhmm")


def _fill_missing(requests: Times, pickups: Times, label: str) -> Times:
    """Return the request times, with the pick-up time in each row that has none."""
    rows = np.isnan(requests.values) & ~np.isnan(pickups.values)
    if not rows.any() or (requests.dated, requests.timezone) != (pickups.dated, pickups.timezone):
        return requests
    notes.note(f"Where there is no request time ({rows.sum():,} of the rows), {label} is used.")
    return Times(
        np.where(rows, pickups.values, requests.values), requests.timezone, requests.of_day
    )


def time_step_s(times: TimeValues, count: Floats | None, known: float = 0.0) -> float:
    """Return the step to which `times` are rounded, if many trips share each of them, else 0.

    A step that is `known` from an earlier read holds for as long as the times stay on its grid.
    """
    sample = to_seconds(times[:: max(1, len(times) // 10_000)])
    if known and _on_grid(sample, known):
        return known
    if not _on_grid(sample, _FINEST_STEP_S):
        return 0.0
    points, which = np.unique(to_seconds(times), return_inverse=True)
    trips = np.bincount(which, count)
    if np.median(trips) < _CROWD:
        return 0.0
    gaps = np.diff(points[trips >= _CROWD])
    step = float(gaps.min()) if len(gaps) else np.inf
    # Two times that are hours apart are two peaks, not a grid.
    regular = step <= 3600 or (gaps == step).sum() > max(1, len(gaps) / 2)
    if regular and step >= _FINEST_STEP_S and DAY_S % step == 0 and _on_grid(sample, step):
        return step
    hourly = count is not None and points.any() and not (points % 3600).any()
    return 3600.0 if hourly else 0.0


def _on_grid(seconds: Floats, step: float) -> bool:
    """Tell whether all but a few stray times are whole steps apart."""
    _, sharing = np.unique(seconds % step, return_counts=True)
    return bool(sharing.max() >= 0.99 * len(seconds))
