"""Trips in any common form become one plain table."""

from typing import Any

import pandas as pd

from geocvr.files import as_path

_NAMES = {
    "trips": "count", "Stime": "time", "SLng": "origin_lon", "SLat": "origin_lat",
    "ELng": "destination_lon", "ELat": "destination_lat", "tpep_pickup_datetime": "time",
    "pickup_longitude": "origin_lon", "pickup_latitude": "origin_lat",
    "dropoff_longitude": "destination_lon", "dropoff_latitude": "destination_lat",
}  # fmt: skip
_ENDS = [f"{end}_{part}" for end in ("origin", "destination") for part in ("lon", "lat", "zone")]


def read_trips(source: Any, *, columns: Any = None, crs: Any = None) -> pd.DataFrame:
    """Read trips."""
    given = isinstance(source, pd.DataFrame)
    table = source if given else pd.read_csv(source)
    table = table.rename(columns=_NAMES | {v: k for k, v in (columns or {}).items()})
    table = table[[name for name in ["time", *_ENDS, "count"] if name in table]].dropna()
    if "time" in table and not pd.api.types.is_numeric_dtype(table["time"]):
        if len(str(table["time"].iloc[0])) <= 8:
            table["time"] = pd.to_timedelta(table["time"]).dt.total_seconds()
        else:
            table["time"] = pd.to_datetime(table["time"])
    table.attrs = {"source": "a table" if given else as_path(source).name, "dropped": {}}
    return table
