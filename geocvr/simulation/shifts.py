"""Read the ``shifts`` setting, and work out when each vehicle comes on and off duty."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from geocvr._core import checks, limits
from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.files import PathLike
from geocvr._core.units import DAY_S
from geocvr.demand.window import parse_time
from geocvr.io.columns import values
from geocvr.io.columns.names import find_roles
from geocvr.io.formats.sources import is_file, open_file

Shifts: TypeAlias = Sequence[int] | pd.DataFrame | Mapping[str, Any] | PathLike
"""The vehicles on duty in each hour, or a table or file with ``start`` and ``end`` by vehicle."""
_NAMES = {
    "vehicle": ("vehicle", "vehicleid", "id"),
    "start": ("start", "starts", "starttime", "shiftstart"),
    "end": ("end", "ends", "endtime", "shiftend"),
}


class Duties(NamedTuple):
    """Spells on duty, in seconds of the run. Those of one vehicle neither touch nor overlap."""

    vehicle: Ints
    start: Floats
    end: Floats


def check_shifts(shifts: Any) -> list[int] | pd.DataFrame | None:
    """Return the hourly counts, or a table by vehicle id with ``start`` and ``end`` as given."""
    if shifts is None:
        return None
    if is_file(shifts) or isinstance(shifts, pd.DataFrame | Mapping):
        return _table(shifts)
    if not is_list_like(shifts, allow_sets=False):
        raise SettingsError(
            "shifts must list the vehicles on duty in each hour, such as [50, 150, 80], or be a "
            f"table with the columns start and end, not {shifts!r}."
        )
    counts = [checks.whole("Each of shifts", each, 0, limits.FLEET) for each in shifts]
    if not any(counts):
        raise SettingsError("shifts puts no vehicle on duty in any hour. Raise one of its counts.")
    return counts


def duties_of(
    shifts: list[int] | pd.DataFrame | None,
    ids: pd.Index,
    start_s: float,
    horizon: float,
    last_match: float,
) -> Duties:
    """Return the spells of checked shifts, for a run that starts `start_s` after midnight.

    Requests come until `horizon`, and are matched until `last_match`.
    """
    if shifts is None:
        return Duties(np.arange(len(ids)), np.zeros(len(ids)), np.full(len(ids), np.inf))
    if isinstance(shifts, list):
        spells = _from_counts(shifts, ids, start_s, last_match)
    else:
        spells = _from_table(shifts, ids, start_s, last_match)
    merged: list[list[float]] = []
    for vehicle, start, end in sorted(each for each in spells if each[2] > 0):
        if merged and merged[-1][0] == vehicle and start <= merged[-1][2]:
            merged[-1][2] = max(merged[-1][2], end)
        else:
            merged.append([vehicle, max(start, 0), end])
    vehicles, starts, ends = np.array(merged, float).reshape(-1, 3).T
    if not (starts < horizon).any():
        raise SettingsError(
            "shifts puts no vehicle on duty during the run. Times are seconds from the start of "
            'the run, or times of day such as "08:00".'
        )
    return Duties(vehicles.astype(np.int64), starts, ends)


def _from_counts(
    counts: list[int], ids: pd.Index, start_s: float, until: float
) -> list[tuple[int, float, float]]:
    """Put the first vehicles on duty in each hour. The last hour's stay on until all is done."""
    first = 0.0
    if len(counts) == 24:  # the hours of the day
        first = -(start_s % 3600)
        hours = int(start_s // 3600) + np.arange(int((until - first) // 3600) + 1)
        counts = np.array(counts)[hours % 24].tolist()
    spells, since = [], np.zeros(len(ids))
    for hour, (before, now) in enumerate(zip([0, *counts], [*counts, 0], strict=True)):
        time = first + 3600 * hour if hour < len(counts) else np.inf
        since[before:now] = time
        spells += [(vehicle, since[vehicle], time) for vehicle in range(now, before)]
    return spells


def _from_table(
    table: pd.DataFrame, ids: pd.Index, start_s: float, until: float
) -> list[tuple[int, float, float]]:
    vehicles = ids.astype(str).get_indexer(table.index.astype(str))
    if (vehicles < 0).any():
        raise DataError(
            f"shifts names vehicle {table.index[vehicles < 0].tolist()[0]!r}, which is not in the "
            "fleet. Use the same ids in both."
        )
    spells = [(vehicle, 0.0, np.inf) for vehicle in set(range(len(ids))) - set(vehicles)]
    known = {each: _time(each) for each in {*table["start"], *table["end"]}}
    for vehicle, first, last in zip(vehicles, table["start"], table["end"], strict=True):
        (daily, start), (also_daily, end) = known[first], known[last]
        if daily != also_daily or (end <= start and not daily):
            raise DataError(
                f"The shift of vehicle {ids.tolist()[vehicle]!r} runs from {first!r} to {last!r}. "
                "Give both as times of day, or both as seconds with the end after the start."
            )
        if daily:
            length = (end - start) % DAY_S or DAY_S
            days = np.arange(start - start_s - DAY_S, until, DAY_S)
            spells += [(vehicle, begin, begin + length) for begin in days]
        else:
            spells.append((vehicle, start, end))
    return spells


def _time(value: object) -> tuple[bool, float]:
    """Return whether `value` is a time of day, and its seconds."""
    if isinstance(value, numbers.Real) and value == np.inf:
        return False, np.inf
    kind, seconds = parse_time("Each start and end in shifts", value, None)
    if kind == "dated":
        raise DataError(f"Shifts take no dates, as in {value!r}. Give times of day, or seconds.")
    return kind == "clock", seconds


def _table(source: Shifts) -> pd.DataFrame:
    if is_file(source):
        file = open_file(source, None, [name for names in _NAMES.values() for name in names])
        loaded = file.load(range(file.width))
        source = {title: loaded[at].to_numpy() for at, title in enumerate(file.header or [])}
    try:
        frame = pd.DataFrame(source)
    except ValueError as error:
        raise DataError(f"Cannot make a table of shifts: {error}.") from error
    found = {role: frame.columns[at] for role, at in find_roles(list(frame), _NAMES).items()}
    if not found.keys() >= {"start", "end"} or frame.empty:
        raise DataError(
            "A table of shifts needs rows, the columns start and end, and the vehicles' ids as its "
            f"index or as the column vehicle. This one has the columns {list(frame.columns)}."
        )
    ids = values.ids(frame[found["vehicle"]] if "vehicle" in found else frame.index.to_series())
    if ids.isna().any():
        raise DataError("A row of shifts has no vehicle. Give it one, or remove it.")
    index = pd.Index(values.integers_if_whole(ids).tolist(), name="vehicle")
    return pd.DataFrame({end: frame[found[end]].tolist() for end in ("start", "end")}, index)
