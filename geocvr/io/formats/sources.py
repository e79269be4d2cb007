"""Open a file or data in memory as a table. The format is told from the content."""

import os
import re
from collections.abc import Container, Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd

from geocvr._core.errors import DataError
from geocvr._core.files import PathLike, as_path, is_desktop_litter
from geocvr.io.formats import gis, parquet, tntp
from geocvr.io.formats.delimited import DelimitedTable
from geocvr.io.formats.encodings import check_encoding, decode
from geocvr.io.formats.spreadsheets import check_extents, read_workbook
from geocvr.io.formats.stacking import StackedTable
from geocvr.io.formats.streams import Stream, members
from geocvr.io.formats.table import FrameTable, Table, check_sparseness

TableSource: TypeAlias = (
    PathLike | IO[Any] | pd.DataFrame | pd.Series | Mapping[Any, Any] | Iterable[Any]
)
"""A path, an open file, a (Geo)DataFrame or (Geo)Series, a dict of columns or a list of rows."""

IN_MEMORY = "the table"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_NOT_DATA = re.compile(r"readme|licen[cs]e|\.(md|pdf|docx?|html?|png|jpe?g)$", re.IGNORECASE)


def is_file(source: object) -> bool:
    """Tell whether `source` is a path or an open file."""
    return isinstance(source, str | os.PathLike) or hasattr(type(source), "read")


def as_frame(source: object) -> pd.DataFrame:
    """Return data that is in memory as a DataFrame, which may be the caller's own."""
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        return source.to_frame("geometry") if source.dtype == "geometry" else source.to_frame()
    if hasattr(source, "to_pandas"):
        return source.to_pandas()
    if isinstance(source, Iterable) and not isinstance(source, bytes):
        try:
            rows = source if isinstance(source, Mapping | np.ndarray) else [*source]
            if isinstance(rows, list) and any(row is None for row in rows):
                return pd.Series(rows).to_frame()
            if isinstance(rows, list):
                check_sparseness(rows, IN_MEMORY)
            return pd.DataFrame(rows)
        except DataError:
            raise
        except (TypeError, ValueError) as error:
            raise DataError(
                f"Cannot make a table of this {type(source).__name__}: {error}."
            ) from error
    raise DataError(f"Expected a path or a table, not {type(source).__name__} {source!r:.60}.")


def with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Return `frame` with the named levels of its index, as `groupby` leaves them, as columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def open_file(source: Any, encoding: str | None, wanted: Container[str] = ()) -> Table:
    """Open a path or an open file. `wanted` holds the bare names that its header may have."""
    check_encoding(encoding)
    if not isinstance(source, str | os.PathLike):
        data = source.read()
        name = Path(str(getattr(source, "name", "the file"))).name
        if isinstance(data, str):
            data, encoding = data.encode(), "utf-8"
        return _open(Stream.of_bytes(name, data), encoding, wanted)
    path = as_path(source)
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        return _open(Stream.of_path(path), encoding, wanted)
    if parts := parquet.parts_of(path):
        return StackedTable(
            path.name, [parquet.read_parquet(Stream.of_path(part)) for part in parts], wanted
        )
    if path.suffix.lower() == ".gdb" or any(path.glob("*.shp")):
        return FrameTable(path.name, gis.read_layer(path, encoding))
    raise DataError(f"{path} is a folder. Pass one of the files in it.")


def _open(stream: Stream, encoding: str | None, wanted: Container[str]) -> Table:
    start = stream.head()
    if start.startswith(b"PK\x03\x04"):
        return _open_zip(stream, encoding, wanted)
    if start.startswith(b"PAR1"):
        return parquet.read_parquet(stream)
    if start.startswith(b"ARROW1"):
        return parquet.read_feather(stream)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return read_workbook(stream, wanted)
    if stream.path and (stream.suffix in gis.SUFFIXES or start.startswith(b"SQLite")):
        return FrameTable(stream.name, gis.read_layer(stream.path, encoding))
    text = next(decode(stream, encoding, quiet=True), "").lstrip()
    if gis.is_json(text):
        return FrameTable(stream.name, gis.read_json(stream, encoding))
    if tntp.is_tntp(text):
        flows = tntp.read_tntp("".join(decode(stream, encoding)), stream.name)
        return FrameTable(stream.name, flows)
    if re.match(r"(?i)<(!doctype )?html", text):
        raise DataError(f"{stream.name} is a web page, not data. Download the file itself.")
    if text.startswith("version https://git-lfs"):
        raise DataError(
            f"{stream.name} is a Git LFS pointer, not the data. Fetch that with git lfs pull."
        )
    if text.startswith("<?xml"):
        raise DataError(f"{stream.name} is XML, not a table. Save it as CSV or GeoJSON.")
    return DelimitedTable(stream, encoding, wanted)


def _open_zip(archive: Stream, encoding: str | None, wanted: Container[str]) -> Table:
    files = [file for file in members(archive) if not is_desktop_litter(file.name)]
    if any(file.name in _WORKBOOK_PARTS for file in files):
        check_extents(archive.name, files)
        return read_workbook(archive, wanted)
    if any(file.suffix in gis.SUFFIXES for file in files):
        return FrameTable(archive.name, gis.read_zipped_layer(archive, files, encoding))
    files = [file for file in files if not _NOT_DATA.search(PurePosixPath(file.name).name)]
    if not files or any(file.head().startswith(b"PK\x03\x04") for file in files):
        raise DataError(f"{archive.name} holds no plain table. Unpack it and pass the file inside.")
    return StackedTable(archive.name, [_open(file, encoding, wanted) for file in files], wanted)
