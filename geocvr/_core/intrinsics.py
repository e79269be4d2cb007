"""Processor instructions that Numba does not choose by itself, each with a plain twin."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from geocvr._core.arrays import Floats, Ints

LANES = 32
FLOAT_LANES = 16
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


@intrinsic
def _relax(typing: Any, there: Any, here: Any, step: Any, limit: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, lanes = (ir.VectorType(kind, FLOAT_LANES) for kind in (ir.DoubleType(), _WORD))
        rows = [context.make_array(there)(context, builder, each).data for each in arguments[:2]]
        rows = [builder.bitcast(row, vector.as_pointer()) for row in rows]
        old, start = (builder.load(row, align=8) for row in rows)
        singles = (builder.insert_element(vector(None), each, _WORD(0)) for each in arguments[2:])
        steps, limits = (builder.shuffle_vector(each, each, lanes(None)) for each in singles)
        new = builder.fadd(start, steps)
        less, allowed = builder.fcmp_ordered("<", new, old), builder.fcmp_ordered("<=", new, limits)
        better = builder.and_(less, allowed)
        builder.store(builder.select(better, new, old), rows[0], align=8)
        flags = builder.bitcast(better, ir.IntType(FLOAT_LANES))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    signature = numba.boolean(there, here, numba.float64, numba.float64)
    return (signature, generate) if there == here == numba.float64[::1] else None


def plain_relax(there: Floats, here: Floats, step: float, limit: float) -> bool:
    """Lower each of `there` to ``here + step``, if that is within `limit`. Say whether any fell."""
    better = (here + step < there) & (here + step <= limit)
    there[better] = here[better] + step
    return bool(better.any())


prefetch: Callable[[Any, int], None] = _prefetch  # type: ignore[assignment]
"""Asks the processor to start loading ``array[index]``. It changes nothing but the timing."""
largest_rise: Callable[[Ints, Ints], int] = _largest_rise  # type: ignore[assignment]
"""Returns ``(after - before).max()`` for two rows of `LANES` 32-bit integers."""
relax: Callable[[Floats, Floats, float, float], bool] = _relax  # type: ignore[assignment]
"""Does `plain_relax` to two rows of `FLOAT_LANES` floats."""

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    prefetch, largest_rise = (lambda array, index: None), (lambda a, b: (b - a).max())
    relax = plain_relax
