"""Join the files of a folder or an archive into one table, matching columns by name."""

from collections import Counter
from collections.abc import Collection, Container, Sequence

import numpy as np
import pandas as pd

from geocvr._core.errors import DataError
from geocvr.io.columns.names import bare
from geocvr.io.columns.trips.names import meanings
from geocvr.io.formats.table import Loaded, Table

_OPTIONAL = {"duration_s", "passengers", "fare", "dropoff_time", "request_time"}


class StackedTable(Table):
    """Several tables, one below the other. They may differ in columns that trips can do without."""

    def __init__(self, name: str, parts: Sequence[Table], wanted: Container[str] = ()) -> None:
        self._parts, self._wanted = parts, wanted
        self._positions = [_positions(part) for part in parts]
        owners: dict[tuple[str, int], tuple[Table, int]] = {}
        for part, positions in zip(parts, self._positions, strict=True):
            owners |= {key: (part, at) for key, at in positions.items() if key not in owners}
        self._keys = list(owners)
        header = [part.title(at) for part, at in owners.values()]
        sample = parts[0].sample
        if len(owners) > parts[0].width or not len(sample):
            columns = [
                part.sample.iloc[:, at].reset_index(drop=True) for part, at in owners.values()
            ]
            sample = pd.concat(columns, axis="columns") if columns else sample
        super().__init__(name, header if parts[0].header else None, sample)
        self.separator = parts[0].separator
        named = [part.header is not None for part in parts]
        if not all(named) and (any(named) or len({part.width for part in parts}) > 1):
            raise self._mismatch("")

    def load(self, positions: Collection[int], numeric: Collection[int] = ()) -> Loaded:
        """Return these columns of all the parts, with nulls where a part lacks an optional one."""
        pieces: dict[int, list[pd.Series]] = {at: [] for at in positions}
        for part, own in zip(self._parts, self._positions, strict=True):
            found = {at: own[self._keys[at]] for at in positions if self._keys[at] in own}
            for at in set(positions) - found.keys():
                if not found or not self._is_optional(at):
                    raise self._mismatch(f" {part.name} has no {self.title(at)!r}.")
            loaded = part.load(set(found.values()), [found[at] for at in numeric if at in found])
            rows = len(next(iter(loaded.values()), ()))
            for at, column in pieces.items():
                column.append(
                    loaded[found[at]] if at in found else pd.Series(np.full(rows, np.nan))
                )
        self.dropped = sum((part.dropped for part in self._parts), Counter())
        return {at: _joined(columns) for at, columns in pieces.items()}

    def _is_optional(self, position: int) -> bool:
        title = self.title(position)
        known = meanings(title)
        return bare(title) not in self._wanted and (not known or bool(known.keys() & _OPTIONAL))

    def _mismatch(self, detail: str) -> DataError:
        names = ", ".join(part.name for part in self._parts[:10])
        return DataError(
            f"{self.name} holds tables with different columns: {names}.{detail} Take out the one "
            "you need and pass it."
        )


def _positions(part: Table) -> dict[tuple[str, int], int]:
    """Return each column's position, by its bare name and how often that name came before."""
    seen: Counter[str] = Counter()
    positions = {}
    for at in range(part.width):
        name = bare(part.title(at))
        positions[name, seen[name]] = at
        seen[name] += 1
    return positions


def _joined(columns: list[pd.Series]) -> pd.Series:
    dtypes = {column.dtype for column in columns}
    kinds = {dtype.kind if isinstance(dtype, np.dtype) else "O" for dtype in dtypes}
    if len(dtypes) > 1 and not (kinds <= set("iuf") or kinds == {"M"}):
        columns = [column.astype(object) for column in columns]
    return pd.concat(columns, ignore_index=True)
