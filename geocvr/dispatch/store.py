"""Saved dispatchers: a folder with ``dispatcher.json``, Parquet tables and the network."""

import json
from collections.abc import Hashable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from geocvr._core.errors import DataError
from geocvr._core.files import PathLike, as_path
from geocvr._core.folders import atomic_folder, check_replaceable, contents
from geocvr.demand.store import demand_from_tables, demand_to_tables
from geocvr.dispatch.clock import Timestamp
from geocvr.dispatch.fleet import NOWHERE, Fleet
from geocvr.dispatch.history import History, Request
from geocvr.network.model import Network
from geocvr.network.store import read_network, write_network
from geocvr.network.times.model import TravelTimes, times_from_tables, times_to_tables

FORMAT = 2
MANIFEST = "dispatcher.json"
_KIND = "geocvr dispatcher"
_WHAT = "a saved dispatcher"
_LOGS = {
    "requests": ("request_s", "request_origin"),
    "pickups": ("pickup_s", "wait_s"),
    "updates": ("update_s", "idle", "busy"),
}


class Progress(NamedTuple):
    """All that changes from one update to the next."""

    time: Timestamp | None  # of the last update
    fleet: Fleet
    history: History
    memory: dict[Hashable, Any]
    rng: np.random.Generator


def plain_entries(memory: dict[Hashable, Any]) -> dict[Hashable, Any]:
    """Return the entries of a policy's memory that JSON holds as they are."""

    def is_plain(value: Any) -> bool:
        if type(value) is dict:
            return all(type(key) is str and is_plain(each) for key, each in value.items())
        if type(value) is list:
            return all(map(is_plain, value))
        if isinstance(value, float | np.floating):
            return bool(np.isfinite(value))
        return isinstance(value, str | int | np.integer | np.bool_ | None)

    return {key: value for key, value in memory.items() if is_plain({key: value})}


def check_folder(folder: Path) -> None:
    """Refuse a path that holds anything but a saved dispatcher."""
    check_replaceable(folder, _WHAT, _own_files)


def write_dispatcher(
    network: Network, settings: dict[str, Any], progress: Progress, folder: PathLike
) -> None:
    """Write a dispatcher, atomically. Of `settings`, all but the demand and speed are plain."""
    settings, history = dict(settings), progress.history
    settings["demand"], tables = demand_to_tables(settings["demand"])
    if isinstance(settings["speed"], TravelTimes):
        settings["speed"], times = times_to_tables(settings["speed"])
        tables |= times
    tables["vehicles"] = pd.DataFrame(progress.fleet.records)
    for name, columns in _LOGS.items():
        tables[name] = pd.DataFrame({column: getattr(history, column) for column in columns})
    with atomic_folder(folder, _WHAT, _own_files) as draft:
        write_network(network, draft / "network")
        for name, table in tables.items():
            with (draft / f"{name}.parquet").open("wb") as file:
                table.to_parquet(file, compression="zstd", index=False, write_page_checksum=True)
        manifest = {
            "kind": _KIND,
            "format": FORMAT,
            "files": contents(draft),
            "settings": settings,
            "time": progress.time and progress.time._asdict(),
            "vehicle_ids": progress.fleet.keys,
            "history": {n: getattr(history, n) for n in ("since_s", "requests", "reports_waits")},
            "followed": [{"id": key, **each._asdict()} for key, each in history.followed.items()],
            "waiting": [each._asdict() for each in history.waiting],
            "memory": plain_entries(progress.memory),
            "random": progress.rng.bit_generator.state,
        }
        text = json.dumps(manifest, allow_nan=False, default=lambda scalar: scalar.item())
        (draft / MANIFEST).write_text(text + "\n", encoding="utf-8")


def read_dispatcher(folder: PathLike) -> tuple[Network, dict[str, Any], Progress]:
    """Return what :func:`write_dispatcher` was given."""
    folder = as_path(folder)
    manifest = _read_manifest(folder)
    try:
        network, tables = read_network(folder / "network"), {}
        for name in manifest["files"]:
            if name.endswith(".parquet") and "/" not in name:
                content = pa.BufferReader((folder / name).read_bytes())
                file = pq.ParquetFile(content, page_checksum_verification=True)
                tables[Path(name).stem] = file.read(use_threads=False).to_pandas(use_threads=False)
        settings = manifest["settings"]
        settings["demand"] = demand_from_tables(network, settings["demand"], tables)
        if isinstance(settings["speed"], dict):
            settings["speed"] = times_from_tables(network, settings["speed"], tables)
        return network, settings, _progress(manifest, tables)
    except DataError:
        raise
    except (OSError, LookupError, TypeError, ValueError, pa.ArrowException) as error:
        raise _damaged(folder, error) from error


def _progress(manifest: dict[str, Any], tables: dict[str, pd.DataFrame]) -> Progress:
    if manifest["format"] == 1:  # it knew less of each vehicle's past, and took all others for busy
        vehicles, updates = tables["vehicles"], tables["updates"]
        vehicles["behind"], vehicles["idle_since_s"] = NOWHERE, vehicles["reported_s"]
        updates["busy"] = (len(vehicles) - updates["idle"]).clip(lower=0)
    records = Fleet.vacant(len(manifest["vehicle_ids"])).records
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
    time = manifest["time"] and Timestamp(**manifest["time"])
    return Progress(time, Fleet(manifest["vehicle_ids"], records), history, manifest["memory"], rng)


def _read_manifest(folder: Path) -> dict[str, Any]:
    if not (folder / MANIFEST).is_file():
        raise DataError(
            f"There is no saved dispatcher in {folder}: found no {MANIFEST}. Pass the folder that "
            "Dispatcher.save wrote."
        )
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["kind"] != _KIND:
            raise ValueError(f"geocvr did not write its {MANIFEST}")
        newer = manifest["format"] > FORMAT
    except (OSError, LookupError, TypeError, ValueError) as error:
        raise _damaged(folder, error) from error
    if newer:
        raise DataError(f"A newer geocvr saved the dispatcher in {folder}. Upgrade to load it.")
    return manifest


def _own_files(folder: Path) -> list[str]:
    return [MANIFEST, *_read_manifest(folder)["files"]]


def _damaged(folder: Path, why: Exception) -> DataError:
    return DataError(
        f"The dispatcher saved in {folder} is damaged ({why}). Restore the folder from a copy, or "
        "start a new Dispatcher."
    )
