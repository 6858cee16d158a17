"""Asking for memory ahead of its use: a block's rows lie too far apart to be guessed."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from labctl.arrays import Array
from labctl.compiled import kernel

_CACHE_LINE_BYTES = 64


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        to_read, to_keep, as_data = flag(0), flag(3), flag(1)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), to_read, to_keep, as_data])

    return types.void(types.uintp), generate


@kernel
def prefetch_block(plane: Array, top: int, left: int, rows: int, cols: int) -> None:
    """Ask the processor to cache a block. It is only a hint, so one may overhang `plane`."""
    for row in range(top, top + rows):
        first = int(plane.ctypes.data) + row * plane.strides[0] + left * plane.itemsize
        end = first + cols * plane.itemsize
        for address in range(first & -_CACHE_LINE_BYTES, end, _CACHE_LINE_BYTES):
            _prefetch(address)
