"""Read the bytes of a plain, compressed or archived file, up to the limit on unpacked size."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from geocvr._core import limits
from geocvr._core.errors import DataError

CHUNK_BYTES = 2**20
_EVIDENCE_BYTES = 32 * 2**20  # unpacked before the whole size is projected from the ratio so far
_FAILURES: tuple[type[Exception], ...] = (
    OSError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    NotImplementedError,
)
_UNPACKERS: dict[str, Callable[[Any], Any]] = {"gz": gzip.open, "bz2": bz2.open, "xz": lzma.open}
_MAGIC = {"gz": b"\x1f\x8b", "bz2": b"BZh", "xz": b"\xfd7zXZ"}
_FEWER_ROWS = "Cut it down to the days and the columns that you need."


@dataclass(eq=False)
class Stream:
    """Bytes that can be read again and again.

    Attributes
    ----------
    path
        Where they lie, if they are a file of their own.
    cut_off
        Set by `chunks` when compressed data ends early.
    too_large_advice
        What to tell the user if they unpack to more than the limit.
    """

    name: str
    open: Callable[[], Any]
    size: int
    path: Path | None = None
    cut_off: bool = False
    too_large_advice: str = _FEWER_ROWS

    @classmethod
    def of_bytes(cls, name: str, data: bytes) -> "Stream":
        """Wrap bytes that are in memory."""
        return cls(name, partial(io.BytesIO, data), len(data))

    @classmethod
    def of_path(cls, path: Path) -> "Stream":
        """Wrap a file. A pipe is read at once, since it cannot be read twice."""
        with reading(str(path)):
            if path.is_file():
                return cls(path.name, partial(path.open, "rb"), path.stat().st_size, path)
            if path.is_fifo():
                return cls.of_bytes(path.name, path.read_bytes())
        if str(path).lower().startswith(("http:", "https:", "ftp:", "s3:", "gs:")):
            raise DataError(f"{path.name} is at a web address. Download it and pass its path.")
        raise DataError(f"There is no file {path}. Check its name and folder.")

    @property
    def suffix(self) -> str:
        """The name's ending in lower case, less that of any compression."""
        endings = PurePosixPath(self.name.lower()).suffixes
        return next((each for each in endings[::-1] if each not in (".gz", ".bz2", ".xz")), "")

    @property
    def compression(self) -> str:
        """How the first bytes say it is packed: ``"gz"``, ``"bz2"``, ``"xz"`` or ``""``."""
        with reading(self.name), self.open() as raw:
            return _compression(raw)

    def chunks(self) -> Iterator[bytes]:
        """Yield the unpacked bytes."""
        with reading(self.name), self.open() as raw:
            unpack = _UNPACKERS.get(_compression(raw))
            stream = raw if unpack is None else unpack(raw)
            total = 0
            self.cut_off = False
            while chunk := self._next_chunk(stream):
                total += len(chunk)
                if unpack is not None:
                    # Half the projection, as the start of a file may pack better than the rest.
                    projected = total * self.size / raw.tell() / 2
                    size = max(total, projected * (total >= _EVIDENCE_BYTES))
                    check_size(self.name, size, self.too_large_advice)
                yield chunk

    def _next_chunk(self, stream: Any) -> bytes:
        pieces, room = [], CHUNK_BYTES
        try:
            # read1, unlike read, keeps what was unpacked before the data ran out.
            while room and (piece := stream.read1(room)):
                pieces.append(piece)
                room -= len(piece)
        except EOFError:
            self.cut_off = True
        return b"".join(pieces)

    def head(self) -> bytes:
        """Return the first of the unpacked bytes."""
        return next(self.chunks(), b"")

    def seekable(self) -> Any:
        """Return the unpacked bytes as an open file that a reader may jump about in."""
        in_place = self.path is not None and not self.compression
        return self.open() if in_place else io.BytesIO(b"".join(self.chunks()))


def _compression(raw: IO[bytes]) -> str:
    start = raw.read(6)
    raw.seek(0)
    return next((name for name, magic in _MAGIC.items() if start.startswith(magic)), "")


def members(archive: Stream) -> list[Stream]:
    """Return the files in a zip archive, without the hidden ones that desktops add."""
    with reading(archive.name), archive.seekable() as raw, zipfile.ZipFile(raw) as opened:
        entries = opened.infolist()
    check_size(archive.name, sum(entry.file_size for entry in entries))
    if any(entry.flag_bits & 1 for entry in entries):
        raise DataError(f"{archive.name} is locked with a password. Unpack it first.")

    @contextmanager
    def open_member(entry: zipfile.ZipInfo) -> Iterator[Any]:
        with archive.seekable() as raw, zipfile.ZipFile(raw) as opened, opened.open(entry) as file:
            yield file

    return [
        Stream(entry.filename, partial(open_member, entry), entry.file_size)
        for entry in sorted(entries, key=lambda entry: entry.filename)
        if not entry.is_dir() and not PurePosixPath(entry.filename).name.startswith(".")
    ]


def check_size(name: str, size: float, advice: str = _FEWER_ROWS) -> None:
    """Refuse data that unpacks to more than the limit."""
    if size > limits.DECOMPRESSED_BYTES:
        raise DataError(
            f"{name} unpacks to more than the limit of "
            f"{limits.DECOMPRESSED_BYTES / 2**30:.3g} GiB. {advice}"
        )


@contextmanager
def reading(name: str, *damage: type[Exception]) -> Iterator[None]:
    """Turn failures of the disk or an unpacker, and a format's own `damage`, into a DataError."""
    try:
        yield
    except DataError:
        raise
    except _FAILURES + damage as error:
        if isinstance(error, OSError) and error.strerror:
            raise DataError(f"Cannot read {name}: {error.strerror}.") from error
        raise DataError(
            f"Cannot read {name}, which is damaged, cut off or of an unknown kind "
            f"({str(error).rstrip('.')}). Export or download it again."
        ) from error
