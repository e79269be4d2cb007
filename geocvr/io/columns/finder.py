"""Look up columns by meaning, using the user's ``columns=`` first and then their names."""

import difflib
import numbers
import re
import shlex
from collections.abc import Collection, Mapping

from geocvr._core import checks
from geocvr._core.errors import DataError, SettingsError
from geocvr.io.columns.names import bare, meanings
from geocvr.io.formats.table import Table

Columns = Mapping[str, str | int | None]
"""The source's name or position for each of geocvr's column names. None ignores a column."""
Plan = dict[str, int]
"""The position of each column to load, by its meaning."""
_LISTED = 40


def check_columns(columns: Columns | None, allowed: Collection[str]) -> Columns:
    """Return the user's `columns`, whose keys must be among the `allowed` meanings."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise SettingsError(
            f"columns must map geocvr's names to yours, as in {{'{next(iter(allowed))}': "
            f"'THEIRS'}}, not {columns!r}."
        )
    for meaning, theirs in columns.items():
        if meaning not in allowed and isinstance(theirs, str) and theirs in allowed:
            raise SettingsError(
                f"columns maps geocvr's names to yours, so turn it round: "
                f"{{{theirs!r}: {meaning!r}}} (--column {theirs}={meaning})."
            )
        checks.choice("A name in columns (--column)", meaning, allowed)
    return columns


def wanted_names(columns: Columns) -> set[str]:
    """Return the bare names that the user gave, by which a header can be found."""
    return {bare(name) for name in columns.values() if isinstance(name, str)} - {""}


def position_of(table: Table, theirs: object) -> int:
    """Return the position of the column that the user names, or numbers from 0."""
    header = table.header or []
    if isinstance(theirs, str):
        for same in (str, bare):
            found = [at for at, title in enumerate(header) if same(title) == same(theirs)]
            if len(found) > 1:
                raise DataError(
                    f"{table.name} has several columns named {theirs!r}, at positions {found}. "
                    "Give the position in place of the name."
                )
            if found:
                return found[0]
        theirs = int(theirs) if theirs.isdecimal() else theirs
    if isinstance(theirs, numbers.Integral) and 0 <= int(theirs) < table.width:
        return int(theirs)
    close = difflib.get_close_matches(str(theirs), header, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise DataError(f"{table.name} has no column {theirs!r}.{hint} {listing(table)}")


class Finder:
    """Looks up a table's columns by their meaning.

    Attributes
    ----------
    named
        The positions that the user gave.
    unwanted
        The meanings that the user says no column has.
    """

    def __init__(self, table: Table, columns: Columns) -> None:
        self.table = table
        self.unwanted = {meaning for meaning, theirs in columns.items() if theirs in (None, "")}
        self.named = {
            meaning: position_of(table, theirs)
            for meaning, theirs in columns.items()
            if meaning not in self.unwanted
        }
        self._recognised: dict[str, list[tuple[int, int]]] = {}
        for position, title in enumerate(table.header or []):
            for meaning, rank in meanings(title).items():
                if meaning not in self.unwanted and position not in self.named.values():
                    self._recognised.setdefault(meaning, []).append((rank, position))

    def ranked(self, meaning: str) -> list[tuple[int, int]]:
        """Return the rank and position of each column that may have `meaning`, surest first."""
        if meaning in self.named:
            return [(-1, self.named[meaning])]
        return sorted(self._recognised.get(meaning, []))

    def surest(self, meaning: str) -> dict[str, int]:
        """Return the position of the surest column under its meaning, the leftmost of equals."""
        ranked = self.ranked(meaning)
        return {meaning: ranked[0][1]} if ranked else {}

    def find(self, meaning: str) -> int | None:
        """Return the position of the surest column. Two that are equally sure are an error."""
        ranked = self.ranked(meaning)
        if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
            header = self.table.header or []
            first, second = ranked[0][1], ranked[1][1]
            theirs = first if bare(header[first]) == bare(header[second]) else header[first]
            raise DataError(
                f"Both {header[first]!r} and {header[second]!r} in {self.table.name} could be "
                f"{meaning}. Choose one, as in {option({meaning: theirs})}."
            )
        return ranked[0][1] if ranked else None

    def pair(self, prefix: str = "") -> dict[str, int]:
        """Return the longitude and latitude columns of one point: both, or neither."""
        lon, lat = f"{prefix}lon", f"{prefix}lat"
        found = {meaning: at for meaning in (lon, lat) if (at := self.find(meaning)) is not None}
        if len(found) == 1:
            [(have, position)] = found.items()
            lacking = lat if have == lon else lon
            raise DataError(
                f"Found {have} in {self.table.label(position)}, but no {lacking}. "
                f"{listing(self.table)} Name it with {option({lacking: 'THEIRS'})}."
            )
        return found


def listing(table: Table) -> str:
    """Return a sentence that lists a table's columns."""
    shown = range(min(table.width, _LISTED))
    more = f" and {table.width - _LISTED} more" if table.width > _LISTED else ""
    if not table.width:
        return "It has no columns."
    if table.header is not None:
        return f"Its columns are {', '.join(repr(table.header[at][:40]) for at in shown)}{more}."
    firsts = ", ".join(f"{at} = {str(next(iter(table.examples(at)), ''))[:30]}" for at in shown)
    return f"It has no header; by position, its columns begin {firsts}{more}."


def option(columns: Mapping[str, object]) -> str:
    """Return how to pass `columns`, in Python and on the command line."""
    words = [f"{meaning}={'' if theirs is None else theirs}" for meaning, theirs in columns.items()]
    flags = " ".join(f"--column {_quoted(word)}" for word in words)
    return f"columns={dict(columns)!r} ({flags})"


def _quoted(word: str) -> str:
    """Quote a word for a shell, in double quotes where possible since Windows knows no others."""
    if re.fullmatch(r"[\w=.:/-]*", word):
        return word
    return shlex.quote(word) if re.search(r'["$`!\\]', word) else f'"{word}"'
