"""Convert between the seconds of a run and clock times."""

import datetime as dt
import numbers
import re
from itertools import islice
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pandas.api.types import is_list_like

from geocvr._core import checks, limits
from geocvr._core.clock import LocalClock
from geocvr._core.errors import SettingsError
from geocvr._core.files import Json
from geocvr._core.text import clock
from geocvr._core.units import DAY_S
from geocvr.demand.window import parse_time

RunTime: TypeAlias = float | str | dt.time | dt.datetime | dt.timedelta
"""Seconds since the start of a run, or a clock time such as ``"08:00"`` or ``"day 2, 01:30"``."""

_UNDATED = dt.date(2000, 1, 1)


def local_clock(settings: Json) -> LocalClock:
    """Return the time of day in a run with these settings."""
    return LocalClock(settings["start_s"], *settings.get("clock_change") or ())


class RunClock(NamedTuple):
    """The times that frame a run. The last three are seconds since its start."""

    date: dt.date | None  # if the trips or `start` had one
    local: LocalClock
    warmup: float
    duration_s: float  # when requests end
    end_s: float  # when the last ride has ended

    @classmethod
    def of(cls, settings: Json, end_s: float) -> Self:
        """Return the clock of a result's settings."""
        date = settings["date"] and dt.date.fromisoformat(settings["date"])
        return cls(
            date, local_clock(settings), settings["warmup"], settings["duration_s"], float(end_s)
        )

    def seconds(self, time: RunTime, name: str = "t") -> float:
        """Return a time within the run as seconds. A time of day means its first occurrence."""
        if isinstance(time, numbers.Real):
            return checks.number(f"{name} (seconds since the start)", time, 0, self.end_s)
        day = re.fullmatch(r"\s*day (\d+),? (.+)", time, re.I) if isinstance(time, str) else None
        kind, seconds = parse_time(name, day[2] if day else time, None)
        if kind == "dated":
            seconds = self.local.time(seconds - self._midnight.astype("M8[s]").astype(int))
        elif day or kind == "clock":
            days = int(day[1]) - 1 if day else seconds < self.local.start_s
            seconds = self.local.time(seconds + days * DAY_S)
        if not 0 <= seconds <= self.end_s:
            on = f" on {self.date or _UNDATED}" * (kind == "dated")
            raise SettingsError(
                f"{name} is {time}, but the run lasts from {self.text(0)}{on} to "
                f"{self.text(self.end_s)}. Give a time in between, or seconds from 0 to "
                f"{self.end_s:,.0f}."
            )
        return float(seconds)

    def each_in_seconds(self, times: Any) -> list[float]:
        """Return one time, or a list of them, as a list of seconds."""
        listed = list(islice(times, limits.PARTITIONS + 1)) if is_list_like(times) else [times]
        if len(listed) > limits.PARTITIONS:
            raise SettingsError(
                f"times has more than the limit of {limits.PARTITIONS:,}. Give fewer."
            )
        if not listed:
            raise SettingsError('times is empty. Give at least one, as in ["08:00", "08:30"].')
        return [self.seconds(each, "One of times") for each in listed]

    def window(self, start: RunTime | None, end: RunTime | None) -> tuple[float, float]:
        """Return two times as seconds. By default they frame what the metrics count."""
        last = self.end_s if end is None else self.seconds(end, "end")
        first = self.warmup if start is None else self.seconds(start, "start")
        if first >= last:
            why = ", when the warm-up ends" * (start is None and first > 0)
            raise SettingsError(
                f"end ({self.text(last)}) must come after start ({self.text(first)}{why})."
            )
        return first, last

    def text(self, seconds: float) -> str:
        """Return a time of the run as a clock time."""
        return clock(self.local.reading(seconds))

    def datetimes(self, seconds: ArrayLike) -> np.ndarray:
        """Return times of the run as local datetimes, to the millisecond."""
        return self._midnight + np.rint(1000 * self.local.reading(np.asarray(seconds))).astype(
            "m8[ms]"
        )

    @property
    def _midnight(self) -> np.datetime64:
        return np.datetime64(self.date or _UNDATED, "ms")
