"""The form in which a table gives trips: two points, zones, a route, pick-ups, or a GPS log."""

import re

import pandas as pd
import shapely

from geocvr._core import notes
from geocvr._core.errors import DataError
from geocvr.io.column_names import meanings, mentions_axis, says_zone
from geocvr.io.columns import Finder, listing, option
from geocvr.io.geometries import geometries, is_shape
from geocvr.io.table import Table

ENDS = ("origin", "destination")
MEANINGS = (
    "time",
    *(f"{end}_{part}" for end in ENDS for part in ("lon", "lat", "zone")),
    *("count", "date", "origin", "destination", "route"),
    *("vehicle", "lon", "lat", "occupied"),
    *("duration_s", "passengers", "fare", "origin_node", "destination_node"),
    *("pickup_time", "dropoff_time"),
)
ORIGINS = {"origin", "origin_lon", "origin_zone", "origin_node", "lon", "route"}
"""The meanings that can say where a trip starts."""
Plan = dict[str, int]
"""The position of each column to load, by its meaning."""


def plan_trips(finder: Finder) -> Plan:
    """Decide which columns make the trips."""
    table, named = finder.table, finder.named
    if "route" in named:
        plan = {"route": named["route"]}
    elif {"lon", "lat", "occupied"} & named.keys():
        plan = _positions(finder)
    else:
        plan = _ends(finder)
    for end in ENDS:
        plan |= {} if end in finder.unwanted else finder.surest(f"{end}_node")
    if not plan.keys() & ORIGINS:
        raise DataError(
            f"Cannot tell where the trips in {table.name} start. {listing(table)} Say which is "
            f"which, as in {option(_suggestion(table))}. The names are {', '.join(MEANINGS)}."
        )
    for meaning in ("time", "date", "count"):
        if (position := finder.find(meaning)) is not None:
            plan[meaning] = position
    if "time" not in plan and "time" not in finder.unwanted:
        clocks = [at for _, at in finder.ranked("origin") if _holds_times(table, at)]
        plan |= {"time": clocks[0]} if clocks else {}
    if "count" not in plan and "time" not in plan:
        _warn_of_counts(finder, plan)
    elif "count" in plan and finder.ranked("count")[0][0] > 0 and _has_points(plan):
        notes.note(
            f"The numbers in {table.label(plan['count'])} are read as counts of trips. If they "
            f"are not, pass {option({'count': None})}."
        )
    return plan | _measures(finder, plan)


def _measures(finder: Finder, plan: Plan) -> Plan:
    """Return the columns that give the duration, the passengers and the fare."""
    found: Plan = {}
    for meaning in ("duration_s", "passengers", "fare"):
        free = [at for _, at in finder.ranked(meaning) if at not in plan.values()]
        found |= {meaning: free[0]} if free else {}
    # Beside a count, a start and an end are those of a period, not of a ride.
    if "duration_s" in finder.unwanted or ("count" in plan and "dropoff_time" not in finder.named):
        return found
    table = finder.table
    starts = [at for _, at in finder.ranked("pickup_time") if at != plan.get("date")]
    if "time" in plan and "pickup_time" not in finder.unwanted:
        known = meanings(table.title(plan["time"]))
        if "pickup_time" in known and "time" in finder.named and "pickup_time" not in finder.named:
            starts.insert(0, plan["time"])
        elif "request_time" not in known:
            starts.append(plan["time"])
    elif "date" in plan:
        starts += [at for _, at in finder.ranked("pickup_time")]
    ends = [at for _, at in finder.ranked("dropoff_time")]
    if "dropoff_time" not in finder.unwanted:
        ends += [at for _, at in finder.ranked("destination") if _holds_times(table, at)]
    return found | ({"pickup_time": starts[0], "dropoff_time": ends[0]} if starts and ends else {})


def may_be_nodes(finder: Finder, plan: Plan) -> bool:
    """Tell whether the zones' columns have names, such as "start", that suit node ids as well."""
    zones = {meaning: at for meaning, at in plan.items() if meaning.endswith("_zone")}
    return bool(zones) and not any(
        meaning in finder.named or says_zone(finder.table.title(at))
        for meaning, at in zones.items()
    )


def holds_shapes(table: Table, position: int) -> bool:
    """Tell whether a column holds geometries, in any of their notations."""
    examples = table.examples(position)
    typed = table.sample.dtypes.iloc[position] == "geometry"
    return typed or sum(map(is_shape, examples)) > len(examples) / 2


def _holds_outlines(table: Table, position: int) -> bool:
    """Tell whether a column of geometries holds polygons, which are nobody's position."""
    first = geometries(pd.Series(table.examples(position)[:1], dtype=object))
    return bool((shapely.get_dimensions(first) == 2).any())


def shape_column(finder: Finder) -> int | None:
    """Return the column of points or routes that stands for a whole row, if there is one."""
    table = finder.table
    typed = [at for at, dtype in enumerate(table.sample.dtypes) if dtype == "geometry"]
    spelled = [position for _, position in finder.ranked("geometry")]
    alone = [0] if table.width == 1 else []
    shapes = (at for at in [*spelled, *typed, *alone] if holds_shapes(table, at))
    return next((at for at in shapes if not _holds_outlines(table, at)), None)


def _ends(finder: Finder) -> Plan:
    """Return the columns of both ends."""
    origin, destination = _end(finder, "origin"), _end(finder, "destination")
    if not _has_points(origin) and not finder.named.keys() & {"origin", "origin_zone"}:
        # Plain lon and lat outrank a column that may be a zone, such as "source".
        origin = _positions(finder, log=not _has_points(destination)) or origin
    if _has_points(origin) and not _has_points(destination):
        zones = finder.ranked("destination_zone")
        if zones and zones[0][0] > 1:  # "did" is more likely a driver than a destination
            destination = {}
        if not destination and "route" not in origin:
            _check_no_other_point(finder, origin)
    if "route" in origin and _has_points(destination):
        origin = {"origin": origin["route"]}
    return origin | destination


def _has_points(plan: Plan) -> bool:
    return any(meaning.endswith(("lon", "route", *ENDS)) for meaning in plan)


def _end(finder: Finder, end: str) -> Plan:
    """Return the columns of one end. Any that the user names rule out the other forms."""
    table, zone = finder.table, f"{end}_zone"
    if end in finder.unwanted:
        return {}
    if end in finder.named:
        return {end if holds_shapes(table, finder.named[end]) else zone: finder.named[end]}
    if zone in finder.named and not finder.named.keys() & {f"{end}_lon", f"{end}_lat"}:
        return {zone: finder.named[zone]}
    if f"{end}_node" in finder.named and f"{end}_lon" not in finder.named:
        return {}
    plan = finder.pair(f"{end}_")
    loose = [position for _, position in finder.ranked(end)]
    points = [position for position in loose if holds_shapes(table, position)]
    if not plan and points:
        plan = {end: points[0]}
    if plan:  # beside points, zones are only carried along
        return plan | (finder.surest(zone) if any(r < 2 for r, _ in finder.ranked(zone)) else {})
    position = finder.find(zone)
    if position is None:  # "start" and "from" also name times
        places = [at for at in loose if not _holds_times(table, at)]
        position = next(iter(places), None)
    return {} if position is None else {zone: position}


def _positions(finder: Finder, *, log: bool = True) -> Plan:
    """Return the columns of a table that has one point or route a row."""
    shapes = None if finder.named.keys() & {"lon", "lat"} else shape_column(finder)
    plan = {"route": shapes} if shapes is not None else finder.pair()
    return plan | finder.surest("vehicle") | finder.surest("occupied") if plan and log else plan


def _check_no_other_point(finder: Finder, plan: Plan) -> None:
    """Refuse to take trips for pick-ups alone, when their other end has a strange name."""
    if finder.unwanted & {"destination", "destination_lon", "destination_lat"}:
        return
    table = finder.table
    header = table.header or []
    rest = [
        title
        for position, title in enumerate(header)
        if position not in plan.values() and mentions_axis(title)
    ]
    if len(rest) >= 2:
        named = option({"destination_lon": rest[0], "destination_lat": rest[1]})
        raise DataError(
            f"Cannot tell whether {rest[0]!r} and {rest[1]!r} in {table.name} are where the trips "
            f"end. Name them, as in {named}, or pass {option({'destination': None})} to read "
            "pick-ups alone."
        )


def _warn_of_counts(finder: Finder, plan: Plan) -> None:
    """Warn if the only other column of a table of zones looks like counts."""
    table = finder.table
    rest = [position for position in range(table.width) if position not in plan.values()]
    if "origin_zone" not in plan or len(rest) != 1 or "count" in finder.unwanted:
        return
    title = table.header[rest[0]] if table.header else rest[0]
    examples = table.examples(rest[0])
    numeric = examples and all(re.fullmatch(r"[\d.,]+", str(value)) for value in examples)
    if numeric and title != "" and not meanings(str(title)):
        notes.warn(
            f"Each row of {table.name} is read as one trip. If {table.label(rest[0])} counts "
            f"trips, pass {option({'count': title})}."
        )


def _holds_times(table: Table, position: int) -> bool:
    return any(re.search(r"\d:\d\d", str(value)) for value in table.examples(position)[:1])


def _suggestion(table: Table) -> dict[str, object]:
    """Return a likely `columns` for an error message, judging by the first values."""
    values = [list(map(str, table.examples(position))) for position in range(table.width)]

    def like(pattern: str) -> list[int]:
        matches = re.compile(pattern).fullmatch
        return [at for at, found in enumerate(values) if found and all(map(matches, found))]

    times = like(r".*\d:\d\d.*|1\d{9}(\d{3})?")
    axes, flags = like(r"-?\d{1,3}[.,]\d{2,}|0(\.0)?"), like("[01]")
    axes = [at for at in axes if at not in flags]
    if len(axes) >= 2 and any(abs(float(v.replace(",", "."))) > 90 for v in values[axes[1]]):
        axes = [axes[index ^ 1] for index in range(len(axes) // 2 * 2)]
    guess = {"time": times[0]} if times else {}
    if len(axes) in (2, 3) and flags and times:
        guess = {"vehicle": 0} if times[0] else {}
        guess |= {"time": times[0], "lon": axes[0], "lat": axes[1], "occupied": flags[0]}
    elif len(axes) >= 2:
        names = [f"{end}_{axis}" for end in ENDS for axis in ("lon", "lat")]
        guess |= zip(names, axes[: len(axes) // 2 * 2], strict=False)
    else:
        return {"origin_zone": "THEIRS", "destination_zone": "THEIRS"}
    return {meaning: table.header[at] if table.header else at for meaning, at in guess.items()}
