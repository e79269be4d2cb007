"""How a road file is packed, told from its first bytes, and how large it is once unpacked."""

import bz2
import codecs
import gzip
import io
import re
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, cast

from geocvr._core import limits
from geocvr._core.errors import DataError

_CHUNK = 2**22


@contextmanager
def with_packing(path: Path) -> Iterator[tuple[Path, str]]:
    """Yield the file to parse, and its packing: ``"pbf"``, ``"gz"``, ``"bz2"`` or ``""``.

    The file is `path`, or a UTF-8 copy if that is UTF-16: Windows tools save XML so without
    changing the encoding that it declares, which parsers refuse.
    """
    packing = _packing(path)
    with open_unpacked(path, packing) as file:
        if file.read(2) not in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
            yield path, packing
            return
        file.seek(0)
        text = io.TextIOWrapper(file, "utf-16", errors="replace")
        with TemporaryDirectory() as folder:
            copy = Path(folder, "copy.xml")
            with copy.open("w", encoding="utf-8") as target:
                target.write(re.sub(r"^<\?xml[^>]*>", "", text.read(200)))
                shutil.copyfileobj(text, target)
            yield copy, ""


def unreadable(path: Path, kind: str, error: Exception) -> DataError:
    """Return the error for a file that a parser has refused."""
    cause = f"an element has no {error}" if isinstance(error, KeyError) else str(error)
    if "invalid token" in cause or "encoding" in cause:
        return DataError(f"{path} is not readable {kind} ({cause}). Save it as XML in UTF-8.")
    return DataError(f"{path} is not readable {kind} ({cause}). Download or save it again.")


def _packing(path: Path) -> str:
    """Return the packing of a file that is within the size limit."""
    try:
        with path.open("rb") as file:
            start = file.read(32)
        if not start:
            raise DataError(f"{path} is empty. Download or save it again.")
        marks = {"gz": b"\x1f\x8b", "bz2": b"BZh", "pbf": start[:4] + b"\n\tOSMHeader"}
        packing = next((name for name, mark in marks.items() if start.startswith(mark)), "")
        size = _unpacked_size(path, packing)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or f"it is cut off or damaged ({error})"
        raise DataError(f"Cannot read {path}: {cause}. Check the file, or get it again.") from error
    if size > limits.DECOMPRESSED_BYTES:
        raise DataError(
            f"{path} unpacks to more than the limit of {limits.DECOMPRESSED_BYTES / 2**30:.3g} "
            "GiB. Cut your city out of it first, for example with 'osmium extract'."
        )
    return packing


def open_unpacked(path: Path, packing: str) -> IO[bytes]:
    """Open a plain, gzip or bzip2 file for reading."""
    if packing == "gz":
        return cast(IO[bytes], gzip.open(path))
    return bz2.open(path) if packing == "bz2" else path.open("rb")


def _unpacked_size(path: Path, packing: str) -> int:
    """Count bytes without keeping them, and no further than just past the limit."""
    if not packing:
        return path.stat().st_size
    size = 0
    with open_unpacked(path, packing) as file:
        while size <= limits.DECOMPRESSED_BYTES and (start := file.read(4)):
            if packing == "pbf":  # a length, a header whose field 3 is the blob's length, the blob
                stored = _integers(file, int.from_bytes(start, "big")).get(3, 0)
                size += _integers(file, stored).get(2, stored)  # field 2 is its unpacked size
            else:
                size += len(start) + len(file.read(_CHUNK))
    return size


def _integers(file: IO[bytes], length: int) -> dict[int, int]:
    """Return the integer fields of the next protobuf message, by number, and skip the rest."""
    end, found = file.tell() + length, {}
    while file.tell() < end:
        (field, kind), value = divmod(_varint(file), 8), _varint(file)
        if kind == 0:
            found[field] = value
        else:
            file.seek(value, io.SEEK_CUR)
    return found


def _varint(file: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 35, 7):
        if not (byte := file.read(1)):
            break
        value |= (byte[0] & 0x7F) << shift
        if byte[0] < 0x80:
            return value
    raise EOFError("a block is incomplete")
