"""The local clock during a run, which daylight saving may move."""

import math
from typing import Any, NamedTuple

import numpy as np


class LocalClock(NamedTuple):
    """Converts between the seconds of a run and *readings*: seconds after its first midnight."""

    start_s: float = 0.0  # the reading at time 0
    change_s: float = math.inf  # the time at which the clocks change
    shift_s: float = 0.0  # how far forward they go

    def reading(self, time: Any) -> Any:
        """Return what the clocks show at a time, or at each of an array of times."""
        return self.start_s + time + self.shift_s * (time >= self.change_s)

    def time(self, reading: Any) -> Any:
        """Return when the clocks first show a reading, or skip it."""
        time = reading - self.start_s
        return np.where(time < self.change_s, time, np.maximum(time - self.shift_s, self.change_s))
