"""Write files atomically, and keep text in CSV files from running as a formula."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from geocvr._core.errors import GeocvrError, SettingsError

PathLike = str | os.PathLike[str]
Json = dict[str, Any]
"""An object that JSON holds as it is."""


def as_path(path: PathLike) -> Path:
    """Return `path` as a :class:`~pathlib.Path`, with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise SettingsError(f"Expected a path, not a {type(path).__name__}.")
    return Path(path).expanduser()


def spare_name(path: Path) -> Path:
    """Return an unused hidden name beside `path`, with the same suffix."""
    return path.with_name(f".geocvr-{uuid.uuid4().hex}{path.suffix}")


def check_writable(folder: PathLike) -> None:
    """Raise :class:`OSError` unless files can be created in `folder`. Nothing is left behind.

    If the folder does not exist yet, its nearest existing parent is tried. There is one attempt,
    whereas :func:`tempfile.TemporaryFile` retries almost for ever in a closed folder on Windows.
    """
    path = as_path(folder).absolute()
    existing = next((each for each in (path, *path.parents) if os.path.lexists(each)), None)
    if existing is None:  # a drive that is not there
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path.anchor)
    probe = spare_name(existing / "probe")
    probe.touch(exist_ok=False)
    probe.unlink()


def is_desktop_litter(path: PathLike) -> bool:
    """Tell whether a file is one that macOS or Windows leaves in folders unasked."""
    name = Path(path).name.lower()
    return name in (".ds_store", "thumbs.db", "desktop.ini") or name.startswith("._")


@contextmanager
def atomic_file(path: PathLike) -> Iterator[Path]:
    """Yield a path to write to, which replaces `path` only if the block succeeds."""
    final = as_path(path).absolute()
    draft = spare_name(final)
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(final)
    except OSError as error:
        raise GeocvrError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(text: str, path: PathLike) -> None:
    """Write UTF-8 text atomically."""
    with atomic_file(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _as_text(value: object) -> object:
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return value


def csv_text(table: pd.DataFrame) -> str:
    """Return `table` as CSV, without its index.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    safe = table.copy()
    for column in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[column]):
            safe[column] = safe[column].astype(object).map(_as_text)
    return safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\n")


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write :func:`csv_text` atomically."""
    write_text(csv_text(table), path)
