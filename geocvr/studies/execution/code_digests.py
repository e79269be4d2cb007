"""Compute a digest of a user's policy: its code, and the helpers and data that it uses.

Installed libraries count by name alone. Comments, line numbers and file names do not count.
"""

import copyreg
import dis
import functools
import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geocvr.demand.model import Demand
from geocvr.network.model import Network

USER_FUNCTIONS = ("policy", "matching", "charging")
"""The settings that may hold a user's own code."""
_ATOMS = (type(None), bool, int, float, complex, str, bytes, type(Ellipsis))
_BOOKKEEPING = {
    *("__module__", "__doc__", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__dataclass_fields__"),
    *("__dataclass_params__", "__orig_bases__", "__parameters__", "_abc_impl"),
}


class Inspection(NamedTuple):
    """A digest that is the same in every process, and the user's modules that the policy uses."""

    digest: str
    modules: list[ModuleType]


def inspect_policy(policy: object, *, attributes: bool = True) -> Inspection:
    """Follow everything that `policy` refers to, with or without its functions' `attributes`."""
    hasher = _Hasher(attributes)
    digest = hasher.digest(policy)
    modules = [sys.modules[name] for name in sorted(hasher.modules) if name in sys.modules]
    return Inspection(digest, modules)


@functools.cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[2])]
    return tuple(f"{Path(folder).resolve()}{os.sep}" for folder in folders)


def is_installed(name: str | None) -> bool:
    """Tell the module of a library, or of geocvr, from one of the user's own."""
    if name == "__main__" or name not in sys.modules:
        return False
    file = getattr(sys.modules[name], "__file__", None)
    return file is None or str(Path(file).resolve()).startswith(_library_folders())


def _names(code: CodeType, *operations: str) -> list[str]:
    """Return the names that these operations load in `code`, and in the functions inside it."""
    own = {each.argval for each in dis.get_instructions(code) if each.opname in operations}
    inner = (_names(each, *operations) for each in code.co_consts if isinstance(each, CodeType))
    return sorted(own.union(*inner))


class _Hasher:
    def __init__(self, attributes: bool) -> None:
        self._attributes = attributes
        self.modules: set[str] = set()
        # Each object is kept beside its digest, so that its id stays its own.
        self._done: dict[int, tuple[Any, str]] = {}

    def digest(self, value: object) -> str:
        if type(value) in _ATOMS:
            return repr(value)
        if id(value) not in self._done:
            self._done[id(value)] = value, f"cycle {getattr(type(value), '__name__', '')}"
            text = "\n".join([type(value).__name__, *map(self.digest, self._parts(value))])
            found = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]
            self._done[id(value)] = value, found
        return self._done[id(value)][1]

    def _parts(self, value: Any) -> Sequence[object]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return [part for item in value.items() for part in item]
        if isinstance(value, set | frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, Network):
            return [value.arrays.fingerprint, *value.arrays.forbidden]
        if isinstance(value, Demand):
            return [value.fingerprint]
        if isinstance(value, np.ndarray):
            content = value.tolist() if value.dtype.hasobject else _hash(value.tobytes())
            return [str(value.dtype), value.shape, content]
        if isinstance(value, pd.DataFrame):
            return [value.index, *value.items()]
        if isinstance(value, pd.Series | pd.Index):
            return [value.to_numpy(), value.index if isinstance(value, pd.Series) else None]
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, type | FunctionType | CodeType):
            return self._code(value)
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if hasattr(type(value), "__get__") and hasattr(value, "__wrapped__"):
            return [value.__wrapped__]  # a static method, or a cached or compiled function
        return self._state(value)

    def _code(self, value: Any) -> Sequence[object]:
        if isinstance(value, CodeType):
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            return [value.co_code, value.co_consts, value.co_names, arguments]
        own = not is_installed(value.__module__)
        if own:
            self.modules.add(value.__module__)
        if isinstance(value, type):
            members = {k: v for k, v in vars(value).items() if k not in _BOOKKEEPING}
            return [value.__bases__, sorted(members.items())] if own else [value.__qualname__]
        cells = [cell.cell_contents for cell in value.__closure__ or () if _is_filled(cell)]
        if not own:  # what a library's function closes over may be the user's
            return [value.__qualname__, cells]
        used = _names(value.__code__, "LOAD_GLOBAL", "LOAD_NAME")
        reached = [*(value.__globals__[name] for name in used if name in value.__globals__), *cells]
        names = _names(value.__code__, "LOAD_ATTR", "LOAD_METHOD")
        for module in reached:  # grows, so that `package.module.function` is followed
            if isinstance(module, ModuleType) and not is_installed(module.__name__):
                self.modules.add(module.__name__)
                parts = [vars(module)[name] for name in names if name in vars(module)]
                reached += [each for each in parts if not any(each is r for r in reached)]
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__, reached]
        return [*parts, vars(value)] if self._attributes and vars(value) else parts

    def _state(self, value: object) -> Sequence[object]:
        """Return what pickle would store. A lock or an open file counts by its type alone."""
        try:
            reduce = copyreg.dispatch_table.get(type(value))
            reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:
            return [type(value), getattr(value, "__dict__", None)]
        if isinstance(reduced, str):
            return [reduced]
        items = [list(each) for each in reduced[3:5] if each is not None]
        return [type(value), *reduced[1:3], items]


def _is_filled(cell: CellType) -> bool:
    try:
        _ = cell.cell_contents
    except ValueError:
        return False
    return True


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
