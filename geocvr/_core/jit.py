"""Decorators that compile functions with Numba."""

import contextlib
import gc
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from geocvr._core.notes import status

_Function = TypeVar("_Function", bound=Callable[..., Any])

int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""Wraps an argument that is a constant or narrower, for which Numba would compile another copy."""
unsigned: Callable[[Any], int] = np.uint32  # type: ignore[assignment]
"""Wraps an index in a hot loop, which spares Numba's test for counting from the end."""


class _Compilation(event.Listener):
    """Explains the pause, once, and shortens it. Loading from Numba's cache raises no event.

    Numba makes millions of objects, and the garbage collector's passes over them take a tenth of
    the time. So it rests until a kernel is done.
    """

    said = False
    paused_for = None

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("geocvr."):
            if not self.said:
                self.said = True
                status("compiling fast kernels on their first use; this takes up to half a minute")
            if gc.isenabled():
                self.paused_for = event.data
                gc.disable()

    def on_end(self, event: Any) -> None:
        if event.data is self.paused_for:
            self.paused_for = None
            gc.enable()


event.register("numba:compile", _Compilation())


def _compile(function: Any, **options: Any) -> Any:
    # Numba checks only a function's own file for changes, yet copies its callees into the cached
    # code. The cache is filed under the qualified name, so the callees' source goes into that.
    imported = {
        value.py_func.__qualname__
        for value in function.__globals__.values()
        if hasattr(value, "py_func") and value.py_func.__module__ != function.__module__
    }
    source = Path(function.__code__.co_filename).read_bytes() + "".join(sorted(imported)).encode()
    function.__qualname__ += f"_{zlib.crc32(source):08x}"
    options |= {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return numba.njit(**options)(function)


def kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing.

    Reference counting is off, which would otherwise cost more than the work of a small function
    that is handed a tuple of arrays.
    """
    compiled = _compile(function)
    if compiled is not function:
        with contextlib.suppress(RuntimeError):  # no cache folder can be written to
            compiled.enable_caching()
    return compiled


def inner_kernel(function: _Function, *, forceinline: bool = False) -> _Function:
    """Compile a function for other kernels alone, which is quicker. Python gets the plain one."""
    compiled = _compile(function, no_cpython_wrapper=True, forceinline=forceinline)
    if compiled is not function:
        vars(function).update(py_func=function, _numba_type_=numba.typeof(compiled), kept=compiled)
    return function


def small_kernel(function: _Function) -> _Function:
    """Compile an inner kernel that is copied into its callers, to spare passing its arguments."""
    return inner_kernel(function, forceinline=True)


def compiled_for(function: _Function, *arguments: Any) -> _Function:
    """Return a kernel that trusts every call to have the types of `arguments`.

    Numba otherwise works out the type of each array in a tuple at every call, which can take longer
    than the kernel itself.
    """
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT
        return function
    return function.compile(tuple(map(numba.typeof, arguments)))
