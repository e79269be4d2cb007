"""Time and memory of ``geocvr.read_trips`` on a large CSV, beside ``pandas.read_csv``.

The file is generated, with the 19 columns and the long decimals of New York's 2016 taxi records.
Run ``python benchmarks/read_trips.py``. It needs 1 GB in the temporary folder, on Linux or macOS.
With the argument ``matrix``, it times a matrix of counts between 3,000 zones instead.
"""

import json
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from geocvr import read_trips

ROWS = 5_000_000
_BATCH = 100_000
_READERS = {
    "pandas": "from pandas import read_csv as read",
    "geocvr": "from geocvr import read_trips as read",
}
_TIMED = """
import json, resource, sys, time
started = time.perf_counter()
rows = len(read(sys.argv[1]))
seconds = time.perf_counter() - started
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([rows, seconds, peak * (1 if sys.platform == "darwin" else 1024)]))
"""


def _batch(rng: np.random.Generator, time_format: str) -> pa.Table:
    def times() -> pa.Array:
        seconds = rng.integers(0, 31 * 86_400, _BATCH).astype("m8[s]")
        return pc.strftime(pa.array(np.datetime64("2016-01-01") + seconds), time_format)

    def amounts(high: float) -> np.ndarray:
        return rng.uniform(0, high, _BATCH).round(2)

    def codes() -> np.ndarray:
        return rng.integers(1, 5, _BATCH)

    charges = ("fare_amount", "extra", "mta_tax", "tip_amount", "tolls_amount", "surcharge")
    return pa.table(
        {
            "VendorID": codes(),
            "tpep_pickup_datetime": times(),
            "tpep_dropoff_datetime": times(),
            "passenger_count": codes(),
            "trip_distance": amounts(20),
            "pickup_longitude": rng.normal(-73.97, 0.03, _BATCH),
            "pickup_latitude": rng.normal(40.75, 0.03, _BATCH),
            "RatecodeID": codes(),
            "store_and_fwd_flag": ["N"] * _BATCH,
            "dropoff_longitude": rng.normal(-73.97, 0.03, _BATCH),
            "dropoff_latitude": rng.normal(40.75, 0.03, _BATCH),
            "payment_type": codes(),
            **{name: amounts(9) for name in charges},
            "total_amount": amounts(60),
        }
    )


def write_trips(path: Path, time_format: str) -> None:
    """Write `ROWS` invented trips."""
    rng = np.random.default_rng(0)
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        for number in range(ROWS // _BATCH):
            batch = _batch(rng, time_format)
            if number == 0:
                file.write(",".join(batch.column_names).encode() + b"\n")
            pyarrow.csv.write_csv(batch, file, options)


def measure(time_format: str = "%Y-%m-%d %H:%M:%S") -> dict[str, float]:
    """Return each reader's seconds and peak memory, each measured in a process of its own."""
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trips.csv")
        write_trips(path, time_format)
        for name, statement in _READERS.items():
            command = [sys.executable, "-c", statement + _TIMED, str(path)]
            done = subprocess.run(command, stdout=subprocess.PIPE, check=True)
            rows, seconds, peak = json.loads(done.stdout)
            if rows != ROWS:
                raise RuntimeError(f"{name} read {rows:,} of {ROWS:,} rows")
            figures |= {f"{name}_s": seconds, f"{name}_peak_gb": peak / 1e9}
    return figures | {"time_ratio": figures["geocvr_s"] / figures["pandas_s"]}


def measure_matrix(zones: int = 3000, filled: float = 1.0) -> dict[str, float]:
    """Return each reader's least CPU seconds in three reads of a square matrix of counts.

    `filled` is the share of its cells that are not 0.
    """
    rng = np.random.default_rng(0)
    counts = rng.integers(1, 100, (zones, zones)) * (rng.random((zones, zones)) < filled)
    ids = np.arange(1, zones + 1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "matrix.csv")
        pd.DataFrame(counts, ids, ids).to_csv(path)
        if (total := read_trips(path)["count"].sum()) != counts.sum():
            raise RuntimeError(f"geocvr read {total:,} of {counts.sum():,} trips")
        figures = {
            f"{name}_s": min(
                timeit.Timer(partial(read, path), timer=time.process_time).repeat(3, 1)
            )
            for name, read in (("pandas", pd.read_csv), ("geocvr", read_trips))
        }
    return figures | {"time_ratio": figures["geocvr_s"] / figures["pandas_s"]}


if __name__ == "__main__":
    matrix = sys.argv[1:] == ["matrix"]
    print(json.dumps(measure_matrix() if matrix else measure(*sys.argv[1:]), indent=2))
