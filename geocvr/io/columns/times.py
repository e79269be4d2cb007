"""Read a column of times as local datetimes or as seconds."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from geocvr._core import notes
from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.units import DAY_S, SIZES
from geocvr.io.columns.resolver import Plan, Resolver
from geocvr.io.columns.time_text import parse_timestamps
from geocvr.io.columns.trips.names import meanings
from geocvr.io.columns.values import check_readable, quantities
from geocvr.io.columns.values import text as as_text
from geocvr.io.formats.table import Loaded

TimeLike: TypeAlias = str | float | dt.time | dt.datetime
"""A time such as ``"08:00"`` or ``"2016-01-31 08:00"``, or seconds."""
TimeValues = NDArray[Any]
"""Naive ``datetime64[us]``, or float seconds."""

TIMEZONE_OPTION = 'timezone="Asia/Shanghai" (--timezone Asia/Shanghai), with your city\'s zone'
_SPREADSHEET_1970 = 25_569  # days from a spreadsheet's day 0
_SPREADSHEET_DAYS = (32_874, 55_000)  # 1990 to 2050


@dataclass(frozen=True)
class Times:
    """A column of times.

    Attributes
    ----------
    timezone
        The zone whose clock `values` show, if the source or the user names one.
    of_day
        Whether seconds were written as a time of day.
    utc
        The same moments in UTC, if the source says what they are.
    """

    values: TimeValues
    timezone: str | None = None
    of_day: bool = False
    utc: TimeValues | None = None

    @property
    def dated(self) -> bool:
        """Whether the values are datetimes, not seconds."""
        return self.values.dtype.kind == "M"

    def take(self, rows: Ints) -> "Times":
        """Return these rows."""
        utc = None if self.utc is None else self.utc[rows]
        return Times(self.values[rows], self.timezone, self.of_day, utc)


@dataclass(frozen=True)
class TimeOptions:
    """What is known about ambiguous times. `plain` says that any numbers are seconds."""

    dayfirst: bool | None = None
    timezone: str | None = None
    plain: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.dayfirst, bool | None):
            raise SettingsError(f"dayfirst must be True, False or None, not {self.dayfirst!r}.")
        if self.timezone is not None and not is_timezone(self.timezone):
            raise SettingsError(
                "timezone must be a name such as 'America/New_York' or an offset such as "
                f"'+08:00', not {self.timezone!r}."
            )


def is_timezone(name: str) -> bool:
    """Tell whether pandas knows a time zone by this name."""
    try:
        return isinstance(name, str) and pd.Timestamp(0, tz=name).tz is not None
    except (KeyError, ValueError, TypeError, OSError):
        return False


def column_times(
    resolver: Resolver, role: str, at: int, loaded: Loaded, options: TimeOptions
) -> Times:
    """Read the column of a table that has this role."""
    table, unit = resolver.table, None
    is_time = resolver.kind.roles[role].quantity
    if is_time and not (unit := resolver.unit(role, at)) and _is_hhmm(table.examples(at)):
        unit = resolver.units[at] = "hhmm"
    return read_times(loaded[at], table.title(at), table.label(at), options, table.separator, unit)


def clock_unit(resolver: Resolver, role: str, plan: Plan, numbers: Floats, most_hours: int) -> str:
    """Return the unit of a day's times or spans, with a warning if their size alone must tell."""
    at, last = plan[role], np.nanmax(numbers, initial=0)
    if (unit := resolver.unit(role, at)) or not last:
        return unit or "s"
    timed = [each for name, each in plan.items() if resolver.kind.roles[name].quantity == "time"]
    if any(_is_hhmm(resolver.table.examples(each)) for each in timed):
        unit = "hhmm"
    elif last <= most_hours:
        resolver.assume({role: (unit := "h")}, "since its numbers are too small for seconds")
    elif last <= 2400:
        resolver.assume({role: "s"}, "though such small numbers may be min or hhmm")
    return resolver.units.setdefault(at, unit or "s")


def _is_hhmm(cells: list[Any]) -> bool:
    """Tell whether cells are clock readings such as 0830, as their leading zeros show."""
    readings = [
        each for each in cells if isinstance(each, str) and re.fullmatch(r"[0-2]\d[0-5]\d", each)
    ]
    return len(readings) == len(cells) and any(each[0] == "0" for each in readings)


def note_utc(times: Times, options: TimeOptions, source: str) -> None:
    """Say so if times stay in UTC."""
    if times.timezone == "UTC" and options.timezone is None:
        notes.note(
            f"The times in {source} are in UTC. For local times of day, pass {TIMEZONE_OPTION}."
        )


def read_times(
    column: pd.Series,
    title: str,
    label: str,
    options: TimeOptions,
    separator: str = "",
    unit: str | None = None,
) -> Times:
    """Read a column named `title`, which messages call `label`. Any numbers are in `unit`."""
    if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind in "Mm":
        column = pa.array(column).to_pandas()
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        zone = options.timezone or str(column.dt.tz)
        local = column.dt.tz_convert(options.timezone or column.dt.tz).dt.tz_localize(None)
        utc = column.dt.tz_convert(None).to_numpy("M8[us]")
        return Times(local.to_numpy("M8[us]"), zone if is_timezone(zone) else None, utc=utc)
    if column.dtype.kind == "m":
        return Times(column.dt.total_seconds().to_numpy(float))
    if column.dtype.kind == "M":
        times = Times(column.to_numpy("M8[us]"))
    elif pd.api.types.is_numeric_dtype(column) or _holds_numbers(column):
        values = quantities(column, label, separator)
        values = np.where(values >= 0, values, np.nan)
        times = Times(values) if options.plain else _from_numbers(values, title, label, unit)
    else:
        # Trimming takes longer than parsing, and a clean file needs none.
        clean = _from_iso(pa.array(column)) if column.dtype == pd.ArrowDtype(pa.string()) else None
        times = clean or _from_text(as_text(column), label, options)
    if times.timezone is None and not times.of_day and re.search(r"(?i)utc|gmt", title):
        times = Times(times.values, "UTC" if times.values.dtype.kind == "M" else None)
    return from_utc(times.values, options) if times.timezone == "UTC" else times


def from_utc(values: TimeValues, options: TimeOptions) -> Times:
    """Return UTC datetimes on the clock of the user's time zone, or as they are without one."""
    zone = options.timezone or "UTC"
    local = pd.DatetimeIndex(values, tz="UTC").tz_convert(zone).tz_localize(None)
    return Times(local.to_numpy("M8[us]"), zone, utc=values)


def in_seconds(numbers: Floats, unit: str) -> Floats:
    """Return numbers of a unit of time as seconds. In "hhmm", 830 is 08:30 and 870 is NaN."""
    if unit != "hhmm":
        return numbers * SIZES[unit]
    return np.where(numbers % 100 < 60, numbers // 100 * 3600 + numbers % 100 * 60, np.nan)


def to_seconds(values: TimeValues) -> Floats:
    """Return seconds as they are, and datetimes as seconds since 1970."""
    if values.dtype.kind != "M":
        return values
    return np.asarray((values - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


def on_dates(dates: Times, times: Times) -> Times:
    """Join a column of times of day to one of dates, or of days' numbers."""
    if dates.dated:
        return Times(dates.values.astype("M8[D]") + _microseconds(times.values).astype("m8[us]"))
    if dates.of_day or np.isnan(dates.values).all() or (times.values > 2 * DAY_S).any():
        return times
    return Times(
        times.values + DAY_S * (dates.values - np.nanmin(dates.values)), None, times.of_day
    )


def _holds_numbers(column: pd.Series) -> bool:
    first = as_text(column.iloc[:1000]).drop_null()
    first = first if len(first) else as_text(column).drop_null()
    numbers = pc.match_substring_regex(first, r"^-?[\d,]+(\.\d*)?([eE][-+]?\d+)?$")
    return bool((pc.mean(numbers).as_py() or 0) > 0.5)


def _microseconds(seconds: Floats) -> NDArray[np.int64]:
    """Round to whole microseconds. NaN becomes the integer that NumPy reads as NaT."""
    known = np.abs(seconds) < 2.5e11
    counted = np.round(np.where(known, seconds, 0) * 1e6).astype(np.int64)
    return np.where(known, counted, np.iinfo(np.int64).min)


def _datetimes(seconds: Floats) -> TimeValues:
    return _microseconds(seconds).view("M8[us]")


def _from_numbers(values: Floats, title: str, label: str, unit: str | None) -> Times:
    known = values[~np.isnan(values)]
    if not len(known):
        return Times(values)
    typical = float(np.median(known))
    digits = len(str(int(typical)))
    if digits in (8, 12, 14) and 1990 <= typical / 10 ** (digits - 4) < 2100:  # 20160131083000
        whole = pa.array(np.floor(values), from_pandas=True).cast(pa.int64(), safe=False)
        return _from_text(pa.chunked_array([whole.cast(pa.string())]), label, TimeOptions())
    if typical >= 1e8:
        seconds = values / 1000 ** ((digits - 9) // 3)
        return Times(_datetimes(np.where(seconds >= 1e8, seconds, np.nan)), "UTC")
    if unit is not None:
        of_day = unit == "hhmm" or "hour" in meanings(title) or "day" in title.lower()
        return Times(in_seconds(values, unit), of_day=of_day and unit != "s")
    fine = _could_be_day_fractions(known[:10_000])
    low, high = known.min(), known.max()
    dated = _SPREADSHEET_DAYS[0] <= low and high <= _SPREADSHEET_DAYS[1]
    if dated and ("date" in title.lower() or (fine and high - low < 400)):
        notes.note(f"The numbers in {label} are read as a spreadsheet's dates, not as seconds.")
        return Times(_datetimes(np.round((values - _SPREADSHEET_1970) * DAY_S)))
    if fine and high < 1:
        notes.note(f"The numbers in {label} are read as fractions of a day, not as seconds.")
        return Times(np.round(values * DAY_S), of_day=True)
    return Times(values)


def _could_be_day_fractions(values: Floats) -> bool:
    """Tell whether numbers have the many decimals that whole seconds take as parts of a day."""
    exact = (places for places in range(7) if (np.abs(values - values.round(places)) < 1e-9).all())
    places = next(exact, 7)
    seconds = values * DAY_S
    return places > 3 and bool((np.abs(seconds - seconds.round()) < 0.6 * DAY_S / 10**places).all())


def _from_iso(text: pa.ChunkedArray) -> Times | None:
    """Return text that is all plain ISO 8601 as datetimes, or None if it is anything else."""
    try:
        text[:20].cast(pa.timestamp("us"))  # to fail early, since each bad cell is slow
        return Times(text.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        return None


def _from_text(text: pa.ChunkedArray, label: str, options: TimeOptions) -> Times:
    if (plain := _from_iso(text)) is not None:
        return plain
    stamps = parse_timestamps(text, options.dayfirst, label)
    read, dated = ~np.isnan(stamps.second), ~np.isnan(stamps.day)
    if dated.sum() <= read.sum() / 2:
        check_readable(text, read & ~dated, label, "dates or times")
        return Times(np.where(dated, np.nan, stamps.second), of_day=True)
    check_readable(text, read & dated, label, "dates or times")
    wall = DAY_S * stamps.day + stamps.second
    zoned = ~np.isnan(stamps.offset)
    offsets = np.unique(stamps.offset[zoned])
    if not len(offsets):
        return Times(_datetimes(wall))
    utc = _datetimes(wall - stamps.offset)
    everywhere = utc if (zoned | ~dated).all() else None
    if options.timezone is not None:
        local = np.where(zoned, from_utc(utc, options).values, _datetimes(wall))
        return Times(local, options.timezone, utc=everywhere)
    if np.ptp(offsets) > 3600:  # more than daylight saving explains
        raise DataError(f"The times in {label} are in several zones. Pass {TIMEZONE_OPTION}.")
    only = dt.timezone(dt.timedelta(seconds=offsets[0]))
    return Times(_datetimes(wall), str(only) if len(offsets) == 1 else None, utc=everywhere)
