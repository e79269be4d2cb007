"""Save a network as JSON and Parquet files, and read it back exactly."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from geocvr._core.errors import DataError
from geocvr._core.files import PathLike, as_path, atomic_file, write_text
from geocvr.network.arrays import NetworkArrays
from geocvr.network.model import Network
from geocvr.network.roads import TAGS, Lines

FORMAT = 2
"""The newest format. It adds ``travel_time``; a network without that is still saved as 1."""


def write_network(network: Network, folder: PathLike) -> None:
    """Write ``network.json``, ``nodes.parquet`` and ``edges.parquet`` into `folder`."""
    folder = as_path(folder)
    nodes = {"id": network.arrays.ids, "x": network.arrays.xy[:, 0], "y": network.arrays.xy[:, 1]}
    edges = {
        "tail": network.arrays.tail,
        "head": network.arrays.head,
        "length": network.arrays.length,
    }
    for axis, values in zip("xy", network.arrays.shape_xy.T, strict=True):
        edges[axis] = pa.LargeListArray.from_arrays(network.arrays.shape_start, values)
    edges |= {tag: pa.array(network.arrays.tags[tag]) for tag in network.arrays.tags}
    if network.arrays.given_s is not None:
        edges["travel_time"] = network.arrays.given_s
    for name, columns in (("nodes", nodes), ("edges", edges)):
        with atomic_file(folder / f"{name}.parquet") as draft, draft.open("wb") as file:
            pq.write_table(pa.table(columns), file, compression="zstd", write_page_checksum=True)
    header = {
        "format": 1 if network.arrays.given_s is None else FORMAT,
        "name": network.name,
        "source": network.source,
        "crs": network.crs,
        "made_up": network.made_up,
        "fingerprint": network.arrays.fingerprint,
        "area": shapely.to_wkb(network.arrays.area, hex=True),
    }
    write_text(json.dumps(header, indent=1) + "\n", folder / "network.json")


def read_network(folder: PathLike) -> Network:
    """Read what :func:`write_network` wrote. A newer or damaged folder is a `DataError`."""
    folder = as_path(folder)
    try:
        header = json.loads((folder / "network.json").read_bytes())
        if header["format"] > FORMAT:
            raise DataError(f"A newer geocvr saved the network in {folder}. Upgrade to read it.")
        nodes, edges = (
            pq.ParquetFile(
                pa.BufferReader((folder / f"{name}.parquet").read_bytes()),
                page_checksum_verification=True,
            ).read(use_threads=False)
            for name in ("nodes", "edges")
        )
        x, y = (edges[axis].combine_chunks() for axis in "xy")
        shapes = Lines.of(x.value_lengths().to_numpy(), np.column_stack([x.flatten(), y.flatten()]))
        ids = nodes["id"].to_numpy()
        arrays = NetworkArrays(
            ids=np.array(ids.tolist() if ids.dtype == object else ids),
            xy=np.column_stack([nodes["x"], nodes["y"]]),
            tail=edges["tail"].to_numpy().copy(),
            head=edges["head"].to_numpy().copy(),
            length=edges["length"].to_numpy().copy(),
            shape_start=shapes.start,
            shape_xy=shapes.xy,
            tags=edges.select([*TAGS, "oneway"]).to_pandas(),
            area=shapely.from_wkb(header["area"]),
            given_s=edges["travel_time"].to_numpy().copy() if header["format"] > 1 else None,
        )
        network = Network(
            header["name"], header["source"], header["crs"], arrays, header["made_up"]
        )
        if network.arrays.fingerprint != header["fingerprint"]:
            raise ValueError("its files do not belong together")
    except DataError:
        raise
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        pa.ArrowException,
        shapely.errors.ShapelyError,
    ) as error:
        raise DataError(
            f"The network saved in {folder} is damaged ({error}). Save or copy it again."
        ) from error
    return network
