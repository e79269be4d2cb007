"""Decorators that compile functions with Numba."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

from geocvr._core.notes import status

_Function = TypeVar("_Function", bound=Callable[..., Any])

int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""Wraps an argument that is a constant or narrower, for which Numba would compile another copy."""
unsigned: Callable[[Any], int] = np.uint32  # type: ignore[assignment]
"""Wraps an index in a hot loop, which spares Numba's test for counting from the end."""


class _FirstCompilation(event.Listener):
    """Explains the pause, once. Loading from Numba's cache raises no event."""

    said = False

    def on_start(self, event: Any) -> None:
        if not self.said and event.data["dispatcher"].py_func.__module__.startswith("geocvr."):
            self.said = True
            status("compiling fast kernels on their first use; this takes up to half a minute")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _FirstCompilation())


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
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written to
        return numba.njit(**options)(function)


def kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing.

    Reference counting is off, which would otherwise cost more than the work of a small function
    that is handed a tuple of arrays.
    """
    return _compile(function)


def small_kernel(function: _Function) -> _Function:
    """Compile a kernel that is copied into its callers, to spare passing its arguments."""
    return _compile(function, forceinline=True)


@intrinsic
def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], index, numba.intp)
        address = builder.bitcast(builder.gep(data, [offset]), ir.IntType(8).as_pointer())
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, word(0), word(3), word(1)])  # to read, keep close, as data
        return context.get_dummy_value()

    return numba.void(array, index), generate


prefetch: Callable[[Any, int], None] = (
    (lambda array, index: None) if numba.config.DISABLE_JIT else _prefetch  # type: ignore
)
"""Asks the processor to start loading ``array[index]``. It changes nothing but the timing."""
