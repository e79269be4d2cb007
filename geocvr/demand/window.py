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
from geocvr._core.clock import LocalClock
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.notes import warn
from geocvr._core.units import DAY_S
from geocvr.io.columns.daylight_saving import offsets_at
from geocvr.io.columns.times import TimeLike, TimeOptions, TimeValues, read_times, to_seconds
from geocvr.network.locate.trips import LocatedTrips

_ABOUT_A_DAY_S = 28 * 3600  # a day's records often run on past midnight
_USUAL_ZONES = ("America/New_York", "Europe/London", "Europe/Berlin", "Australia/Sydney")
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
    clock
        The time of day at which the window starts, and any change of the clocks within it.
    label
        The window in words, such as "2016-01-01 08:00 to 11:00".
    """

    rows: Ints
    seconds: Floats
    duration_s: float
    clock: LocalClock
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
    local = (
        _clock_change(located, seconds, first, first + length if length else last)
        if dated
        else LocalClock()
    )
    if local.shift_s and located.utc_offset_s is not None:
        # From here on, times count on through the change, as a clock that is not set would show.
        inside = (seconds >= first) & (seconds < last)
        is_after = located.utc_offset_s == (np.max if local.shift_s > 0 else np.min)(
            located.utc_offset_s
        )
        again = is_after & (seconds >= local.change_s + local.shift_s)
        seconds, last = (
            np.where(again, seconds - local.shift_s, local.time(seconds)),
            float(local.time(last)),
        )
        if inside.any():
            first = first if opening else seconds[inside].min() // 60 * 60
            last = last if closing else seconds[inside].max() // 60 * 60 + 60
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
    duration_s, change_s = float(last - first), float(local.change_s - first)
    first, last = float(local.reading(first)), float(local.reading(last))
    label = _label(first, last, dated, clock) + (" UTC" if located.timezone == "UTC" else "")
    date = np.datetime64(int(first // DAY_S), "D").item() if dated else None
    change = (change_s, local.shift_s) if 0 < change_s < math.inf else ()
    return Window(rows, since, duration_s, LocalClock(first % DAY_S, *change), label, date)


def _clock_change(located: LocatedTrips, seconds: Floats, first: float, last: float) -> LocalClock:
    """Return a clock whose times are seconds since 1970, with any change from `first` to `last`."""
    offsets, zone = located.utc_offset_s, located.timezone
    hours = 3600 * np.arange(first // 3600 - 24, min(last, first + limits.DURATION_S) // 3600 + 24)
    if offsets is None:
        for usual in _USUAL_ZONES if zone is None and len(seconds) >= 100 else ():
            _warn_of_change(
                located, seconds, _change_in(hours, offsets_at(hours, usual), first, last), usual
            )
        return LocalClock()
    if zone is not None:
        return _change_in(
            halves := np.sort([*hours, *hours + 1800]), offsets_at(halves, zone), first, last
        )
    order = np.argsort(utc := seconds - offsets)
    latest = (utc[order].searchsorted(hours + 3600) - 1).clip(0)
    return _change_in(hours, offsets[order][latest], first, last)


def _change_in(utc: Floats, offsets: Floats, first: float, last: float) -> LocalClock:
    for step in np.flatnonzero(np.diff(offsets)):
        at, shift = utc[step + 1] + offsets[step], offsets[step + 1] - offsets[step]
        if first < at < last - min(shift, 0):
            return LocalClock(0.0, float(at), float(shift))
    return LocalClock()


def _warn_of_change(located: LocatedTrips, seconds: Floats, clock: LocalClock, zone: str) -> None:
    """Warn if an hour of the trips is empty or doubled, just when a zone's clocks change."""
    if not clock.shift_s:
        return
    begin = clock.change_s + min(clock.shift_s, 0)
    before, during, after = np.histogram(
        seconds, begin + 3600 * np.arange(-1, 3), weights=located.count
    )[0]
    if min(before, after) >= 10 and (
        during > 0.7 * (before + after) if clock.shift_s < 0 else not during
    ):
        warn(
            f"The clocks seem to have changed at {_text(clock.change_s, True, True)} in "
            f"{located.source}. To replay the day as it happened, give read_trips the zone of your "
            f'city, as in timezone="{zone}" (--timezone {zone}).'
        )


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
