"""Place trips on the road network."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geocvr._core import notes
from geocvr._core.arrays import Floats, Ids, Ints
from geocvr._core.errors import DataError, NoTripsError
from geocvr.io.columns import values
from geocvr.io.columns.times import TimeValues, to_seconds
from geocvr.io.columns.trips.columns import ENDS
from geocvr.io.columns.trips.measures import MEASURES
from geocvr.io.columns.trips.records import RowFilter, format_trips
from geocvr.io.formats.sources import is_file
from geocvr.io.trips import TripSource, read_and_filter_trips
from geocvr.io.zones import COLUMN_OPTION, ZoneSource, match_ids, zones_for
from geocvr.network.locate.snapping import ROAD_M, in_region, misplaced, snap
from geocvr.network.locate.zones import nodes_inside
from geocvr.network.model import Network

TOO_FAR = "too far from any road"
UNKNOWN_ZONE = "in an unknown zone"
EMPTY_ZONE = "in a zone outside the network"
UNKNOWN_NODE = "at an unknown node"
BAD_FIX = "in another part of the world"


@dataclass(frozen=True, eq=False)
class LocatedTrips:
    """Trips between sites. A site is the node of a snapped point, or all the nodes in a zone.

    Attributes
    ----------
    origin, destination
        The sites of each row. There is no `destination` for pick-ups alone.
    count
        The trips that each row stands for.
    time
        Local ``datetime64``, float seconds, or None. For a booking, it is the booked time.
    site_start, site_nodes
        Site s is the node rows ``site_nodes[site_start[s]:site_start[s + 1]]``, never empty.
    source
        One line: where the trips came from.
    dropped
        The trips that were left out, by reason.
    timezone
        The zone whose clock `time` shows, if that is known.
    time_of_day
        Whether seconds were written as a time of day.
    duration_s, passengers, fare
        Each row's recorded value, NaN where it is unknown; None if the source has no such column.
    time_step_s
        If the times are rounded down to a coarse grid, its step; else 0.
    rows
        The position of each row in the caller's table or, for a file, in ``read_trips(file)``.
        A ride from a GPS log has the row of its first fix, and a matrix's cell that of its origin.
    outside
        The real trips that were dropped because an end lies outside the network. Bad fixes and
        unknown ids are not among them.
    utc_offset_s
        If the clocks change during the trips, how far each one's `time` is ahead of UTC.
    lead_s
        If any trips are booked, how long before its `time` each was requested.
    needs
        If any riders have needs, each one's as words that are joined by a plus.
    """

    origin: Ints
    destination: Ints | None
    count: Floats
    time: TimeValues | None
    site_start: Ints
    site_nodes: Ints
    source: str
    dropped: dict[str, float]
    timezone: str | None = None
    time_of_day: bool = False
    duration_s: Floats | None = None
    passengers: Floats | None = None
    fare: Floats | None = None
    time_step_s: float = 0.0
    rows: Ints | None = None
    outside: float = 0
    utc_offset_s: Floats | None = None
    lead_s: Floats | None = None
    needs: Ids | None = None


def locate_trips(
    network: Network, trips: TripSource | LocatedTrips, zones: ZoneSource | None = None
) -> LocatedTrips:
    """Keep the trips with both ends on `network`, and report the others in one line.

    An end that has coordinates goes to its nearest node. An end without them goes to its zone if
    `zones` is given, and otherwise to the node that it names. Located trips stay as they are.
    """
    if isinstance(trips, LocatedTrips):
        return trips
    with notes.Collector() as collected:
        return collected.attach(_locate(network, trips, zones), trips)


def _locate(network: Network, trips: TripSource, zones: ZoneSource | None) -> LocatedTrips:
    table, _, rows = read_and_filter_trips(trips)
    source = table.attrs["source"]
    count = table["count"].to_numpy(float) if "count" in table else np.ones(len(table))
    row_filter = RowFilter(count, table.attrs["dropped"])
    points = {
        end: table[[f"{end}_lon", f"{end}_lat"]].to_numpy() for end in ENDS if f"{end}_lon" in table
    }
    sites = {end: snap(network, lonlat) for end, lonlat in points.items()}
    for end, nodes in sites.items():
        if nodes.max() < 0 and (why := misplaced(network, points[end], f"the {end}s in {source}")):
            raise NoTripsError(why)
        astray = nodes < 0
        astray[astray] = ~in_region(network, points[end][astray])
        row_filter.drop(BAD_FIX, astray)
    others = [end for end in ENDS if end not in points]
    named = _named_nodes(network, table, others, use_zones=zones is not None)
    for reason, found in ((UNKNOWN_NODE, named), (TOO_FAR, sites)):
        for nodes in found.values():
            row_filter.drop(reason, nodes < 0)
    sites |= named
    zoned = [end for end in ENDS if end not in sites and f"{end}_zone" in table]
    # If there are points or node ids, the first sites are the nodes themselves.
    site_nodes = np.arange(len(network.arrays.ids) if sites else 0)
    sizes = np.ones(len(site_nodes), np.intp)
    if zoned:
        zone_sites, zone_sizes, zone_nodes = _zone_sites(network, table, zoned, zones, row_filter)
        sites |= {end: rows + len(sizes) for end, rows in zone_sites.items()}
        sizes, site_nodes = np.append(sizes, zone_sizes), np.append(site_nodes, zone_nodes)
    kept = row_filter.kept
    if not kept.any():
        reach = f" A point must be within {ROAD_M} m of a road." if points else ""
        raise NoTripsError(
            f"No trip in {source} lies wholly in {network.name}: dropped {row_filter.reasons}."
            f"{reach} Pass a place that covers the trips (--place)."
        )
    outside = sum(row_filter.dropped.get(reason, 0) for reason in (TOO_FAR, EMPTY_ZONE))
    if row_filter.dropped:
        line = row_filter.report(source)
        if outside:
            line += (
                f" Of these, {format_trips(outside)} had an end outside the network, so a fleet "
                "that served them too would be larger."
            )
        notes.note(line)
    time, lead_s = table.get("time"), None
    if "earliest_pickup" in table and table["earliest_pickup"].notna().any():
        time = table["earliest_pickup"].fillna(table["time"])
        lead_s = (to_seconds(time.to_numpy()) - to_seconds(table["time"].to_numpy()))[kept]
    has_needs = "needs" in table and table["needs"].ne("").any()
    return LocatedTrips(
        origin=sites["origin"][kept],
        destination=sites["destination"][kept] if "destination" in sites else None,
        count=count[kept],
        time=None if time is None else time.to_numpy()[kept],
        site_start=np.append(0, np.cumsum(sizes)),
        site_nodes=site_nodes,
        source=source,
        dropped=row_filter.dropped,
        timezone=table.attrs.get("timezone"),
        time_of_day=table.attrs.get("time_of_day", False),
        time_step_s=table.attrs.get("time_step_s", 0.0),
        rows=np.flatnonzero(kept) if is_file(trips) else rows[kept],
        outside=outside,
        lead_s=lead_s,
        needs=table["needs"].to_numpy(object)[kept] if has_needs else None,
        **{
            name: table[name].to_numpy(float)[kept]
            for name in (*MEASURES, "utc_offset_s")
            if name in table
        },
    )


def _named_nodes(
    network: Network, table: pd.DataFrame, ends: list[str], *, use_zones: bool
) -> dict[str, Ints]:
    """Return the node rows (-1 if unknown) of those `ends` that are given by node id."""
    source, known = table.attrs["source"], pd.Index(network.arrays.ids.astype(str))

    def node_rows(column: str) -> Ints:
        codes, names = values.ids(table[column]).factorize()
        return np.append(known.get_indexer(names.astype(object)), -1)[codes]

    ends = [end for end in ends if not (use_zones and f"{end}_zone" in table)]
    found = {end: node_rows(f"{end}_node") for end in ends if f"{end}_node" in table}
    for end, nodes in found.items():
        if nodes.max() < 0:
            raise NoTripsError(
                f"None of the {end} nodes in {source}, such as "
                f"{table[f'{end}_node'].iloc[:1].tolist()[0]!r}, is in {network.name}, whose ids "
                f"are like {', '.join(known[:3])}. Pass the network that goes with these trips "
                "(--place)."
            )
    if table.attrs.get("may_be_nodes"):
        unsure = [end for end in ends if end not in found and f"{end}_zone" in table]
        guessed = {end: node_rows(f"{end}_zone") for end in unsure}
        if guessed and np.mean(np.concatenate([*guessed.values()]) >= 0) > 0.5:
            notes.note(
                f"The ids in {source} are read as nodes of {network.name}. If they are zones, "
                "pass their outlines as zones= (--zones)."
            )
            found |= guessed
    return found


def _zone_sites(
    network: Network,
    table: pd.DataFrame,
    ends: list[str],
    zones: ZoneSource | None,
    row_filter: RowFilter,
) -> tuple[dict[str, Ints], Ints, Ints]:
    """Return the sites of these `ends`, the size of each site, and the nodes of them all."""
    source = table.attrs["source"]
    codes, wanted = pd.concat([table[f"{end}_zone"] for end in ends]).factorize()
    examples = ", ".join(map(repr, wanted[:3]))
    if zones is None:
        raise DataError(
            f"The trips in {source} give zones, such as {examples}, for the {ends[0]}. Pass the "
            "zones' outlines as zones= (--zones), or name the columns of coordinates or node ids "
            "with columns={NAME: THEIRS} (--column NAME=THEIRS)."
        )
    outlines = zones_for(zones, wanted)
    rows = match_ids(outlines.index, wanted)
    if rows.max() < 0:
        raise NoTripsError(
            f"None of the zones in {source}, such as {examples}, is in "
            f"{outlines.attrs['source']}, whose ids are like "
            f"{', '.join(map(repr, outlines.index[:3]))}. Pass the zones that go with these trips, "
            f"or name the column of their ids with {COLUMN_OPTION}."
        )
    zone, node = nodes_inside(network, outlines)
    used, sizes = np.unique(zone, return_counts=True)
    zone_rows = rows[codes].reshape(len(ends), -1)
    sites = pd.Index(used).get_indexer(rows)[codes].reshape(len(ends), -1)
    row_filter.drop(UNKNOWN_ZONE, (zone_rows < 0).any(axis=0))
    row_filter.drop(EMPTY_ZONE, (sites < 0).any(axis=0))
    return dict(zip(ends, sites, strict=True)), sizes, node
