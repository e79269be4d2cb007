"""Stored folders: Parquet tables, and a JSON manifest that lists the files with their digests.

A folder is written whole or not at all, and never over files that are not ours.
"""

import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from geocvr._core.errors import DataError, GeocvrError
from geocvr._core.files import Json, PathLike, as_path, is_desktop_litter, spare_name
from geocvr._core.old_formats import listed_files

_DAMAGE = (OSError, LookupError, TypeError, ValueError, AttributeError, pa.ArrowException)
_NAME_KEPT = 50  # characters of a folder's name, while it is moved aside


class Stored(NamedTuple):
    """What a folder holds."""

    folder: Path
    manifest: Json
    tables: dict[str, pa.Table]

    def frames(self) -> dict[str, pd.DataFrame]:
        """Return the tables as DataFrames."""
        return {name: table.to_pandas(use_threads=False) for name, table in self.tables.items()}


@dataclass(frozen=True)
class FolderFormat:
    """One kind of stored folder. To change it, raise `version` and see ``old_formats.py``."""

    name: str  # such as "travel times", whose manifest is travel_times.json
    version: int
    way_out: str  # if there is no such folder, or it is damaged
    unlisted: tuple[str, ...] = ()  # the tables, if a manifest need not name its kind and files
    extra: tuple[str, ...] = ()  # files that may be added to the folder later

    @property
    def manifest(self) -> str:
        """The name of the manifest."""
        return f"{self.name.replace(' ', '_')}.json"

    @contextmanager
    def replacing(self, folder: PathLike) -> Iterator[Path]:
        """Yield a new folder to write in, which replaces `folder` only if the block succeeds."""
        final = as_path(folder).resolve()
        draft = spare_name(final)
        old = final.with_name(f"{draft.stem}-{final.name[:_NAME_KEPT]}")
        try:
            self.check_replaceable(final)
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

    def recover(self, folder: Path) -> None:
        """Put `folder` back if a process was killed just after `replacing` had moved it aside."""
        for old in () if folder.exists() else folder.parent.glob(".geocvr-*"):
            if old.name.split("-", 2)[2:] == [folder.name[:_NAME_KEPT]]:
                old.rename(folder)
                return

    def check_replaceable(self, folder: Path) -> None:
        """Refuse a path that holds anything but an earlier save of this kind."""
        what = f"{'' if self.name.endswith('s') else 'a '}saved {self.name}"
        if folder.is_file():
            raise GeocvrError(f"{folder} is a file, but {what} takes a folder. Choose a new name.")
        if Path.cwd().is_relative_to(folder.resolve()):
            raise GeocvrError(f"{folder} is the working folder. Save in a folder inside it.")
        try:
            ours = {self.manifest, *listed_files(self._read_manifest(folder), self.unlisted)}
            ours.update(self.extra)
        except _DAMAGE:
            ours = set()
        if others := [name for name in _contents(folder) if name not in ours]:
            raise GeocvrError(
                f"{folder} holds {others[0]}, which is not part of {what}, so nothing was written. "
                "Choose a new or empty folder."
            )

    def write(
        self, folder: Path, header: Json, tables: Mapping[str, pd.DataFrame | pa.Table]
    ) -> None:
        """Write the tables, and then a manifest of `header` and of all that `folder` holds."""
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in tables.items():
            if isinstance(table, pd.DataFrame):
                table = pa.Table.from_pandas(table, preserve_index=table.index.name is not None)
            with (folder / f"{name}.parquet").open("wb") as file:
                pq.write_table(table, file, compression="zstd", write_page_checksum=True)
        # JSON files get no digest, since Git and editors may change their line ends.
        files = {
            name: None if name.endswith(".json") else _digest((folder / name).read_bytes())
            for name in _contents(folder)
        }
        manifest = {"kind": f"geocvr {self.name}", "format": self.version, **header, "files": files}
        encode = json.JSONEncoder(allow_nan=False, default=lambda scalar: scalar.item()).encode
        lines = ",\n".join(f" {encode(key)}: {encode(value)}" for key, value in manifest.items())
        (folder / self.manifest).write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")

    @contextmanager
    def reading(self, folder: PathLike) -> Iterator[Stored]:
        """Yield what `folder` holds. If the block cannot make sense of it, it counts as damaged."""
        folder = as_path(folder)
        folder = folder.parent if folder.name == self.manifest and folder.is_file() else folder
        try:
            manifest, tables = self._read_manifest(folder), {}
            for name, digest in listed_files(manifest, self.unlisted).items():
                if not (folder / name).is_file():
                    raise ValueError(f"{name} is missing")
                content = (folder / name).read_bytes()
                if digest is not None and _digest(content) != digest:
                    raise ValueError(f"{name} has changed or is cut off")
                if name.endswith(".parquet") and "/" not in name:
                    file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
                    tables[name.removesuffix(".parquet")] = file.read(use_threads=False)
            yield Stored(folder, manifest, tables)
        except DataError:
            raise
        except _DAMAGE as error:
            why = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise DataError(
                f"The folder of the saved {self.name}, {folder}, is damaged ({why}). {self.way_out}"
            ) from error

    def _read_manifest(self, folder: Path) -> Json:
        if not (folder / self.manifest).is_file():
            why = f"found no {self.manifest}" if folder.is_dir() else "there is no such folder"
            raise DataError(f"{folder} holds no saved {self.name}: {why}. {self.way_out}")
        try:
            manifest = json.loads((folder / self.manifest).read_bytes())
        except ValueError as error:
            raise ValueError(f"{self.manifest} is not valid JSON") from error
        ours = f"geocvr {self.name}"
        if not isinstance(manifest, dict) or manifest.get("kind", self.unlisted and ours) != ours:
            raise ValueError(f"geocvr did not write its {self.manifest}")
        if manifest["format"] > self.version:
            raise DataError(
                f"A newer geocvr saved the {self.name} in {folder}, in format "
                f"{manifest['format']}. This one reads up to {self.version}. Upgrade geocvr."
            )
        return manifest


def _contents(folder: Path) -> list[str]:
    """Return the paths of the files within `folder`, less those that desktops leave behind."""
    files = (path for path in folder.rglob("*") if not path.is_dir())
    return sorted(p.relative_to(folder).as_posix() for p in files if not is_desktop_litter(p))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
