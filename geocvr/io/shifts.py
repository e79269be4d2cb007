"""Read shifts: when each vehicle is on duty."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from geocvr._core import limits, notes
from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError
from geocvr._core.files import PathLike
from geocvr._core.text import duration
from geocvr._core.units import DAY_S
from geocvr.io.columns import values
from geocvr.io.columns.hints import Columns, Hints, Units, listing, open_table
from geocvr.io.columns.names import ID, NUMBERS, SEARCHED, Kind, Role
from geocvr.io.columns.resolver import Plan, Resolver
from geocvr.io.columns.times import (
    TimeOptions,
    clock_unit,
    in_seconds,
    note_utc,
    read_times,
    to_seconds,
)
from geocvr.io.columns.trips.names import NAMES, VEHICLE_WORDS
from geocvr.io.formats.sources import TableSource, as_frame, is_file
from geocvr.io.formats.table import Loaded
from geocvr.io.vehicles import EQUIPMENT

Shifts: TypeAlias = Sequence[int] | pd.DataFrame | Mapping[str, Any] | PathLike
"""The vehicles on duty in each hour, or a table or file that :func:`read_shifts` takes."""
PLAIN, DAILY, DATED = range(3)
"""The forms of a time: seconds of the run, seconds after midnight, and seconds since 1970."""
_WHEN = "(?:time|datetime|timestamp|at|hour|s|时间)?1?"
_START = f"(?:start|begin|from|signon|clockin|on|beginn|von|debut|inicio|开始|上班){_WHEN}"
_END = f"(?:end|finish|stop|to|until|signoff|clockout|off|ende|bis|fin|结束|下班){_WHEN}"
_BREAK = "(?:break|pause|meal|lunch|rest|休息)"
_PLURAL = f"(?:{VEHICLE_WORDS}|driver)s"
SHIFTS = Kind(
    "shifts",
    "read_shifts",
    {
        "start": Role([_START], "time"),
        "end": Role([_END], "time"),
        "duration": Role(["duration|length|hours"], "time"),
        "count": Role(
            [
                f"(?:n|num|numberof|noof)?{_PLURAL}|(?:{VEHICLE_WORDS}|driver)?count|n|fleet(?:size)?"
            ],
            without="each row is one vehicle",
            like=f"{_PLURAL}|count|cnt|qty|quantity|size|staff|supply|onduty",
            values=NUMBERS,
        ),
        "vehicle": Role(
            NAMES["vehicle"],
            without="each row is another vehicle",
            like=f"id|name|plate|{VEHICLE_WORDS}|driver",
        ),
        "weekday": Role((), "", "shifts repeat daily", "weekdays?|week|dow|days", usable=False),
        "date": Role(["date|datum|fecha|日期|startdate"], "", "shifts repeat daily", "date|day"),
        "break_start": Role([f"{_BREAK}{_START}|{_START}{_BREAK}"], "time"),
        "break_end": Role([f"{_BREAK}{_END}|{_END}{_BREAK}"], "time"),
        "breaks": Role((), "", "that time is on duty", f"{_BREAK}s?", usable=False),
        "further_times": Role((), "", "a row is one spell", usable=False),
        **EQUIPMENT,
    },
    own=f"shift|work|working|duty|service|operation|operating|schedule|planned|{ID}",
)
_MOST_COUNTS = 10_000
_TIMES = ("start", "end", "break_start", "break_end")


class Spells(NamedTuple):
    """Times on duty: each one's form, and its start and length in seconds."""

    form: Ints
    start: Floats
    length: Floats

    def take(self, rows: Ints) -> "Spells":
        """Return these rows."""
        return Spells(self.form[rows], self.start[rows], self.length[rows])


def read_shifts(
    source: TableSource,
    *,
    columns: Columns | None = None,
    units: Units | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read shifts from a file or a table, for the setting `shifts`.

    Parameters
    ----------
    source
        A row for each shift, with its ``start`` and its ``end`` or ``duration``. It may have a
        ``vehicle`` or a ``count`` of vehicles, a ``date``, a ``break_start`` and a ``break_end``.
    columns
        Maps those names to the source's own, or to positions counted from 0.
    units
        The unit of numbers in ``start``, which holds for the other times too, or in ``duration``:
        ``"h"``, ``"min"`` or ``"hhmm"`` after midnight, or ``"s"`` since the start of the run.
    dayfirst, timezone, encoding
        As for :func:`read_trips`.

    Returns
    -------
    pandas.DataFrame
        ``start`` and ``end`` by vehicle: times of day, datetimes, or seconds of the run. A shift
        with a break is two rows.

    Examples
    --------
    >>> read_shifts([{"taxi": "A", "from": 6, "to": 14.5}], units={"start": "h"}).to_dict()
    {'start': {'A': '06:00'}, 'end': {'A': '14:30'}}
    """
    hints, options = Hints.checked(columns, units, SHIFTS), TimeOptions(dayfirst, timezone)
    frame = None if is_file(source) else as_frame(source)
    if (
        frame is not None
        and "shifts" in frame.attrs
        and [*frame] == ["start", "end"]
        and not any(hints)
    ):
        hints = Hints(units={"start": "s"})  # the first read has settled that
    table = open_table(
        source if frame is None else frame, SHIFTS, hints, encoding, "the table of shifts"
    )
    resolver = Resolver(table, SHIFTS, hints)
    ends = "duration" if resolver.ranked("duration") and not resolver.ranked("end") else "end"
    if not (plan := resolver.guess("start", ends)) or table.sample.empty:
        raise DataError(
            f"A table of shifts needs rows, and the columns start and end. {listing(table)} Name "
            f"them with {resolver.option({'start': 'THEIRS', 'end': 'THEIRS'})}."
        )
    plan |= resolver.surest("vehicle", "count", "date")
    if len(breaks := resolver.surest("break_start", "break_end")) == 2:
        plan |= breaks
    with notes.Collector() as collected:
        loaded = table.load(set(resolver.use(plan).values()))
        if table.dropped:
            raise DataError(
                f"Some lines of {table.name} cannot be read. Mend them, or export it again."
            )
        if (rows := len(loaded[plan["start"]])) > limits.SHIFTS:
            raise DataError(f"There are {rows:,} shifts, and the limit is {limits.SHIFTS:,}.")
        index = pd.RangeIndex(rows) if frame is None else frame.index
        shifts = _shifts(resolver, plan, loaded, index, options)
        resolver.suspect(
            "further_times",
            [
                at
                for at in range(min(table.width, SEARCHED))
                if any(re.fullmatch(r"\d\d?:\d\d(:00)?", str(each)) for each in table.examples(at))
            ],
        )
        has_ids = "count" in plan or not index.equals(pd.RangeIndex(rows))
        resolver.report(settled=["vehicle"] * has_ids + ["breaks"] * ("break_end" in plan))
    shifts.attrs["shifts"] = table.name
    return collected.attach(shifts, source)


def spells_of(shifts: pd.DataFrame) -> Spells:
    """Return the spells in what :func:`read_shifts` has returned."""
    return _spells(*(_times(shifts[end], f"the {end}s", TimeOptions()) for end in ("start", "end")))


def _shifts(
    resolver: Resolver, plan: Plan, loaded: Loaded, index: pd.Index, options: TimeOptions
) -> pd.DataFrame:
    table = resolver.table
    ids = values.ids(loaded[plan["vehicle"]] if "vehicle" in plan else index.to_series())
    if ids.isna().any():
        raise DataError("A row of shifts has no vehicle. Give it one, or remove it.")
    _check_fleet(ids.nunique() * ("count" not in plan))
    times, unit = _read_times(resolver, plan, loaded, options)
    spells = _spells(times["start"], times["end"])
    blank = np.isnan(times["start"][1]) & np.isnan(times["end"][1])
    if (wrong := ~(spells.length > 0) & ~blank).any():
        row = int(wrong.argmax())
        first, last = (loaded[at].iloc[row : row + 1].tolist()[0] for at in [*plan.values()][:2])
        raise DataError(
            f"The shift of vehicle {ids.iloc[row]!r} runs from {first!r} to {last!r}. Give both as "
            "times of day, or both as seconds or datetimes with the end after the start."
        )
    if blank.any():
        notes.note(f"{blank.sum():,} of the shifts in {table.name} are blank, and never end.")
        spells.form[blank], spells.start[blank], spells.length[blank] = PLAIN, 0, np.inf
    if (
        resolver.given_units.get("start") != "s"
        and 16 * 3600 < (usual := float(np.median(spells.length))) < DAY_S
    ):
        notes.warn(
            f"A usual shift in {table.name} lasts {duration(usual)}. Check that start and end are "
            "not swapped, and that the times are on the 24-hour clock."
        )
    if "date" in plan:
        form, day = _times(loaded[plan["date"]], table.label(plan["date"]), options, numbered=True)
        if (form[dated := ~np.isnan(day) & ~blank] != DATED).any() or (
            spells.form[dated] == PLAIN
        ).any():
            raise DataError(
                f"Dates such as 2024-03-04 go with times of day, which {table.label(plan['date'])} "
                "does not. To repeat the shifts daily, give read_shifts "
                f"{resolver.option({'date': None})}."
            )
        dated &= spells.form == DAILY
        spells.start[dated] += day[dated] // DAY_S * DAY_S
        spells.form[dated] = DATED
    rows = np.arange(len(ids))
    if "count" in plan:
        rows, ids = _crews(resolver, plan, loaded, spells, ids)
    vehicles = pd.Index(values.integers_if_whole(ids).tolist(), name="vehicle")
    is_simple = plan.keys() <= {"start", "end", "vehicle"} and DATED not in spells.form
    if is_simple and unit == "s" and not blank.any():
        # As written, since a sweep's folder knows its shifts by these cells.
        return pd.DataFrame({end: loaded[plan[end]].tolist() for end in ("start", "end")}, vehicles)
    spells = spells.take(rows)
    if "break_start" in plan:
        pause = _spells(times["break_start"], times["break_end"]).take(rows)
        given = ~np.isnan(times["break_start"][1]) | ~np.isnan(times["break_end"][1])
        rows, spells = _around_breaks(spells, pause, np.flatnonzero(given[rows]), vehicles)
        vehicles = vehicles[rows]
    ends = {"start": spells.start, "end": spells.start + spells.length}
    return pd.DataFrame({end: _written(spells.form, each) for end, each in ends.items()}, vehicles)


def _times(
    column: pd.Series, label: str, options: TimeOptions, *, numbered: bool = False
) -> tuple[Ints, Floats]:
    """Return each cell's form and seconds, NaN if blank. If `numbered`, 20240304 is a date."""
    codes, distinct = column.infer_objects().factorize()
    cells = pd.Series(distinct)
    if cells.dtype.kind == "m":
        cells = cells.dt.total_seconds()
    text = values.text(cells).to_pandas()
    text = text.mask(text == "none")
    form, seconds = np.full(len(cells) + 1, PLAIN), np.full(len(cells) + 1, np.nan)
    plain = text.str.fullmatch(r"(?:[\d.,]+(?:e[-+]?\d+)?|inf)", na=False).to_numpy(bool) & (
        not numbered
    )
    seconds[:-1][plain] = np.where(
        text[plain] == "inf", np.inf, values.quantities(cells[plain], None, "")
    )
    if len(rest := np.flatnonzero(~plain & text.notna().to_numpy())):
        times = read_times(cells.iloc[rest], "date" * numbered, label, options)
        note_utc(times, options, label)
        form[rest], seconds[rest] = DATED if times.dated else DAILY, to_seconds(times.values)
    if len(unread := text[np.isnan(seconds[:-1]) & text.notna().to_numpy()]):
        raise DataError(
            f'{unread.iloc[0][:60]!r} in {label} is no time. Write it like "08:00" or '
            '"2024-03-04 08:00", as the others, or as seconds from 0.'
        )
    return form[codes], seconds[codes]


def _read_times(
    resolver: Resolver, plan: Plan, loaded: Loaded, options: TimeOptions
) -> tuple[dict[str, tuple[Ints, Floats]], str]:
    """Return the form and the seconds of each column of times, and the unit of their numbers."""
    table, roles = resolver.table, [role for role in _TIMES if role in plan]
    times = {k: _times(loaded[plan[k]], table.label(plan[k]), options) for k in roles}
    if np.nanmin(np.where(times["start"][0] == PLAIN, times["start"][1], 0), initial=np.inf) >= 1e9:
        times = {
            k: _times(loaded[plan[k]], table.label(plan[k]), options, numbered=True) for k in roles
        }
        unit = "epoch"
    else:
        numbers = np.concatenate([seconds[form == PLAIN] for form, seconds in times.values()])
        numbers = numbers[np.isfinite(numbers)]
        unit = clock_unit(resolver, "start", plan, numbers, 48)
    for role, (form, seconds) in times.items():
        own = resolver.unit(role, plan[role]) or unit
        if own != "s" and (plain := (form == PLAIN) & np.isfinite(seconds)).any():
            resolver.units[plan[role]], seconds[plain] = own, in_seconds(seconds[plain], own)
            form[plain] = DAILY if in_seconds(numbers, own).max() <= 2 * DAY_S else PLAIN
            unit = own if unit == "s" else unit
    if "duration" in plan:
        form, length = _times(loaded[plan["duration"]], table.label(plan["duration"]), options)
        if (form == PLAIN).all():
            length = in_seconds(length, clock_unit(resolver, "duration", plan, length, 24))
        times["end"] = times["start"][0], times["start"][1] + length
    return times, unit


def _spells(start: tuple[Ints, Floats], end: tuple[Ints, Floats]) -> Spells:
    """Return spells, whose length is NaN if their two times do not go together."""
    (form, first), (other, last) = start, end
    with np.errstate(invalid="ignore"):
        length = np.where(other == DAILY, DAY_S - (first - last) % DAY_S, last - first)
    fits = (form == other) | ((form == DATED) & (other == DAILY))
    return Spells(form.copy(), first.copy(), np.where(fits, length, np.nan))


def _around_breaks(spells: Spells, pause: Spells, rows: Ints, ids: pd.Index) -> tuple[Ints, Spells]:
    """Return the spells before and after the breaks of these `rows`, and the row of each."""
    before = pause.start[rows] - spells.start[rows]
    before = np.where(pause.form[rows] == DAILY, before % DAY_S, before)
    after = spells.length[rows] - before - pause.length[rows]
    if (wrong := ~((before >= 0) & (after >= 0) & (pause.length[rows] > 0))).any():
        raise DataError(
            f"The break of vehicle {ids[rows[wrong]].tolist()[0]!r} does not lie within its shift. "
            "Give its start and end like those of the shift, or leave both blank."
        )
    start = np.append(spells.start, spells.start[rows] + before + pause.length[rows])
    length = np.append(spells.length, after)
    length[rows] = before
    source = np.append(np.arange(len(spells.start)), rows)
    kept = np.argsort(source, kind="stable")
    kept = kept[length[kept] > 0]
    return source[kept], Spells(spells.form[source[kept]], start[kept], length[kept])


def _crews(
    resolver: Resolver, plan: Plan, loaded: Loaded, spells: Spells, ids: pd.Series
) -> tuple[Ints, pd.Series]:
    """Return a row and an id for each vehicle that a count stands for. Vehicles are used again."""
    label = resolver.table.label(plan["count"])
    counts = values.quantities(loaded[plan["count"]], label, resolver.table.separator)
    if (counts % 1 != 0).any() or counts.min() < 0 or not 0 < counts.sum() <= limits.SHIFTS:
        raise DataError(
            f"The counts in {label} must be whole numbers that add up to between 1 and "
            f"{limits.SHIFTS:,}. If they are none, give read_shifts "
            f"{resolver.option({'count': None})}."
        )
    order = np.argsort(spells.start, kind="stable")
    rows = order.repeat(counts[order].astype(np.int64))
    if "vehicle" in plan and counts.max() == 1:
        return rows, ids.iloc[rows]
    if len(counts) > _MOST_COUNTS:
        raise DataError(f"{label} has {len(counts):,} counts, and the limit is {_MOST_COUNTS:,}.")
    free_from, free_until, crews = np.zeros(0), np.zeros(0), []
    for row in order:
        start, end = spells.start[row], spells.start[row] + spells.length[row]
        crew = np.flatnonzero((free_from <= start) & (free_until >= end))[: int(counts[row])]
        new = int(counts[row]) - len(crew)
        _check_fleet(len(free_from) + new)
        crews.append(np.append(crew, len(free_from) + np.arange(new)))
        again = start + DAY_S if spells.form[row] == DAILY else np.inf
        free_from = np.append(free_from, np.zeros(new))
        free_until, free_from[crews[-1]] = np.append(free_until, np.full(new, again)), end
    if "vehicle" in plan:
        notes.note(f"Since {label} counts vehicles, they are numbered from 0.")
    return rows, values.ids(pd.Series(np.concatenate(crews)))


def _check_fleet(vehicles: int) -> None:
    if vehicles > limits.FLEET:
        raise DataError(
            f"The shifts need {vehicles:,} vehicles, and the limit is {limits.FLEET:,}."
        )


def _written(form: Ints, seconds: Floats) -> list[object]:
    """Return times as :func:`_times` reads them."""
    cells = seconds.astype(object)
    moments = pd.to_datetime(np.where(form == PLAIN, 0, seconds).round(), unit="s")
    cells[form == DATED] = moments[form == DATED].astype(object)
    codes, clocks = moments[form == DAILY].factorize()
    cells[form == DAILY] = np.array(
        [f"{each:%H:%M:%S}".removesuffix(":00") for each in clocks], object
    )[codes]
    return cells.tolist()
