"""Decide which columns of a table give its trips: points, zones, nodes, routes or a GPS log."""

import pandas as pd
import shapely

from geocvr._core.errors import DataError
from geocvr.io.columns.geometries import geometries, is_shape
from geocvr.io.columns.hints import listing, option
from geocvr.io.columns.names import has_word
from geocvr.io.columns.resolver import Plan, Resolver
from geocvr.io.columns.trips.advice import advice
from geocvr.io.columns.trips.measures import MEASURES, plan_count
from geocvr.io.columns.trips.names import TIME_WORDS, TRIPS, axis_in, end_in, says_zone
from geocvr.io.columns.trips.times import holds_times, plan_ride_times, plan_time
from geocvr.io.formats.table import Table

ENDS = ("origin", "destination")
ORIGINS = {"origin", "origin_lon", "origin_zone", "origin_node", "lon", "route"}
"""The roles that can say where a trip starts."""


def plan_trips(resolver: Resolver) -> Plan:
    """Decide which columns make the trips."""
    table, named = resolver.table, resolver.named
    if "route" in named:
        plan = {"route": named["route"]}
    elif {"lon", "lat", "occupied"} & named.keys():
        plan = _positions(resolver)
        if "occupied" not in named and _has_points(destination := _end(resolver, "destination")):
            plan = _positions(resolver, log=False) | destination
    else:
        plan = _ends(resolver)
    for end in ENDS:
        plan |= {} if end in resolver.unwanted else resolver.surest(f"{end}_node")
    plan = plan or _pickup_zone(resolver)
    if not plan.keys() & ORIGINS:
        raise DataError(
            f"Cannot tell where the trips in {table.name} start. {listing(table)} {advice(table)} "
            f"The names are {', '.join(k for k in TRIPS.roles if k not in TRIPS.helpers)}."
        )
    plan |= plan_time(resolver, plan)
    plan |= plan_count(resolver, plan)
    for role in MEASURES:
        free = [at for _, at in resolver.ranked(role) if at not in plan.values()]
        if role == "duration_s" and role not in resolver.named and "dropoff_time" in resolver.named:
            free = []
        plan |= {role: free[0]} if free else {}
    if not any(role.startswith(("destination", "route", "occupied")) for role in plan):
        ends = [at for at in range(table.width) if end_in(table.title(at)) == "destination"]
        timed = [
            at for at in ends if holds_times(table, at) or has_word(table.title(at), TIME_WORDS)
        ]
        resolver.suspect("destination_zone", [at for at in ends if at not in timed])
    return (
        plan
        | plan_ride_times(resolver, plan)
        | resolver.surest("utc_offset_s")
        | _bookings(resolver, plan)
    )


def _bookings(resolver: Resolver, plan: Plan) -> Plan:
    """Return the columns that say for when a ride is booked, and what its rider needs."""
    found = resolver.surest("needs", "wheelchair", *["earliest_pickup"] * ("time" in plan))
    return {role: at for role, at in found.items() if at not in plan.values()}


def _pickup_zone(resolver: Resolver) -> Plan:
    """Return the zone of a table that has only one, beside a time or a count."""
    zones = [at for rank, at in resolver.ranked("zone") if rank <= 2]
    events = any(map(resolver.ranked, ("time", "date", "hour", "count")))
    return {"origin_zone": zones[0]} if len(zones) == 1 and events else {}


def may_be_nodes(resolver: Resolver, plan: Plan) -> bool:
    """Tell whether the zones' columns have names, such as "start", that suit node ids as well."""
    zones = {role: at for role, at in plan.items() if role.endswith("_zone")}
    return bool(zones) and not any(
        role in resolver.named or says_zone(resolver.table.title(at)) for role, at in zones.items()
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


def shape_column(resolver: Resolver) -> int | None:
    """Return the column of points or routes that stands for a whole row, if there is one."""
    table = resolver.table
    typed = [at for at, dtype in enumerate(table.sample.dtypes) if dtype == "geometry"]
    spelled = [position for _, position in resolver.ranked("geometry")]
    alone = [0] if table.width == 1 else []
    shapes = (at for at in [*spelled, *typed, *alone] if holds_shapes(table, at))
    return next((at for at in shapes if not _holds_outlines(table, at)), None)


def _ends(resolver: Resolver) -> Plan:
    """Return the columns of both ends."""
    origin, destination = _end(resolver, "origin"), _end(resolver, "destination")
    if not _has_points(origin) and not resolver.named.keys() & {"origin", "origin_zone"}:
        # Plain lon and lat outrank a column that may be a zone, such as "source".
        origin = _positions(resolver, log=not _has_points(destination)) or origin
        if not origin and _has_points(destination):
            origin = resolver.guess("lon", "lat")
    if _has_points(origin) and not _has_points(destination):
        zones = resolver.ranked("destination_zone")
        if zones and zones[0][0] > 1:  # "did" is more likely a driver than a destination
            destination = {}
        if not destination and "route" not in origin:
            _check_no_other_point(resolver, origin)
    if "route" in origin and _has_points(destination):
        origin = {"origin": origin["route"]}
    return origin | destination


def _has_points(plan: Plan) -> bool:
    return any(role.endswith(("lon", "route", *ENDS)) for role in plan)


def _end(resolver: Resolver, end: str) -> Plan:
    """Return the columns of one end. Any that the user names rule out the other forms."""
    table, zone = resolver.table, f"{end}_zone"
    if end in resolver.unwanted:
        return {}
    if end in resolver.named:
        return {end if holds_shapes(table, resolver.named[end]) else zone: resolver.named[end]}
    if zone in resolver.named and not resolver.named.keys() & {f"{end}_lon", f"{end}_lat"}:
        return {zone: resolver.named[zone]}
    if f"{end}_node" in resolver.named and f"{end}_lon" not in resolver.named:
        return {}
    plan = resolver.pair(f"{end}_")
    if not plan and not resolver.ranked(zone) and not resolver.ranked(end):
        plan = resolver.guess(f"{end}_lon", f"{end}_lat")
    loose = [position for _, position in resolver.ranked(end)]
    points = [position for position in loose if holds_shapes(table, position)]
    if not plan and points:
        plan = {end: points[0]}
    if plan:  # beside points, zones are only carried along
        return plan | (
            resolver.surest(zone) if any(r < 2 for r, _ in resolver.ranked(zone)) else {}
        )
    position = resolver.find(zone)
    if position is None:  # "start" and "from" also name times
        places = [at for at in loose if not holds_times(table, at)]
        position = next(iter(places), None)
    return {} if position is None else {zone: position}


def _positions(resolver: Resolver, *, log: bool = True) -> Plan:
    """Return the columns of a table that has one point or route a row."""
    shapes = None if resolver.named.keys() & {"lon", "lat"} else shape_column(resolver)
    plan = {"route": shapes} if shapes is not None else resolver.pair()
    return plan | resolver.surest("vehicle", "occupied") if plan and log else plan


def _check_no_other_point(resolver: Resolver, plan: Plan) -> None:
    """Refuse to take trips for pick-ups alone, when their other end has a strange name."""
    if resolver.unwanted & {"destination", "destination_lon", "destination_lat"}:
        return
    table = resolver.table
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
