"""Find how many trips each row stands for, and read their durations, passengers and fares.

These columns are optional. A duration, party or fare that is missing or absurd becomes NaN, and
never drops a trip or refuses a file.
"""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from geocvr._core import notes
from geocvr._core.arrays import Floats
from geocvr._core.errors import DataError
from geocvr._core.units import SIZES
from geocvr.io.columns import values
from geocvr.io.columns.daylight_saving import elapsed
from geocvr.io.columns.hints import option
from geocvr.io.columns.names import NUMBERS, SEARCHED, bare, has_word
from geocvr.io.columns.resolver import Plan, Resolver
from geocvr.io.columns.times import TimeOptions, Times, column_times, in_seconds
from geocvr.io.columns.trips.names import CLOCK, meanings
from geocvr.io.formats.table import Loaded, Table

MEASURES = ("duration_s", "passengers", "fare")
_LONGEST_RIDE_S = 12 * 3600
_LARGEST_PARTY = 99
_DEAREST_FARE = 1000  # times the median, since the currency is unknown
_CURRENCY = r"^(?:[A-Z]{0,3}\p{Sc}|[A-Z]{3}|\[)\s*|\s*(?:\p{Sc}|[A-Z]{3}|元|\])$"
_NOT_A_COUNT = (
    r"o?f?id|objectid|index|unnamed|code|key|year|month|day|hour|dist|distance|length|km|miles"
)
_RATE = re.compile(r"lambda|λ|q|rate|intensity|.*per(hour|min|minute|s|sec|second)")
_MONEY_OR_COUNT = {"total", "value", "sum"}


def read_measures(
    resolver: Resolver, plan: Plan, loaded: Loaded, times: Times | None, options: TimeOptions
) -> dict[str, Floats]:
    """Return the measures that the table has. `times` is the column ``plan["time"]``, as read."""
    table, found = resolver.table, {}
    if (seconds := _durations(resolver, plan, loaded, times, options)) is not None:
        found["duration_s"] = plausible_durations(seconds)
    if "passengers" in plan:
        party = _numbers(table, loaded[plan["passengers"]])
        found["passengers"] = np.where((party >= 1) & (party <= _LARGEST_PARTY), party, np.nan)
    if "fare" in plan:
        fare = _numbers(table, loaded[plan["fare"]])
        found["fare"] = np.where(
            (fare >= 0) & ~(fare > _DEAREST_FARE * _median(fare)), fare, np.nan
        )
    for role, measure in found.items():
        at = plan.get(role, plan.get("dropoff_time"))
        if (
            at is not None
            and table.examples(at)
            and np.isnan(measure).mean() > 0.5
            and len(measure) > 4
        ):
            notes.warn(
                f"Most values in {table.label(at)} are missing or absurd as {role}. If it is the "
                f"wrong column, give read_trips {option({resolver.used[at]: None})}."
            )
    return found


def plausible_durations(seconds: Floats) -> Floats:
    """Return `seconds`, with NaN where no ride could last that long."""
    return np.where((seconds > 0) & (seconds <= _LONGEST_RIDE_S), seconds, np.nan)


def _durations(
    resolver: Resolver, plan: Plan, loaded: Loaded, times: Times | None, options: TimeOptions
) -> Floats | None:
    """Return the stated durations, checked against the two times, or else their difference."""
    table, between = resolver.table, None
    if "dropoff_time" in plan:
        between = _between_times(resolver, plan, loaded, times, options)
    if "duration_s" not in plan:
        return between
    at = plan["duration_s"]
    unit = resolver.unit("duration_s", at)
    numbers = _written_durations(loaded[at], unit)
    if numbers is None:
        numbers = _numbers(table, loaded[at])
    else:
        unit = "s"
    if between is None or not (both := (between > 0) & (numbers > 0)).any():
        if unit is None and (typical := _median(numbers)) > 0:
            unit = "min" if typical < 100 and "duration_s" not in resolver.named else "s"
            resolver.assume({"duration_s": unit}, "since it states no unit", doubtful=False)
        return between if between is not None and unit is None else in_seconds(numbers, unit or "s")
    # Times that are rounded to quarters of an hour show the unit, but no more.
    coarse, ratio = not (between % 900 > 0).any(), _median(between[both] / numbers[both])
    units = [unit] if unit else ["s", "min", "h", "ms"]
    fit = [u for u in units if abs(np.log(ratio / SIZES.get(u, 1))) < (1.5 if coarse else 0.25)]
    if not fit:
        ends = " to ".join(
            repr(table.reference(plan[f"{end}_time"])) for end in ("pickup", "dropoff")
        )
        notes.warn(
            f"The durations in {table.label(at)} do not fit the time from {ends}, and the "
            f"{'former' if unit else 'latter'} are used. To choose, give read_trips "
            f"{option({'duration_s': table.reference(at), 'dropoff_time': None})} or "
            f"{option({'dropoff_time': table.reference(plan['dropoff_time'])})}."
        )
        return in_seconds(numbers, unit) if unit else between
    resolver.units[at], seconds = fit[0], in_seconds(numbers, fit[0])
    rounded = unit is None and not coarse and SIZES[fit[0]] > 1
    return np.where(~(seconds > 0) | (rounded & (np.abs(seconds - between) < 60)), between, seconds)


def _between_times(
    resolver: Resolver, plan: Plan, loaded: Loaded, times: Times | None, options: TimeOptions
) -> Floats:
    """Return the drop-off time minus the pick-up time."""

    def read(role: str, dayfirst: bool | None) -> Times:
        if plan[role] == plan.get("time", plan.get("date")) and times is not None:
            return times
        if "time" in resolver.given_units:
            resolver.given_units.setdefault(role, resolver.given_units["time"])
        return column_times(resolver, role, plan[role], loaded, replace(options, dayfirst=dayfirst))

    # One column may show whether the day comes first while the other does not.
    best = np.full(len(loaded[plan["dropoff_time"]]), np.nan)
    for dayfirst in (options.dayfirst, True, False):
        with suppress(DataError):
            start, end = (read(name, dayfirst) for name in ("pickup_time", "dropoff_time"))
            seconds = plausible_durations(elapsed(start, end, options.timezone))
            best = min(best, seconds, key=lambda each: np.isnan(each).sum())
            if dayfirst is options.dayfirst:
                break
    return best


def _written_durations(column: pd.Series, unit: str | None) -> Floats | None:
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
    text = text.str.replace(r"^(\d+:\d\d)$", r"\1:00" if unit == "h" else r"0:\1", regex=True)
    seconds = [*map(_timedelta_s, text.str.replace(r"(?<=\d),(?=\d)", ".", regex=True)), np.nan]
    return np.array(seconds)[codes]


def _timedelta_s(text: str) -> float:
    with suppress(ValueError, OverflowError):
        return float(pd.Timedelta(text).total_seconds())
    return np.nan


def _numbers(table: Table, column: pd.Series) -> Floats:
    """Return a column of amounts, without any currency signs or brackets."""
    if not pd.api.types.is_numeric_dtype(column):
        cells = values.text(column)
        if pc.any(pc.match_substring_regex(cells[:1000], _CURRENCY)).as_py():
            column = pc.replace_substring_regex(cells, _CURRENCY, "").to_pandas()
    return values.quantities(column, None, table.separator)


def _median(numbers: Floats) -> float:
    sample = numbers[:: max(1, len(numbers) // 100_000)]
    positive = sample[sample > 0]
    return float(np.median(positive)) if len(positive) else np.nan


def plan_count(resolver: Resolver, plan: Plan) -> Plan:
    """Return the column of counts, if it is sure enough."""
    table = resolver.table
    position = resolver.find("count")
    # A "frequency" of 00:05:00 is an interval.
    if position is not None and ("count" in resolver.named or not resolver.holds(position, CLOCK)):
        if resolver.ranked("count")[0][0] > 0 and "origin_zone" not in plan:
            _note_counts(table, position)
        return {"count": position}
    if "count" in resolver.unwanted:
        return {}
    used = {*plan.values(), *resolver.named.values()}
    rest = [at for at in range(min(table.width, SEARCHED)) if at not in used]
    numeric = [at for at in rest if _may_count(table, at)]
    weights = [at for _, at in resolver.ranked("weight") if at in numeric]
    by_place = bool(plan.keys() & {"origin_zone", "origin_node", "route"})
    summary = _is_summary(resolver, plan)
    if summary and len(weights) == 1:
        name = bare(table.title(weights[0]))
        if _RATE.fullmatch(name):
            notes.warn(
                f"The rates in {table.label(weights[0])} are read as counts of trips, so only "
                "their proportions hold. For the true volume, multiply each by the length of its "
                f"period. To ignore them, pass {option({'count': None})}."
            )
            return {"count": weights[0]}
        if by_place or name not in _MONEY_OR_COUNT:
            _note_counts(table, weights[0])
            return {"count": weights[0]}
    lone = len(rest) == 1 and "origin_zone" in plan and "time" not in plan
    if by_place and (summary or lone):
        candidates = weights + [at for at in numeric if at not in weights]
    else:
        candidates = [
            at for at in weights if summary or bare(table.title(at)) not in _MONEY_OR_COUNT
        ]
    resolver.suspect("count", candidates)
    return {}


def _note_counts(table: Table, position: int) -> None:
    notes.note(
        f"The numbers in {table.label(position)} are read as counts of trips. If they are not, "
        f"pass {option({'count': None})}."
    )


def _may_count(table: Table, position: int) -> bool:
    """Tell whether a column holds numbers from 0 up, under a name that says nothing else."""
    title, examples = table.title(position), table.examples(position)
    if table.header and (not title or meanings(title).keys() - {"weight", "passengers", "vehicle"}):
        return False
    if has_word(title, _NOT_A_COUNT):
        return False
    return bool(examples) and all(
        re.fullmatch(f"(?!-)(?:{NUMBERS})", str(each)) for each in examples
    )


def _is_summary(resolver: Resolver, plan: Plan) -> bool:
    """Tell whether the first rows look like totals: one for each pair of places and period."""
    table = resolver.table
    if resolver.ranked("fare") or "occupied" in plan:
        return False
    clock = plan.get("time", plan.get("date"))
    if clock is not None:
        times = list(map(str, table.examples(clock)))
        on_the_hour = all(re.search(r"(?<![:\d])\d\d?:00(:00)?(?![:\d])", time) for time in times)
        by_hour = "hour" in meanings(table.title(clock)) and "minute" not in plan
        if not (on_the_hour or by_hour or len(set(times)) <= len(times) / 3):
            return False
        if resolver.ranked("duration_s") or resolver.ranked("vehicle"):
            return False
    columns = [map(str, table.sample.iloc[:, at].tolist()) for at in plan.values()]
    return len(set(zip(*columns, strict=True))) == len(table.sample)
