"""Read the ``shifts`` setting, and work out when each vehicle comes on and off duty."""

import datetime as dt
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from geocvr._core import checks, limits
from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.units import DAY_S
from geocvr.io.formats.sources import is_file
from geocvr.io.shifts import DAILY, DATED, PLAIN, read_shifts, spells_of
from geocvr.simulation.workload import Workload


class Duties(NamedTuple):
    """Spells on duty, in seconds of the run. Those of one vehicle neither touch nor overlap."""

    vehicle: Ints
    start: Floats
    end: Floats


def check_shifts(shifts: Any) -> list[int] | pd.DataFrame | None:
    """Return the hourly counts, or the table of :func:`read_shifts`."""
    if shifts is None:
        return None
    if is_file(shifts) or isinstance(shifts, pd.DataFrame | Mapping):
        return read_shifts(shifts)
    if not is_list_like(shifts, allow_sets=False):
        raise SettingsError(
            "shifts must list the vehicles on duty in each hour, such as [50, 150, 80], or be a "
            f"table with the columns start and end, not {shifts!r}."
        )
    counts = [checks.whole("Each of shifts", each, 0, limits.FLEET) for each in shifts]
    if not any(counts):
        raise SettingsError("shifts puts no vehicle on duty in any hour. Raise one of its counts.")
    return counts


def duties_of(shifts: list[int] | pd.DataFrame | None, ids: pd.Index, work: Workload) -> Duties:
    """Return the spells of checked shifts during a run."""
    if shifts is None:
        return Duties(np.arange(len(ids)), np.zeros(len(ids)), np.full(len(ids), np.inf))
    spells = (
        _from_counts(shifts, work) if isinstance(shifts, list) else _from_table(shifts, ids, work)
    )
    order = np.lexsort((spells.start, spells.vehicle))
    vehicle, start, end = (
        each[order[spells.end[order] > np.maximum(spells.start[order], 0)]] for each in spells
    )
    if not (start < work.horizon).any():
        raise SettingsError(
            "shifts puts no vehicle on duty during the run. Times are seconds from the start of "
            'the run, times of day such as "08:00", or datetimes within the run.'
        )
    end = pd.Series(end).groupby(vehicle).cummax().to_numpy()
    first = (np.diff(vehicle, prepend=-1) != 0) | (start > np.roll(end, 1))
    return Duties(vehicle[first].astype(np.int64), start[first].clip(0), end[np.roll(first, -1)])


def _from_counts(counts: list[int], work: Workload) -> Duties:
    """Put the first vehicles on duty in each hour. The last hour's stay on until all is done."""
    times = 3600.0 * np.arange(len(counts))
    if len(counts) == 24:  # the hours of the day
        first = -(work.clock.start_s % 3600)
        times = first + 3600.0 * np.arange((work.last_match - first) // 3600 + 1)
        counts = [counts[int(hour) % 24] for hour in work.clock.reading(times + 1) // 3600]
    spells, since = [], np.zeros(max(counts))
    for time, before, now in zip([*times, np.inf], [0, *counts], [*counts, 0], strict=True):
        since[before:now] = time
        leaving = np.arange(now, before)
        spells.append([leaving, since[leaving], np.full(len(leaving), time)])
    return Duties(*map(np.concatenate, zip(*spells, strict=True)))


def _from_table(table: pd.DataFrame, ids: pd.Index, work: Workload) -> Duties:
    vehicle = ids.astype(str).get_indexer(table.index.astype(str))
    if (vehicle < 0).any():
        raise DataError(
            f"shifts names vehicle {table.index[vehicle < 0].tolist()[0]!r}, which is not in the "
            "fleet. Use the same ids in both."
        )
    form, start, length = spells_of(table)
    days = np.arange(-2, work.clock.reading(work.last_match) // DAY_S + 2) * DAY_S
    if (spells := (form == DAILY).sum() * len(days)) > 10 * limits.SHIFTS:
        raise DataError(
            f"The daily shifts come to {spells:,} over the run, and the limit is "
            f"{10 * limits.SHIFTS:,}. Shorten the run."
        )
    if (form == DATED).any():
        start[form == DATED] -= _midnight(work.date, start[form == DATED])
    rows = np.repeat(np.arange(len(form)), np.where(form == DAILY, len(days), 1))
    form, start = form[rows], start[rows]
    start[form == DAILY] += np.resize(days, (form == DAILY).sum())
    start, end = (
        np.where(form == PLAIN, t, work.clock.time(t)) for t in (start, start + length[rows])
    )
    kept, always = (
        (form == PLAIN) | (start < work.last_match),
        np.setdiff1d(np.arange(len(ids)), vehicle),
    )
    return Duties(
        np.append(vehicle[rows][kept], always),
        np.append(start[kept], np.zeros(len(always))),
        np.append(end[kept], np.full(len(always), np.inf)),
    )


def _midnight(date: dt.date | None, starts: Floats) -> float:
    """Return the start of a run's date in seconds since 1970. Shifts of one date imply it."""
    days = np.unique(starts // DAY_S).astype(np.int64).astype("M8[D]")
    if date is None and len(days) > 1:
        raise SettingsError(
            f"The shifts have dates from {days[0]} to {days[-1]}, but the run has none. Give it "
            f'one, as in `start="{days[0]}T00:00"`, or replay trips that have dates.'
        )
    return float(np.datetime64(date or days[0], "s").astype(np.int64))
