"""Suggest ``columns=`` for a table whose columns are not recognised.

A suggestion is made only as far as the names and values support it. Where they leave a choice
open, the advice says what is unknown.
"""

import re

import numpy as np

from geocvr.io.columns import values
from geocvr.io.columns.geometries import is_shape
from geocvr.io.columns.hints import option
from geocvr.io.columns.resolver import Plan
from geocvr.io.columns.trips import gps_logs
from geocvr.io.columns.trips.names import axis_in, end_in, meanings
from geocvr.io.columns.trips.times import rough_seconds
from geocvr.io.formats.table import Table

_SEARCHED_COLUMNS = 60
_SEARCHED_ROWS = 200_000
_TIME = re.compile(r".{0,30}\d:\d\d.{0,30}|1\d{9}(\d{3})?|20\d{12}")
_DEGREES = re.compile(r"-?[0-9]{1,3}(?:[.,]([0-9]+))?")
_NO_FLAG = (
    "It has one position a row and no occupancy flag. If it is a GPS log, rides cannot be found "
    "in it: add a column that is 1 where a vehicle is occupied."
)


def advice(table: Table) -> str:
    """Return one or two sentences that say how to name the columns of `table`."""
    cells = [
        list(map(str, table.examples(at))) for at in range(min(table.width, _SEARCHED_COLUMNS))
    ]
    clocks = [at for at, column in enumerate(cells) if _mostly(_TIME, column)]
    axes = _axes(table, cells)
    shapes = [at for at, column in enumerate(cells) if column and is_shape(column[0])]
    if not axes:
        if len(shapes) == 1 and clocks and not any({*each} == {"0", "1"} for each in cells):
            return f"{_NO_FLAG} If each row is a pick-up, pass {_template('time', 'origin')}."
        names: tuple[str, ...] = (
            ("origin", "destination") if shapes else ("origin_zone", "destination_zone")
        )
        return f"Say which is which, as in {_template(*names)}."
    pairs, plan = _pairs(table, axes), _start_time(table, clocks)
    unknown = f"Columns {[table.reference(at) for at in axes]} look like coordinates, but nothing "
    unknown += "shows which is which."
    if len(axes) == 2 and plan:
        return _one_position(table, plan, pairs[0] if pairs else [*axes], "" if pairs else unknown)
    if not pairs:
        ends = ("origin", "destination")[: 1 + (len(axes) > 2)]
        names = tuple(f"{end}_{axis}" for end in ends for axis in ("lon", "lat"))
        return f"{unknown} Name them with {_template(*names)}."
    sides = [end_in(table.title(lon)) or end_in(table.title(lat)) for lon, lat in pairs]
    if len(pairs) == 2 and (sides[0] == "destination" or sides[1] == "origin"):
        pairs.reverse()
    for end, (lon, lat) in zip(("origin", "destination"), pairs, strict=False):
        plan |= {f"{end}_lon": lon, f"{end}_lat": lat}
    if any(sides):
        return f"Say which is which, as in {_option_for(table, plan)}."
    return f"If the first point in a row is where the trip starts, pass {_option_for(table, plan)}."


def _one_position(table: Table, plan: Plan, pair: list[int], unknown: str) -> str:
    """Advise on a table with a time and one point a row, which is a GPS log or pick-ups."""
    rest = [at for at in gps_logs.id_columns(table) if at not in (*pair, plan["time"])]
    loaded = table.load({*rest, *pair, plan["time"]})
    loaded = {at: column.iloc[:_SEARCHED_ROWS] for at, column in loaded.items()}
    seconds = rough_seconds(loaded[plan["time"]])
    lonlat = np.column_stack([values.quantities(loaded[at], None, "") for at in pair])
    ids = {at: values.ids(loaded[at]) for at in rest}
    flags = [at for at in rest if gps_logs.is_flag(ids[at])]
    others = {at: ids[at].factorize()[0] for at in rest if at not in flags}
    tracks, vehicle = gps_logs.find_tracks(others, seconds, lonlat)
    if flags and (tracks or not unknown):
        log = ({} if vehicle is None else {"vehicle": vehicle}) | plan
        log |= {"lon": pair[0], "lat": pair[1], "occupied": flags[0]}
        if tracks and len(flags) == 1 and not unknown:
            return f"It looks like a GPS log. Pass {_option_for(table, log)}."
        template = _template("vehicle", "time", "lon", "lat", "occupied")
        return f"{unknown} If it is a GPS log, name its columns with {template}.".lstrip()
    pickups = _template("time", "origin_lon", "origin_lat")
    if not (tracks or unknown or any(ids[at].duplicated().any() for at in others)):
        pickups = _option_for(table, plan | {"origin_lon": pair[0], "origin_lat": pair[1]})
    return f"{unknown if flags else _NO_FLAG} If each row is a pick-up, pass {pickups}."


def _mostly(pattern: re.Pattern[str], cells: list[str]) -> bool:
    return sum(bool(pattern.fullmatch(cell)) for cell in cells) > 0.9 * len(cells)


def _axes(table: Table, cells: list[list[str]]) -> dict[int, float]:
    """Return the typical value of each column that holds the degrees of one city."""
    typical, decimals = {}, {}
    for at, column in enumerate(cells):
        title = table.title(at)
        if not _mostly(_DEGREES, column) or meanings(title).keys() & {
            "fare",
            "duration_s",
            "count",
        }:
            continue
        found = [match for match in map(_DEGREES.fullmatch, column) if match]
        numbers = [number for match in found if (number := float(match[0].replace(",", ".")))]
        low, middle, high = np.percentile(numbers or [np.nan], [25, 50, 75])
        places = 9 if axis_in(title) else max(len(match[1] or "") for match in found)
        if abs(middle) <= 180 and high - low < 2 and places >= 2:
            typical[at], decimals[at] = float(middle), places
    # Fares and distances have two decimals, and coordinates usually more.
    precise = {at: value for at, value in typical.items() if decimals[at] > 2}
    chosen = precise if len(precise) >= 2 else typical
    return chosen if len(chosen) >= 2 else {}


def _pairs(table: Table, axes: dict[int, float]) -> list[list[int]]:
    """Return the longitude and latitude of one or two points, or nothing if that is unsure."""
    kinds = {at: axis_in(table.title(at)) or ("lon" if abs(axes[at]) > 90 else "") for at in axes}
    lons = [at for at in axes if kinds[at] == "lon"]
    lats = [at for at in axes if kinds[at] != "lon"]
    if not lons:
        lons = [at for at in axes if not kinds[at]]
        lats = [at for at in axes if kinds[at]]
    if len(lons) != len(lats) or len(lons) > 2:
        return []
    if any(np.ptp([axes[at] for at in same]) > 2 for same in (lons, lats)):
        return []
    sides = [[end_in(table.title(at)) for at in same] for same in (lons, lats)]
    if sides[0] != sides[1] and sides[0] == sides[1][::-1]:
        lats.reverse()
    return [[lon, lat] for lon, lat in zip(lons, lats, strict=True)]


def _start_time(table: Table, clocks: list[int]) -> Plan:
    """Return the column of times that is usually the earliest, among those with dates if any."""
    clocks = [at for at in clocks if end_in(table.title(at)) != "destination"]
    seconds = {at: rough_seconds(table.sample.iloc[:, at]) for at in clocks}
    clocks = [at for at in clocks if (seconds[at] > 1e8).any()] or clocks
    first = next(iter(clocks), None)
    for at in clocks[1:]:
        if first is not None and (seconds[at] < seconds[first]).mean() > 0.5:
            first = at
    return {} if first is None else {"time": first}


def _option_for(table: Table, plan: Plan) -> str:
    return option({role: table.reference(at) for role, at in plan.items()})


def _template(*names: str) -> str:
    return option(dict.fromkeys(names, "THEIRS"))
