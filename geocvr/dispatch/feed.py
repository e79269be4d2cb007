"""Read the tables of one update. A bad row is marked, and never fails the others."""

import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocvr._core import limits
from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError
from geocvr._core.notes import warn
from geocvr._core.units import WGS84
from geocvr.io.columns.hints import Hints, listing
from geocvr.io.columns.names import NUMBERS, Kind, Role, bare, match
from geocvr.io.columns.resolver import Resolver
from geocvr.io.columns.times import in_seconds
from geocvr.io.columns.trips.names import NAMES, TIME_WORDS, TRIPS
from geocvr.io.formats.sources import as_frame, is_file
from geocvr.io.formats.table import FrameTable, check_sparseness
from geocvr.io.vehicles import EQUIPMENT, STATUS_ROLES, VEHICLES, read_soc, read_statuses
from geocvr.policies.vehicle_states import (
    ASSIGNED,
    CARRYING,
    CHARGING,
    HOLDING,
    OFF_DUTY,
    QUEUING,
    TO_CHARGER,
)

Rows: TypeAlias = pd.DataFrame | gpd.GeoSeries | Iterable[Mapping[str, Any] | Sequence[float]]
"""A table in memory: a DataFrame, points, or a list of dicts or of ``(lon, lat)``."""
Key: TypeAlias = int | str
"""An id as it is kept and saved."""

UNKNOWN = -1
WAITS, MATCHED, PICKED_UP, CANCELED = range(4)
_VEHICLE_STATUS = {
    "idle": HOLDING,
    "assigned": ASSIGNED,
    "carrying": CARRYING,
    "off_duty": OFF_DUTY,
    "to_charger": TO_CHARGER,
    "queuing": QUEUING,
    "charging": CHARGING,
    "": UNKNOWN,
}
_REQUEST_STATUS = {
    **dict.fromkeys(["", "waiting"], WAITS),
    "assigned": MATCHED,
    **dict.fromkeys(["pickedup", "served"], PICKED_UP),
    **dict.fromkeys(["canceled", "cancelled"], CANCELED),
}
_ENDS = {
    f"{end}_{axis}": Role(NAMES[f"{end}_{axis}"])
    for end in ("origin", "destination")
    for axis in ("lon", "lat")
}
FEED = Kind(
    "feed",
    "Dispatcher.update",
    {
        **VEHICLES.roles,
        "heading": Role(
            ["heading|bearing", "course|azimuth"],
            without="a vehicle may face either way",
            like="heading|bearing|course|angle|direction|dir",
            values=NUMBERS,
        ),
        **{f"dropoff_{axis}": _ENDS[f"destination_{axis}"] for axis in ("lon", "lat")},
        "dropoff_in_s": Role(
            ["dropoffins?"], "time", "the direct drive is assumed", "eta|remaining", NUMBERS
        ),
    },
    VEHICLES.own,
)
REQUESTS = Kind(
    "feed",
    "Dispatcher.update",
    {
        "request": Role(
            ["request", "requestid", "id"], "", "a request that comes again counts twice", "id|uuid"
        ),
        "request_time": Role(
            ["time", "times", "requesttime", *NAMES["request_time"], "timestamp"],
            "time",
            "a request is made at its update",
            TIME_WORDS,
        ),
        **_ENDS,
        **{f"request_{role}": VEHICLES.roles[role] for role in ("lon", "lat", "geometry")},
        "request_status": Role(
            ["status|state"], "", "every request waits", "status|state|cancell?ed"
        ),
        "wait_s": Role(
            ["waits?|waittime"], "time", "the wait lasts until the update", "wait|waiting", NUMBERS
        ),
        "passengers": TRIPS.roles["passengers"],
        **{role: TRIPS.roles[role]._replace(usable=False) for role in ("earliest_pickup", "needs")},
    },
    own="request|ride|trip|order|booking",
    helpers=("request_lon", "request_lat", "request_geometry"),
)
_SPARSE = {"heading", "dropoff_lon", "dropoff_lat", "dropoff_in_s", *EQUIPMENT, *REQUESTS.roles}
"""The roles whose columns an update may lack though the user has named them."""


class VehicleRows(NamedTuple):
    """The vehicles of an update. What is missing or unreadable is NaN."""

    labels: pd.Index
    keys: list[Key]
    lonlat: Floats
    state: Ints  # HOLDING for any idle vehicle, or UNKNOWN
    heading: Floats
    dropoff: Floats
    dropoff_in_s: Floats
    types: list[Key | None]
    seats: Floats
    soc: Floats


class RequestRows(NamedTuple):
    """The requests of an update. What is missing or unreadable is NaN, or None in a list."""

    keys: list[Key | None]
    times: list[Any]
    origin: Floats
    destination: Floats
    stage: Ints
    wait_s: Floats
    passengers: Floats


def read_vehicle_rows(source: Rows, hints: Hints) -> VehicleRows:
    """Read the vehicles. Their ids are in a column of ids, or else in the index."""
    table = _Table(source, "vehicles", FEED, hints, limits.FLEET)
    ids = table.ids("vehicle")
    labels = table.frame.index if ids is None else ids
    keys = [_key(each) for each in labels.tolist()]
    known = [key for key in keys if key is not None]
    if len(known) < len(keys):
        raise DataError(f"Row {keys.index(None)} of the vehicles has no id. Give each one an id.")
    if len(set(known)) < len(known):
        repeated = known[pd.Index(known, dtype=object).duplicated().argmax()]
        raise DataError(f"The vehicles repeat the id {repeated!r}. Send one row for each vehicle.")
    resolver = table.resolver
    plan = resolver.use(resolver.surest(*STATUS_ROLES))
    statuses = read_statuses(plan, resolver.table.load(plan.values()), len(keys))
    if (
        "status" in plan
        and len(keys)
        and (statuses == "").all()
        and resolver.holds(plan["status"], "(?i)[01]|true|false")
    ):
        theirs = resolver.table.reference(plan["status"])
        warn(
            f"Cannot tell what the flags in column {theirs!r} of the vehicles mean. Give "
            f"{FEED.reader} {resolver.option({'occupied': theirs})} or "
            f"{resolver.option({'available': theirs})}."
        )
    types, soc = table.column("type"), np.full(len(keys), np.nan)
    if found := resolver.use(resolver.surest("soc")):
        soc = read_soc(resolver, found["soc"], resolver.table.load(found.values()))
    rows = VehicleRows(
        labels,
        known,
        table.position("geometry", ""),
        np.array([_VEHICLE_STATUS[each] for each in statuses], np.int64),
        table.numbers("heading"),
        table.lonlat("dropoff_"),
        table.numbers("dropoff_in_s"),
        [None] * len(keys) if types is None else [_key(each) for each in types.tolist()],
        table.numbers("seats"),
        np.where((soc >= 0) & (soc <= 1), soc, np.nan),
    )
    has_ids = not table.frame.index.equals(pd.RangeIndex(len(keys)))
    resolver.report(
        settled=["status"] * bool(plan)
        + ["vehicle"] * has_ids
        + ["range"] * bool(found)
        + [*resolver.given_units]
    )
    return rows


def read_request_rows(source: Rows | None, hints: Hints) -> RequestRows:
    """Read the requests. Their ids, if any, are in a column of ids or in a named index."""
    table = _Table(
        [] if source is None else source, "requests", REQUESTS, hints, limits.UPDATE_REQUESTS
    )
    ids, nothing = table.ids("request"), [None] * len(table.frame)
    times, wait_s = table.column("request_time"), table.numbers("wait_s")
    if times is not None and table.resolver.unit(
        "request_time", table.resolver.surest("request_time")["request_time"]
    ) not in (None, "s"):
        times = pd.Series(table.numbers("request_time"))
    stage = np.full(len(nothing), WAITS)
    if (column := table.column("request_status")) is not None:
        codes, words = column.astype(str).where(column.notna(), "").factorize()
        stage = np.array([_REQUEST_STATUS.get(bare(w), UNKNOWN) for w in words], np.int64)[codes]
    rows = RequestRows(
        [_key(each) for each in (nothing if ids is None else ids.tolist())],
        nothing if times is None else times.astype(object).where(times.notna(), None).tolist(),
        table.position("request_geometry", "origin_", "request_", required=ids is None),
        table.lonlat("destination_"),
        np.where((stage == WAITS) & (wait_s >= 0), PICKED_UP, stage),
        wait_s,
        table.numbers("passengers"),
    )
    table.resolver.report(settled=[*table.resolver.given_units])
    return rows


def _key(value: Any) -> Key | None:
    if type(value) in (int, str):
        return value
    if isinstance(value, list | dict) or pd.isna(value) is True or value in (np.inf, -np.inf):
        return None
    whole = isinstance(value, numbers.Real) and float(value).is_integer()
    return int(value) if whole else str(value)


class _Table:
    """One table of an update."""

    def __init__(self, source: Rows, name: str, kind: Kind, hints: Hints, most: int) -> None:
        if is_file(source):
            raise DataError(
                f"{name} takes a table or a list, not text or a file. Read a file first, for "
                "example with pandas.read_csv."
            )
        if isinstance(source, Iterator):
            source = list(islice(source, most + 1))
        if not isinstance(source, list):
            source = as_frame(source)
        if len(source) > most:
            raise DataError(
                f"There are {len(source):,} {name}. The limit for one update is {most:,}."
            )
        if isinstance(source, list) and all(isinstance(row, dict) for row in source):
            check_sparseness(source, f"the {name}", limits.UPDATE_CELLS)
            # As objects, long ids do not turn into floats where one is missing.
            self.frame = pd.DataFrame(source, dtype=object)
        else:
            self.frame = as_frame(source)
        if self.frame.shape[1] == 2 and self.frame.columns.tolist() == [0, 1]:
            self.frame = self.frame.set_axis(["lon", "lat"], axis="columns")
        table = FrameTable(f"the {name}", self.frame)
        present = {bare(title) for title in table.header or []}
        columns = {
            role: theirs
            for role, theirs in hints.columns.items()
            if len(self.frame)
            and not (
                role in _SPARSE
                and theirs
                and isinstance(theirs, str)
                and bare(theirs) not in present
            )
        }
        self.resolver = Resolver(table, kind, hints._replace(columns=columns))

    def column(self, role: str) -> pd.Series | None:
        """Return the column that has a role, if any."""
        found = self.resolver.use(self.resolver.surest(role))
        return self.frame.iloc[:, found[role]] if found else None

    def ids(self, role: str) -> pd.Index | None:
        """Return a column of ids, or the index if its name is at least as sure."""
        own = match(self.resolver.kind, str(self.frame.index.name))[1].get(role)
        if own is not None and all(own <= rank for rank, _ in self.resolver.ranked(role)):
            self.resolver.unwanted.add(role)
            return self.frame.index
        column = self.column(role)
        return None if column is None else pd.Index(column).infer_objects()

    def numbers(self, role: str) -> Floats:
        """Return a column as finite numbers or NaN, and times in seconds."""
        if (column := self.column(role)) is None:
            return np.full(len(self.frame), np.nan)
        if (column := column.infer_objects()).dtype.kind not in "fiu":
            column = pd.to_numeric(column.astype(str), errors="coerce")
        values = column.to_numpy(float, na_value=np.nan)
        if self.resolver.kind.roles[role].quantity:
            values = in_seconds(
                values, self.resolver.unit(role, self.resolver.surest(role)[role]) or "s"
            )
        return np.where(np.isfinite(values), values, np.nan)

    def lonlat(self, prefix: str) -> Floats:
        """Return the columns of lon and lat whose roles have this prefix."""
        return np.column_stack([self.numbers(prefix + axis) for axis in ("lon", "lat")])

    def position(self, shape: str, *prefixes: str, required: bool = True) -> Floats:
        """Return lon and lat from the table's points, or else from the first pair of columns."""
        shapes, resolver = self.column(shape), self.resolver
        if (
            isinstance(self.frame, gpd.GeoDataFrame)
            and self.frame.active_geometry_name
            and shape not in resolver.named
        ):
            shapes = self.frame.geometry
        has_shapes = shapes is not None and shapes.dtype == "geometry"
        if has_shapes and f"{prefixes[0]}lon" not in resolver.named:
            shapes = gpd.GeoSeries(shapes)
            points = (shapes if shapes.crs is None else shapes.to_crs(WGS84)).to_numpy()
            if (shapely.get_type_id(points) == 0).any():
                points = np.where(shapely.is_empty(points), None, points)
                return np.column_stack([shapely.get_x(points), shapely.get_y(points)])
        for prefix in prefixes:
            if len(resolver.surest(f"{prefix}lon", f"{prefix}lat")) == 2:
                return self.lonlat(prefix)
        if required and len(self.frame) and not has_shapes:
            raise DataError(
                f"{resolver.table.name.capitalize()} need points, or the columns lon and lat. "
                f"{listing(resolver.table)} Name them with "
                f"{resolver.option({prefixes[0] + axis: 'THEIRS' for axis in ('lon', 'lat')})}."
            )
        return np.full((len(self.frame), 2), np.nan)
