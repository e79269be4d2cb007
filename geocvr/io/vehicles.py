"""Read the positions of vehicles, keeping every row in its order."""

from typing import TypeAlias

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geocvr._core import notes
from geocvr._core.arrays import Bools
from geocvr._core.errors import DataError
from geocvr.io.columns import geometries, values
from geocvr.io.columns.crs import CRSLike, parse_crs
from geocvr.io.columns.gps_logs import OCCUPANCY
from geocvr.io.columns.hints import Columns, Hints, Units, listing, open_table, option
from geocvr.io.columns.names import NUMBERS, Kind, Role, bare
from geocvr.io.columns.resolver import Plan, Resolver
from geocvr.io.columns.trip_columns import shape_column
from geocvr.io.columns.trip_names import NAMES, VEHICLE_WORDS
from geocvr.io.formats.sources import TableSource, is_file
from geocvr.io.formats.table import FrameTable, Loaded

_STATUS = {
    "idle": "idle active holding available free vacant empty unoccupied 空车 空载 空驶 空闲",
    "assigned": "assigned reserved booked dispatched",
    "carrying": "carrying occupied busy hired ontrip intrip 重车 载客",
    "off_duty": "offduty offline unavailable outofservice nonoperational disabled 停运",
}
_STATUS_OF = {word: status for status, words in _STATUS.items() for word in words.split()}
# Each flag's names, the value at which a vehicle is not idle, and what it is then.
_FLAGS = {
    "disabled": ("disabled|offline|offduty|outofservice|unavailable", 1, "off_duty"),
    "online": ("online|onduty|inservice|enabled", 0, "off_duty"),
    "occupied": (f"{NAMES['occupied'][0]}|ontrip|inuse|(?:passengers|pax)onboard", 1, "carrying"),
    "reserved": ("reserved|assigned|booked|dispatched", 1, "assigned"),
    "available": ("available|availability|free|idle|vacant|empty", 0, "carrying"),
}
STATUS_ROLES = ("status", *_FLAGS)
EQUIPMENT = {
    "seats": Role((), "", "all have the same seats", "seats?|capacity", NUMBERS, usable=False),
    "range": Role((), "", "all drive without charging", "range", NUMBERS, usable=False),
}
VEHICLES = Kind(
    "vehicles",
    "read_vehicles",
    {
        **{role: Role(NAMES[role]) for role in ("lon", "lat", "geometry")},
        "vehicle": Role(
            NAMES["vehicle"], "", "the vehicles are numbered by row", "id|name|uuid|plate|callsign"
        ),
        "status": Role(
            ["status|state|状态|车辆状态|运营状态"],
            without="every vehicle is taken to be idle",
            like="status|state|activity|occ|occup.*|load|passengers?|onboard|状态|"
            + "|".join(names for names, _, _ in _FLAGS.values()),
        ),
        **{role: Role([names]) for role, (names, _, _) in _FLAGS.items()},
        **EQUIPMENT,
    },
    own=f"{VEHICLE_WORDS}|driver|current|last|latest|gps|position|pos|location|loc|flag",
)

VehicleSource: TypeAlias = TableSource
"""Positions: a path, an open file, a table, a GeoSeries, or a list or array of points."""


def read_vehicles(
    source: VehicleSource,
    *,
    columns: Columns | None = None,
    units: Units | None = None,
    crs: CRSLike | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read the positions of vehicles from a file or a table.

    No vehicle is ever dropped. One that has no position is an error that names it.

    Parameters
    ----------
    source
        A file or a table with points or with longitude and latitude, a GeoSeries, a list of
        ``(lon, lat)`` pairs or of Points, or an array.
    columns
        Maps ``lon``, ``lat``, ``geometry`` and ``vehicle`` (the id) to the source's own names, or
        to positions counted from 0, where they are not recognised. A ``status``, or a flag such as
        ``occupied``, gives a warning if a vehicle is not idle; map it to ``None`` to accept that.
    units
        As in the other readers, though no column of positions has a unit.
    crs
        The coordinate system, if it is not WGS 84: an EPSG code, ``"gcj02"`` or ``"bd09"``.
    encoding
        The encoding of a text file, if the guess is wrong.

    Returns
    -------
    pandas.DataFrame
        ``lon`` and ``lat`` in WGS 84, on the caller's index or, for a file, on its ids.

    Examples
    --------
    >>> read_vehicles([(114.05, 22.54), (114.08, 22.55)])
          lon    lat
    0  114.05  22.54
    1  114.08  22.55
    """
    hints, crs = Hints.checked(columns, units, VEHICLES), parse_crs(crs)
    table = open_table(source, VEHICLES, hints, encoding, "the table of vehicles")
    index = table.frame.index if isinstance(table, FrameTable) and not is_file(source) else None
    if not len(table.sample) and (index is not None or table.header is None):
        return pd.DataFrame({"lon": [], "lat": []}, index[:0] if index is not None else None)
    resolver = Resolver(table, VEHICLES, hints)
    positions = [*resolver.use(plan_position(resolver)).values()]
    statuses = resolver.use(resolver.surest(*STATUS_ROLES))
    ids = resolver.surest("vehicle") if index is None or "vehicle" in resolver.named else {}
    loaded = table.load({*positions, *resolver.use(ids).values(), *statuses.values()})
    if table.dropped:
        raise DataError(
            f"Some lines of {table.name} cannot be read ({', '.join(table.dropped)}), so vehicles "
            "would be lost. Mend them, or export the file again."
        )
    if len(positions) == 2:
        lonlat = geometries.from_axes(table, loaded, positions[0], positions[1], crs)
    else:
        lonlat, route_ends = geometries.from_shapes(table, loaded, positions[0], crs)
        if route_ends is not None:
            raise DataError(f"Expected points in {table.label(positions[0])}, but it holds lines.")
    for position in ids.values():
        index = _index(loaded[position], table.label(position))
    vehicles = pd.DataFrame(lonlat, index, ["lon", "lat"])
    if (missing := np.isnan(lonlat.sum(axis=1)) | (np.abs(lonlat).sum(axis=1) == 0)).any():
        raise DataError(
            f"In {table.name}, {name_vehicles(vehicles.index, missing)} no position: it is "
            "missing, unreadable, not a point, or (0, 0). Mend it, or leave the row out."
        )
    if (busy := read_statuses(statuses, loaded, len(vehicles)) != "idle").any():
        notes.warn(
            f"In {table.name}, {name_vehicles(vehicles.index, busy)} a status other than idle, by "
            f"column {' and '.join(repr(table.reference(at)) for at in statuses.values())}, but "
            "all are used alike. Leave out such rows, or give read_vehicles "
            f"{resolver.option(dict.fromkeys(statuses))}."
        )
    said = statuses or resolver.unwanted.intersection(STATUS_ROLES)
    resolver.report(settled=["status"] * bool(said) + ["vehicle"] * (index is not None))
    return vehicles


def read_statuses(plan: Plan, loaded: Loaded, rows: int) -> NDArray[np.object_]:
    """Return idle, assigned, carrying or off_duty for each row, or "" if it cannot be told."""
    status = np.full(rows, "idle", object)
    if "status" in plan:
        column = loaded[plan["status"]]
        codes, words = column.astype(str).where(column.notna(), "").factorize()
        status = np.array([_STATUS_OF.get(bare(w) or "idle", "") for w in words], object)[codes]
    for role, (_, value, then) in _FLAGS.items():
        if role in plan:
            column = loaded[plan[role]]
            further = {word: int(flag == value) for word, flag in OCCUPANCY.items()}
            further |= {str(riders): 1 for riders in range(2, 100) if role == "occupied"}
            flags, idle = values.flags(column, further), status == "idle"
            status[idle & np.isnan(flags) & values.ids(column).notna().to_numpy()] = ""
            status[(idle | (then == "off_duty")) & (flags == value)] = then
    return status


def plan_position(resolver: Resolver) -> Plan:
    """Return the column of points, or those of lon and lat."""
    table = resolver.table
    if "geometry" in resolver.named:
        return resolver.surest("geometry")
    shapes = None if resolver.named.keys() & {"lon", "lat"} else shape_column(resolver)
    if shapes is not None:
        first = next(iter(table.examples(shapes)), None)
        if not isinstance(first, shapely.LineString) or not resolver.ranked("lon"):
            return {"geometry": shapes}
    if pair := resolver.pair() or resolver.guess("lon", "lat"):
        return {axis: pair[axis] for axis in ("lon", "lat")}
    if table.header is None and table.width == 2:
        return {"lon": 0, "lat": 1}
    raise DataError(
        f"Cannot tell where the vehicles in {table.name} are. {listing(table)} Give a (lon, lat) "
        "pair for each, or name the columns with "
        f"{resolver.option({'lon': 'THEIRS', 'lat': 'THEIRS'})}."
    )


def _index(column: pd.Series, label: str) -> pd.Index:
    """Return a column of ids as an index: of integers, if that loses nothing."""
    ids = values.ids(column)
    if (clash := ids.isna() | ids.duplicated()).any():
        first = ids[clash].iloc[0]
        fault = "has a row with no id" if pd.isna(first) else f"repeats the id {first!r}"
        raise DataError(
            f"Each vehicle needs a row and an id of its own, but {label} {fault}. Keep one "
            f"position a vehicle, or number the rows with {option({'vehicle': None}, VEHICLES)}."
        )
    return pd.Index(values.integers_if_whole(ids).tolist(), name="vehicle")


def name_vehicles(index: pd.Index, rows: Bools) -> str:
    """Return the subject and the verb of a sentence about some vehicles."""
    names = index[rows].tolist()
    if len(names) == 1:
        return f"vehicle {names[0]!r} has"
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return f"vehicles {', '.join(map(repr, names[:5]))}{more} have"
