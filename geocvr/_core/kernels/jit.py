"""Decorators that compile functions with Numba."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from geocvr._core.notes import status

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IMPORT = re.compile(rb"^(?:from|import) (geocvr[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)
# Reference counting would cost more than the work of a small function that takes many arrays.
_SHORTCUTS = {"_nrt": False, "no_cfunc_wrapper": True}
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""Wraps an argument that is a constant or narrower, for which Numba would compile another copy."""
unsigned: Callable[[Any], int] = np.uint32  # type: ignore[assignment]
"""Wraps an index in a hot loop, which spares Numba's test for counting from the end."""


class _FirstCompilation(event.Listener):
    """Explains the pause, once. Loading from Numba's cache raises no event."""

    said = False

    def on_start(self, event: Any) -> None:
        # Users' functions raise the event too, and those that Numba generates have no module.
        module = getattr(event.data["dispatcher"].py_func, "__module__", None) or ""
        if not self.said and module.startswith("geocvr."):
            self.said = True
            status("compiling fast kernels on their first use; this can take a minute")

    def on_end(self, event: object) -> None:
        pass


event.register("numba:compile", _FirstCompilation())


@cache
def _read_module(name: str) -> tuple[bytes, list[str]]:
    """Return a digest of a module's source, and the modules of geocvr that it imports."""
    source, imported = Path(sys.modules[name].__file__ or "").read_bytes(), []
    for package, names in _IMPORT.findall(source):
        parent = package.decode()
        imported += [parent, *(f"{parent}.{each}" for each in re.findall(r"\w+", names.decode()))]
    return hashlib.sha256(source).digest(), [each for each in imported if each in sys.modules]


@cache
def _source_digest(module: str) -> str:
    """Return a digest of a module and of all in geocvr that it imports, directly or not."""
    found, pending = {}, [module]
    while pending:
        if (name := pending.pop()) not in found:
            found[name], imported = _read_module(name)
            pending += imported
    return hashlib.sha256(b"".join(found[name] for name in sorted(found))).hexdigest()[:12]


def _is_option(name: str) -> bool:
    """Say whether this Numba has an option. Without one, kernels are slower but the same."""
    return name == "cache" or hasattr(getattr(numba.core.cpu, "CPUTargetOptions", None), name)


def _compile(function: _Function, **options: Any) -> _Function:
    # Numba checks only a function's own file for changes, yet the cached code holds its callees
    # and constants too. The cache is filed under the qualified name.
    digest = _source_digest(function.__module__)
    function.__qualname__ = f"{function.__name__}_{digest}"
    known: dict[str, Any] = {k: v for k, v in (_SHORTCUTS | options).items() if _is_option(k)}
    return numba.njit(error_model="numpy", **known)(function)


def kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing, and cache it on disk."""
    try:
        return _compile(function, cache=True)
    except RuntimeError:  # no cache folder can be written to
        return _compile(function)


def inner_kernel(function: _Function, **options: object) -> _Function:
    """Compile a function for other kernels alone, which is quicker. Python must not call it."""
    return _compile(function, no_cpython_wrapper=True, **options)


def small_kernel(function: _Function, **options: object) -> _Function:
    """Compile an inner kernel that is copied into its callers, to spare passing its arguments."""
    return inner_kernel(function, forceinline=True, **options)


def compiled_for(function: _Function, *arguments: object) -> _Function:
    """Return a kernel that trusts every call to have the types of `arguments`.

    Numba otherwise works out the type of each array in a tuple at every call, which can take longer
    than the kernel itself.
    """
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT
        return function
    return function.compile(tuple(map(numba.typeof, arguments)))
