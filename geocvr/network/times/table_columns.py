"""Read the rows of a table of travel times, long or wide, before they meet a network."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from geocvr._core.arrays import Floats
from geocvr._core.errors import DataError
from geocvr._core.units import DAY_S, KMH
from geocvr.io.columns.finder import listing
from geocvr.io.columns.names import bare, find_columns, find_roles
from geocvr.io.columns.times import TimeOptions, read_times
from geocvr.io.columns.values import ids, quantities
from geocvr.io.formats.sources import (
    IN_MEMORY,
    TableSource,
    as_frame,
    is_file,
    open_file,
    with_index_as_columns,
)
from geocvr.io.formats.table import FrameTable, Table

# Whole bare titles, the surest first.
_NODE = "(node)?(id)?"
_TITLES = {
    "u": ["u", f"(source|from|tail|origin){_NODE}", "(osm)?startnode(id)?"],
    "v": ["v", f"(target|to|head|destination){_NODE}", "(osm)?endnode(id)?"],
    "key": ["key"],
    "length": ["lengthm?"],
    "hour": ["(hour|hr|h)(ofday)?"],
    "time": ["timeofday|tod|clock|(period)?start(time)?s?|(date)?times?|timestamp"],
    "minute": ["minute(ofday)?"],
    "seconds": ["(mean|avg)?(traveltime|duration|tt)(s|secs?|seconds)?|seconds|secs?"],
    "minutes": ["(mean|avg)?(traveltime|duration|tt)(mins?|minutes)|minutes"],
    "kmh": ["(mean|avg)?(speed)?(kph|kmh|kmph)(mean)?"],
    "mph": ["(mean|avg)?(speed)?mph(mean)?"],
    "speed": ["(mean|avg)?speed"],
}
_SECONDS = {"seconds": 1, "minutes": 60}
_KMH = {"kmh": 1, "mph": KMH["mph"], "speed": 1}
_WIDE = re.compile(
    r"(?i)(\D*?)(?:(?<![a-z])(?:hour|hr|h))?[\s_]*(\d+)(?:\.0|[:h](\d\d)(?::00)?|h)?"
)


class TimeRows(NamedTuple):
    """A table's values. `clock_s` has their shape, or one that broadcasts to it."""

    source: str
    u: pd.Series
    v: pd.Series
    key: pd.Series | None
    length: Floats | None
    clock_s: Floats  # NaN where the time cannot be read
    values: Floats  # (rows, columns), in `unit`
    passed_over: list[str]  # the titles of other columns of times or speeds
    unit: str  # "seconds", "kmh", or "" for seconds that the titles do not name as such


def read_time_rows(source: TableSource) -> TimeRows:
    """Find the columns of a file or table by their titles, and read them."""
    table = (
        _from_file(source)
        if is_file(source)
        else FrameTable(IN_MEMORY, with_index_as_columns(as_frame(source)))
    )
    titles = table.header or []
    found = find_roles(titles, _TITLES)
    if not {"u", "v"} <= found.keys():
        raise DataError(
            f"{table.name} does not say which edge each row is for. {listing(table)} Name the "
            "columns of its two node ids u and v."
        )
    unit, columns = _value_columns(table, found)
    loaded = table.load({*found.values(), *columns})

    def numbers(at: int) -> Floats:
        return quantities(loaded[at], table.label(at), table.separator)

    clock_s = np.array([list(columns.values())])
    if np.isnan(clock_s).any():
        clock_s = np.zeros(len(loaded[found["u"]]))
        if "hour" in found and _is_number(loaded[found["hour"]]):
            clock_s = 3600 * numbers(found["hour"])
            clock_s[(clock_s < 0) | (clock_s > DAY_S)] = np.nan
        elif (at := found.get("hour", found.get("time"))) is not None:
            clock_s = _clock(loaded[at], titles[at], table.label(at))
        if "minute" in found and not (clock_s % 3600 > 0).any():
            clock_s = clock_s + 60 * numbers(found["minute"])
        clock_s = clock_s[:, None]
    return TimeRows(
        table.name,
        ids(loaded[found["u"]]),
        ids(loaded[found["v"]]),
        ids(loaded[found["key"]]) if "key" in found else None,
        numbers(found["length"]) if "length" in found else None,
        np.rint(clock_s) % DAY_S,
        np.column_stack([numbers(at) for at in columns]) * (_SECONDS | _KMH).get(unit, 1),
        [titles[found[u]] for u in _SECONDS | _KMH if u in found and found[u] not in columns],
        "kmh" if unit in _KMH else unit and "seconds",
    )


def _from_file(source: TableSource) -> Table:
    table = open_file(source, None, {"u", "v"})
    if table.header is not None or table.sample.empty:
        return table
    # Titles such as 08:00 look like values, so the first row was not taken for a header.
    cells = pd.DataFrame(table.load(range(table.width)))
    return FrameTable(table.name, cells[1:].set_axis(list(cells.iloc[0]), axis="columns"))


def _value_columns(table: Table, found: dict[str, int]) -> tuple[str, dict[int, float]]:
    """Return the unit, and each column of values with its time of day, which is NaN if long."""
    wide: dict[str, dict[int, float]] = {}
    for at, title in enumerate(table.header or []):
        if match := _WIDE.fullmatch(title.strip()):
            units = [unit for unit in _SECONDS | _KMH if find_columns([match[1]], *_TITLES[unit])]
            if units or bare(match[1]) in ("", "t", "time"):
                clock_s = 3600 * int(match[2]) + 60 * int(match[3] or 0)
                wide.setdefault(units[0] if units else "", {})[at] = clock_s
    long = [unit for unit in _SECONDS | _KMH if unit in found]
    widest = max(wide, key=lambda unit: len(wide[unit]), default="")
    if wide and (len(wide[widest]) > 1 or not long):
        if max(wide[widest].values()) > DAY_S:
            raise DataError(
                f"The columns of {table.name} are numbered beyond 24, so they are not hours. Name "
                "each by its time of day, such as seconds_08:15 or kmh_08:15."
            )
        return widest, wide[widest]
    if long:
        return long[0], {found[long[0]]: np.nan}
    if {"hour", "time"} <= found.keys():
        return "seconds", {found["time"]: np.nan}
    raise DataError(
        f"{table.name} has no travel times or speeds. {listing(table)} Name their column "
        "travel_time (seconds) or speed_kph, or give a column for each time of day, such as "
        "seconds_08:00 or kmh_8."
    )


def _is_number(column: pd.Series) -> bool:
    return column.dtype.kind not in "Mm" and not column[:1000].astype(str).str.contains(":").any()


def _clock(column: pd.Series, title: str, label: str) -> Floats:
    """Return seconds after midnight. Numbers that all lie within a day's hours are hours."""
    values = read_times(column, title, label, TimeOptions()).values
    if values.dtype.kind == "M":
        return (values - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    return values * 3600 if _is_number(column) and not (values > 24).any() else values
