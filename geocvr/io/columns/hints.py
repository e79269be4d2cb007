"""What users say about a table, in ``columns=`` and ``units=``, and how messages ask for that."""

import difflib
import numbers
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple, Self

from geocvr._core import checks
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.units import SPELLINGS, unit_named
from geocvr.io.columns.names import Kind, bare, match, without_brackets
from geocvr.io.formats.sources import IN_MEMORY, TableSource, as_frame, is_file, open_file
from geocvr.io.formats.table import FrameTable, Table

Columns = Mapping[str, str | int | None]
"""The source's name or position for each of geocvr's column names. None says that it has none."""
Units = Mapping[str, str]
"""The unit of each of geocvr's column names, such as ``{"speed": "mph"}``."""
_LISTED = 40


class Hints(NamedTuple):
    """What the user has said about the columns of a table."""

    columns: Columns = MappingProxyType({})
    units: Units = MappingProxyType({})

    @classmethod
    def checked(cls, columns: Columns | None, units: Units | None, *kinds: Kind) -> Self:
        """Return the user's ``columns=`` and ``units=``, for tables of these `kinds`."""
        roles = {k: v for kind in kinds for k, v in kind.roles.items() if k not in kind.helpers}
        for name, given in (("columns", columns), ("units", units)):
            if not isinstance(given, Mapping | None):
                raise SettingsError(
                    f"{name} must map geocvr's names to yours, as in "
                    f"{{'{next(iter(roles))}': 'THEIRS'}}, not {given!r}."
                )
        for role, theirs in (columns or {}).items():
            if role not in roles and isinstance(theirs, str) and theirs in roles:
                raise SettingsError(
                    "columns maps geocvr's names to yours, so turn it round: "
                    f"{option({theirs: role}, kinds[0])}."
                )
            checks.choice("A name in columns (--column)", role, roles)
            if not roles[role].usable and theirs not in (None, ""):
                raise SettingsError(
                    f"geocvr cannot use a column of {role}. To pass over it with no warning, give "
                    f"{option({role: None}, kinds[0])}."
                )
        usual, measured = {}, [role for role in roles if roles[role].quantity]
        for role, unit in (units or {}).items():
            if not measured:
                raise SettingsError(f"No column of {kinds[0].name} has a unit. Leave out units.")
            quantity = roles[checks.choice("A name in units (--unit)", role, measured)].quantity
            usual[role] = unit_named(quantity, str(unit)) or checks.choice(
                f"The unit of {role}", unit, SPELLINGS[quantity]
            )
        return cls(columns or {}, usual)


@dataclass
class _Expected:
    """The bare names by which a file's header is found."""

    kind: Kind | None
    given: set[str]

    def __contains__(self, name: object) -> bool:
        return name in self.given or bool(name and self.kind and match(self.kind, str(name))[1])


def open_table(
    source: TableSource,
    kind: Kind | None,
    hints: Hints,
    encoding: str | None = None,
    name: str = "",
) -> Table:
    """Open a file, or data in memory that messages then call `name`."""
    if not is_file(source):
        return FrameTable(name or IN_MEMORY, as_frame(source))
    given = {bare(each) for each in hints.columns.values() if isinstance(each, str)} - {""}
    return open_file(source, encoding, _Expected(kind, given))


def position_of(table: Table, theirs: object) -> int:
    """Return the position of the column that the user names, or numbers from 0."""
    header = table.header or []
    if isinstance(theirs, str):
        for same in (str, bare, lambda name: bare(without_brackets(name))):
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


def option(given: Mapping[str, object], kind: Kind | None = None, flag: str = "column") -> str:
    """Return how to pass ``columns=`` or ``units=``, in Python and on the command line."""
    prefix = "" if kind is None or kind.name == "trips" else f"{kind.name}."
    pairs = [f"{prefix}{role}={'' if theirs is None else theirs}" for role, theirs in given.items()]
    return f"{flag}s={dict(given)!r} ({' '.join(f'--{flag} {_quoted(each)}' for each in pairs)})"


def _quoted(word: str) -> str:
    """Quote a word for a shell, in double quotes where possible since Windows knows no others."""
    if re.fullmatch(r"[\w=.:/-]*", word):
        return word
    return shlex.quote(word) if re.search(r'["$`!\\]', word) else f'"{word}"'
