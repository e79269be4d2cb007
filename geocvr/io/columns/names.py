"""Tell from a column's name which roles it may have, and in which unit.

A name is reduced to its bare letters and digits, and matched against each role's patterns. If none
fits, it is tried again without the parts that say nothing, such as a unit or ``_double``.
"""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import combinations, groupby
from typing import NamedTuple

from geocvr._core.units import SPELLINGS, unit_named

SURE, TRIMMED, COMPLETED, GUESSED = range(4)
"""How a name was matched: whole, less empty parts, with its cut end restored, less any parts."""
SEARCHED = 200  # beyond this many columns, only whole names are looked up
CUT_AT = 10  # the letters that a shapefile keeps of a name
NUMBERS = r"-?\d[\d., ]*([eE][-+]?\d+)?|\.\d+"
ID = "(?:id|no|nr|num|number|code|编号|编码)"
_LONGEST_NAME = 200
_EMPTY = (
    r"\d\d+|double|dbl|(?:float|real|u?int)\d*|integer|bigint|bool|boolean|str|string|text|txt|varchar"
    "|val|value|col|field|attr|raw|data|properties|mean|avg|average|median|actual|observed|is"
)
_MEASURED = (
    "time|duration|dur|dauer|trip|ride|travel|max|length|len|distance|dist|speed|时长|用时|耗时"
)


class Role(NamedTuple):
    """What a column can be to its reader."""

    names: Sequence[str] = ()  # patterns for a whole bare name, the surest first
    quantity: str = ""  # a key of SPELLINGS, such as "time", if it has a unit
    without: str = ""  # what follows if no column has it. If that matters, left-overs are named
    like: str = ""  # a pattern for one word of a left-over column's name
    values: str = ""  # a pattern that most values of such a column must fit
    usable: bool = True  # else geocvr can only warn of it


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of table."""

    name: str  # as in ``--column roads.speed=v``
    reader: str  # the function that takes its ``columns=``
    roles: Mapping[str, Role]
    own: str = ""  # a pattern for the words that say nothing in such a table, as "link" in roads
    helpers: Collection[str] = ()  # roles that only the reader may give

    @cached_property
    def vocabulary(self) -> list[str]:
        """The words in the roles' patterns, the shortest first."""
        patterns = " ".join(name for role in self.roles.values() for name in role.names)
        return sorted(set(re.findall("[a-z]{3,}", patterns)), key=len)


_compiled = cache(re.compile)  # there are too many patterns for the cache of `re`


@lru_cache(maxsize=2**15)
def bare(name: str) -> str:
    """Return `name` in lower case, without accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def without_brackets(name: str) -> str:
    """Return `name` without any remark in brackets."""
    return re.sub(r"[(\[（].*?[)\]）]", "", name[:_LONGEST_NAME])


def words(name: str) -> list[str]:
    """Split a name into lower-case words, at punctuation and at changes of case."""
    name = re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name[:_LONGEST_NAME])
    name = re.sub("[经經纬緯]度|毫秒|分钟|小时|时间|状态|速度|[秒分]", r" \g<0> ", name)
    return [word for word in map(bare, re.split(r"[\W_]+", name)) if word]


def has_word(name: str, pattern: str) -> bool:
    """Tell whether a word of `name`, or two in a row, fit `pattern`. Digits do not count."""
    parts = [word.strip("0123456789") for word in words(name)]
    return any(map(_compiled(pattern).fullmatch, [*parts, *map(str.__add__, parts, parts[1:])]))


@lru_cache(maxsize=2**15)
def match(
    kind: Kind, name: str, most: int = TRIMMED, shared: str = ""
) -> tuple[int, dict[str, int]]:
    """Return how `name` was matched, and its roles, each with a rank: 0 is the surest.

    `most` is the last way that is tried. `shared` is a pattern for further words that say nothing.
    """
    if len(name) <= _LONGEST_NAME and not name.isdecimal():
        for way, spellings in _readings(kind, name, most, shared):
            found: dict[str, int] = {}
            for role, declared in kind.roles.items():
                tried = {_without_unit(each, way and declared.quantity) for each in spellings}
                for rank, pattern in enumerate(declared.names):
                    if any(map(_compiled(pattern).fullmatch, {*spellings, *tried})):
                        found.setdefault(role, rank)
            if found:
                return way, found
    return SURE, {}


def _readings(kind: Kind, name: str, most: int, shared: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the spellings that `name` may stand for, the likeliest first."""
    # Database exports put the table's name, and a dot, before each column's.
    for each in dict.fromkeys(map(bare, (name, without_brackets(name), name.rpartition(".")[2]))):
        yield SURE, [each]
    if most == SURE:
        return
    parts = words(without_brackets(name))[:8]
    empty = _compiled(f"{_EMPTY}|{kind.own}|{shared}").fullmatch
    for kept in _fewer(parts, [at for at, word in enumerate(parts) if empty(word)], 0):
        timed = len(kept) > 1 and kept[-1] not in "mh" and unit_named("time", kept[-1])
        yield TRIMMED, ["".join(kept), *(["".join(kept[:-1]) + "time"] if timed else [])]
    if most >= COMPLETED and len(name) == CUT_AT and name[-1].isalpha():
        head = "".join(word for word in parts[:-1] if not empty(word))
        for _, same in groupby((w for w in kind.vocabulary if w.startswith(parts[-1])), len):
            yield COMPLETED, [start + w for w in same for start in (head, "".join(parts[:-1]))]
    if most >= GUESSED:
        unknown = [at for at, word in enumerate(parts) if not match(kind, word)[1]]
        yield from ((GUESSED, ["".join(kept)]) for kept in _fewer(parts, unknown, 1))


def _fewer(parts: list[str], spare: list[int], least: int) -> Iterator[list[str]]:
    """Yield `parts` without more and more of those at the `spare` positions."""
    spare = spare[:2] + spare[2:][-1:]  # three at most, to keep the readings few
    for count in range(least, min(len(spare), len(parts) - 1) + 1):
        for dropped in combinations(spare, count):
            yield [word for at, word in enumerate(parts) if at not in dropped]


def _without_unit(spelling: str, quantity: str | int) -> str:
    units = "|".join(SPELLINGS.get(str(quantity), {}).values())
    return _compiled(f"(?<=.)(?:in)?(?:{units})$").sub("", spelling) if units else spelling


def stated_unit(name: str, quantity: str) -> str | None:
    """Return the unit that ends a column's name, as in "Duration (min)" and "speed_mph_mean"."""
    parts = words(re.sub(r"(?i)[\W_]*of[\W_]*(the)?[\W_]*day", "", name))
    parts = [word for word in parts if not _compiled(_EMPTY).fullmatch(word)]
    endings = ["".join(parts[-count:]) for count in (3, 2, 1)]
    endings += re.findall(f".*(?:{_MEASURED})(?:in)?(..+)", "".join(parts))
    found = next(filter(None, (unit_named(quantity, each) for each in endings)), None)
    plain = without_brackets(name)
    return found or (stated_unit(plain, quantity) if plain != name else None)
