"""Tables that show their first rows at once, and load whole columns on request."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from geocvr._core import limits
from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError

SAMPLE_ROWS = 200
Loaded = dict[int, pd.Series]
"""Whole columns, by position."""


class Table(ABC):
    """Columns by position.

    Attributes
    ----------
    name
        What messages call the source: a file's name without its folder.
    header
        The columns' names, or None if they have none.
    sample
        The first rows.
    separator
        What separates the fields of a text file, else "".
    dropped
        Lines that `load` could not make rows of, by reason.
    source_rows
        For a table that was reshaped, the source's row that each row came from.
    """

    def __init__(self, name: str, header: Sequence[str] | None, sample: pd.DataFrame) -> None:
        self.name = name
        self.header = None if header is None else list(header)
        self.written = header  # a reader may rename columns in `header`
        self.sample = sample
        self.separator = ""
        self.dropped: Counter[str] = Counter()
        self.source_rows: Ints | None = None

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.sample.shape[1]

    @abstractmethod
    def load(self, positions: Collection[int], numeric: Collection[int] = ()) -> Loaded:
        """Return these columns in full. The `numeric` ones may come as floats in place of text."""

    def examples(self, position: int) -> list[Any]:
        """Return a column's first values, without the blank ones."""
        values = self.sample.iloc[:, position].dropna().tolist()
        return [value for value in values if not isinstance(value, str) or value.strip()]

    def title(self, position: int) -> str:
        """Return a column's name, or "" if it has none."""
        return self.header[position] if self.header else ""

    def reference(self, position: int) -> str | int:
        """Return a column's name for ``columns=`` if that is unique, or else its position."""
        title = self.title(position)
        return title if title and self.header and self.header.count(title) == 1 else position

    def load_matrix(self, first: int) -> tuple[pd.Series, Floats] | None:
        """Return the first column and the numbers in the others, from row `first` down.

        This is a fast path for clean matrices. It returns None where `load` must be used.
        """
        return None

    def label(self, position: int) -> str:
        """Return how a message names a column."""
        title = repr(self.header[position]) if self.header else position
        return f"column {title} of {self.name}"


class FrameTable(Table):
    """A table that is already in memory."""

    def __init__(self, name: str, frame: pd.DataFrame) -> None:
        named = frame.columns.tolist() != list(range(frame.shape[1]))
        header = [
            " ".join(map(str, title)) if isinstance(title, tuple) else str(title)
            for title in frame.columns
        ]
        super().__init__(name, header if named else None, frame.iloc[:SAMPLE_ROWS])
        self.frame = frame

    def load_matrix(self, first: int) -> tuple[pd.Series, Floats] | None:
        """Return the first column and the others, if those are all numeric."""
        cells = self.frame.iloc[first:, 1:]
        if not all(map(pd.api.types.is_numeric_dtype, cells.dtypes)):
            return None
        return self.frame.iloc[first:, 0], cells.to_numpy(float, na_value=float("nan"))

    def load(self, positions: Collection[int], numeric: Collection[int] = ()) -> Loaded:
        """Return these columns, which are the caller's own and must not be written to."""
        return {position: self.frame.iloc[:, position] for position in positions}


def check_sparseness(records: Sequence[Any], name: str, most: int = limits.RECORD_CELLS) -> None:
    """Refuse records with so many different keys that a table of them would be huge and empty."""
    keys = len({key for record in records if isinstance(record, dict) for key in record})
    if keys * len(records) > most and keys * len(records) > 2 * sum(map(len, records)):
        raise DataError(
            f"The {len(records):,} records of {name} have {keys:,} different keys, and the limit "
            f"for the two multiplied is {most:,}. Leave out the keys that few of them have."
        )
