"""Find and read the columns that say when each trip was requested, began and ended."""

import re
from contextlib import suppress

import numpy as np

from geocvr._core import notes
from geocvr._core.arrays import Floats
from geocvr._core.errors import DataError
from geocvr._core.units import DAY_S
from geocvr.io.columns import values
from geocvr.io.columns.finder import Finder, Plan, option
from geocvr.io.columns.names import meanings, stated_unit_s, words
from geocvr.io.columns.times import TimeOptions, Times, TimeValues, on_dates, read_times, to_seconds
from geocvr.io.formats.table import Loaded, Table

_TIME_WORDS = {"time", "datetime", "timestamp", "hour", "hours", "minute", "minutes", "period", "t"}
_SEARCHED_COLUMNS = 200
_CROWD = 4  # trips that share one time
_FINEST_STEP_S = 60


def holds_times(table: Table, position: int) -> bool:
    """Tell whether a column's first value has a clock time in it."""
    return any(
        re.search(r"\d:\d\d", value[:60] if isinstance(value, str) else str(value)[:60])
        for value in table.examples(position)[:1]
    )


def plan_time(finder: Finder) -> Plan:
    """Return the columns of ``time`` and, where they complete it, ``date`` and ``minute``."""
    table = finder.table
    plan = {name: at for name in ("time", "date") if (at := finder.find(name)) is not None}
    if "time" in plan or "time" in finder.unwanted:
        return plan
    clocks = [at for _, at in finder.ranked("origin") if holds_times(table, at)]
    clocks += [finder.named["pickup_time"]] if "pickup_time" in finder.named else []
    if clocks:
        return plan | {"time": clocks[0]}
    if "date" in plan and any(
        re.search(r"[1-9]\d?:\d\d|:0?[1-9]", str(date)) for date in table.examples(plan["date"])
    ):
        return plan
    hours = [at for _, at in finder.ranked("hour") if _all_below(table, at, 48)]
    minutes = [at for _, at in finder.ranked("minute") if _all_below(table, at, np.inf)]
    if hours and minutes and _all_below(table, minutes[0], 60):
        return plan | {"time": hours[0], "minute": minutes[0]}
    return plan | ({"time": (minutes + hours)[0]} if minutes or hours else {})


def _all_below(table: Table, position: int, limit: float) -> bool:
    examples = [str(value).replace(",", ".") for value in table.examples(position)]
    return holds_times(table, position) or (
        bool(examples)
        and all(
            re.fullmatch(r"[0-9]+(\.[0-9]*)?", each) and float(each) < limit for each in examples
        )
    )


def plan_ride_times(finder: Finder, plan: Plan) -> Plan:
    """Return the columns of ``pickup_time`` and ``dropoff_time``, where they are of use."""
    table = finder.table
    starts = [at for _, at in finder.ranked("pickup_time")]
    requested = False
    if "time" in plan:
        known = meanings(table.title(plan["time"]))
        requested = "request_time" in known
        starts = [at for at in starts if at != plan.get("date") or holds_times(table, at)]
        if "pickup_time" in known and "pickup_time" not in finder.named and not requested:
            starts.insert(0, plan["time"])
        elif not requested and not known.keys() & {"hour", "minute"}:
            starts.append(plan["time"])
    if not starts or "pickup_time" in finder.unwanted:
        return {}
    ends = [at for _, at in finder.ranked("dropoff_time")]
    ends += [at for _, at in finder.ranked("destination") if holds_times(table, at)]
    # Beside a count, a start and an end are those of a period, not of a ride.
    period = "count" in plan and "dropoff_time" not in finder.named
    if ends and not period and not finder.unwanted & {"duration_s", "dropoff_time"}:
        return {"pickup_time": starts[0], "dropoff_time": ends[0]}
    return {"pickup_time": starts[0]} if requested else {}


def read_trip_times(
    finder: Finder, plan: Plan, loaded: Loaded, options: TimeOptions
) -> Times | None:
    """Return the time of each row, or None if the table has no times."""
    table = finder.table

    def read(meaning: str) -> Times:
        at = plan[meaning]
        return read_times(loaded[at], table.title(at), table.label(at), options, table.separator)

    def with_date(meaning: str) -> Times:
        times = read(meaning)
        if "minute" in plan and meaning == "time":
            minutes = values.quantities(loaded[plan["minute"]], None, table.separator)
            times = Times(times.values + 60 * np.nan_to_num(minutes), of_day=True)
        if "date" not in plan or times.dated:
            return times
        if (stated_unit_s(table.title(plan[meaning])) or 1) > 1:
            times = Times(times.values, of_day=True)
        return on_dates(read("date"), times, table.label(plan[meaning]))

    if "time" not in plan:
        dates = read("date") if "date" in plan else None
        # Dates alone would put every trip at midnight.
        if dates and dates.dated and (dates.values > dates.values.astype("M8[D]")).any():
            return dates
        at = None if "time" in finder.unwanted else plan.get("pickup_time")
        if at is not None and at != plan.get("date") and not values.is_blank(loaded[at]):
            return with_date("pickup_time")  # the column of requests is empty
        _note_unread_times(finder, plan)
        return None
    times = with_date("time")
    missing = np.isnan(times.values)
    if missing.any() and plan.get("pickup_time", plan["time"]) != plan["time"]:
        with suppress(DataError):
            return _fill_missing(times, with_date("pickup_time"), table.label(plan["pickup_time"]))
    return times


def _fill_missing(requests: Times, pickups: Times, label: str) -> Times:
    """Return the request times, with the pick-up time in each row that has none."""
    rows = np.isnan(requests.values) & ~np.isnan(pickups.values)
    if not rows.any() or (requests.dated, requests.timezone) != (pickups.dated, pickups.timezone):
        return requests
    notes.note(f"Where there is no request time ({rows.sum():,} of the rows), {label} is used.")
    return Times(
        np.where(rows, pickups.values, requests.values), requests.timezone, requests.of_day
    )


def _note_unread_times(finder: Finder, plan: Plan) -> None:
    """Name the columns that look like times, in a table that is read without any."""
    table = finder.table
    unread = [
        table.reference(at)
        for at in range(min(table.width, _SEARCHED_COLUMNS))
        if at not in plan.values()
        and table.examples(at)
        and (holds_times(table, at) or _TIME_WORDS & {*words(table.title(at))})
    ]
    if unread and "time" not in finder.unwanted:
        notes.note(
            f"{table.name} is read without times, and column {' or '.join(map(repr, unread[:5]))} "
            f"is passed over. If it says when trips start, pass {option({'time': unread[0]})}."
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
