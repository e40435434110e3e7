"""A·X, Aᵀ·Y and the fused Aᵀ(A·X) for a dense real matrix, reading it once.

A is cut into strips of rows, and a strip into patches that fit the first-level cache. Packing a
patch converts its precision, centres and scales it, and pads its edges with zeros, so the tiles
see no ragged edge and no power-of-two stride. The fused sweep is pipelined: a patch of the last
strip is multiplied into Z just before its place is taken by a patch of this one, which keeps
memory busy during both products.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from corutv._kernels.adjustment import Adjustment
from corutv._kernels.jit import compiled, subroutine
from corutv._kernels.processor import REGISTER_BYTES
from corutv._kernels.simd import (
    LANES,
    aligned_zeros,
    at,
    lane_sum,
    load,
    splat,
    store,
    sweep_factors,
)
from corutv._kernels.sizes import round_up
from corutv._kernels.threads import run_parallel, split_range
from corutv._kernels.tile import LINE, PACE_BITS, PAIR, TURN, tiles
from corutv._typing import Array

LINES = 32  # Lines in a patch: 16 KiB of float64.
_PATCHES_AHEAD = 3  # Far enough ahead to cover the latency of memory.
_ROWS_PER_SUM = 1 << 15  # Longer sums continue in float64.
_PRODUCTS_PER_THREAD = 1 << 22

_plain_1, _plain_2, _plain_3 = (tiles(registers, False) for registers in (1, 2, 3))
_transposed_1, _transposed_2, _transposed_3 = (tiles(registers, True) for registers in (1, 2, 3))


@subroutine
def _multiply_patch(
    out: Any,
    patch: Any,
    thin: Any,
    width: int,
    lanes: int,
    transposed: bool,
    upcoming: tuple[int, int, int, int, int],
    fetched: int,
) -> int:
    column = 0
    while column < width:
        remaining = (width - column) // lanes
        registers = 2 if remaining == 4 else min(remaining, 3)
        o, t = at(out, column), at(thin, column)
        if transposed and registers == 1:
            fetched = _transposed_1(o, patch, t, LINE, LINES, width, upcoming, fetched)
        elif transposed and registers == 2:
            fetched = _transposed_2(o, patch, t, LINE, LINES, width, upcoming, fetched)
        elif transposed:
            fetched = _transposed_3(o, patch, t, LINE, LINES, width, upcoming, fetched)
        elif registers == 1:
            fetched = _plain_1(o, patch, t, LINES, LINE, width, upcoming, fetched)
        elif registers == 2:
            fetched = _plain_2(o, patch, t, LINES, LINE, width, upcoming, fetched)
        else:
            fetched = _plain_3(o, patch, t, LINES, LINE, width, upcoming, fetched)
        column += registers * lanes
    return fetched


@subroutine
def _pack(
    patch: Any,
    source: Any,
    stride: int,
    lines: int,
    length: int,
    line_shift: Any,
    entry_shift: Any,
    scale: float,
    shifted: bool,
) -> None:
    """Fill `patch` from `lines` lines of `length` entries."""
    whole = length - length % LANES
    if lines < LINES or length < LINE:
        for index in range(0, LINES * LINE, LANES):
            store(at(patch, index), splat(0.0, patch))
    for line in range(lines):
        start, target = at(source, line * stride), at(patch, line * LINE)
        if length == LINE and not shifted:
            for entry in range(0, LINE, LANES):
                store(at(target, entry), load(at(start, entry), patch))
            continue
        # The mean is taken off in float64, before any rounding to the working precision.
        shift, factor = splat(line_shift[line], entry_shift), splat(scale, entry_shift)
        for entry in range(0, whole, LANES):
            values = load(at(start, entry), shift) - load(at(entry_shift, entry), shift)
            store(at(target, entry), (values - shift) * factor)
        for entry in range(whole, length):
            target[entry] = (start[entry] - (entry_shift[entry] + line_shift[line])) * scale


@subroutine
def _sum_of_squares(patch: Any) -> float:
    a = b = c = d = splat(0.0, patch)
    for index in range(0, LINES * LINE, 4 * LANES):
        p, q = load(at(patch, index), a), load(at(patch, index + LANES), a)
        r, s = load(at(patch, index + 2 * LANES), a), load(at(patch, index + 3 * LANES), a)
        a, b, c, d = a + p * p, b + q * q, c + r * r, d + s * s
    return lane_sum((a + b) + (c + d))


@compiled
def _sweep_rows(
    source: Array,
    stride: int,
    fortran: bool,
    first_row: int,
    last_row: int,
    columns: int,
    row_shift: Array,
    column_shift: Array,
    scale: float,
    shifted: bool,
    measure: bool,
    x: Array,
    y: Array,
    z: Array,
    strip: Array,
) -> float:
    """Y += A·X unless X is empty, then Z += Aᵀ·Y unless Z is empty. Y may be a ring of strips."""
    width, lanes = y.shape[1], REGISTER_BYTES // y.itemsize
    height, span = (LINE, LINES) if fortran else (LINES, LINE)
    forward, backward = x.size > 0, z.size > 0
    fused = forward and backward
    row_step, column_step = (1, stride) if fortran else (stride, 1)
    pairs = -(-LINE * source.itemsize // PAIR)
    shift = 0
    while 1 << shift < pairs:
        shift += 1
    # Prefetches are spread over all turns of a patch: in a burst they would stall the products.
    panels = (width // lanes + 2) // 3 * (2 if fused else 1)
    pace = min(1 << PACE_BITS, (pairs * TURN << PACE_BITS) // (LINE * panels) + 1)
    energy = 0.0
    for top in range(first_row, last_row + (height if fused else 0), height):
        rows = min(height, last_row - top)
        current = at(y, top % y.shape[0] * width)
        previous = at(y, (top - height) % y.shape[0] * width)
        if forward and rows > 0:
            for index in range(height * width):
                current[index] = 0
        for left in range(0, columns, span):
            patch = at(strip, left * height if fused else 0)
            next_top, next_left = top, left + _PATCHES_AHEAD * span
            if next_left >= columns:
                next_top, next_left = top + height, next_left - (columns + span - 1) // span * span
            ahead = (next_top * row_step + next_left * column_step) * source.itemsize
            address = np.intp(source.ctypes.data) + ahead
            upcoming = (address, stride * source.itemsize, shift, LINES * pairs - 1, pace)
            fetched = 0
            if fused and top > first_row:
                out = at(z, left * width)
                fetched = _multiply_patch(
                    out, patch, previous, width, lanes, not fortran, upcoming, fetched
                )
            if rows <= 0:
                continue
            corner = at(source, top * row_step + left * column_step)
            lines, length = rows, min(span, columns - left)
            line_shift, entry_shift = at(row_shift, top), at(column_shift, left)
            if fortran:
                lines, length, line_shift, entry_shift = length, lines, entry_shift, line_shift
            _pack(patch, corner, stride, lines, length, line_shift, entry_shift, scale, shifted)
            if measure:
                energy += _sum_of_squares(patch)
            out, thin = (
                (current, at(x, left * width)) if forward else (at(z, left * width), current)
            )
            _multiply_patch(out, patch, thin, width, lanes, fortran == forward, upcoming, fetched)
    return energy


def flat_view(matrix: Array) -> tuple[Array, int]:
    """The memory that a matrix with contiguous rows spans, and the distance between its rows."""
    (rows, columns), stride = matrix.shape, matrix.strides[0] // matrix.itemsize
    extent = (rows - 1) * stride + columns
    source = as_strided(matrix, (extent,), (matrix.itemsize,), writeable=False)
    return source.view(np.uint8) if source.dtype == bool else source, stride


def sweep(
    matrix: Array,
    adjustment: Adjustment,
    *,
    x: Array | None = None,
    y: Array | None = None,
    fused: bool = False,
    measure: bool = False,
) -> tuple[Array, float]:
    """Return A·x, Aᵀ(A·x) if `fused`, or Aᵀ·y; and ‖A‖²_F if `measure`.

    The thin factor's dtype, float32 or float64, is the working precision.
    """
    thin = y if x is None else x
    assert thin is not None
    rows, columns = matrix.shape
    dtype, count = thin.dtype, thin.shape[1]
    width = round_up(count, REGISTER_BYTES // dtype.itemsize)
    padded_rows, padded_columns = round_up(rows, LINE), round_up(columns, LINE)
    fortran = matrix.strides[1] != matrix.itemsize
    source, stride = flat_view(matrix.T if fortran else matrix)
    shifts = adjustment.spelled_out(matrix.shape)
    right, left = sweep_factors(x, y, fused, (padded_rows, padded_columns), width)
    nothing, backward = np.empty((0, width), dtype), fused or x is None

    def sweep_share(share: slice) -> tuple[Array, float]:
        ring = aligned_zeros((2 * LINE, width), dtype) if fused else left
        patches = -(-columns // (LINES if fortran else LINE)) if fused else 1
        strip = aligned_zeros((patches, LINES * LINE), dtype)
        total, energy = nothing, 0.0
        for start in range(share.start, share.stop, _ROWS_PER_SUM):
            z = aligned_zeros((padded_columns, width), dtype) if backward else nothing
            stop = min(start + _ROWS_PER_SUM, share.stop)
            energy += _sweep_rows(
                *(source, stride, fortran, start, stop, columns),
                *shifts,
                *(measure, right, ring, z, strip),
            )
            total = z if start == share.start else np.add(total, z, dtype=float)
        return total, energy

    least = _PRODUCTS_PER_THREAD // (columns * width)
    # Each share has a Z of its own, which must stay small beside its rows.
    grain = max(8 * least, 64 * width if backward else 1)
    shares = split_range(rows, multiple=LINE, least=least, grain=grain)
    totals, energies = zip(*run_parallel(sweep_share, shares), strict=True)
    if not backward:
        return left[:rows, :count], sum(energies)
    total = sum(totals[1:], totals[0])[:columns, :count]
    return total.astype(dtype, copy=False), sum(energies)
