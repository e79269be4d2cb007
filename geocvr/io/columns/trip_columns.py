"""Decide which columns of a table give its trips: points, zones, nodes, routes or a GPS log."""

import pandas as pd
import shapely

from geocvr._core.errors import DataError
from geocvr.io.columns.finder import Finder, Plan, listing, option
from geocvr.io.columns.geometries import geometries, is_shape
from geocvr.io.columns.names import axis_in, says_zone
from geocvr.io.columns.trip_advice import advice
from geocvr.io.columns.trip_counts import plan_count
from geocvr.io.columns.trip_measures import MEASURES
from geocvr.io.columns.trip_times import holds_times, plan_ride_times, plan_time
from geocvr.io.formats.table import Table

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
    plan = plan or _pickup_zone(finder)
    if not plan.keys() & ORIGINS:
        raise DataError(
            f"Cannot tell where the trips in {table.name} start. {listing(table)} {advice(table)} "
            f"The names are {', '.join(MEANINGS)}."
        )
    plan |= plan_time(finder)
    plan |= plan_count(finder, plan)
    for meaning in MEASURES:
        free = [at for _, at in finder.ranked(meaning) if at not in plan.values()]
        plan |= {meaning: free[0]} if free else {}
    return plan | plan_ride_times(finder, plan)


def _pickup_zone(finder: Finder) -> Plan:
    """Return the zone of a table that has only one, beside a time or a count."""
    zones = [at for rank, at in finder.ranked("zone") if rank <= 2]
    events = any(map(finder.ranked, ("time", "date", "hour", "count")))
    return {"origin_zone": zones[0]} if len(zones) == 1 and events else {}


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
        places = [at for at in loose if not holds_times(table, at)]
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
    rest = [at for at in range(table.width) if at not in plan.values() and axis_in(table.title(at))]
    if len(rest) >= 2:
        axes = {f"destination_{axis_in(table.title(at))}": table.reference(at) for at in rest}
        sure = len(axes) == len(rest) == 2
        named = option(
            {
                name: axes[name] if sure else "THEIRS"
                for name in ("destination_lon", "destination_lat")
            }
        )
        first, second = map(table.title, rest[:2])
        raise DataError(
            f"Cannot tell whether {first!r} and {second!r} in {table.name} are where the trips "
            f"end. Name them, as in {named}, or pass {option({'destination': None})} to read "
            "pick-ups alone."
        )
