"""Read Parquet and Feather files."""

from collections.abc import Collection
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from geocvr.io.formats.streams import Stream, check_size, reading
from geocvr.io.formats.table import SAMPLE_ROWS, FrameTable, Loaded, Table


class _ParquetTable(Table):
    def __init__(self, stream: Stream, file: pq.ParquetFile) -> None:
        schema = file.schema_arrow
        first = next(file.iter_batches(SAMPLE_ROWS), schema.empty_table())
        super().__init__(stream.name, schema.names, first.to_pandas(ignore_metadata=True))
        self._stream, self._names, self._rows = stream, schema.names, file.metadata.num_rows
        # Spark writes moments in UTC under this type, which has no way to say so.
        self._utc = {column.path for column in file.schema if column.physical_type == "INT96"}

    def load(self, positions: Collection[int], numeric: Collection[int] = ()) -> Loaded:
        # Repeated values pack to almost nothing, so the stored size says little.
        check_size(self.name, 8 * self._rows * len(positions))
        with reading(self.name, pa.ArrowException), self._stream.seekable() as raw:
            table = pq.ParquetFile(raw).read([self._names[at] for at in positions])
            frame = table.to_pandas(ignore_metadata=True)
        for name in self._utc & set(frame.columns):
            if frame[name].dt.tz is None:
                frame[name] = frame[name].dt.tz_localize("UTC")
        return {at: frame[self._names[at]] for at in positions}


def read_parquet(stream: Stream) -> Table:
    """Open a Parquet or GeoParquet file."""
    with reading(stream.name, pa.ArrowException, ValueError), stream.seekable() as raw:
        file = pq.ParquetFile(raw)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(stream.name, sum(group.total_byte_size for group in groups))
        if b"geo" not in (file.schema_arrow.metadata or {}):
            return _ParquetTable(stream, file)

        import geopandas as gpd

        frame = gpd.read_parquet(raw)
        return FrameTable(stream.name, frame.reset_index(drop=frame.index.name is None))


def read_feather(stream: Stream) -> Table:
    """Read a Feather file."""
    with reading(stream.name, pa.ArrowException), stream.seekable() as raw:
        table = pa.ipc.open_file(raw).read_all()
    return FrameTable(stream.name, table.to_pandas(ignore_metadata=True))


def parts_of(folder: Path) -> list[Path]:
    """Return the Parquet files in a folder, as Spark and Dask write a table."""
    return sorted(path for path in folder.glob("*.parquet") if not path.name.startswith("."))
