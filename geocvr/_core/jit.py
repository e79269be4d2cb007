"""Decorators that compile functions with Numba."""

import contextlib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.compiler import Compiler

from geocvr._core.notes import status

_Function = TypeVar("_Function", bound=Callable[..., Any])
_LIBRARY_PARTS = "_final_module", "_finalized", "_get_module_for_linking", "_shared_module"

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


class _InnerCompiler(Compiler):
    """Makes no machine code for an inner kernel, since each caller optimizes its own copy anyway.

    That takes a sixth off the first run's compiling. It leans on private parts of Numba's code
    library, so where one of them is missing the kernel is compiled in the usual way.
    """

    def define_pipelines(self) -> Any:
        library = self.state.targetctx.codegen().create_library("inner kernel")

        def keep_only_for_callers() -> None:
            library._finalized = True
            library._get_module_for_linking()  # it keeps this copy
            library._finalized = False
            for function in library._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"

        if all(hasattr(library, name) for name in _LIBRARY_PARTS):
            library._optimize_final_module, self.state.library = keep_only_for_callers, library
        return super().define_pipelines()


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
    compiled = _compile(
        function, no_cpython_wrapper=True, forceinline=forceinline, pipeline_class=_InnerCompiler
    )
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
