"""Save a network as JSON and Parquet files, and read it back exactly."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import shapely

from geocvr._core.folders import FolderFormat
from geocvr.network.arrays import NetworkArrays
from geocvr.network.model import Network
from geocvr.network.roads import TAGS, Lines

NETWORK = FolderFormat("network", 3, "Save or copy it again.", ("nodes.parquet", "edges.parquet"))
"""Format 2 adds ``travel_time``, and 3 ``turns.parquet``. The lowest that will do is written."""


def write_network(network: Network, folder: Path) -> None:
    """Write ``network.json`` and the tables of nodes, edges and forbidden turns into `folder`."""
    roads = network.arrays
    nodes = {"id": roads.ids, "x": roads.xy[:, 0], "y": roads.xy[:, 1]}
    edges = {"tail": roads.tail, "head": roads.head, "length": roads.length}
    for axis, values in zip("xy", roads.shape_xy.T, strict=True):
        edges[axis] = pa.LargeListArray.from_arrays(roads.shape_start, values)
    edges |= {tag: pa.array(roads.tags[tag]) for tag in roads.tags}
    if roads.given_s is not None:
        edges["travel_time"] = roads.given_s
    tables = {"nodes": pa.table(nodes), "edges": pa.table(edges)}
    if roads.forbidden:
        tables["turns"] = pa.table({"edges": pa.array(roads.forbidden, pa.list_(pa.int32()))})
    header = {
        "format": 3 if roads.forbidden else 1 if roads.given_s is None else 2,
        **{name: getattr(network, name) for name in ("name", "source", "crs", "made_up")},
        "fingerprint": roads.fingerprint,
        "area": shapely.to_wkb(roads.area, hex=True),
    }
    NETWORK.write(folder, header, tables)


def read_network(folder: Path) -> Network:
    """Read what :func:`write_network` wrote. A newer or damaged folder is a `DataError`."""
    with NETWORK.reading(folder) as (_, header, tables):
        nodes, edges = tables["nodes"], tables["edges"]
        x, y = (edges[axis].combine_chunks() for axis in "xy")
        shapes = Lines.of(x.value_lengths().to_numpy(), np.column_stack([x.flatten(), y.flatten()]))
        ids = nodes["id"].to_numpy()
        turns = tables["turns"]["edges"].to_pylist() if header["format"] > 2 else []
        timed = "travel_time" in edges.column_names
        roads = NetworkArrays(
            ids=np.array(ids.tolist() if ids.dtype == object else ids),
            xy=np.column_stack([nodes["x"], nodes["y"]]),
            **{name: edges[name].to_numpy().copy() for name in ("tail", "head", "length")},
            shape_start=shapes.start,
            shape_xy=shapes.xy,
            tags=edges.select([*TAGS, "oneway"]).to_pandas(),
            area=shapely.from_wkb(header["area"], on_invalid="ignore"),
            given_s=edges["travel_time"].to_numpy().copy() if timed else None,
            forbidden=tuple(map(tuple, turns)),
        )
        if roads.fingerprint != header["fingerprint"]:
            raise ValueError("its files do not belong together")
        return Network(header["name"], header["source"], header["crs"], roads, header["made_up"])
