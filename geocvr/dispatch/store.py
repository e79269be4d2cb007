"""Saved dispatchers: a folder with ``dispatcher.json``, Parquet tables and the network.

A service also keeps a *checkpoint* there: one file with all that updates change, which is quick to
replace and which overrides that part of the folder.
"""

import io
import json
import os
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from geocvr._core.errors import DataError, GeocvrError
from geocvr._core.files import Json, PathLike
from geocvr._core.folders import FolderFormat
from geocvr._core.old_formats import upgrade_dispatcher
from geocvr.demand.store import demand_from_tables, demand_to_tables
from geocvr.dispatch.clock import Timestamp
from geocvr.dispatch.fleet import LiveFleet
from geocvr.dispatch.history import History, Request
from geocvr.network.model import Network
from geocvr.network.store import read_network, write_network
from geocvr.network.times.model import TravelTimes, times_from_tables, times_to_tables
from geocvr.policies.fleet_state import Memory

_CHECKPOINT, _DRAFT = "checkpoint.zip", "checkpoint.part"
DISPATCHER = FolderFormat(
    "dispatcher",
    4,
    "Pass a folder that Dispatcher.save wrote, or start a new Dispatcher.",
    extra=(_CHECKPOINT, _DRAFT),
)
_LOGS = {
    "requests": ("request_s", "request_origin"),
    "pickups": ("pickup_s", "wait_s"),
    "updates": ("update_s", "idle", "busy"),
}


class DispatcherState(NamedTuple):
    """All that changes from one update to the next."""

    time: Timestamp | None  # of the last update
    fleet: LiveFleet
    history: History
    memory: Memory
    rng: np.random.Generator
    doubt: Timestamp | None = None  # the time before a jump ahead, or one refused as far too early


def plain_entries(memory: Memory) -> Memory:
    """Return the entries of a policy's memory that JSON holds as they are."""

    def is_plain(value: object) -> bool:
        if type(value) is dict:
            return all(type(key) is str and is_plain(each) for key, each in value.items())
        if type(value) is list:
            return all(map(is_plain, value))
        if isinstance(value, float | np.floating):
            return bool(np.isfinite(value))
        return isinstance(value, str | int | np.integer | np.bool_ | None)

    return {key: value for key, value in memory.items() if is_plain({key: value})}


def write_dispatcher(
    network: Network, settings: Json, current: DispatcherState, folder: PathLike
) -> None:
    """Write a dispatcher, atomically. Its demand, speed and chargers become tables."""
    settings = dict(settings)
    settings["demand"], tables = demand_to_tables(settings["demand"])
    if isinstance(settings["speed"], TravelTimes):
        settings["speed"], times = times_to_tables(settings["speed"])
        tables |= times
    if (chargers := settings.pop("chargers")) is not None:
        tables["chargers"] = chargers.table()
    header, changing = _describe(current)
    with DISPATCHER.replacing(folder) as draft:
        write_network(network, draft / "network")
        DISPATCHER.write(draft, {"settings": settings, **header}, tables | changing)


def write_checkpoint(current: DispatcherState, own: dict[str, bytes], folder: Path) -> None:
    """Put a state and a caller's `own` files on the disk, whole or not at all."""
    header, tables = _describe(current)
    try:
        with (folder / _DRAFT).open("wb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr("state.json", json.dumps(header, default=lambda n: n.item()))
                for name, table in tables.items():
                    archive.writestr(f"{name}.parquet", table.to_parquet(index=False))
                for name, content in own.items():
                    archive.writestr(name, content)
            file.flush()
            os.fsync(file.fileno())
        (folder / _DRAFT).replace(folder / _CHECKPOINT)
    except OSError as error:
        raise GeocvrError(f"Cannot write {folder}: {error.strerror or error}.") from error


def read_checkpoint(folder: Path) -> dict[str, bytes]:
    """Return the files in a folder's checkpoint, or none if it has none."""
    if not (folder / _CHECKPOINT).exists():
        return {}
    try:
        with zipfile.ZipFile(folder / _CHECKPOINT) as archive:
            return {name: archive.read(name) for name in archive.namelist()}
    except (OSError, zipfile.BadZipFile) as error:
        raise DataError(
            f"{folder / _CHECKPOINT} is damaged ({error}). Delete it, to go on from the time at "
            "which the service last started."
        ) from error


def _describe(current: DispatcherState) -> tuple[Json, dict[str, pd.DataFrame]]:
    history, tables = current.history, {"vehicles": pd.DataFrame(current.fleet.records)}
    for name, columns in _LOGS.items():
        tables[name] = pd.DataFrame({column: getattr(history, column) for column in columns})
    header = {
        "time": current.time and current.time._asdict(),
        "doubt": current.doubt and current.doubt._asdict(),
        "vehicle_ids": current.fleet.keys,
        "history": {n: getattr(history, n) for n in ("since_s", "requests", "reports_waits")},
        "followed": [{"id": key, **each._asdict()} for key, each in history.followed.items()],
        "waiting": [each._asdict() for each in history.waiting],
        "memory": plain_entries(current.memory),
        "random": current.rng.bit_generator.state,
    }
    return header, tables


def read_dispatcher(folder: PathLike) -> tuple[Network, Json, DispatcherState]:
    """Return what :func:`write_dispatcher` was given."""
    with DISPATCHER.reading(folder) as stored:
        manifest, tables = stored.manifest, stored.frames()
        for name, content in read_checkpoint(stored.folder).items():
            if name == "state.json":
                manifest |= json.loads(content)
            elif name.endswith(".parquet"):
                tables[name.removesuffix(".parquet")] = pd.read_parquet(io.BytesIO(content))
        upgrade_dispatcher(manifest, tables)
        network = read_network(stored.folder / "network")
        settings = manifest["settings"]
        settings["demand"] = demand_from_tables(network, settings["demand"], tables)
        if isinstance(settings["speed"], dict):
            settings["speed"] = times_from_tables(network, settings["speed"], tables)
        settings["chargers"] = tables.get("chargers")
        return network, settings, _state_of(manifest, tables)


def _state_of(manifest: Json, tables: dict[str, pd.DataFrame]) -> DispatcherState:
    records = LiveFleet.vacant(len(manifest["vehicle_ids"])).records
    for name in records.dtype.names:
        records[name] = tables["vehicles"][name]
    logs = {c: tables[name][c].to_numpy(copy=True) for name, each in _LOGS.items() for c in each}
    history = History(
        **manifest["history"],
        **logs,
        followed={each.pop("id"): Request(**each) for each in manifest["followed"]},
        waiting=tuple(Request(**each) for each in manifest["waiting"]),
    )
    rng = np.random.default_rng(0)
    rng.bit_generator.state = manifest["random"]
    time, doubt = (manifest[name] and Timestamp(**manifest[name]) for name in ("time", "doubt"))
    return DispatcherState(
        time, LiveFleet(manifest["vehicle_ids"], records), history, manifest["memory"], rng, doubt
    )
