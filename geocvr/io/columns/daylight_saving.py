"""Local times on the days when the clocks change."""

import numpy as np
import pandas as pd

from geocvr._core import notes
from geocvr._core.arrays import Floats
from geocvr._core.units import DAY_S
from geocvr.io.columns.times import Times, to_seconds


def offsets_at(utc_s: Floats, zone: str) -> Floats:
    """Return the seconds by which a zone's clocks are ahead of UTC, at seconds since 1970."""
    moments = pd.DatetimeIndex(np.asarray(utc_s, np.int64).astype("M8[s]"), tz="UTC")
    return to_seconds(moments.tz_convert(zone).tz_localize(None).to_numpy()) - np.floor(utc_s)


def _either_offset(times: Times, zone: str | None) -> tuple[Floats, Floats] | None:
    """Return the offsets of local times: the first and the second, where an hour comes twice.

    The result is None if the clocks do not change during these times.
    """
    if zone is None or not times.dated:
        return None
    local = to_seconds(times.values)
    days = pd.unique(local[~np.isnan(local)] // DAY_S) * DAY_S
    if not len(days) or not np.ptp(offsets_at(np.append(days - DAY_S, days + 2 * DAY_S), zone)):
        return None
    local = np.nan_to_num(local, nan=days[0])
    before, after = offsets_at(local - DAY_S, zone), offsets_at(local + DAY_S, zone)
    first = np.where(offsets_at(local - before, zone) == before, before, after)
    return first, np.where(offsets_at(local - after, zone) == after, after, first)


def changing_offsets(times: Times, zone: str | None, source: str) -> Floats | None:
    """Return each time's offset from UTC, or None unless the clocks change during these times."""
    either = _either_offset(times, zone or times.timezone)
    if times.utc is not None:
        offsets = np.rint(to_seconds(times.values) - to_seconds(times.utc))
        return offsets if either or (offsets > np.nanmin(offsets, initial=np.inf)).any() else None
    if either is None:
        return None
    offsets, twice = either[0].copy(), np.flatnonzero(either[0] != either[1])
    local = to_seconds(times.values[twice])
    back = np.flatnonzero(np.diff(local) < -1200)
    if len(back) == 1:  # the rows are in the order in which they happened
        second = twice[back[0] + 1 :]
    elif len(second := twice[np.argsort(local, kind="stable")][1::2]):
        notes.note(
            f"{len(twice):,} of the times in {source} lie in the hour that came twice when the "
            "clocks went back. Nothing says in which, so they are shared evenly between the two."
        )
    offsets[second] = either[1][second]
    return offsets


def elapsed(start: Times, end: Times, zone: str | None) -> Floats:
    """Return the seconds from `start` to `end`, across midnight and changes of the clocks."""
    if start.utc is not None and end.utc is not None:
        return np.asarray((end.utc - start.utc) / np.timedelta64(1, "s"))
    if not (start.dated and end.dated):
        seconds = to_seconds(end.values) - to_seconds(start.values)
        return seconds % DAY_S if start.of_day or end.of_day else seconds
    seconds = np.asarray((end.values - start.values) / np.timedelta64(1, "s"))
    if (starts := _either_offset(start, zone)) and (ends := _either_offset(end, zone)):
        readings = np.array([seconds - last + first for first in starts for last in ends])
        return np.where(readings >= 0, readings, np.inf).min(axis=0)
    return seconds
