"""The register tile: a few rows of a packed patch times a thin factor."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from corutv._kernels.processor import REGISTER_BYTES, TILE_ROWS
from corutv._kernels.simd import (
    CACHE_LINE,
    FUSED,
    emit_load,
    emit_prefetch,
    emit_splat,
    emit_store,
)

# Entries in one line of a packed patch. As a constant it makes every offset in a tile an immediate.
LINE = 64
# Entries of the patch in one turn of a tile's loop. With fewer, the instructions for counting and
# prefetching crowd out the arithmetic.
TURN = 16
PAIR = 2 * CACHE_LINE  # What a turn prefetches: as many bytes as it uses of float64.
PACE_BITS = 8  # The count of prefetched pairs is in fixed point, with this many bits below it.


def _emit_tiles(
    builder: Any, arguments: Any, element: Any, lanes: int, registers: int, transposed: bool
) -> Any:
    """Emit the loop over one column of tiles, and return the advanced prefetch counter."""
    out, patch, thin, height, depth, width, upcoming, fetched = arguments
    address, line_bytes, shift, last, pace = cgutils.unpack_tuple(builder, upcoming)
    integer = height.type
    rows = TILE_ROWS[registers - 1]
    row_stride, step_stride = (1, LINE) if transposed else (LINE, 1)
    vector = ir.VectorType(element, lanes)
    cells = [(row, register) for row in range(rows) for register in range(registers)]
    sums = {cell: cgutils.alloca_once(builder, vector) for cell in cells}
    counter = cgutils.alloca_once_value(builder, fetched)

    def offset(pointer: Any, index: Any, stride: Any) -> Any:
        return builder.gep(pointer, [builder.mul(index, stride)])

    def prefetch_next_pair() -> None:
        count = builder.load(counter)
        builder.store(builder.add(count, pace), counter)
        count = builder.lshr(count, integer(PACE_BITS))
        count = builder.select(builder.icmp_signed("<", count, last), count, last)
        line = builder.lshr(count, shift)
        within = builder.mul(builder.sub(count, builder.shl(line, shift)), integer(PAIR))
        start = builder.add(builder.add(address, builder.mul(line, line_bytes)), within)
        emit_prefetch(builder, start)
        emit_prefetch(builder, builder.add(start, integer(CACHE_LINE)))

    def add_products(corner: Any, step: Any) -> None:
        thin_row = offset(thin, step, width)
        factors = [
            emit_load(builder, builder.gep(thin_row, [integer(i * lanes)]), element, lanes)
            for i in range(registers)
        ]
        entries = offset(corner, step, integer(step_stride))
        for row in range(rows):
            entry = builder.load(builder.gep(entries, [integer(row * row_stride)]))
            entry = emit_splat(builder, entry, lanes)
            for register, factor in enumerate(factors):
                total = sums[row, register]
                product = builder.fmul(entry, factor, flags=FUSED)
                builder.store(builder.fadd(builder.load(total), product, flags=FUSED), total)

    with cgutils.for_range_slice(builder, integer(0), height, integer(rows)) as (top, _):
        for total in sums.values():
            builder.store(ir.Constant(vector, None), total)
        corner, steps = offset(patch, top, integer(row_stride)), TURN // rows
        with cgutils.for_range_slice(builder, integer(0), depth, integer(steps)) as (first, _):
            prefetch_next_pair()
            for step in range(steps):
                add_products(corner, builder.add(first, integer(step)))
        # Summing from zero and adding once keeps rounding error to that of a blocked sum.
        for row, register in cells:
            target = offset(out, builder.add(top, integer(row)), width)
            target = builder.gep(target, [integer(register * lanes)])
            previous = emit_load(builder, target, element, lanes)
            emit_store(builder, target, builder.fadd(previous, builder.load(sums[row, register])))
    return builder.load(counter)


def tiles(registers: int, transposed: bool) -> Any:
    """An intrinsic for `out[:height] += P @ thin[:depth]` on `registers` registers of columns.

    P is the packed patch, or its transpose. Rows of `out` and `thin` are `width` apart. Each turn
    also prefetches a pair of cache lines of the patch to be packed next, so that reading memory
    overlaps with arithmetic. `upcoming` is that patch's address, its stride in bytes, log₂ of the
    pairs in one of its lines, the number of its last pair, and by how much a turn advances
    `fetched`, which counts those done.

    The loops have no remainders, so `height` and `depth` must be multiples of `TURN`.
    """

    @intrinsic
    def multiply(
        typing: Any,
        out: Any,
        patch: Any,
        thin: Any,
        height: Any,
        depth: Any,
        width: Any,
        upcoming: Any,
        fetched: Any,
    ) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            element = context.get_value_type(out.dtype)
            lanes = REGISTER_BYTES * 8 // out.dtype.bitwidth
            return _emit_tiles(builder, arguments, element, lanes, registers, transposed)

        index = types.intp
        return index(out, patch, thin, index, index, index, upcoming, index), generate

    return multiply
