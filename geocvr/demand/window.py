"""The stretch of recorded trips that a simulation replays."""

import datetime as dt
import math
import numbers
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from geocvr._core import limits
from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.notes import warn
from geocvr._core.units import DAY_S
from geocvr.io.columns.times import TimeLike, TimeOptions, TimeValues, read_times, to_seconds
from geocvr.network.locate.trips import LocatedTrips

_ABOUT_A_DAY_S = 28 * 3600  # a day's records often run on past midnight
_EPOCH = np.datetime64(0, "us")


@dataclass(frozen=True, eq=False)
class Window:
    """The trips to replay.

    Attributes
    ----------
    rows
        Rows of the located trips, in order of time.
    seconds
        Each one's time since the window's start.
    clock_s
        The seconds after midnight at which the window starts.
    label
        The window in words, such as "2016-01-01 08:00 to 11:00".
    """

    rows: Ints
    seconds: Floats
    duration_s: float
    clock_s: float
    label: str
    date: dt.date | None  # on which it starts, if the trips have dates


class ParsedTime(NamedTuple):
    """A time in seconds: plain, after midnight, or since 1970."""

    kind: Literal["plain", "clock", "dated"]
    seconds: float


def seconds_of_day(value: object) -> float:
    """Return the seconds after midnight of "08:00", a time, a datetime or plain seconds."""
    return parse_time("The time of day", value, None).seconds % DAY_S


def seconds_of_trips(located: LocatedTrips) -> Floats:
    """Return each trip's time in seconds: since 1970 if it has a date."""
    return to_seconds(_times(located))


def replay_window(
    located: LocatedTrips,
    start: TimeLike | None,
    end: TimeLike | None,
    length: float | None = None,
    spread_s: float = 0,
) -> Window:
    """Choose the trips from `start` up to, but not including, `end`.

    Each bound is a datetime, a time of day, either of these as text, seconds, or None. With no
    `start`, plain seconds count from 0, and other times from the minute of the first trip. With
    no `end`, the window includes the last trip. With neither, of many dates only the busiest is
    replayed, with a warning. `length` may stand in for `end`. `spread_s` is the period that each
    recorded time stands for.
    """
    seconds, dated = seconds_of_trips(located), _times(located).dtype.kind == "M"
    opening = None if start is None else parse_time("start", start, located.timezone)
    closing = None if end is None else parse_time("end", end, located.timezone)
    bounds = [bound for bound in (opening, closing) if bound is not None]
    kinds = {bound.kind for bound in bounds}
    if "dated" in kinds and not dated:
        raise SettingsError(
            f"The times in {located.source} have no dates, so start and end cannot have any. Give "
            'a time of day, as in start="08:00" (--start 08:00), or seconds.'
        )
    clock = dated or located.time_of_day or "clock" in kinds
    extent = _label(seconds.min(), seconds.max(), dated, clock)
    span = f"The trips in {located.source} run from {extent}"
    from_zero = not dated and not located.time_of_day
    first = 0.0 if from_zero else seconds.min() // 60 * 60
    if opening is not None:
        first = opening.seconds
        if dated and opening.kind != "dated":
            first = _on_its_day(opening, closing, seconds, span)
    elif dated and closing is not None and closing.kind != "dated":
        _check_one_day(seconds, span)
    if closing is None:
        last = seconds.max() // 60 * 60 + 60 if clock else math.floor(seconds.max()) + 1
    else:
        last = _closing(closing, first, dated, opening)
        if opening is not None and last <= first:
            raise SettingsError(
                f"end must be later than start, but {end!r} is not after {start!r}."
            )
        if not dated and closing.kind == "clock" and seconds.max() < DAY_S < last:
            seconds = np.where(seconds < first, seconds + DAY_S, seconds)  # one day, overnight
    if dated and not bounds and last - first > _ABOUT_A_DAY_S:
        first, last = _busiest_day(seconds, span)
    if length is not None:
        last = first + length
    elif closing is None and spread_s > 0:
        last = max(last, seconds[seconds < last].max() + spread_s)
    if len(bounds) < 2 and length is None and last - first > _ABOUT_A_DAY_S:
        raise SettingsError(f"{span}, which is more than a day. {_advice(seconds, dated)}")
    if last - first > limits.DURATION_S:
        raise SettingsError(
            f"The window from start to end is {(last - first) / DAY_S:,.0f} days long, but the "
            f"most that can be replayed is {limits.DURATION_S // DAY_S} days."
        )
    rows = np.flatnonzero((seconds >= first) & (seconds < last))
    if not len(rows):
        raise SettingsError(f"{span}, and none is in the window. {_advice(seconds, dated)}")
    rows = rows[np.argsort(seconds[rows], kind="stable")]
    # Seconds since 1970 are too large to keep their fractions exactly.
    since = np.round(seconds[rows] - first, 6) if dated else seconds[rows] - first
    label = _label(first, last, dated, clock) + (" UTC" if located.timezone == "UTC" else "")
    date = np.datetime64(int(first // DAY_S), "D").item() if dated else None
    return Window(rows, since, float(last - first), float(first % DAY_S), label, date)


def _times(located: LocatedTrips) -> TimeValues:
    if located.time is None:
        raise DataError(
            f"The trips in {located.source} have no times. Name their column with "
            "columns={'time': THEIRS} (--column time=THEIRS), or pass the trips as demand= "
            "(--demand), so that requests are drawn from them."
        )
    return located.time


def parse_time(name: str, value: object, timezone: str | None) -> ParsedTime:
    """Read the setting `name`: seconds, a time of day or a datetime, or any of these as text."""
    written = value
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    if isinstance(value, dt.timedelta | np.timedelta64):
        value = pd.Timedelta(value).total_seconds()
    if isinstance(value, numbers.Real):
        if 0 <= float(value) < math.inf and not isinstance(value, bool):
            return ParsedTime("plain", float(value))
    elif isinstance(value, str | dt.date | dt.time | np.datetime64):
        with suppress(DataError):
            times = read_times(pd.Series([str(value)]), "", name, TimeOptions(timezone=timezone))
            if not pd.isna(moment := times.values[0]):
                if times.values.dtype.kind == "M":
                    return ParsedTime("dated", float((moment - _EPOCH) / np.timedelta64(1, "s")))
                return ParsedTime("clock", float(moment))
    raise SettingsError(
        f'{name} must be like "2016-01-31 08:00" or "08:00", or seconds from 0, not {written!r}.'
    )


def _on_its_day(
    opening: ParsedTime, closing: ParsedTime | None, seconds: Floats, span: str
) -> float:
    """Put a start that has no date on the day of the end, or else on the one day of the trips."""
    if closing is not None and closing.kind == "dated":
        return closing.seconds - ((closing.seconds - opening.seconds) % DAY_S or DAY_S)
    _check_one_day(seconds, span)
    length = DAY_S - opening.seconds % DAY_S
    if closing is not None:
        length = (closing.seconds - opening.seconds) % DAY_S or DAY_S
    starts = (seconds.min() // DAY_S + np.array([0, 1, 2, -1])) * DAY_S + opening.seconds
    inside = [((seconds >= first) & (seconds < first + length)).sum() for first in starts]
    return float(starts[np.argmax(inside)])


def _closing(closing: ParsedTime, first: float, dated: bool, opening: ParsedTime | None) -> float:
    """Return the end of a window. A time of day means the next one after the start."""
    if closing.kind == "dated" or (closing.kind == "plain" and not dated):
        return closing.seconds
    last = first // DAY_S * DAY_S + closing.seconds
    overnight = last <= first and closing.kind == "clock" and (dated or opening is not None)
    return last + DAY_S * overnight


def _busiest_day(seconds: Floats, span: str) -> tuple[float, float]:
    """Return the minutes from the first to the last trip of the date that has the most."""
    days, trips = np.unique(seconds // DAY_S, return_counts=True)
    chosen = seconds[seconds // DAY_S == days[trips.argmax()]]
    first, last = chosen.min() // 60 * 60, chosen.max() // 60 * 60 + 60
    warn(
        f"{span}. Only the {len(chosen):,} of the busiest day are replayed: "
        f"{_label(first, last, True, True)}. {_advice(seconds, True)}"
    )
    return first, last


def _check_one_day(seconds: Floats, span: str) -> None:
    if np.ptp(seconds) > _ABOUT_A_DAY_S:
        raise SettingsError(f"{span}, so a time of day needs its date. {_advice(seconds, True)}")


def _advice(seconds: Floats, dated: bool) -> str:
    """Suggest the busiest hour."""
    hours, trips = np.unique(seconds // 3600, return_counts=True)
    first = hours[trips.argmax()] * 3600
    start, end = (
        f'"{_text(bound, True, True)}"' if dated else f"{bound:.0f}"
        for bound in (first, first + 3600)
    )
    return f"Choose a window, as in start={start}, end={end} (--start {start} --end {end})."


def _label(first: float, last: float, dated: bool, clock: bool) -> str:
    another_day = dated and last // DAY_S != first // DAY_S
    return f"{_text(first, dated, clock)} to {_text(last, another_day, clock)}"


def _text(seconds: float, dated: bool, clock: bool) -> str:
    if not clock:
        return f"{seconds:,.10g} s"
    day, second = divmod(int(seconds), DAY_S)
    reading = f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}".removesuffix(":00")
    return f"{np.datetime64(day, 'D')} {reading}" if dated else reading
