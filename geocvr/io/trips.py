"""Read trips from a file or a table."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from geocvr._core import notes
from geocvr._core.arrays import Ints
from geocvr._core.errors import NoTripsError
from geocvr._core.files import Json
from geocvr.io.columns import values
from geocvr.io.columns.crs import CRSLike, parse_crs
from geocvr.io.columns.daylight_saving import changing_offsets
from geocvr.io.columns.hints import Columns, Hints, Units, open_table
from geocvr.io.columns.resolver import Resolver
from geocvr.io.columns.times import TimeOptions, Times, from_utc, note_utc
from geocvr.io.columns.trips.columns import ENDS
from geocvr.io.columns.trips.names import TRIPS
from geocvr.io.columns.trips.records import Records, RowFilter, read_records
from geocvr.io.columns.trips.times import time_step_s
from geocvr.io.formats.od_matrix import matrix_to_pairs
from geocvr.io.formats.sources import (
    TableSource,
    as_frame,
    is_file,
    with_index_as_columns,
)

TripSource: TypeAlias = TableSource
"""Trips: a path, an open file, a DataFrame or GeoDataFrame, a dict of columns or a list of rows."""


def read_trips(
    source: TripSource,
    *,
    columns: Columns | None = None,
    units: Units | None = None,
    crs: CRSLike | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read trips from a file or a table.

    A trip may be given by two points, two zones, two node ids, a route or its pick-up alone. The
    source may also hold counts of such trips, or a GPS log with an occupancy flag. Rows that lack
    a place, a time or a count are dropped, and one line reports how many.

    Parameters
    ----------
    source
        A path or an open file (CSV and other delimited text, also compressed; Parquet; Excel;
        JSON; TNTP; GeoJSON and the other formats of GeoPandas), a folder of Parquet files, a
        DataFrame or a GeoDataFrame.
    columns
        Maps the names of the returned columns to the source's own names, or to positions counted
        from 0, where they are not recognised. ``None`` ignores a column. It also takes ``date``
        (beside a time of day), ``pickup_time`` and ``dropoff_time`` (for durations), ``origin``,
        ``destination`` and ``route`` (geometries), and for a GPS log ``vehicle``, ``lon``,
        ``lat`` and ``occupied``.
    units
        The unit of ``time`` or ``duration_s`` in the source, if its name states none: ``"ms"``,
        ``"s"``, ``"min"``, ``"h"``, or ``"hhmm"`` for 830 as 08:30.
    crs
        The coordinate system, if it is not WGS 84: an EPSG code, ``"gcj02"`` or ``"bd09"``.
    dayfirst
        Whether 01/02/2016 is in February. It is needed only if no date in the column shows it.
    timezone
        The city's time zone, such as ``"Asia/Shanghai"``. Epoch times and times with a zone are
        converted to it. Times without a zone are local already, and it says when their
        clocks change.
    encoding
        The encoding of a text file, if the guess is wrong.

    Returns
    -------
    pandas.DataFrame
        Those of these columns that the source has: ``time``, ``origin_lon``, ``origin_lat``,
        ``destination_lon``, ``destination_lat``, ``origin_zone``, ``destination_zone``, ``count``,
        ``duration_s``, ``passengers``, ``fare``, ``origin_node`` and ``destination_node``.
        If the clocks change during the trips, ``utc_offset_s`` tells the hours apart. Last come
        ``earliest_pickup``, which is missing unless the trip is booked, and ``needs``.
        ``time`` is the local time, or seconds if the source has no dates. A missing or absurd
        duration, number of passengers or fare is NaN. ``attrs["source"]`` names the source, and
        ``attrs["dropped"]`` counts the dropped trips by reason. If the times are rounded and many
        trips share each, ``attrs["time_step_s"]`` is the step.

    Examples
    --------
    >>> read_trips({"Pickup Longitude": [114.05], "Pickup Latitude": [22.54]})
       origin_lon  origin_lat
    0      114.05       22.54

    Name the columns that are not recognised:

    >>> table = {"van": ["A"], "naar": ["B"], "Duration (min)": [12]}
    >>> read_trips(table, columns={"origin_zone": "van", "destination_zone": "naar"})
      origin_zone destination_zone  duration_s
    0           A                B       720.0
    """
    with notes.Collector() as collected:
        trips, row_filter, _ = read_and_filter_trips(
            source,
            Hints.checked(columns, units, TRIPS),
            crs,
            TimeOptions(dayfirst, timezone),
            encoding,
        )
    collected.attach(trips, source)  # dropped rows are counted again when the trips are located
    if row_filter.dropped != _earlier_attrs(source).get("dropped", {}):
        notes.note(row_filter.report(trips.attrs["source"]))
    return trips


def read_and_filter_trips(
    source: TripSource,
    hints: Hints | None = None,
    crs: CRSLike | None = None,
    options: TimeOptions | None = None,
    encoding: str | None = None,
) -> tuple[pd.DataFrame, RowFilter, Ints]:
    """Do the work of :func:`read_trips`, and leave it to the caller to report what was dropped.

    The last value is the position in `source` of each trip that was kept.
    """
    hints, crs = hints or Hints(), parse_crs(crs)
    earlier = _earlier_attrs(source)
    options = replace(options or TimeOptions(), plain="time_of_day" in earlier)
    if earlier and set(as_frame(source)) <= TRIPS.roles.keys() - {"count"}:
        # The first read has said what might be counts.
        hints = hints._replace(columns={"count": None, **hints.columns})
    given = source if is_file(source) else _index_to_columns(source)
    table = open_table(given, None, hints, encoding, earlier.get("source", ""))
    named = any(theirs not in (None, "") for theirs in hints.columns.values())
    resolver = Resolver(table if named else matrix_to_pairs(table), TRIPS, hints)
    records = read_records(resolver, crs, options)
    if earlier:
        records.dropped = earlier["dropped"]
        records.times = _restore_times(records.times, earlier, options)
    if records.times is not None and records.utc_offset_s is None:
        records.utc_offset_s = changing_offsets(records.times, options.timezone, table.name)
        if records.utc_offset_s is not None:
            zone = records.times.timezone or options.timezone
            records.times = replace(records.times, timezone=zone)
    row_filter = records.complete_rows()
    if not row_filter.kept.any():
        why = f"dropped {row_filter.reasons}" if row_filter.dropped else "it is empty"
        raise NoTripsError(
            f"There are no trips in {table.name}: {why}. Check the data, and that the right "
            "columns are read (columns={NAME: THEIRS}, --column NAME=THEIRS)."
        )
    trips = _to_frame(records, row_filter)
    trips.attrs = {"source": table.name, "dropped": dict(row_filter.dropped)}
    if records.times is not None:
        trips.attrs |= {"timezone": records.times.timezone, "time_of_day": records.times.of_day}
        if not earlier:
            note_utc(records.times, options, table.name)
        count = None if records.count is None else trips["count"].to_numpy()
        if step := time_step_s(trips["time"].to_numpy(), count, earlier.get("time_step_s", 0.0)):
            trips.attrs["time_step_s"] = step
    if options.timezone not in (None, trips.attrs.get("timezone")):
        why = "has no times" if records.times is None else "has times that are taken as local"
        notes.warn(
            f"timezone (--timezone) has no effect, since {table.name} {why}. It converts "
            "epoch times and times with a zone, and tells when the clocks change. If yours are in "
            'UTC, add "utc" to the name of their column.'
        )
    if records.may_be_nodes or earlier.get("may_be_nodes"):
        trips.attrs["may_be_nodes"] = True
    rows = np.flatnonzero(row_filter.kept)
    return trips, row_filter, rows if records.source_rows is None else records.source_rows[rows]


def _earlier_attrs(source: TripSource) -> Json:
    """Return what :func:`read_trips` noted on `source`, if that is where it came from."""
    attrs = source.attrs if isinstance(source, pd.DataFrame) else {}
    return attrs if {"source", "dropped"} <= attrs.keys() else {}


def _restore_times(times: Times | None, earlier: Json, options: TimeOptions) -> Times | None:
    """Restore what plain datetimes and seconds cannot say about themselves."""
    if times is None or times.timezone is not None:
        return times
    if times.values.dtype.kind != "M":
        return Times(times.values, of_day=times.of_day or earlier.get("time_of_day", False))
    if earlier.get("timezone") == "UTC":
        return from_utc(times.values, options)
    return Times(times.values, earlier.get("timezone"))


def _index_to_columns(source: TripSource) -> pd.DataFrame:
    """Return data as a frame in which a meaningful index, as `groupby` leaves, is columns too."""
    if isinstance(source, pd.Series) and source.index.nlevels > 1:
        source = source.rename("count")
    frame = as_frame(source)
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("t")  # the weakest name for a time, which yields to a column
    elif frame.index.name is None and frame.shape[1] > 1 and frame.index.equals(frame.columns):
        frame = frame if isinstance(frame.index, pd.RangeIndex) else frame.rename_axis("origin")
    return with_index_as_columns(frame)


def _to_frame(records: Records, row_filter: RowFilter) -> pd.DataFrame:
    kept = row_filter.kept
    columns = {} if records.times is None else {"time": records.times.values[kept]}
    # Points, zones and measures are never the caller's own arrays, so they need no copy.
    rows = slice(None) if kept.all() else kept
    for end in ENDS:
        if end in records.points:
            lon, lat = records.points[end].T
            columns |= {f"{end}_lon": lon[rows], f"{end}_lat": lat[rows]}
    columns |= {f"{end}_zone": zones.array[rows] for end, zones in records.zones.items()}
    if records.count is not None:
        columns["count"] = records.count[kept]
    columns |= {name: measure[rows] for name, measure in records.measures.items()}
    for end, nodes in records.nodes.items():
        columns[f"{end}_node"] = values.integers_if_whole(nodes[kept]).array
    if records.utc_offset_s is not None:
        columns["utc_offset_s"] = records.utc_offset_s[kept]
    if records.lead_s is not None:
        lead = np.where(records.lead_s > 0, records.lead_s, np.nan)[kept]
        dated = columns["time"].dtype.kind == "M"
        columns["earliest_pickup"] = columns["time"] + (
            pd.to_timedelta(lead, "s").to_numpy("m8[us]") if dated else lead
        )
    if records.needs is not None:
        columns["needs"] = records.needs.to_numpy()[kept]
    return pd.DataFrame(columns, copy=False)
