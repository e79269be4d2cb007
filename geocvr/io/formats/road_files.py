"""Check OSM and GraphML files, and prepare their bytes for the parsers."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from geocvr._core.errors import DataError
from geocvr.io.formats.streams import Stream, check_size, reading

_SMALLER = "Cut your city out of it first, for example with 'osmium extract'."
_UTF16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_AS_TABLES = "write its nodes and links as nodes.csv and edges.csv, and pass their folder."
_OTHER_FORMATS = {
    r"version https://git-lfs": "is a Git LFS pointer, not the data. Fetch that with git lfs pull.",
    r"<net[\s>]": f"is a SUMO network. Pass the OSM file that it was made from, or {_AS_TABLES}",
    r"<network[\s>]|<!DOCTYPE network": f"is a MATSim network. To use it, {_AS_TABLES}",
    r"<OpenDRIVE[\s>]": f"is an OpenDRIVE network. To use it, {_AS_TABLES}",
    r"<NUMBER OF ": f"is a TNTP file. To use a TNTP network, {_AS_TABLES}",
    r"<osmChange[\s>]": "holds OSM changes, not a map. Use 'osmium apply-changes' on an extract.",
    r"(?i:<!doctype html|<html)": "is a web page, not data. Download the file itself.",
    r'\{\s*"version":[^{]*"generator":\s*"Overpass': (
        "is Overpass's JSON. Run the query again with [out:xml], and save the reply as .osm."
    ),
}
_PROLOGUE = re.compile(r"(?:\s|\ufeff|<\?.*?\?>|<!--.*?-->)*+", re.DOTALL)


def open_road_file(path: Path) -> Stream:
    """Return a file's bytes. An empty file, or one in another tool's format, is refused."""
    stream = Stream.of_path(path)
    stream.too_large_advice = _SMALLER
    start = stream.head()
    if not start and not stream.cut_off:
        raise DataError(f"{path} is empty. Download or save it again.")
    text = start[:100_000].decode("utf-16" if start.startswith(_UTF16) else "utf-8", "replace")
    text = _PROLOGUE.sub("", text, count=1)
    for pattern, problem in _OTHER_FORMATS.items():
        if re.match(pattern, text):
            raise DataError(f"{path} {problem}")
    return stream


def xml_chunks(stream: Stream) -> Iterator[bytes]:
    """Yield an XML file's unpacked bytes, with UTF-16 converted to UTF-8.

    Windows tools save XML as UTF-16 without changing the encoding that it declares, which
    parsers refuse.
    """
    check_size(stream.name, stream.size, _SMALLER)
    if is_utf16(stream):
        for index, text in enumerate(codecs.iterdecode(stream.chunks(), "utf-16", "replace")):
            yield (text if index else re.sub(r"^<\?xml[^>]*>", "", text)).encode()
    else:
        yield from stream.chunks()
    if stream.cut_off:
        raise DataError(f"{stream.name} is cut off. Download or copy it again.")


def is_utf16(stream: Stream) -> bool:
    """Tell whether a file begins with the byte-order mark of UTF-16."""
    return stream.head().startswith(_UTF16)


def unreadable(path: Path, kind: str, error: Exception) -> DataError:
    """Return the error for a file that a parser has refused."""
    cause = f"an element has no {error}" if isinstance(error, KeyError) else str(error)
    if "invalid token" in cause or "encoding" in cause:
        return DataError(f"{path} is not readable {kind} ({cause}). Save it as XML in UTF-8.")
    return DataError(f"{path} is not readable {kind} ({cause}). Download or save it again.")


def is_pbf(stream: Stream) -> bool:
    """Tell whether a file is in OSM's PBF format."""
    return stream.head()[4:].startswith(b"\n\tOSMHeader")


def check_pbf_size(name: str, path: Path) -> None:
    """Refuse a PBF file whose blocks unpack to more than the limit. Their headers tell."""
    size = 0
    with reading(name, EOFError), path.open("rb") as file:
        # Each block is a length, a header whose field 3 is the blob's length, and the blob.
        while start := file.read(4):
            stored = _integers(file, int.from_bytes(start, "big")).get(3, 0)
            size += _integers(file, stored).get(2, stored)  # field 2 is its unpacked size
            check_size(name, size, _SMALLER)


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
