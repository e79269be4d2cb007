"""Load the columns of trips and convert them to their standard types."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geocvr._core import notes
from geocvr._core.arrays import Bools, Floats, Ints
from geocvr._core.errors import DataError
from geocvr.io.columns import geometries, values
from geocvr.io.columns.crs import ParsedCRS
from geocvr.io.columns.daylight_saving import elapsed
from geocvr.io.columns.hints import option
from geocvr.io.columns.resolver import Plan, Resolver
from geocvr.io.columns.times import TimeOptions, Times
from geocvr.io.columns.trips import bookings, gps_logs
from geocvr.io.columns.trips.columns import ENDS, ORIGINS, may_be_nodes, plan_trips
from geocvr.io.columns.trips.measures import MEASURES, plausible_durations, read_measures
from geocvr.io.columns.trips.times import read_trip_times
from geocvr.io.formats.table import Loaded, Table

_OPTIONAL = {*MEASURES, "pickup_time", "dropoff_time", *bookings.ROLES}

MISSING = "missing or unreadable"
AT_ZERO = "at (0, 0)"


def format_trips(trips: float) -> str:
    """Return a number of trips as "1,500" or, for a small fractional count, as "0.4"."""
    return f"{trips:,.0f}" if trips >= 100 else f"{trips:.3g}"


class RowFilter:
    """Keeps track of the rows that are left, where row i stands for ``count[i]`` trips."""

    def __init__(self, count: Floats, earlier: Mapping[str, float]) -> None:
        self.kept = np.ones(len(count), bool)
        self.dropped = {reason: trips for reason, trips in earlier.items() if trips}
        self._count = count

    def drop(self, reason: str, rows: Bools) -> None:
        """Drop those of `rows` that are left."""
        lost = rows & self.kept
        if lost.any():
            trips = self.dropped.get(reason, 0) + float(self._count[lost].sum())
            self.dropped[reason] = round(trips) if trips.is_integer() else trips
            self.kept &= ~lost

    @property
    def reasons(self) -> str:
        """The dropped counts in words, the largest first."""
        ranked = sorted(self.dropped.items(), key=lambda item: -item[1])
        return ", ".join(f"{format_trips(trips)} {reason}" for reason, trips in ranked)

    def report(self, source: str, things: str = "trips") -> str:
        """Return the one line that tells the user what was dropped."""
        kept = float(self._count[self.kept].sum())
        total = kept + sum(self.dropped.values())
        share = f"{format_trips(kept)} of {format_trips(total)}"
        return f"Kept {share} {things} in {source}; dropped {self.reasons}."


@dataclass
class Records:
    """A row for each trip, or each count of trips. Values that cannot be read are null."""

    rows: int
    points: dict[str, Floats] = field(default_factory=dict)  # by end
    zones: dict[str, pd.Series] = field(default_factory=dict)  # by end
    nodes: dict[str, pd.Series] = field(default_factory=dict)  # by end
    times: Times | None = None
    utc_offset_s: Floats | None = None  # if the clocks change during the trips
    count: Floats | None = None
    measures: dict[str, Floats] = field(default_factory=dict)
    lead_s: Floats | None = None  # from the request to its booked time
    needs: pd.Series | None = None
    source_rows: Ints | None = None  # where rows are not those of the source
    may_be_nodes: bool = False  # whether the zones' ids could be node ids
    dropped: dict[str, float] = field(default_factory=dict)

    def complete_rows(self) -> RowFilter:
        """Return which rows are complete."""
        count = np.ones(self.rows) if self.count is None else self.count
        row_filter = RowFilter(np.where(count >= 0, count, 1), self.dropped)
        row_filter.kept &= count != 0  # no trip is lost with these
        row_filter.drop(MISSING, ~(count >= 0))
        if self.times is not None:
            row_filter.drop(MISSING, pd.isna(self.times.values))
        for end in self.zones.keys() - self.points.keys():
            row_filter.drop(MISSING, self.zones[end].isna().to_numpy())
        for end in self.nodes.keys() - self.points.keys() - self.zones.keys():
            row_filter.drop(MISSING, self.nodes[end].isna().to_numpy())
        for lonlat in self.points.values():
            row_filter.drop(MISSING, np.isnan(lonlat[:, 0]) | np.isnan(lonlat[:, 1]))
        for lonlat in self.points.values():
            row_filter.drop(AT_ZERO, (lonlat[:, 0] == 0) & (lonlat[:, 1] == 0))
        return row_filter


def read_records(resolver: Resolver, crs: ParsedCRS, options: TimeOptions) -> Records:
    """Load and convert the columns that make the trips."""
    table, plan = resolver.table, plan_trips(resolver)
    numeric = [at for role, at in plan.items() if role.endswith(("lon", "lat"))]
    if table.separator != ";":  # where it is, a dot may separate thousands
        numeric += [plan[role] for role in MEASURES if role in plan]
    ids = _possible_vehicle_columns(resolver, plan)
    loaded = table.load({*plan.values(), *ids}, numeric)
    records = Records(len(next(iter(loaded.values()))), dropped=dict(table.dropped))
    plan = resolver.use(_without_blanks(table, plan, loaded))
    records.source_rows, records.may_be_nodes = table.source_rows, may_be_nodes(resolver, plan)
    for end, prefix in (("origin", ""), ("origin", "origin_"), ("destination", "destination_")):
        if f"{prefix}lon" in plan:
            lon, lat = plan[f"{prefix}lon"], plan[f"{prefix}lat"]
            records.points[end] = geometries.from_axes(table, loaded, lon, lat, crs)
    for end in ENDS:
        if end in plan:
            records.points[end] = geometries.from_shapes(table, loaded, plan[end], crs)[0]
        if f"{end}_zone" in plan:
            records.zones[end] = values.ids(loaded[plan[f"{end}_zone"]])
        if f"{end}_node" in plan:
            records.nodes[end] = values.node_ids(loaded[plan[f"{end}_node"]])
    if "route" in plan:
        records.points["origin"], last = geometries.from_shapes(table, loaded, plan["route"], crs)
        if last is not None:
            records.points["destination"] = last
    if "count" in plan:
        label = table.label(plan["count"])
        records.count = values.quantities(loaded[plan["count"]], label, table.separator)
    if "utc_offset_s" in plan:
        records.utc_offset_s = values.quantities(loaded[plan["utc_offset_s"]], None, "")
    # Parsing times takes the most memory, so the text that is done with goes first.
    later = plan.keys() & {"time", "date", "minute", "vehicle", "occupied", *_OPTIONAL}
    loaded = {at: loaded[at] for at in [*ids, *(plan[role] for role in later)]}
    records.times = read_trip_times(resolver, plan, loaded, options)
    records.measures = read_measures(resolver, plan, loaded, records.times, options)
    records.lead_s = bookings.read_leads(resolver, plan, loaded, records.times, options)
    records.needs = bookings.read_needs(plan, loaded)
    if "destination" not in records.points and (ids or plan.keys() & {"vehicle", "occupied"}):
        records = _from_log(resolver, plan, loaded, records, ids, options.timezone)
    settled = ["destination_zone"] * (
        "destination" in {*records.points, *records.zones, *records.nodes, *resolver.unwanted}
    )
    if "duration_s" in {*records.measures, *resolver.unwanted} or records.count is not None:
        settled += ["duration_s", "dropoff_time"]
    if records.times is None or records.times.dated:
        settled += ["date"]
    if records.times is None and "date" in plan and "time" not in resolver.unwanted:
        notes.note(f"The dates in {table.label(plan['date'])} have no times, and are not used.")
    resolver.report(
        settled=settled
        + ["time"] * (records.times is not None)
        + ["needs"] * (records.needs is not None)
    )
    return records


def _possible_vehicle_columns(resolver: Resolver, plan: Plan) -> list[int]:
    """Return the columns that could show a table of single points to be a GPS log."""
    single = plan.keys() & {"lon", "route"} and plan.keys() & {"time", "date"}
    if not single or "count" in plan or "vehicle" in {*resolver.named, *resolver.unwanted}:
        return []
    return [at for at in gps_logs.id_columns(resolver.table) if at not in plan.values()]


def _without_blanks(table: Table, plan: Plan, loaded: Loaded) -> Plan:
    """Leave out the columns that are wholly empty, where trips can do without them."""
    blank = {role for role, position in plan.items() if values.is_blank(loaded[position])}
    for end in ENDS:
        axes = {f"{end}_lon", f"{end}_lat"}
        if not axes <= blank:
            blank -= axes
    if not (plan.keys() - blank) & ORIGINS:
        return plan
    blank -= {"lon", "lat", "count", *_OPTIONAL}
    for role in sorted(blank):
        notes.note(f"Ignoring {table.label(plan[role])}, which is empty.")
    return {role: position for role, position in plan.items() if role not in blank}


def _from_log(
    resolver: Resolver, plan: Plan, loaded: Loaded, fixes: Records, ids: list[int], zone: str | None
) -> Records:
    """Return the rides in a GPS log, or `fixes` as they are if they turn out to be pick-ups."""
    table = resolver.table
    # A flag that is only called "status" may as well be that of an order.
    certain = "occupied" in plan and resolver.ranked("occupied")[0][0] <= 0
    if fixes.times is None:
        if not certain:
            return fixes
        raise DataError(
            f"{table.name} is a GPS log, but has no times. Name their column with "
            f"{option({'time': 'THEIRS'})}."
        )
    vehicle = np.zeros(fixes.rows, np.intp)
    if "vehicle" in plan:
        vehicle = values.ids(loaded[plan["vehicle"]]).factorize()[0]
    time, lonlat = fixes.times.values, fixes.points["origin"]
    is_log = "vehicle" in plan and gps_logs.is_log(vehicle, time)
    if not is_log and "vehicle" not in resolver.named.keys() | resolver.unwanted:
        # The vehicles' column may have a name that is not recognised.
        codes = {at: values.ids(loaded[at]).factorize()[0] for at in ids}
        is_log, at = gps_logs.find_tracks(codes, time, lonlat)
        if at is not None and "occupied" in plan:
            plan, vehicle = plan | resolver.use({"vehicle": at}), codes[at]
            notes.note(f"The vehicles of the GPS log are those in {table.label(at)}.")
        elif is_log:
            vehicle[:] = 0
    if not certain and not is_log:
        resolver.used = {k: v for k, v in resolver.used.items() if v not in ("vehicle", "occupied")}
        return fixes
    if "occupied" not in plan:
        raise DataError(
            f"{table.name} looks like a GPS log, but has no occupancy flag, so rides cannot be "
            f"found in it. If a column says when a vehicle is occupied, name it with "
            f"{option({'occupied': 'THEIRS'})}. If each row is a pick-up, pass "
            f"{option({'vehicle': None})}."
        )
    occupied = gps_logs.occupancy(loaded[plan["occupied"]], table.label(plan["occupied"]))
    row_filter = fixes.complete_rows()
    row_filter.drop(MISSING, np.isnan(occupied) | (vehicle < 0))
    if row_filter.dropped:
        notes.note(row_filter.report(table.name, "GPS fixes"))
    rows = np.flatnonzero(row_filter.kept)
    if "vehicle" not in plan and gps_logs.has_several_vehicles(time[rows], lonlat[rows]):
        raise DataError(
            f"{table.name} is a GPS log of several vehicles, but no column tells them apart. "
            f"Name it with {option({'vehicle': 'THEIRS'})}."
        )
    start, stop, unfinished = gps_logs.rides(vehicle[rows], time[rows], occupied[rows])
    if not len(start):
        raise DataError(
            f"The GPS log {table.name} holds no whole ride: {table.label(plan['occupied'])} never "
            "goes from vacant to occupied and back. If each row is a pick-up, pass "
            f"{option({'vehicle': None, 'occupied': None})}."
        )
    start, stop = rows[start], rows[stop]
    times = fixes.times.take(start)
    measures = {"duration_s": plausible_durations(elapsed(times, fixes.times.take(stop), zone))}
    if "passengers" in fixes.measures:
        measures["passengers"] = fixes.measures["passengers"][start]
    return Records(
        len(start),
        {"origin": lonlat[start], "destination": lonlat[stop]},
        times=times,
        measures={} if "duration_s" in resolver.unwanted else measures,
        source_rows=start,
        dropped={gps_logs.UNFINISHED: unfinished},
    )
