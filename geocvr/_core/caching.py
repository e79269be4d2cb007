"""A base for immutable dataclasses that remember what is derived from them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields
from typing import Any, Self, TypeVar

_Derived = TypeVar("_Derived")


@dataclass(frozen=True, eq=False)
class Cached:
    """Keeps derived tables for as long as the object lives, and out of its pickles."""

    def _cached(self, key: Hashable, build: Callable[[], _Derived]) -> _Derived:
        """Return ``build()``, computed once for this object."""
        known = self.__dict__.setdefault("_derived", {})
        if key not in known:
            known[key] = build()
        return known[key]

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self
