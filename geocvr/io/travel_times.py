"""Read the rows of a table of travel times, long or wide, before they meet a network."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from geocvr._core import notes
from geocvr._core.arrays import Floats
from geocvr._core.errors import DataError
from geocvr._core.units import DAY_S, SIZES
from geocvr.io.columns import values
from geocvr.io.columns.hints import Hints, listing, open_table, option
from geocvr.io.columns.names import ID, NUMBERS, Kind, Role, has_word, match
from geocvr.io.columns.resolver import Plan, Resolver
from geocvr.io.columns.times import (
    TimeOptions,
    clock_unit,
    in_seconds,
    note_utc,
    read_times,
    to_seconds,
)
from geocvr.io.columns.trips.names import TIME_WORDS
from geocvr.io.formats.sources import TableSource, as_frame, is_file, with_index_as_columns
from geocvr.io.formats.table import FrameTable, Loaded, Table

# OSMnx's undirected tables have both from/to and u/v, and only the first is the true direction.
_ENDS = "from to,u v,source target,start end,tail head,init term,f t,a b,origin destination,src dst"
_NODE = "(?:node|vertex|junction)"
END_NAMES = [
    [
        f"(?:osm)?{pair.split()[end]}{ending}|{ending}{pair.split()[end]}"
        for ending in (f"{_NODE}(?:{ID}|index)", _NODE, "", "id")
        for pair in _ENDS.split(",")
    ]
    + [f"node{end + 1}"]
    for end in (0, 1)
]
"""The names of an edge's two nodes. Those of the same rank go together."""
EDGE_WORDS = "edge|link|road|street|segment|arc"
LENGTH = Role(["length|len", "distance|dist"], "length")
SPEED_WORDS = "speed|spd|velocity|kph|kmh|mph|速度"
TRAVEL_TIME_WORDS = "time|tt|fftt|duration|seconds|secs?|minutes|cost|weight|impedance"
SPEEDS = Kind(
    "speeds",
    "TravelTimes.from_table",
    {
        "source": Role(["u", *END_NAMES[0]]),
        "target": Role(["v", *END_NAMES[1]]),
        "key": Role(["key"]),
        "length": LENGTH,
        "travel_time": Role(["(?:traveltime|duration|tt)s?", "seconds|secs?|minutes"], "time"),
        "speed": Role(["speed|速度", "kph|kmh|kmph|mph"], "speed"),
        "time": Role(
            [
                "(?:hour|hr|h)(?:ofday)?",
                "timeofday|tod|clock|(?:period)?start(?:time)?s?|(?:date)?times?|timestamp|utc"
                "|(?:time|hour)?(?:period|interval|range|slot|bin)|utctimestamp|timestamputc",
            ],
            "time",
            "each edge has one time all day",
            f"{TIME_WORDS}|begin",
        ),
        "minute": Role(["minute(?:ofday)?"], "time"),
        "date": Role((), "", "all days are averaged", "date|day|weekday|week|dow", usable=False),
        "direction": Role((), "", "a row is for source to target", "dir|direction", usable=False),
        "mode": Role((), "", "all modes are averaged", "modes?", usable=False),
    },
    own=EDGE_WORDS,
)
_WIDE = re.compile(
    r"(?i)(\D*?)((?<![a-z])(?:hour|hr|h))?[\s_]*(\d+)(?:\.0|[:h](\d\d)(?::00)?|(h))?"
    r"(?:\s*[-–_]\s*[\d:]+)?"
)
_RANGE = r"^[\[(]?(\d{1,4}(?::\d\d){0,2})\s*(?:[-–_~]|, )\s*\d{1,4}(?::\d\d){0,2}[\])]?$"


class TimeRows(NamedTuple):
    """A table's values. `clock_s` has their shape, or one that broadcasts to it."""

    resolver: Resolver
    u: pd.Series
    v: pd.Series
    key: pd.Series | None
    length: Floats | None
    clock_s: Floats  # NaN where the time cannot be read
    values: Floats  # (rows, columns): km/h if `role` is "speed", else seconds
    role: str
    is_stated: bool  # whether a name or the user says what the values are
    passed_over: list[str]  # the titles of other columns of times or speeds


def read_time_rows(source: TableSource, hints: Hints, options: TimeOptions) -> TimeRows:
    """Find the columns of a file or table, and read them."""
    table = _open(source, hints)
    groups = _group_columns(table)
    resolver = Resolver(table, SPEEDS, hints)
    resolver.forget(groups, but=("travel_time", "speed"))
    if not (plan := resolver.guess("source", "target")):
        raise DataError(
            f"{table.name} does not say which edge each row is for. {listing(table)} Name the "
            "columns of its two node ids with "
            f"{resolver.option({'source': 'THEIRS', 'target': 'THEIRS'})}."
        )
    role, at, others = _value_column(resolver, groups)
    plan |= {role: at} | resolver.surest("key", "length")
    if at not in groups:
        for name in ("time", "minute"):
            free = [each for _, each in resolver.ranked(name) if each not in plan.values()]
            plan |= {name: free[0]} if free else {}
        if "minute" in plan and "time" not in plan:
            plan["time"] = plan.pop("minute")
    members = groups.get(at, {at: None})
    loaded = table.load({*resolver.use(plan).values(), *members})
    if table.dropped:
        notes.warn(
            f"{table.dropped.total():,} of the lines of {table.name} cannot be read, and are left "
            "out."
        )

    def numbers(at: int) -> Floats:
        return values.quantities(loaded[at], table.label(at), table.separator)

    if at in groups:
        clock_s = _wide_clock(resolver, at, groups[at])[None]
    else:
        clock_s = _clock(resolver, plan, loaded, options)[:, None]
    unit = resolver.unit(role, at)
    if unit is None and role == "speed":
        resolver.assume({role: "km/h"}, "since it states no unit")
    size = SIZES[resolver.units.setdefault(at, "s")]
    resolver.report(settled=["time"] * (at in groups))
    resolver.used |= dict.fromkeys(members, role)
    resolver.units |= dict.fromkeys(members, resolver.units[at])
    return TimeRows(
        resolver,
        values.ids(loaded[plan["source"]]),
        values.ids(loaded[plan["target"]]),
        values.ids(loaded[plan["key"]]) if "key" in plan else None,
        numbers(plan["length"]) * SIZES[resolver.unit("length", plan["length"]) or "m"]
        if "length" in plan
        else None,
        np.rint(clock_s) % DAY_S,
        np.column_stack([numbers(each) for each in members]) * size,
        role,
        bool(unit or any(each == at for _, each in resolver.ranked(role))),
        [table.title(each) for each in others],
    )


def _open(source: TableSource, hints: Hints) -> Table:
    given = source if is_file(source) else with_index_as_columns(as_frame(source))
    table = open_table(given, None, Hints({"u": "u", "v": "v", **hints.columns}))
    if (
        table.header is not None
        or table.sample.empty
        or not is_file(source)
        or any(
            not isinstance(each, str) or each.isdecimal()
            for each in hints.columns.values()
            if each is not None
        )
    ):
        return table
    # Titles such as 08:00 look like values, so the first row was not taken for a header.
    cells = pd.DataFrame(table.load(range(table.width)))
    return FrameTable(table.name, cells[1:].set_axis(list(cells.iloc[0]), axis="columns"))


def _group_columns(table: Table) -> dict[int, dict[int, re.Match[str]]]:
    """Find the columns that differ only in a time, and name each group as one: "kmh_*"."""
    by_prefix: dict[str, dict[int, re.Match[str]]] = {}
    for at, title in enumerate(table.header or []):
        if found := _WIDE.fullmatch(title.strip()):
            by_prefix.setdefault(found[1], {})[at] = found
    groups = {}
    for prefix, members in by_prefix.items():
        timed = not has_word(prefix, r"(?!(t|time)$).+") or any(
            each[4] for each in members.values()
        )
        if len(members) == 1 and int(members[min(members)][3]) > 24:
            continue
        if timed or match(SPEEDS, prefix)[1].keys() & {"travel_time", "speed"} or len(members) > 2:
            groups[min(members)] = members
            assert table.header is not None
            for at in members:
                table.header[at] = f"{prefix}*" if at == min(members) else ""
    return groups


def _value_column(
    resolver: Resolver, groups: dict[int, dict[int, re.Match[str]]]
) -> tuple[str, int, list[int]]:
    """Return the role and the position of the values, and the other columns that could be."""
    table, roles = resolver.table, ("travel_time", "speed")
    found = {at: role for role in roles for at in resolver.surest(role).values()}
    found |= {at: role for role in roles for _, at in resolver.ranked(role)}
    for at in groups.keys() - found.keys():
        role = "speed" if table.title(at).lower().strip("_ *") == "v" else "travel_time"
        if role not in resolver.unwanted and not has_word(table.title(at), r"(?!(t|time|v)$).+"):
            found[at] = role
    times = [at for _, at in resolver.ranked("time")]
    if not found and len(times) > 1:  # "hour" and "time"
        found[times[1]] = "travel_time"
    if not found:
        numeric = (at for at in range(table.width) if resolver.holds(at, NUMBERS))
        like = (
            at
            for at in numeric
            if at in groups or has_word(table.title(at), f"{SPEED_WORDS}|{TRAVEL_TIME_WORDS}")
        )
        theirs = next((table.reference(at) for at in like if at not in times), "THEIRS")
        raise DataError(
            f"{table.name} has no travel times or speeds. {listing(table)} Name their column with "
            f"{resolver.option({'speed': theirs})} or {resolver.option({'travel_time': theirs})}."
        )

    def preference(at: int) -> tuple[bool, bool, float]:
        members = groups.get(at, {}).values()
        is_clock = len(members) > 1 and any(each[2] or each[4] or each[5] for each in members)
        return at in resolver.named.values(), is_clock, max(len(members), 1.5 * (not members))

    best = max(found, key=preference)
    return found[best], best, [at for at in found if at != best]


def _wide_clock(resolver: Resolver, at: int, members: dict[int, re.Match[str]]) -> Floats:
    """Return the time of day that ends each name of a group."""
    numbers = np.array([float(each[3]) for each in members.values()])
    if any(each[2] or each[4] or each[5] for each in members.values()):
        return 3600 * numbers + 60 * np.array([int(each[4] or 0) for each in members.values()])
    unit = resolver.given_units.get("time") or (
        "hhmm" if all(len(each[3]) == 4 for each in members.values()) else None
    )
    span = f"{numbers.min():.0f} to {numbers.max():.0f}"
    names = f"The columns {resolver.table.title(at)!r} of {resolver.table.name} are numbered {span}"
    if unit is None and numbers.max() > 24:
        raise DataError(
            f"{names}, so they are not hours. Name each by its time of day, as in kmh_08:15, or "
            f"say what the numbers are, as in {option({'time': 'min'}, SPEEDS, 'unit')}."
        )
    if (
        unit is None
        and numbers.min() <= 1
        and numbers.max() == numbers.min() + len(numbers) - 1 < 23
    ):
        notes.warn(
            f"{names}, and are read as hours, though they may count something else. To confirm "
            f"that, give {SPEEDS.reader} {option({'time': 'h'}, SPEEDS, 'unit')}."
        )
    return in_seconds(numbers, unit or "h")


def _clock(resolver: Resolver, plan: Plan, loaded: Loaded, options: TimeOptions) -> Floats:
    """Return each row's seconds after midnight. A range of times counts from its start."""
    table = resolver.table
    if "time" not in plan:
        return np.zeros(len(loaded[plan["source"]]))
    at = plan["time"]
    column = loaded[at]
    if resolver.holds(at, _RANGE):
        column = column.astype(str).str.replace(_RANGE, r"\1", regex=True)
    if (
        column.dtype.kind in "Mm"
        or not column[:1000].astype(str).str.fullmatch(r"[\d.,]{1,7}").any()
    ):
        times = read_times(column, table.title(at), table.label(at), options)
        note_utc(times, options, table.name)
        clock_s = to_seconds(times.values)
    else:
        numbers = values.quantities(column, table.label(at), table.separator)
        if resolver.holds(at, r"\d{4}\D+\d{4}"):
            resolver.given_units.setdefault("time", "hhmm")
        unit = clock_unit(resolver, "time", {"time": at}, numbers, 24)
        clock_s = in_seconds(numbers, unit)
        clock_s[(clock_s < 0) | ((clock_s > DAY_S) & (unit == "h"))] = np.nan
    if "minute" in plan and not (clock_s % 3600 > 0).any():
        clock_s = clock_s + 60 * values.quantities(
            loaded[plan["minute"]], table.label(plan["minute"]), table.separator
        )
    return clock_s
