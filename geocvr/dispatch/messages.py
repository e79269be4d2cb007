"""Updates and advice as JSON, for ``geocvr dispatch`` and ``geocvr serve``."""

import json
import math
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geocvr._core import checks, limits
from geocvr._core.errors import DataError, about
from geocvr._core.files import Json
from geocvr.dispatch.dispatcher import Dispatcher

_KEYS = ("time", "vehicles", "requests", "reference")
_MOST_OBJECTS = 3 * (limits.FLEET + limits.UPDATE_REQUESTS)
_EXAMPLE = '{"time": "08:00", "vehicles": [{"id": "a", "lon": 114.06, "lat": 22.54}]}'
_INCOMPLETE = f"Each update needs a time and vehicles, requests or both, as in {_EXAMPLE}."
TOO_LONG = (
    f"The update is too long. The limits are {limits.UPDATE_BYTES // 2**20} MiB, "
    f"{limits.FLEET:,} vehicles and {limits.UPDATE_REQUESTS:,} requests."
)


def parse_update(text: bytes) -> Json:
    """Return the object in `text`. Of its fields, only the `reference` is checked."""
    # Brackets are counted first, since parsing takes twenty times the memory of the text.
    if len(text) > limits.UPDATE_BYTES or text.count(b"{") + text.count(b"[") > _MOST_OBJECTS:
        raise DataError(TOO_LONG)
    try:
        update = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"The update is not JSON ({error}). Write it as in {_EXAMPLE}.") from error
    if not isinstance(update, dict):
        raise DataError(_INCOMPLETE)
    reference = update.get("reference", "")
    is_number = isinstance(reference, int) or (
        isinstance(reference, float) and math.isfinite(reference)
    )
    is_plain = is_number or isinstance(reference, str | None)
    if not is_plain or len(str(reference)) > limits.REFERENCE_CHARACTERS:
        with about("reference"):
            raise DataError(
                f"reference must be a number, or text of at most {limits.REFERENCE_CHARACTERS} "
                "characters."
            )
    return update


def reference_of(update: Json) -> Json:
    """Return the caller's own reference as part of a reply, if there is one."""
    return {"reference": update["reference"]} if "reference" in update else {}


def advise(dispatcher: Dispatcher, update: Json, routes: bool, hints: Json) -> Json:
    """Pass an update to the dispatcher, and return the reply."""
    _check_fields(update)
    time = update["time"]
    plan = dispatcher.update(time, update.get("vehicles"), requests=update.get("requests"), **hints)
    facts = {
        k: plan.attrs[k] for k in ("requests_left_out", "left_out", "unmatched") if k in plan.attrs
    }
    return {"time": time, "vehicles": _rows(plan, routes), **facts, **reference_of(update)}


def refusal(update: Json, error: Exception) -> Json:
    """Return the reply to an update that could not be taken."""
    return {"error": str(error), "field": getattr(error, "field", None), **reference_of(update)}


def _check_fields(update: Json) -> None:
    for key, rows in update.items():
        with about(key[:100]):
            checks.choice("A key of the update", key[:100], _KEYS)
            is_table = isinstance(rows, list) and all(isinstance(row, dict) for row in rows)
            if key in ("vehicles", "requests") and rows is not None and not is_table:
                raise DataError(f"{key} must be a list of objects, as in {_EXAMPLE}.")
    if "time" not in update or (update.get("vehicles") is None and update.get("requests") is None):
        with about("vehicles" if "time" in update else "time"):
            raise DataError(_INCOMPLETE)


def _rows(plan: gpd.GeoDataFrame, routes: bool) -> list[Json]:
    columns: dict[str, list[Any]] = {"vehicle": plan.index.tolist()}
    for name, values in plan.items():
        if name != "geometry":
            values = values.round(7) if values.dtype.kind == "f" else values
            columns[name] = values.astype(object).where(values.notna(), None).tolist()
    if routes:
        lines = plan.geometry.to_numpy()
        points = shapely.get_coordinates(lines).round(7).tolist()
        ends = np.append(0, shapely.get_num_coordinates(lines).cumsum()).tolist()
        columns["route"] = list(map(points.__getitem__, map(slice, ends, ends[1:])))
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
