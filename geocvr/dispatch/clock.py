"""Turn a live feed's seconds, times of day or datetimes into seconds since its first update."""

import datetime as dt
import numbers
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from geocvr._core import limits
from geocvr._core.errors import DataError
from geocvr._core.units import DAY_S
from geocvr.demand.window import parse_time

_UNIX_S = 1e9  # seconds from here on are taken to count from 1970
JUMP_S = 1800
"""A step of the clock, forwards or back, that may be a mistake and not the passing of time."""
_KINDS = {
    "plain": "seconds",
    "clock": "a time of day",
    "dated": "a datetime without a time zone",
    "zoned": "a datetime with a time zone",
}


class Timestamp(NamedTuple):
    """A time as the feed gave it."""

    kind: str
    seconds: float  # since the feed's own 0, since midnight, or since 1970
    time_of_day_s: float
    text: str


def read_timestamp(value: object, timezone: str | None) -> Timestamp:
    """Read a time. With `timezone`, zoned datetimes and Unix seconds get its time of day."""
    text = str(value)
    if isinstance(value, str):  # the usual forms are read at once, and others by `parse_time`
        with suppress(ValueError):
            if text[4:5] == "-":
                value = dt.datetime.fromisoformat(text)
            else:
                value = dt.time.fromisoformat(text) if ":" in text else float(text)
    if timezone is not None and isinstance(value, numbers.Real) and _UNIX_S <= float(value) < 9e9:
        value = dt.datetime.fromtimestamp(float(value), dt.UTC)
    if isinstance(value, dt.time):
        seconds = 3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6
        return Timestamp("clock", seconds, seconds, text)
    if isinstance(value, dt.datetime | np.datetime64) and not pd.isna(value):
        moment = pd.Timestamp(value)
        if moment.tzinfo is None:
            return Timestamp("dated", moment.timestamp(), moment.timestamp() % DAY_S, text)
        local = moment.tz_convert(timezone or moment.tzinfo).tz_localize(None)
        return Timestamp("zoned", moment.timestamp(), local.timestamp() % DAY_S, text)
    kind, seconds = parse_time("time", value, timezone)
    return Timestamp(kind, seconds, seconds % DAY_S, text)


def seconds_between(earlier: Timestamp, later: Timestamp) -> float:
    """Return the seconds from one time to another. Times of day wrap around at midnight."""
    kinds = {earlier.kind, later.kind}
    if len(kinds) > 1 and kinds != {"plain", "clock"}:
        raise DataError(
            f"Cannot compare {later.text}, which is {_KINDS[later.kind]}, with {earlier.text}, "
            f"which is {_KINDS[earlier.kind]}. Give all times in one form."
        )
    if "clock" not in kinds:
        return later.seconds - earlier.seconds
    gap = later.time_of_day_s - earlier.time_of_day_s
    if gap < -DAY_S / 2:
        return gap + DAY_S
    return gap - DAY_S if gap > DAY_S - 3600 else gap  # a straggler from just before midnight


def is_corrected(last: Timestamp, doubt: Timestamp | None, now: Timestamp) -> bool:
    """Tell whether `now` shows `last` to be wrong: it is far before, and goes on from `doubt`."""
    if doubt is None or (back := seconds_between(last, now)) >= -JUMP_S:
        return False
    return doubt != now and 0 <= seconds_between(doubt, now) < -back


def seconds_since(last: Timestamp, now: Timestamp) -> float:
    """Return the seconds since the last update, unless `now` cannot follow it."""
    gap = seconds_between(last, now)
    if gap < 0:
        raise DataError(
            f"Time runs backwards: {now.text} is before the last update, at {last.text}. "
            "Send updates in order."
            + " If that time was wrong, go on: the next update is accepted."
            * (gap < -JUMP_S)
        )
    if gap > limits.DURATION_S:
        raise DataError(
            f"The time {now.text} is {gap / DAY_S:,.0f} days after the last update, at "
            f"{last.text}. Check its unit, or start a new Dispatcher."
        )
    return gap
