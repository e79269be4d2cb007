"""Processor instructions that Numba does not choose by itself, each with a plain twin."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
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
        vector = ir.VectorType(ir.DoubleType(), FLOAT_LANES)
        rows = [context.make_array(there)(context, builder, each).data for each in arguments[:2]]
        rows = [builder.bitcast(row, vector.as_pointer()) for row in rows]
        old, start = (builder.load(row, align=8) for row in rows)
        steps, limits = (_in_all_lanes(builder, each) for each in arguments[2:])
        new = builder.fadd(start, steps)
        less, allowed = builder.fcmp_ordered("<", new, old), builder.fcmp_ordered("<=", new, limits)
        better = builder.and_(less, allowed)
        builder.store(builder.select(better, new, old), rows[0], align=8)
        flags = builder.bitcast(better, ir.IntType(FLOAT_LANES))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    signature = numba.boolean(there, here, numba.float64, numba.float64)
    return (signature, generate) if there == here == numba.float64[::1] else None


@intrinsic
def _add_squares(
    typing: Any, sums: Any, lengths: Any, owners: Any, owner: Any, scale: Any, weights: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = [
            context.make_array(signature.args[place])(context, builder, arguments[place])
            for place in (0, 1, 2, 5)
        ]
        vector, count = ir.VectorType(ir.DoubleType(), FLOAT_LANES), arrays[1].nitems
        lanes = ir.VectorType(_WORD, FLOAT_LANES)(list(range(FLOAT_LANES)))
        total = cgutils.alloca_once_value(builder, vector([0.0] * FLOAT_LANES))
        with cgutils.for_range_slice(builder, count.type(0), count, count.type(FLOAT_LANES)) as at:
            rest = builder.trunc(builder.sub(count, at[0]), _WORD)
            inside = builder.icmp_signed("<", lanes, _in_all_lanes(builder, rest))
            target, *sources = (builder.gep(each.data, [at[0]]) for each in arrays)
            length, owned, weight = (_load_lanes(builder, each, inside) for each in sources)
            counts = builder.icmp_signed("==", owned, _in_all_lanes(builder, arguments[3]))
            length = builder.fpext(builder.select(counts, length, length.type(None)), vector)
            square, target = builder.fmul(length, length), builder.bitcast(target, total.type)
            term = builder.fmul(square, _in_all_lanes(builder, arguments[4]))
            builder.store(builder.fadd(builder.load(target, align=8), term), target, align=8)
            builder.store(builder.fadd(builder.load(total), builder.fmul(square, weight)), total)
        kind = ir.FunctionType(vector.element, [vector.element, vector])
        name = f"llvm.vector.reduce.fadd.v{FLOAT_LANES}f64"
        add = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(add, [vector.element(0), builder.load(total)], fastmath=["reassoc"])

    floats = numba.float64[::1]
    kinds = floats, numba.float32[::1], numba.int32[::1], numba.int32, numba.float64, floats
    return numba.float64(*kinds), generate


def _in_all_lanes(builder: Any, value: Any) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, FLOAT_LANES)(None), value, _WORD(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_WORD, FLOAT_LANES)(None))


def _load_lanes(builder: Any, first: Any, wanted: Any) -> Any:
    """Read the `wanted` lanes from the address `first` on, and take 0 for the others."""
    vector = ir.VectorType(first.type.pointee, FLOAT_LANES)
    address = builder.bitcast(first, vector.as_pointer())
    kind = ir.FunctionType(vector, [address.type, _WORD, wanted.type, vector])
    name = f"llvm.masked.load.v{FLOAT_LANES}{vector.element.intrinsic_name}.p0"
    load = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(load, [address, _WORD(4), wanted, vector(None)])


def plain_add_squares(
    sums: Floats, lengths: Floats, owners: Ints, owner: int, scale: float, weights: Floats
) -> float:
    """Add ``scale * lengths**2`` to `sums` where `owners` is `owner`. Return the weighted squares.

    Each array is read as far as `lengths` goes. `sums` needs `FLOAT_LANES` entries beyond that.
    """
    count = len(lengths)
    squares = np.where(owners[:count] == owner, lengths, 0).astype(float) ** 2
    sums[:count] += scale * squares
    with np.errstate(invalid="ignore"):  # an infinite length that has no weight
        return float(squares @ weights[:count])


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
add_squares: Callable[..., float] = _add_squares
"""Does `plain_add_squares`, with single-precision `lengths` and 32-bit `owners`."""

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    prefetch, largest_rise = (lambda array, index: None), (lambda a, b: (b - a).max())
    relax, add_squares = plain_relax, plain_add_squares
