"""Write a folder whole or not at all, and never over files that are not ours."""

import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from geocvr._core.errors import DataError, GeocvrError
from geocvr._core.files import PathLike, as_path, is_desktop_litter, spare_name

OwnFiles = Callable[[Path], Collection[str]]
"""Lists the files that an earlier save wrote in a folder, and raises a DataError if none did."""


def contents(folder: Path) -> list[str]:
    """Return the paths of the files within `folder`, less those that desktops leave behind."""
    files = (path for path in folder.rglob("*") if not path.is_dir())
    return sorted(p.relative_to(folder).as_posix() for p in files if not is_desktop_litter(p))


def check_replaceable(folder: Path, what: str, own_files: OwnFiles) -> None:
    """Refuse a path that holds anything but an earlier save of `what`, such as "a saved result"."""
    if folder.is_file():
        raise GeocvrError(f"{folder} is a file, but {what} takes a folder. Choose a new name.")
    if Path.cwd().is_relative_to(folder.resolve()):
        raise GeocvrError(f"{folder} is the working folder. Save in a folder inside it.")
    try:
        ours = set(own_files(folder))
    except (DataError, LookupError, TypeError):
        ours = set()
    if others := [name for name in contents(folder) if name not in ours]:
        raise GeocvrError(
            f"{folder} holds {others[0]}, which is not part of {what}, so nothing was written. "
            "Choose a new or empty folder."
        )


@contextmanager
def atomic_folder(folder: PathLike, what: str, own_files: OwnFiles) -> Iterator[Path]:
    """Yield a new folder to write in, which replaces `folder` only if the block succeeds."""
    final = as_path(folder).resolve()
    draft, old = spare_name(final), spare_name(final)
    try:
        check_replaceable(final, what, own_files)
        draft.mkdir(parents=True)
        yield draft
        if final.exists():
            final.rename(old)
        draft.rename(final)
    except OSError as error:
        raise GeocvrError(f"Cannot write {folder}: {error.strerror or error}.") from error
    finally:
        if old.exists() and not final.exists():
            old.rename(final)
        shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)
