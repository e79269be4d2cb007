"""Read the positions of vehicles, keeping every row in its order."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geocvr._core import notes
from geocvr._core.arrays import Floats
from geocvr._core.units import SIZES
from geocvr.io.columns import values
from geocvr.io.columns.crs import CRSLike, parse_crs
from geocvr.io.columns.hints import Columns, Hints, Units, open_table
from geocvr.io.columns.names import NUMBERS, Kind, Role, bare
from geocvr.io.columns.resolver import Plan, Resolver
from geocvr.io.columns.trips.gps_logs import OCCUPANCY
from geocvr.io.columns.trips.names import NAMES, VEHICLE_WORDS
from geocvr.io.formats.sources import TableSource, is_file
from geocvr.io.formats.table import Loaded
from geocvr.io.points import name_rows, read_points

_STATUS = {
    "idle": "idle active holding available free vacant empty unoccupied 空车 空载 空驶 空闲",
    "assigned": "assigned reserved booked dispatched",
    "carrying": "carrying occupied busy hired ontrip intrip 重车 载客",
    "to_charger": "tocharger",
    "queuing": "queuing queueing",
    "charging": "charging pluggedin 充电 充电中",
    "off_duty": "todepot offduty offline unavailable outofservice nonoperational disabled 停运",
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
    "type": Role(["type|typeid|typename", "model|mechatronics(?:id)?|车型"]),
    "seats": Role(
        ["seats|seatcount|(?:num|n|numberof)seats|seat(?:ing)?capacity|座位数"],
        without="all have the seats of their type, or of the run",
        like="seats?|capacity",
        values=NUMBERS,
    ),
    "soc": Role(
        ["(?:initial|init|start)?(?:soc|stateofcharge)|battery(?:level|soc|percent|pct)|电量"],
        "share",
        "the charge is not known",
        "soc|battery|charge|fuel",
        NUMBERS,
    ),
    "range": Role((), "", "no vehicle is limited by it", "range", NUMBERS, usable=False),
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
        A fleet may also have each vehicle's ``type``, ``seats`` and ``soc`` (state of charge).
    units
        The unit of ``soc``: ``"%"`` or ``"fraction"``.
    crs
        The coordinate system, if it is not WGS 84: an EPSG code, ``"gcj02"`` or ``"bd09"``.
    encoding
        The encoding of a text file, if the guess is wrong.

    Returns
    -------
    pandas.DataFrame
        ``lon`` and ``lat`` in WGS 84, on the caller's index or, for a file, on its ids. Then come
        any of ``type``, ``seats`` and ``soc``, from 0 to 1.

    Examples
    --------
    >>> read_vehicles([(114.05, 22.54), (114.08, 22.55)])
          lon    lat
    0  114.05  22.54
    1  114.08  22.55
    """
    hints = Hints.checked(columns, units, VEHICLES)
    table = open_table(source, VEHICLES, hints, encoding, "the table of vehicles")
    resolver = Resolver(table, VEHICLES, hints if len(table.sample) else Hints())
    statuses = resolver.use(resolver.surest(*STATUS_ROLES))
    equipment = resolver.use(resolver.surest("type", "seats", "soc"))
    vehicles, loaded = read_points(resolver, "vehicle", parse_crs(crs), is_file(source))
    if vehicles.empty:
        return vehicles
    for role, at in equipment.items():
        if role == "type":
            vehicles[role] = values.ids(loaded[at]).array
        elif role == "seats":
            vehicles[role] = values.quantities(loaded[at], None, table.separator)
        else:
            vehicles[role] = read_soc(resolver, at, loaded)
    if (busy := read_statuses(statuses, loaded, len(vehicles)) != "idle").any():
        notes.warn(
            f"In {table.name}, {name_rows('vehicle', vehicles.index, busy)} a status other than "
            "idle, by column "
            f"{' and '.join(repr(table.reference(at)) for at in statuses.values())}, but all are "
            "used alike. Leave out such rows, or give read_vehicles "
            f"{resolver.option(dict.fromkeys(statuses))}."
        )
    said = statuses or resolver.unwanted.intersection(STATUS_ROLES)
    settled = {"status": said, "vehicle": not is_file(source), "range": "soc" in equipment}
    resolver.report(settled=[role for role, is_settled in settled.items() if is_settled])
    return vehicles


def read_soc(resolver: Resolver, at: int, loaded: Loaded) -> Floats:
    """Return states of charge from 0 to 1, or NaN where a cell is blank or unreadable."""
    cells = values.ids(loaded[at])
    soc = values.quantities(cells.str.removesuffix("%").str.strip(), None, resolver.table.separator)
    unit = resolver.unit("soc", at)
    if unit is None and (cells.str.endswith("%").any() or "%" in resolver.table.title(at)):
        unit = resolver.units[at] = "%"
    if unit is None and (soc > 1).sum() > (soc <= 1).sum() - (soc == 0).sum():
        resolver.assume({"soc": (unit := "%")}, "since most values are above 1")
    return soc * SIZES[unit or "fraction"]


def read_statuses(plan: Plan, loaded: Loaded, rows: int) -> NDArray[np.object_]:
    """Return each row's status, such as idle or carrying, or "" if it cannot be told."""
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
