"""Recognise GPS logs, and find the rides in them from an occupancy flag."""

import re
from collections.abc import Mapping
from itertools import islice

import numpy as np
import pandas as pd

from geocvr._core.arrays import Bools, Floats, Ints
from geocvr._core.errors import DataError
from geocvr.io.columns import values
from geocvr.io.columns.times import TimeValues, to_seconds
from geocvr.io.formats.table import Table

UNFINISHED = "begun or ended outside the log"
_BRIEF_S = 10
_LONE_FIX_S = 60  # between the two neighbours of a fix that differs from both
_FIX_INTERVAL_S = 150  # logs are denser than this, and one vehicle's pick-ups are sparser
_FASTEST_DEGREES_PER_S = 0.001  # some 400 km/h
_STANDING_DEGREES = 0.00005  # some 5 m
_MOST_ID_COLUMNS = 8
_ID = re.compile(r"[\w -]{1,64}")
OCCUPANCY = {
    **dict.fromkeys(["occupied", "hired", "busy", "loaded", "重车", "载客", "重", "有客"], 1),
    **dict.fromkeys(["vacant", "free", "empty", "idle", "空车", "空载", "空", "空驶"], 0),
}


def occupancy(column: pd.Series, label: str) -> Floats:
    """Return 1 where a vehicle carries someone, 0 where it does not, and NaN where unknown."""
    words, flags = values.ids(column), values.flags(column, OCCUPANCY)
    strange = words[words.notna() & np.isnan(flags)]
    if len(strange) > len(words) / 20:
        raise DataError(
            f"Cannot tell which of the values in {label} mean that a vehicle is occupied, such as "
            f"{', '.join(map(repr, strange.unique()[:5]))}. Make it 1 for occupied, 0 for vacant."
        )
    return flags


def is_flag(ids: pd.Series) -> bool:
    """Tell whether a column of text holds both "occupied" and "vacant", and nothing else."""
    return set(values.flags(ids.dropna(), OCCUPANCY)) == {0, 1}


def id_columns(table: Table) -> list[int]:
    """Return the first few columns whose values could be the ids of vehicles, or flags."""
    plain = (
        at
        for at in range(table.width)
        if (examples := table.examples(at))
        and all(isinstance(value, str | int) and _ID.fullmatch(str(value)) for value in examples)
    )
    return list(islice(plain, _MOST_ID_COLUMNS))


def find_tracks(
    candidates: Mapping[int, Ints], time: TimeValues, lonlat: Floats
) -> tuple[bool, int | None]:
    """Tell whether rows are the tracks of vehicles, and which of `candidates` holds their ids.

    The column is None if the rows make one track without any.
    """
    whole = np.zeros(len(time), np.intp)
    several = has_several_vehicles(time, lonlat, noise_degrees=0.0005)
    if not several and _share_on_course(whole, time, lonlat):
        return True, next((at for at, ids in candidates.items() if not ids.any()), None)
    shares = {at: _share_on_course(ids, time, lonlat) for at, ids in candidates.items()}
    return (True, max(shares, key=shares.__getitem__)) if any(shares.values()) else (False, None)


def _share_on_course(vehicle: Ints, time: TimeValues, lonlat: Floats) -> float:
    """Return the share of fixes that lie on the way from the one before to the one after.

    Most of a moving vehicle's fixes do, and few pick-ups. The share is 0 unless most do.
    """
    order, seconds = _by_vehicle(vehicle, time)
    who, points = vehicle[order], lonlat[order]
    # From one second to the next, a receiver's noise can hide the course.
    spaced = np.diff(seconds // 20, prepend=-1) != 0
    return max(
        _on_course(who, seconds, points), _on_course(who[spaced], seconds[spaced], points[spaced])
    )


def _on_course(who: Ints, seconds: Floats, points: Floats) -> float:
    gaps = np.diff(seconds)
    steps = np.hypot(*np.diff(points, axis=0).T)
    soon = (np.diff(who) == 0) & (gaps <= _FIX_INTERVAL_S)
    if soon.sum() <= len(who) / 3:
        return 0.0
    moved, drivable = soon & (steps > _STANDING_DEGREES), steps <= _FASTEST_DEGREES_PER_S * gaps
    direct = np.hypot(*(points[2:] - points[:-2]).T) > 0.85 * (steps[:-1] + steps[1:])
    moving = moved[:-1] & moved[1:]
    on_course = int((moving & drivable[:-1] & drivable[1:] & direct).sum())
    return on_course / int(moving.sum()) if on_course > max(2, 0.6 * moving.sum()) else 0.0


def is_log(vehicle: Ints, time: TimeValues) -> bool:
    """Tell whether each vehicle's rows follow each other as closely as a receiver's fixes."""
    order, seconds = _by_vehicle(vehicle, time)
    gaps = np.diff(seconds)[np.diff(vehicle[order]) == 0]
    gaps = gaps[gaps > 0]
    return len(gaps) > len(order) / 3 and bool(np.median(gaps) <= _FIX_INTERVAL_S)


def has_several_vehicles(time: TimeValues, lonlat: Floats, noise_degrees: float = 0.002) -> bool:
    """Tell whether fixes, taken in order of time, often jump further than a car can drive."""
    order, seconds = _by_vehicle(np.zeros(len(time), np.intp), time)
    degrees = np.hypot(*np.diff(lonlat[order], axis=0).T)
    return bool(
        (degrees > noise_degrees + _FASTEST_DEGREES_PER_S * np.diff(seconds)).sum()
        > len(order) / 10
    )


def rides(vehicle: Ints, time: TimeValues, occupied: Floats) -> tuple[Ints, Ints, int]:
    """Return the rows at which rides start and end, and how many lack a start or an end.

    A ride starts at its first occupied fix and ends at the next vacant one.
    """
    order, seconds = _by_vehicle(vehicle, time)
    order = order[~_flickers(vehicle[order], seconds, occupied[order])]
    who, busy = vehicle[order], occupied[order] == 1
    opens = np.diff(who, prepend=-2) != 0
    closes = np.diff(who, append=-2) != 0
    first = np.flatnonzero(busy & (opens | ~np.roll(busy, 1)))
    last = np.flatnonzero(busy & (closes | ~np.roll(busy, -1)))
    whole = ~opens[first] & ~closes[last]
    return order[first[whole]], order[last[whole] + 1], int((~whole).sum())


def _flickers(who: Ints, seconds: Floats, flag: Floats) -> Bools:
    """Mark the sorted fixes whose flag changes only for moments, which is a fault of the meter."""
    first = np.flatnonzero((np.diff(who, prepend=-2) != 0) | (np.diff(flag, prepend=-1) != 0))
    fixes = np.diff(first, append=len(who))
    start, after = first[1:-1], first[2:]
    brief = seconds[after] - seconds[start] < _BRIEF_S
    lone = (fixes[1:-1] == 1) & (seconds[after] - seconds[start - 1] <= _LONE_FIX_S)
    faulty = np.zeros(len(first), bool)
    faulty[1:-1] = (who[start - 1] == who[after]) & (brief | lone)
    return np.repeat(faulty, fixes)


def _by_vehicle(vehicle: Ints, time: TimeValues) -> tuple[Ints, Floats]:
    seconds = to_seconds(time)
    order = np.lexsort((seconds, vehicle))
    return order, seconds[order]
