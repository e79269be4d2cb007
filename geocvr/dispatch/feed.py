"""Read the tables of one update. A bad row is marked, and never fails the others."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError
from geocvr._core.units import WGS84
from geocvr.io.columns.names import bare, find_columns, meanings
from geocvr.io.formats.sources import as_frame, is_file
from geocvr.policies.vehicle_states import ASSIGNED, CARRYING, HOLDING, OFF_DUTY

Rows: TypeAlias = pd.DataFrame | gpd.GeoSeries | Iterable[Mapping[str, Any] | Sequence[float]]
"""A table in memory: a DataFrame, points, or a list of dicts or of ``(lon, lat)``."""
Key: TypeAlias = int | str
"""An id as it is kept and saved."""

UNKNOWN = -1
WAITS, MATCHED, PICKED_UP, CANCELED = range(4)
_VEHICLE_STATUS = {
    **dict.fromkeys(["", "idle", "active", "holding", "available", "free", "vacant"], HOLDING),
    "assigned": ASSIGNED,
    **dict.fromkeys(["carrying", "occupied", "busy"], CARRYING),
    **dict.fromkeys(["offduty", "offline"], OFF_DUTY),
}
_REQUEST_STATUS = {
    **dict.fromkeys(["", "waiting"], WAITS),
    "assigned": MATCHED,
    **dict.fromkeys(["pickedup", "served"], PICKED_UP),
    **dict.fromkeys(["canceled", "cancelled"], CANCELED),
}
_REQUEST_IDS = ("request", "requestid", "id")
_AXES = (("lon", "lng", "longitude"), ("lat", "latitude"))


class VehicleRows(NamedTuple):
    """The vehicles of an update. What is missing or unreadable is NaN."""

    labels: pd.Index
    keys: list[Key]
    lonlat: Floats
    state: Ints  # HOLDING for any idle vehicle, or UNKNOWN
    heading: Floats
    dropoff: Floats
    dropoff_in_s: Floats


class RequestRows(NamedTuple):
    """The requests of an update. What is missing or unreadable is NaN, or None in a list."""

    keys: list[Key | None]
    times: list[Any]
    origin: Floats
    destination: Floats
    stage: Ints
    wait_s: Floats
    passengers: Floats


def read_vehicle_rows(source: Rows) -> VehicleRows:
    """Read the vehicles. Their ids are in a column of ids, or else in the index."""
    table = _Table(source, "vehicles")
    labels = table.frame.index
    ranks = {name: meanings(str(name)).get("vehicle") for name in [labels.name, *table.frame]}
    named = {name: rank for name, rank in ranks.items() if rank is not None}
    if named and (surest := min(named, key=named.__getitem__)) in table.frame:
        labels = pd.Index(table.column(bare(str(surest)))).infer_objects()
    keys = [_key(each) for each in labels.tolist()]
    known = [key for key in keys if key is not None]
    if len(known) < len(keys):
        raise DataError(f"Row {keys.index(None)} of the vehicles has no id. Give each one an id.")
    if len(set(known)) < len(known):
        repeated = known[pd.Index(known, dtype=object).duplicated().argmax()]
        raise DataError(f"The vehicles repeat the id {repeated!r}. Send one row for each vehicle.")
    return VehicleRows(
        labels,
        known,
        table.position(""),
        table.codes(_VEHICLE_STATUS),
        table.numbers("heading", "bearing"),
        table.lonlat("dropoff", "destination"),
        table.numbers("dropoffins"),
    )


def read_request_rows(source: Rows | None) -> RequestRows:
    """Read the requests. Their ids, if any, are in a column of ids or in a named index."""
    table = _Table([] if source is None else source, "requests")
    ids, index = table.column(*_REQUEST_IDS), table.frame.index
    if ids is None and find_columns([index.name], *_REQUEST_IDS):
        ids = index
    times, nothing = table.column("time", "times", "requesttime"), [None] * len(index)
    stage, wait_s = table.codes(_REQUEST_STATUS), table.numbers("waits")
    return RequestRows(
        [_key(each) for each in (nothing if ids is None else ids.tolist())],
        nothing if times is None else times.astype(object).where(times.notna(), None).tolist(),
        table.position("origin", "pickup", "", required=ids is None),
        table.lonlat("destination", "dropoff"),
        np.where((stage == WAITS) & (wait_s >= 0), PICKED_UP, stage),
        wait_s,
        table.numbers("passengers"),
    )


def _key(value: Any) -> Key | None:
    if type(value) in (int, str):
        return value
    if pd.isna(value) is True:
        return None
    whole = isinstance(value, numbers.Real) and float(value).is_integer()
    return int(value) if whole else str(value)


class _Table:
    """A table whose columns are found by their names in lower case, without punctuation."""

    def __init__(self, source: Rows, name: str) -> None:
        if is_file(source):
            raise DataError(
                f"{name} takes a table or a list, not text or a file. Read a file first, for "
                "example with pandas.read_csv."
            )
        records = isinstance(source, list) and all(isinstance(row, dict) for row in source)
        # As objects, long ids do not turn into floats where one is missing.
        self.frame = pd.DataFrame(source, dtype=object) if records else as_frame(source)
        self._name = name
        if self.frame.shape[1] == 2 and self.frame.columns.tolist() == [0, 1]:
            self.frame = self.frame.set_axis(["lon", "lat"], axis="columns")
        self._titles = self.frame.columns.tolist()

    def column(self, *names: str) -> Any:
        """Return the first of these columns that the table has, or None."""
        found = find_columns(self._titles, *names)
        return self.frame.iloc[:, found[0]] if found else None

    def numbers(self, *names: str) -> Floats:
        """Return a column as finite numbers or NaN."""
        if (column := self.column(*names)) is None:
            return np.full(len(self.frame), np.nan)
        if (column := column.infer_objects()).dtype.kind not in "fiu":
            column = pd.to_numeric(column.astype(str), errors="coerce")
        values = column.to_numpy(float, na_value=np.nan)
        return np.where(np.isfinite(values), values, np.nan)

    def codes(self, known: dict[str, int]) -> Ints:
        """Return the code of each row's status."""
        if (column := self.column("status", "state")) is None:
            return np.full(len(self.frame), known[""])
        rows, words = column.astype(str).where(column.notna(), "").factorize()
        return np.array([known.get(bare(word), UNKNOWN) for word in words], np.int64)[rows]

    def lonlat(self, *prefixes: str) -> Floats:
        """Return the columns of lon and lat that have one of these prefixes."""
        return np.column_stack([self.numbers(*names) for names in self._axes(prefixes)])

    def position(self, *prefixes: str, required: bool = True) -> Floats:
        """Return lon and lat from the table's points, or else from their columns."""
        shapes = self.column("geometry")
        if isinstance(self.frame, gpd.GeoDataFrame) and self.frame.active_geometry_name:
            shapes = self.frame.geometry
        if shapes is not None and shapes.dtype == "geometry":
            shapes = gpd.GeoSeries(shapes)
            points = (shapes if shapes.crs is None else shapes.to_crs(WGS84)).to_numpy()
            if (shapely.get_type_id(points) == 0).any():
                points = np.where(shapely.is_empty(points), None, points)
                return np.column_stack([shapely.get_x(points), shapely.get_y(points)])
        elif (
            required
            and len(self.frame)
            and not all(find_columns(self._titles, *axis) for axis in self._axes(prefixes))
        ):
            raise DataError(
                f"The {self._name} need points, or the columns lon and lat. Their columns are: "
                f"{', '.join(map(str, self.frame.columns[:20])) or 'none'}."
            )
        return self.lonlat(*prefixes)

    @staticmethod
    def _axes(prefixes: tuple[str, ...]) -> list[list[str]]:
        return [[prefix + name for prefix in prefixes for name in axis] for axis in _AXES]
