"""Keep tables that are derived from an immutable object with that object."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields
from typing import Self, TypeVar

_Derived = TypeVar("_Derived")


@dataclass(frozen=True, eq=False)
class Cached:
    """A base for dataclasses whose derived tables stay out of their pickles and copies."""

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    def __deepcopy__(self, memo: object) -> Self:
        return self


def cached(owner: Cached, key: Hashable, build: Callable[[], _Derived]) -> _Derived:
    """Return ``build()``, computed once for as long as `owner` lives."""
    known = vars(owner).setdefault("_derived", {})
    if key not in known:
        known[key] = build()
    return known[key]
