"""Read each trip's duration, passengers and fare.

These columns are optional. A value that is missing or absurd becomes NaN, and never drops a trip
or refuses a file.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from geocvr._core import notes
from geocvr._core.arrays import Floats
from geocvr._core.errors import DataError
from geocvr._core.units import DAY_S
from geocvr.io.columns import values
from geocvr.io.columns.finder import Finder, Plan
from geocvr.io.columns.names import stated_unit_s
from geocvr.io.columns.times import TimeOptions, Times, read_times, to_seconds
from geocvr.io.formats.table import Loaded, Table

MEASURES = ("duration_s", "passengers", "fare")
_LONGEST_RIDE_S = 12 * 3600
_LARGEST_PARTY = 99
_DEAREST_FARE = 1000  # times the median, since the currency is unknown
_CURRENCY = r"^(?:[A-Z]{0,3}\p{Sc}|[A-Z]{3})\s*|\s*(?:\p{Sc}|[A-Z]{3}|元)$"


def read_measures(
    finder: Finder, plan: Plan, loaded: Loaded, times: Times | None, options: TimeOptions
) -> dict[str, Floats]:
    """Return the measures that the table has. `times` is the column ``plan["time"]``, as read."""
    table, found = finder.table, {}
    if (seconds := _durations(finder, plan, loaded, times, options)) is not None:
        found["duration_s"] = plausible_durations(seconds)
    if "passengers" in plan:
        party = _numbers(table, loaded[plan["passengers"]])
        found["passengers"] = np.where((party >= 1) & (party <= _LARGEST_PARTY), party, np.nan)
    if "fare" in plan:
        fare = _numbers(table, loaded[plan["fare"]])
        found["fare"] = np.where(
            (fare >= 0) & ~(fare > _DEAREST_FARE * _median(fare)), fare, np.nan
        )
    return found


def plausible_durations(seconds: Floats) -> Floats:
    """Return `seconds`, with NaN where no ride could last that long."""
    return np.where((seconds > 0) & (seconds <= _LONGEST_RIDE_S), seconds, np.nan)


def elapsed(start: Times, end: Times) -> Floats:
    """Return the seconds from `start` to `end`, across midnight and changes of the clocks."""
    if start.utc is not None and end.utc is not None:
        return np.asarray((end.utc - start.utc) / np.timedelta64(1, "s"))
    if start.dated and end.dated:
        return np.asarray((end.values - start.values) / np.timedelta64(1, "s"))
    seconds = to_seconds(end.values) - to_seconds(start.values)
    if start.of_day or end.of_day:
        return seconds % DAY_S
    return seconds


def _durations(
    finder: Finder, plan: Plan, loaded: Loaded, times: Times | None, options: TimeOptions
) -> Floats | None:
    """Prefer a column that states its unit, then the two times, then a column without a unit."""
    table = finder.table
    if "duration_s" in plan:
        at = plan["duration_s"]
        column, unit = loaded[at], stated_unit_s(table.title(at))
        if (written := _written_durations(column, unit)) is not None:
            return written
        if unit or "duration_s" in finder.named:
            return _numbers(table, column) * (unit or 1)
    between = None
    if "dropoff_time" in plan:
        between = _between_times(table, plan, loaded, times, options)
        # Times that are rounded to quarters of an hour say less than a column of durations.
        if "duration_s" not in plan or (between % 900 > 0).any():
            return between
    if "duration_s" not in plan:
        return None
    numbers = _numbers(table, column)
    typical = _median(numbers)
    unit, word = (60, "minutes") if typical < 100 else (1, "seconds")
    if between is not None and 0.5 < _median(between) / typical < 2:
        return numbers
    if typical > 0:
        notes.note(
            f"The durations in {table.label(at)} state no unit, and are read as {word}. "
            "To state one, end the column's name in _s, _min or _h."
        )
    return numbers * unit


def _between_times(
    table: Table, plan: Plan, loaded: Loaded, times: Times | None, options: TimeOptions
) -> Floats:
    """Return the drop-off time minus the pick-up time."""

    def read(at: int, dayfirst: bool | None) -> Times:
        if at == plan.get("time", plan.get("date")) and times is not None:
            return times
        chosen = replace(options, dayfirst=dayfirst)
        return read_times(loaded[at], table.title(at), table.label(at), chosen, table.separator)

    # One column may show whether the day comes first while the other does not.
    best = np.full(len(loaded[plan["dropoff_time"]]), np.nan)
    for dayfirst in (options.dayfirst, True, False):
        with suppress(DataError):
            start, end = (read(plan[name], dayfirst) for name in ("pickup_time", "dropoff_time"))
            seconds = plausible_durations(elapsed(start, end))
            best = min(best, seconds, key=lambda each: np.isnan(each).sum())
            if dayfirst is options.dayfirst:
                break
    return best


def _written_durations(column: pd.Series, unit: float | None) -> Floats | None:
    """Return durations that carry their own unit, such as "0:12:30" and "12 min", or None."""
    if column.dtype.kind == "m":
        return column.astype("m8[us]").dt.total_seconds().to_numpy(float)
    if pd.api.types.is_numeric_dtype(column):
        return None
    cells = values.text(column.iloc[:1000])
    if (pc.mean(pc.match_substring_regex(cells, r"\d:\d|\d ?[hmsHMS]")).as_py() or 0) <= 0.5:
        return None
    codes, distinct = values.text(column).to_pandas().factorize()
    text = pd.Series(distinct, dtype=object)
    # A pair of numbers is minutes and seconds, unless the column's name says hours.
    text = text.str.replace(r"^(\d+:\d\d)$", r"\1:00" if unit == 3600 else r"0:\1", regex=True)
    seconds = [*map(_timedelta_s, text.str.replace(r"(?<=\d),(?=\d)", ".", regex=True)), np.nan]
    return np.array(seconds)[codes]


def _timedelta_s(text: str) -> float:
    with suppress(ValueError, OverflowError):
        return float(pd.Timedelta(text).total_seconds())
    return np.nan


def _numbers(table: Table, column: pd.Series) -> Floats:
    """Return a column of amounts, without any currency signs."""
    if not pd.api.types.is_numeric_dtype(column):
        cells = values.text(column)
        if pc.any(pc.match_substring_regex(cells[:1000], _CURRENCY)).as_py():
            column = pc.replace_substring_regex(cells, _CURRENCY, "").to_pandas()
    return values.quantities(column, None, table.separator)


def _median(numbers: Floats) -> float:
    sample = numbers[:: max(1, len(numbers) // 100_000)]
    positive = sample[sample > 0]
    return float(np.median(positive)) if len(positive) else np.nan
