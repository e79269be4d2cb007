"""Saved travel times: ``travel_times.json``, ``travel_times.parquet`` and the network."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from geocvr._core.arrays import Floats
from geocvr._core.errors import DataError
from geocvr._core.files import PathLike, as_path
from geocvr._core.folders import atomic_folder, contents
from geocvr._core.text import clock
from geocvr.network.model import Network
from geocvr.network.store import read_network, write_network

FORMAT = 1
_KIND = "geocvr travel times"
_NAME = "travel_times"
_MANIFEST, _TABLE = f"{_NAME}.json", f"{_NAME}.parquet"

Header = dict[str, Any]
Tables = dict[str, pd.DataFrame]
_Times = TypeVar("_Times")


def as_tables(network: Network, period: float, seconds: Floats) -> Tables:
    """Return a wide table: ``u``, ``v``, ``length``, and the seconds in each period."""
    ends = {
        "u": network.arrays.ids[network.arrays.tail],
        "v": network.arrays.ids[network.arrays.head],
    }
    periods = {f"seconds_{clock(number * period)}": row for number, row in enumerate(seconds)}
    return {_NAME: pd.DataFrame({**ends, "length": network.arrays.length, **periods})}


def seconds_in(tables: Tables) -> Floats:
    """Return the seconds that :func:`as_tables` was given."""
    return np.array(tables[_NAME].filter(like="seconds_").to_numpy(float).T, order="C")


def write_times(network: Network, header: Header, tables: Tables, folder: PathLike) -> None:
    """Write everything beside `folder`, and then move it into place."""
    with atomic_folder(folder, "saved travel times", _own_files) as draft:
        write_network(network, draft / "network")
        with (draft / _TABLE).open("wb") as file:
            tables[_NAME].to_parquet(file, compression="zstd", index=False)
        manifest = {"kind": _KIND, "format": FORMAT, **header, "files": contents(draft)}
        (draft / _MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")


def read_times(folder: PathLike, build: Callable[[Network, Header, Tables], _Times]) -> _Times:
    """Return what `build` makes of the arguments that :func:`write_times` was given."""
    folder = as_path(folder)
    folder = folder.parent if folder.name == _MANIFEST else folder
    manifest = _read_manifest(folder)
    try:
        file = pq.ParquetFile(pa.BufferReader((folder / _TABLE).read_bytes()))
        table = file.read(use_threads=False).to_pandas(use_threads=False)
        return build(read_network(folder / "network"), manifest, {_NAME: table})
    except DataError:
        raise
    except (OSError, LookupError, TypeError, ValueError, pa.ArrowException) as error:
        raise _damaged(folder, error) from error


def _read_manifest(folder: Path) -> Header:
    if not (folder / _MANIFEST).is_file():
        raise DataError(
            f"There are no saved travel times in {folder}: found no {_MANIFEST}. Pass the folder "
            "that TravelTimes.save wrote, or read a table with TravelTimes.from_table."
        )
    try:
        manifest = json.loads((folder / _MANIFEST).read_bytes())
        if manifest["kind"] != _KIND:
            raise ValueError(f"geocvr did not write its {_MANIFEST}")
        newer = manifest["format"] > FORMAT
    except (OSError, LookupError, TypeError, ValueError) as error:
        raise _damaged(folder, error) from error
    if newer:
        raise DataError(f"A newer geocvr saved the travel times in {folder}. Upgrade to read them.")
    return manifest


def _own_files(folder: Path) -> list[str]:
    return [_MANIFEST, *_read_manifest(folder)["files"]]


def _damaged(folder: Path, why: Exception) -> DataError:
    return DataError(f"The travel times in {folder} are damaged ({why}). Copy or save them again.")
