"""The stretch of recorded trips that a simulation replays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geocvr.arrays import Floats, Ints
from geocvr.demand.locate import Located


@dataclass(frozen=True, eq=False)
class Window:
    """The trips to replay."""

    rows: Ints
    seconds: Floats
    duration_s: float
    clock_s: float
    label: str


def seconds_of_day(value: Any) -> float:
    """Return the seconds after midnight."""
    if isinstance(value, int | float):
        return float(value)
    stamp = pd.Timestamp(str(value))
    return (stamp - stamp.normalize()).total_seconds()


def times_of_day(located: Located) -> Floats:
    """Return each trip's seconds after midnight."""
    return _seconds(located) % 86400


def _seconds(located: Located) -> Floats:
    time = located.time
    if time.dtype.kind == "M":
        return (time - time.min().astype("M8[D]")) / np.timedelta64(1, "s")
    return time.astype(float)


def replay_window(located: Located, start: Any, end: Any) -> Window:
    """Choose the trips from `start` to `end`."""
    time = _seconds(located)
    first = 0.0 if start is None else seconds_of_day(start)
    last = time.max() + 1 if end is None else seconds_of_day(end)
    rows = np.flatnonzero((time >= first) & (time < last))
    rows = rows[np.argsort(time[rows], kind="stable")]
    return Window(rows, time[rows] - first, last - first, first, f"{first} to {last} s")
