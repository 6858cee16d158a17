"""A numba type for sixteen float32 values that move through the processor together.

Each lane is one replica. Left to vectorise a loop over replicas, the compiler keeps a sparse row's
running sum in memory; as one value it stays in a register. LLVM splits the type to fit any
processor. The operations on it can be called only from kernels.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from labctl.arrays import Floats
from labctl.cores import count_cores

LANES = 16
Lanes = Any

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_CACHE_LINE_BYTES = 64
_MOST_VALUES = 2**26
"""Of all replicas together. It bounds memory and the size of a checkpoint."""


def threads_for(size: int, wanted: int | None) -> int:
    """How many threads run LANES replicas of `size` variables each; by default, all cores."""
    return min(wanted or count_cores(), max(_MOST_VALUES // (LANES * size), 1))


def aligned(values: Floats) -> Floats:
    """Copy (rows, LANES) values so that no row straddles two cache lines."""
    spare = np.empty(values.size + LANES, np.float32)
    first = -spare.ctypes.data % _CACHE_LINE_BYTES // spare.itemsize
    copy = spare[first : first + values.size].reshape(values.shape)
    copy[...] = values
    return copy


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, type_: models.PrimitiveModel(manager, type_, _VECTOR))


def _as_lanes(context: Any, builder: Any, value: Any, type_: Any) -> Any:
    """A plain number stands for itself in every lane."""
    if type_ == _LANES:
        return value
    number = context.cast(builder, value, type_, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _row_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [row])


def _holds_lanes(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


def _load(typing: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _row_address(context, builder, signature, arguments)
        return builder.load(address, align=4, typ=_VECTOR)

    return (_LANES(array, row), emit) if _holds_lanes(array) else None


def _store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row_address(context, builder, signature, arguments), align=4)

    return (types.void(array, row, _LANES), emit) if _holds_lanes(array) else None


def _spread(typing: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_lanes(context, builder, arguments[0], number)

    return _LANES(number), emit


def _lane_by_lane(build: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            return build(builder, *(_as_lanes(context, builder, *pair) for pair in pairs))

        return _LANES(left, right), emit

    return intrinsic(typed)


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    apply = _lane_by_lane(lambda b, x, y: getattr(b, instruction)(x, y, flags=["contract"]))

    def choose(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if _LANES in (left, right) else None

    overload(symbol)(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")

load = intrinsic(_load)
"""load(array, row) reads one row of a C-ordered float32 array of LANES columns."""
store = intrinsic(_store)
"""store(array, row, lanes) writes one."""
spread = intrinsic(_spread)
"""spread(number) has the number in every lane."""
least = _lane_by_lane(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
most = _lane_by_lane(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
signed = _lane_by_lane(
    lambda b, size, x: b.select(b.fcmp_ordered("<", x, _VECTOR(None)), b.fneg(size), size)
)
"""signed(size, x) is -size where x is negative, and size elsewhere."""
