"""Saved results: a folder of Parquet tables, and ``result.json``, which lists their digests."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from geocvr._core.errors import DataError
from geocvr._core.files import PathLike, as_path, is_desktop_litter
from geocvr._core.folders import atomic_folder, check_replaceable, contents
from geocvr.demand.store import demand_from_tables, demand_to_tables
from geocvr.network.store import read_network, write_network
from geocvr.simulation.results.record import Record

FORMAT = 2
_KIND = "geocvr result"
_WHAT = "a saved result"
_MANIFEST = "result.json"
_TABLES = ("requests", "timeline", "by_vehicle")
_LOGS = ("speeds", "moves", "decisions")

Fields = dict[str, Any]
"""The fields of a :class:`Result`, by name."""


def write_result(result: Fields, folder: PathLike) -> None:
    """Write a result's fields, atomically."""
    with atomic_folder(folder, _WHAT, _own_files) as draft:
        _write(result, draft)


def check_result_folder(folder: Path) -> None:
    """Refuse a path that holds anything but a saved result."""
    check_replaceable(folder, _WHAT, _own_files)


def _own_files(folder: Path) -> list[str]:
    return [_MANIFEST, *_read_manifest(folder)["files"]]


def read_result(folder: PathLike) -> Fields:
    """Return what :func:`write_result` stored."""
    folder = as_path(folder)
    if folder.name == _MANIFEST and folder.is_file():
        folder = folder.parent
    elif not (folder / _MANIFEST).exists() and (folder / "result" / _MANIFEST).exists():
        folder = folder / "result"  # what `geocvr simulate --out` writes
    manifest = _read_manifest(folder)
    try:
        if manifest["format"] > FORMAT:
            raise DataError(
                f"{folder} has result format {manifest['format']}, and this geocvr reads up to "
                f"{FORMAT}. Upgrade geocvr to open it."
            )
        return _read(folder, manifest)
    except DataError:
        raise
    except (
        OSError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        pa.ArrowException,
    ) as error:
        raise _damaged(folder, f"{type(error).__name__}: {error}") from error


def _write(result: Fields, folder: Path) -> None:
    write_network(result["network"], folder / "network")
    demand, tables = demand_to_tables(result["demand"])
    tables |= {name: result[name] for name in _TABLES}
    tables |= {name: getattr(result["record"], name) for name in _LOGS}
    tables["starts"] = pd.DataFrame({"node": result["record"].starts})
    tables["costs"] = pd.DataFrame({"cost": result["record"].costs.ravel()})
    for name, table in tables.items():
        with (folder / f"{name}.parquet").open("wb") as file:
            table.to_parquet(file, compression="zstd", index=table.index.name is not None)
    manifest = {
        "kind": _KIND,
        "format": FORMAT,
        "settings": result["settings"],
        "metrics": {name: None if np.isnan(v) else v for name, v in result["metrics"].items()},
        "notes": result["notes"],
        # JSON files are left out, since Git and editors may change their line ends.
        "files": {
            name: None if name.endswith(".json") else _digest(folder / name)
            for name in contents(folder)
        },
        "demand": demand,
    }
    text = json.dumps(manifest, indent=1, allow_nan=False)
    (folder / _MANIFEST).write_text(text + "\n", encoding="utf-8")


def _read(folder: Path, manifest: dict[str, Any]) -> Fields:
    tables = {}
    for name, digest in manifest["files"].items():
        path = folder / name
        if is_desktop_litter(path):  # 0.1.0 listed those that macOS made while it was saving
            continue
        if not path.is_file():
            raise _damaged(folder, f"{name} is missing")
        if digest is not None and _digest(path) != digest:
            raise _damaged(folder, f"{name} has changed or is cut off")
        if path.parent == folder and path.suffix == ".parquet":
            file = pq.ParquetFile(pa.BufferReader(path.read_bytes()))
            tables[path.stem] = file.read(use_threads=False).to_pandas(use_threads=False)
    network = read_network(folder / "network")
    if manifest["format"] == 1:
        tables["speeds"] = tables["paces"].rename(columns={"pace": "speed"}).assign(period=0)
    starts = tables["starts"]["node"].to_numpy()
    costs = tables["costs"]["cost"].to_numpy().reshape(-1, len(network.arrays.tail))
    return {
        "network": network,
        "demand": demand_from_tables(network, manifest["demand"], tables),
        "settings": manifest["settings"],
        "metrics": pd.Series(manifest["metrics"], dtype=float, name="value"),
        "notes": [str(each) for each in manifest.get("notes", [])],
        "record": Record(starts, costs, *(tables[name] for name in _LOGS)),
        **{name: tables[name] for name in _TABLES},
    }


def _read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / _MANIFEST).read_bytes())
    except OSError as error:
        why = f"it has no readable {_MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise DataError(f"{folder} is not a saved result: {why}.") from error
    except ValueError as error:
        raise _damaged(folder, f"{_MANIFEST} is not valid JSON") from error
    if not isinstance(manifest, dict) or manifest.get("kind") != _KIND:
        raise DataError(f"{folder} is not a saved result: geocvr did not write its {_MANIFEST}.")
    return manifest


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _damaged(folder: Path, why: str) -> DataError:
    return DataError(f"The result in {folder} is damaged ({why}). Copy or simulate it again.")
