"""Two processor instructions that Numba does not choose by itself, each with a plain twin."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from geocvr._core.arrays import Ints

LANES = 32
_WORD = ir.IntType(32)


@intrinsic
def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], index, numba.intp)
        address = builder.bitcast(builder.gep(data, [offset]), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _WORD, _WORD, _WORD])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, _WORD(0), _WORD(3), _WORD(1)])  # to read, keep close, as data
        return context.get_dummy_value()

    return numba.void(array, index), generate


@intrinsic
def _largest_rise(typing: Any, before: Any, after: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(_WORD, LANES)
        rows = (context.make_array(before)(context, builder, each).data for each in arguments)
        low, high = (builder.load(builder.bitcast(r, vector.as_pointer()), align=4) for r in rows)
        name, kind = f"llvm.vector.reduce.smax.v{LANES}i32", ir.FunctionType(_WORD, [vector])
        largest = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(largest, [builder.sub(high, low)])

    return (numba.int32(before, after), generate) if before == after == numba.int32[::1] else None


prefetch: Callable[[Any, int], None] = _prefetch  # type: ignore[assignment]
"""Asks the processor to start loading ``array[index]``. It changes nothing but the timing."""
largest_rise: Callable[[Ints, Ints], int] = _largest_rise  # type: ignore[assignment]
"""Returns ``(after - before).max()`` for two rows of `LANES` 32-bit integers."""

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    prefetch, largest_rise = (lambda array, index: None), (lambda a, b: (b - a).max())
