"""Matrix products on blocks that are in cache, for use inside compiled loops.

Unlike BLAS it reads the left operand in place, can sum single precision into double, and fetches
the caller's next block from memory while it multiplies.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from corutv._kernels.jit import compiled, subroutine
from corutv._kernels.processor import REGISTER_BYTES, TILE_ROWS
from corutv._kernels.simd import (
    CACHE_LINE,
    FUSED,
    at,
    emit_load,
    emit_prefetch,
    emit_splat,
    emit_store,
)
from corutv._typing import Array

# Flags of `multiply`. LOWER skips the tiles that lie wholly above the diagonal.
ADD, TRANSPOSE, LOWER = 1, 2, 4

_REGISTERS = len(TILE_ROWS)
_ROWS = TILE_ROWS[-1]
_DEPTH = 128  # A packed panel of this many rows stays in the first-level cache.
_INDEX = ir.IntType(32)


def _lanes(pointer: Any) -> int:
    return int(REGISTER_BYTES * 8 // pointer.dtype.bitwidth)


def _emit_mask(builder: Any, count: Any, first: int, lanes: int) -> Any:
    """Which of the columns from `first` on lie below `count`."""
    columns = ir.Constant(ir.VectorType(_INDEX, lanes), list(range(first, first + lanes)))
    return builder.icmp_signed(
        "<", columns, emit_splat(builder, builder.trunc(count, _INDEX), lanes)
    )


def _emit_masked(builder: Any, action: str, result: Any, vector: Any, arguments: list[Any]) -> Any:
    name = f"llvm.masked.{action}.v{vector.count}{vector.element.intrinsic_name}.p0"
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _emit_masked_load(builder: Any, pointer: Any, vector: Any, mask: Any) -> Any:
    """Lanes outside the mask are zero, and their memory is not touched."""
    arguments = [builder.bitcast(pointer, vector.as_pointer()), _INDEX(1), mask, vector(None)]
    return _emit_masked(builder, "load", vector, vector, arguments)


def _emit_masked_store(builder: Any, pointer: Any, value: Any, mask: Any) -> None:
    arguments = [value, builder.bitcast(pointer, value.type.as_pointer()), _INDEX(1), mask]
    _emit_masked(builder, "store", ir.VoidType(), value.type, arguments)


@intrinsic
def _new_panel(typing: Any, like: Any) -> Any:
    """Room on the stack for a packed panel."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = context.get_value_type(like.dtype)
        panel = cgutils.alloca_once(builder, element, size=_DEPTH * _REGISTERS * _lanes(like))
        panel.align = CACHE_LINE
        return panel

    return types.CPointer(like.dtype)(like), generate


@intrinsic
def _pack_row(typing: Any, packed: Any, source: Any, width: Any) -> Any:
    """Copy `width` numbers into a row of the panel, and fill the rest with zeros."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _lanes(packed)
        vector = ir.VectorType(context.get_value_type(packed.dtype), lanes)
        for first in range(0, _REGISTERS * lanes, lanes):
            to, origin = (builder.gep(pointer, [_INDEX(first)]) for pointer in arguments[:2])
            mask = _emit_mask(builder, arguments[2], first, lanes)
            emit_store(builder, to, _emit_masked_load(builder, origin, vector, mask))

    return types.void(packed, source, types.intp), generate


def _emit_sums(builder: Any, arguments: Any, vector: Any, registers: int) -> list[list[Any]]:
    """Emit the loop over the depth of one tile, and return its sums by row and register."""
    _, left, panel, strides, sizes, _, upcoming = arguments
    _, row_stride, step_stride = cgutils.unpack_tuple(builder, strides)
    height, _, depth = cgutils.unpack_tuple(builder, sizes)
    address, pace = cgutils.unpack_tuple(builder, upcoming)
    integer, lanes = depth.type, vector.count
    starts, sums = [], []
    for row in map(integer, range(_ROWS)):
        # Rows past the edge repeat the first, and are not stored.
        row = builder.select(builder.icmp_signed("<", row, height), row, integer(0))
        starts.append(builder.gep(left, [builder.mul(row, row_stride)]))
        sums.append([cgutils.alloca_once_value(builder, vector(None)) for _ in range(registers)])
    with cgutils.for_range(builder, depth) as step:
        emit_prefetch(builder, builder.add(address, builder.mul(step.index, pace)))
        packed = builder.gep(panel, [builder.mul(step.index, integer(_REGISTERS * lanes))])
        factors = [
            emit_load(builder, builder.gep(packed, [integer(i * lanes)]), vector.element, lanes)
            for i in range(registers)
        ]
        offset = builder.mul(step.index, step_stride)
        for start, totals in zip(starts, sums, strict=True):
            entry = emit_splat(builder, builder.load(builder.gep(start, [offset])), lanes)
            for total, factor in zip(totals, factors, strict=True):
                product = builder.fmul(entry, factor, flags=FUSED)
                builder.store(builder.fadd(builder.load(total), product, flags=FUSED), total)
    return [[builder.load(total) for total in totals] for totals in sums]


def _emit_output(builder: Any, arguments: Any, stored: Any, sums: list[list[Any]]) -> None:
    """Emit the stores of a tile's sums, as vectors of the type `stored`."""
    out, _, _, strides, sizes, add, _ = arguments
    stride = builder.extract_value(strides, 0)
    height, width, _ = cgutils.unpack_tuple(builder, sizes)
    integer, lanes, last = width.type, stored.count, len(sums[0]) - 1
    mask = _emit_mask(builder, width, last * lanes, lanes)

    def emit_row(start: Any, totals: list[Any], adding: bool) -> None:
        for register, total in enumerate(totals):
            to = builder.gep(start, [integer(register * lanes)])
            value = total if total.type == stored else builder.fpext(total, stored)
            if register < last:
                if adding:
                    value = builder.fadd(value, emit_load(builder, to, stored.element, lanes))
                emit_store(builder, to, value)
            else:
                if adding:
                    value = builder.fadd(value, _emit_masked_load(builder, to, stored, mask))
                _emit_masked_store(builder, to, value, mask)

    with builder.if_else(add) as branches:
        for branch, adding in zip(branches, (True, False), strict=True):
            with branch:
                for row, totals in enumerate(sums):
                    with builder.if_then(builder.icmp_signed("<", integer(row), height)):
                        start = builder.gep(out, [builder.mul(integer(row), stride)])
                        emit_row(start, totals, adding)


@intrinsic
def _tile(
    typing: Any, out: Any, left: Any, panel: Any, strides: Any, sizes: Any, add: Any, upcoming: Any
) -> Any:
    """One register tile of left·panel, stored in `out` or added to it.

    `strides` are those of the rows of `out`, and of the rows and columns of `left`. `sizes` are
    the height, width and depth. Step k prefetches the address `upcoming[0] + k·upcoming[1]`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, width = _lanes(panel), builder.extract_value(arguments[4], 1)
        vector, stored = (
            ir.VectorType(context.get_value_type(p.dtype), lanes) for p in (left, out)
        )
        needed = builder.sdiv(builder.add(width, width.type(lanes - 1)), width.type(lanes))
        for registers in range(1, _REGISTERS + 1):
            with builder.if_then(builder.icmp_signed("==", needed, width.type(registers))):
                sums = _emit_sums(builder, arguments, vector, registers)
                _emit_output(builder, arguments, stored, sums)

    return types.void(out, left, panel, strides, sizes, add, upcoming), generate


@subroutine
def prefetch_pace(size: int, products: int, itemsize: int) -> int:
    """Bytes for each step, to spread `size` over this many products. A burst would stall them."""
    in_a_step = _ROWS * _REGISTERS * REGISTER_BYTES // itemsize
    return min(CACHE_LINE, size * in_a_step // max(products, 1) + 1)


@compiled
def multiply(out: Array, left: Array, right: Array, flags: int | np.int64, wanted: Array) -> None:
    """out = left·right for C-contiguous matrices, as modified by the flags.

    Each row of `wanted` is the start and the end of some memory to prefetch, and the bytes to
    ask for in each step of a tile. The starts advance.
    """
    rows, columns = out.shape
    steps, stride = len(right), left.shape[1]
    strides = (columns, 1, stride) if flags & TRANSPOSE else (columns, stride, 1)
    lanes = REGISTER_BYTES // right.itemsize
    panel, panel_width = _new_panel(right), _REGISTERS * lanes
    parts, stream = max(1, -(-steps // _DEPTH)), 0
    for part in range(parts):
        first = steps * part // parts
        depth, add = steps * (part + 1) // parts - first, part > 0 or flags & ADD != 0
        for column in range(0, columns, panel_width):
            full = min(panel_width, columns - column)
            for step in range(depth):
                source = at(right, (first + step) * columns + column)
                _pack_row(at(panel, step * panel_width), source, full)
            for row in range(column // _ROWS * _ROWS if flags & LOWER else 0, rows, _ROWS):
                width = min(full, row + _ROWS - column) if flags & LOWER else full
                while stream < len(wanted) - 1 and wanted[stream, 0] >= wanted[stream, 1]:
                    stream += 1
                address = wanted[stream, 0]
                pace = wanted[stream, 2] if address < wanted[stream, 1] else 0
                wanted[stream, 0] += depth * pace
                corner = at(left, row * strides[1] + first * strides[2])
                sizes = rows - row, width, depth
                to = at(out, row * columns + column)
                _tile(to, corner, panel, strides, sizes, add, (address, pace))
