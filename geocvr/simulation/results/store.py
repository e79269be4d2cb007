"""Saved results: ``result.json``, Parquet tables and the network."""

from typing import Any

import numpy as np
import pandas as pd

from geocvr._core.files import Json, PathLike, as_path
from geocvr._core.folders import FolderFormat
from geocvr._core.old_formats import upgrade_result
from geocvr.demand.store import demand_from_tables, demand_to_tables
from geocvr.network.store import read_network, write_network
from geocvr.simulation.results.layers import ResultLayers
from geocvr.simulation.results.record import Record

RESULT = FolderFormat("result", 3, "Pass a folder that Result.save wrote, or simulate again.")
"""Format 3 adds `_EXTRAS` and their states. A result without them is still saved as 2."""
_EXTRAS = ("sites", "charging", "soc", "area")
_TABLES = ("requests", "timeline", "by_vehicle")
_LOGS = ("speeds", "moves", "decisions")


def write_result(result: ResultLayers, notes: list[str], folder: PathLike) -> None:
    """Write a result, atomically."""
    demand, tables = demand_to_tables(result.demand)
    tables |= {name: getattr(result, name) for name in _TABLES}
    tables |= {name: getattr(result.record, name) for name in _LOGS}
    tables |= {f"fleet_{name}": table for name, table in result.extras.items()}
    tables["starts"] = pd.DataFrame({"node": result.record.starts})
    tables["costs"] = pd.DataFrame({"cost": result.record.costs.ravel()})
    metrics = {name: None if np.isnan(value) else value for name, value in result.metrics.items()}
    header: Json = {
        "settings": result.settings,
        "metrics": metrics,
        "notes": notes,
        "demand": demand,
    }
    header["format"] = RESULT.version if result.extras else 2
    with RESULT.replacing(folder) as draft:
        write_network(result.network, draft / "network")
        RESULT.write(draft, header, tables)


def read_result(folder: PathLike) -> dict[str, Any]:
    """Return the fields of the result that :func:`write_result` stored."""
    folder = as_path(folder)
    if not (folder / RESULT.manifest).exists() and (folder / "result" / RESULT.manifest).exists():
        folder = folder / "result"  # what `geocvr simulate --out` writes
    with RESULT.reading(folder) as stored:
        manifest, tables = stored.manifest, stored.frames()
        upgrade_result(manifest, tables)
        network = read_network(stored.folder / "network")
        starts = tables["starts"]["node"].to_numpy()
        costs = tables["costs"]["cost"].to_numpy().reshape(-1, len(network.arrays.tail))
        return {
            "network": network,
            "demand": demand_from_tables(network, manifest["demand"], tables),
            "settings": manifest["settings"],
            "metrics": pd.Series(manifest["metrics"], dtype=float, name="value"),
            "notes": [str(each) for each in manifest["notes"]],
            "record": Record(starts, costs, *(tables[name] for name in _LOGS)),
            "extras": {n: tables[f"fleet_{n}"] for n in _EXTRAS if f"fleet_{n}" in tables},
            **{name: tables[name] for name in _TABLES},
        }
