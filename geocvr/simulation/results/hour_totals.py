"""Sum up a run's requests and its busy vehicles by the hour of the day."""

import numpy as np
import pandas as pd

from geocvr._core.arrays import Ints
from geocvr._core.clock import LocalClock
from geocvr.simulation.results.groups import wanted_s
from geocvr.simulation.results.layers import ResultLayers

TOTALS = ("requests", "served", "wait_s", "busy")


def hour_of_day(clock: LocalClock, seconds: np.ndarray) -> Ints:
    """Return the hour, from 0 to 23, at times of a run."""
    return (clock.reading(seconds) // 3600 % 24).astype(np.int64)


def hours_between(clock: LocalClock, first: float, last: float) -> Ints:
    """Return the hours of the day that a part of a run touches, in order and each once."""
    times = np.append(np.arange(first, last, 600), last - 1e-3)
    return pd.unique(hour_of_day(clock, times))


def hourly_metrics(result: ResultLayers) -> dict[str, float]:
    """Return the `TOTALS` of each hour of the day, under names such as ``"served 7"``.

    ``wait_s`` is a sum, and ``busy`` the mean number of vehicles that have a rider or fetch one.
    The warm-up counts only in those hours that the measured time does not touch.
    """
    clock, requests, steps = result.clock, result.requests, result.timeline
    measured = hours_between(clock.local, clock.warmup, clock.duration_s)

    def by_hour(values: pd.Series, seconds: pd.Series) -> "pd.api.typing.SeriesGroupBy":
        hour = hour_of_day(clock.local, seconds.to_numpy())
        counts = (seconds >= clock.warmup).to_numpy() | ~np.isin(hour, measured)
        return values[counts].groupby(hour[counts])

    steps = steps[steps["time_s"] < clock.duration_s]
    waits = by_hour(requests["wait_s"], wanted_s(requests))
    busy = by_hour(steps["assigned"] + steps["carrying"], steps["time_s"]).mean()
    return {
        f"{name} {hour}": float(column.get(hour, 0))
        for name, column in zip(
            TOTALS, (waits.size(), waits.count(), waits.sum(), busy), strict=True
        )
        for hour in range(24)
    }
