"""Give a table's columns their roles and units, and name those that are left over.

The user's ``columns=`` and ``units=`` come first, and then the columns' names.
"""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from geocvr._core import notes
from geocvr._core.errors import DataError, SettingsError
from geocvr.io.columns import names
from geocvr.io.columns.hints import Columns, Hints, Units, listing, option, position_of
from geocvr.io.columns.names import SEARCHED, Kind, Role, bare, match, words
from geocvr.io.formats.table import Table

Plan = dict[str, int]
"""The position of each column to load, by its role."""
_WATCHER: ContextVar[list["Resolver"] | None] = ContextVar("watcher", default=None)


@contextmanager
def watching() -> Iterator[list["Resolver"]]:
    """Yield a list that receives the resolver of each table that is read within the block."""
    found: list[Resolver] = []
    token = _WATCHER.set(found)
    try:
        yield found
    finally:
        _WATCHER.reset(token)


class Resolver:
    """Looks up a table's columns by role, and records what its reader makes of them.

    Attributes
    ----------
    named, unwanted
        The positions that the user gave, and the roles that the user says no column has.
    used, units
        The role and the unit of each column that is read, by position.
    """

    def __init__(self, table: Table, kind: Kind, hints: Hints) -> None:
        self.table, self.kind = table, kind
        columns = {role: theirs for role, theirs in hints.columns.items() if role in kind.roles}
        self.unwanted = {role for role, theirs in columns.items() if theirs in (None, "")}
        self.named = {
            k: position_of(table, v) for k, v in columns.items() if k not in self.unwanted
        }
        self.given_units = {role: unit for role, unit in hints.units.items() if role in kind.roles}
        self.used: dict[int, str] = {}
        self.units: dict[int, str] = {}
        self._filled: Plan = {}
        self._suspects: dict[str, tuple[list[int], Columns | None]] = {}
        self._matches: dict[str, list[tuple[int, int, int]]] = {}
        if (watcher := _WATCHER.get()) is not None:
            watcher.append(self)
        titles = table.header or []
        # A word that begins or ends every name, such as that of the table, says nothing.
        parts = [words(title) or [""] for title in titles[:SEARCHED]]
        ends = [{each[end] for each in parts} for end in (0, -1)]
        self._shared = "|".join(min(each) for each in ends if len(each) == 1 and len(titles) > 2)
        most = (
            names.COMPLETED if max(map(len, titles), default=0) == names.CUT_AT else names.TRIMMED
        )
        for at, title in enumerate(titles):
            way, roles = match(kind, title, most if at < SEARCHED else names.SURE, self._shared)
            for role in roles.keys() - self.unwanted if at not in self.named.values() else ():
                self._matches.setdefault(role, []).append((way, roles[role], at))

    def forget(self, positions: Collection[int], *, but: Collection[str] = ()) -> None:
        """Take from these columns the roles that their names suggest, `but` for some."""
        for role in self._matches.keys() - {*but}:
            self._matches[role] = [each for each in self._matches[role] if each[2] not in positions]

    def ranked(self, role: str) -> list[tuple[int, int]]:
        """Return the rank and position of each column that may have `role`, surest first."""
        if role in self.named:
            return [(-1, self.named[role])]
        return [(rank, at) for _, rank, at in sorted(self._matches.get(role, []))]

    def surest(self, *roles: str) -> Plan:
        """Return the surest column of each role. One that states its length or speed unit wins."""
        plan: Plan = {}
        for role in roles:
            found, quantity = [at for _, at in self.ranked(role)], self.kind.roles[role].quantity
            if quantity in ("length", "speed"):
                found.sort(key=lambda at: not names.stated_unit(self.table.title(at), quantity))
            plan |= {role: found[0]} if found else {}
        return plan

    def find(self, role: str) -> int | None:
        """Return the position of the surest column. Two that are equally sure are an error."""
        ranked = self.ranked(role)
        if ranked and (rivals := self._rivals(role, ranked[0][1], names.SURE)):
            first, second = (self.table.title(at) for at in (ranked[0][1], rivals[0]))
            theirs = ranked[0][1] if bare(first) == bare(second) else first
            raise DataError(
                f"Both {first!r} and {second!r} in {self.table.name} could be {role}. Choose one, "
                f"as in {self.option({role: theirs})}."
            )
        return ranked[0][1] if ranked else None

    def guess(self, *roles: str) -> Plan:
        """Return columns for roles that a table must have, by a part of their names: all or none.

        Each must be the only one that fits, and a warning says what was guessed.
        """
        plan = self.surest(*roles)
        titles = dict(enumerate((self.table.header or [])[:SEARCHED]))
        fits = {
            at: match(self.kind, each, names.GUESSED, self._shared) for at, each in titles.items()
        }
        guessed = {}
        for role in [each for each in roles if each not in plan]:
            found = [at for at, (way, own) in fits.items() if way == names.GUESSED and role in own]
            if len(found) != 1 or role in self.unwanted or found[0] in self.named.values():
                return {}
            guessed[role] = found[0]
        if guessed:
            said = self.option({role: self.table.reference(at) for role, at in guessed.items()})
            notes.warn(f"Going by parts of its names, {self.table.name} is read with {said}.")
        return plan | guessed

    def pair(self, prefix: str = "") -> Plan:
        """Return the longitude and latitude columns of one point: both, or neither."""
        roles = f"{prefix}lon", f"{prefix}lat"
        found = {role: at for role in roles if (at := self.find(role)) is not None}
        if len(found) == 1 and not (found := self.guess(*roles)):
            [(have, at)] = self.surest(*roles).items()
            if have in self.named or min(self._matches[have])[0] == names.SURE:
                lacking = roles[have == roles[0]]
                raise DataError(
                    f"Found {have} in {self.table.label(at)}, but no {lacking}. "
                    f"{listing(self.table)} Name it with {self.option({lacking: 'THEIRS'})}."
                )
        return found

    def use(self, plan: Plan) -> Plan:
        """Record that these columns are read, and return them."""
        self._filled |= plan
        self.used = {at: role for role, at in reversed(plan.items())} | self.used
        return plan

    def unit(self, role: str, at: int) -> str | None:
        """Return a column's unit, if the user or else its name states one."""
        quantity = self.kind.roles[role].quantity
        if unit := self.given_units.get(role) or names.stated_unit(self.table.title(at), quantity):
            self.units[at] = unit
        return unit

    def assume(self, units: Units, why: str, *, doubtful: bool = True) -> None:
        """Record units that nothing states, and say so."""
        self.units |= {self._filled[role]: unit for role, unit in units.items()}
        read = (f"{self.table.reference(self._filled[k])!r} in {unit}" for k, unit in units.items())
        (notes.warn if doubtful else notes.note)(
            f"In {self.table.name}, geocvr reads column {' and '.join(read)}, {why}. To confirm or "
            f"change that, give {self.kind.reader} {option(units, self.kind, 'unit')}."
        )

    def suspect(self, role: str, positions: Sequence[int], remedy: Columns | None = None) -> None:
        """Name further columns that may have `role`, if they are left over or may be counts."""
        self._suspects[role] = list(positions), remedy

    def report(self, *, settled: Collection[str] = ()) -> None:
        """Warn of each unused column that could change the answer. No `settled` role could."""
        table = self.table
        left = [at for at in range(min(table.width, SEARCHED)) if at not in self.used]
        for role, declared in self.kind.roles.items():
            if role in self._filled:
                self._report_rivals(role, left)
            elif declared.without and role not in {*self.unwanted, *settled}:
                further, remedy = self._suspects.get(role, ([], None))
                fitting = [at for at in left if at not in further and self._looks_like(at, role)]
                if found := [
                    at
                    for at in further + fitting
                    if (at in left or role == "count") and table.examples(at)
                ]:
                    left = [at for at in left if at not in found]
                    self._report_unused(role, declared, found, remedy)
        for role in self.given_units.keys() - self._filled.keys() - {*settled}:
            raise SettingsError(
                f"units gives the unit of {role}, but no column of {table.name} is read as that. "
                f"Name it with {self.option({role: 'THEIRS'})}, or leave out its unit."
            )

    def option(self, columns: Mapping[str, object]) -> str:
        """Return how to pass `columns` for this kind of table."""
        return option(columns, self.kind)

    def holds(self, at: int, pattern: str) -> bool:
        """Tell whether most of a column's first values fit `pattern`."""
        fits = [bool(re.fullmatch(pattern, str(each)[:60])) for each in self.table.examples(at)]
        return sum(fits) > len(fits) / 2

    def _rivals(self, role: str, at: int, most: int = names.GUESSED) -> list[int]:
        """Return the columns whose names, matched in a way up to `most`, are at least as sure."""
        found = [] if role in self.named else self._matches.get(role, [])
        own = min((rank for way, rank, each in found if each == at and way <= most), default=-1)
        return [each for way, rank, each in found if each != at and rank <= own and way <= most]

    def _report_rivals(self, role: str, left: list[int]) -> None:
        table, at = self.table, self._filled[role]
        quantity = self.kind.roles[role].quantity
        for other in self._rivals(role, at):
            if quantity and all(names.stated_unit(table.title(n), quantity) for n in (at, other)):
                continue  # the same in another unit
            if other in left and table.examples(other) not in ([], table.examples(at)):
                notes.warn(
                    f"The {role} is read from {table.label(at)}, though {table.reference(other)!r} "
                    f"fits as well. To choose, give {self.kind.reader} "
                    f"{self.option({role: table.reference(at)})}."
                )

    def _looks_like(self, at: int, role: str) -> bool:
        declared, title = self.kind.roles[role], self.table.title(at)
        if not any(each == at for _, each in self.ranked(role)):
            other = {"id", "week"}.intersection(words(title)) - {*declared.like.split("|")}
            long = re.findall(r"(?:^|\|)([a-z]{8,})", declared.like)
            misspelt = any(difflib.get_close_matches(word, long, 1, 0.85) for word in words(title))
            if other or not (misspelt or (declared.like and names.has_word(title, declared.like))):
                return False
        return not declared.values or self.holds(at, declared.values)

    def _report_unused(
        self, role: str, declared: Role, found: list[int], remedy: Columns | None
    ) -> None:
        theirs = [self.table.reference(at) for at in found[:8]]
        use = f"geocvr cannot use it. To accept that, give {self.kind.reader}"
        if declared.usable:
            remedy = remedy or {role: theirs[0]}
            use = f"To use it, give {self.kind.reader} {self.option(remedy)}. If not,"
        notes.warn(
            f"Column {' or '.join(map(repr, theirs))} of {self.table.name} may hold the {role}, "
            f"but is not read, so {declared.without}. {use} {self.option({role: None})}."
        )
