"""Rounding lines of a matrix, and columns of a thin factor, to one byte an entry.

Each entry is rounded up or down at random, with the odds that make the error's mean zero. The
errors are then noise whatever the data, of variance step²/6 on average, and no structure is lost.
The random number for an entry is the top of the product of two random odd keys.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from corutv._kernels.jit import compiled, subroutine
from corutv._kernels.processor import LARGEST_BYTE
from corutv._kernels.simd import (
    FUSED,
    LANES,
    Vector,
    at,
    convert,
    emit_load,
    emit_splat,
    lane_max,
    lane_min,
    lane_sum,
    load,
    maximum,
    minimum,
    prefetch,
    splat,
    store,
)
from corutv._typing import Array

Shift = tuple[float, Any, float, bool]  # Of one line, as in `Adjustment.spelled_out`.

# A line is about mean + step·(code − centre), and `spread` is the sum of (code − centre)².
STEP, MEAN, CENTRE, SPREAD, INVERSE = FACTS = range(5)
_RUN = 1024  # Sums run this far in float32, then continue in float64.
_LEAST_RANGE = 1e-30  # Its reciprocal must not overflow.


def random_keys(rng: np.random.Generator, count: int) -> Any:
    """Random odd 32-bit numbers."""
    return rng.integers(-(1 << 31), 1 << 31, count, np.int32) | np.int32(1)


@intrinsic
def _round_randomly(typing: Any, values: Any, factor: Any, keys: Any, key: Any) -> Any:
    """⌊values·factor + u⌋, for u uniform in [0, 1) and fixed by `key` and the 16 `keys`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        sixteen = emit_splat(builder, word(16), LANES)
        hashed = builder.mul(
            emit_load(builder, arguments[2], word, LANES), emit_splat(builder, arguments[3], LANES)
        )
        fraction = emit_splat(builder, builder.fmul(arguments[1], ir.FloatType()(1 << 16)), LANES)
        fixed = builder.fptosi(builder.fmul(arguments[0], fraction, flags=FUSED), hashed.type)
        return builder.ashr(builder.add(fixed, builder.lshr(hashed, sixteen)), sixteen)

    return Vector(types.int32)(values, types.float32, keys, types.int32), generate


@subroutine
def _entries(source: Any, entry: int, shift: Shift, like: Any) -> Any:
    """16 entries of a line as float32. The mean is taken off before rounding."""
    line_shift, entry_shift, scale, shifted = shift
    if not shifted:
        return load(at(source, entry), like)
    values = load(at(source, entry), entry_shift) - load(at(entry_shift, entry), entry_shift)
    return convert((values - splat(line_shift, values)) * splat(scale, values), like)


@subroutine
def _survey(
    facts: Any, pitch: int, source: Any, length: int, shift: Shift, upcoming: Any
) -> tuple[float, float]:
    """Write a line's facts, `pitch` apart, and return its least entry and its energy."""
    whole, zero = length - length % LANES, splat(0, facts)
    last = _entries(source, length - LANES, shift, facts)
    lows = highs = last
    total = energy = 0.0
    for start in range(0, whole, _RUN):
        sums = squares = zero
        for entry in range(start, min(start + _RUN, whole), LANES):
            prefetch(at(upcoming, entry // 2))
            values = _entries(source, entry, shift, facts)
            lows, highs = minimum(values, lows), maximum(values, highs)
            sums, squares = sums + values, squares + values * values
        total, energy = total + lane_sum(sums), energy + lane_sum(squares)
    for entry in range(whole, length):
        value = np.float64((source[entry] - (shift[1][entry] + shift[0])) * shift[2])
        total, energy = total + value, energy + value * value
    low, mean = np.float64(lane_min(lows)), total / length
    step = (lane_max(highs) - low) / 254.9
    facts[MEAN * pitch] = mean
    if step > _LEAST_RANGE:
        # The difference cancels if the mean is large, but the range bounds it on both sides.
        spread = min(max((energy - total * mean) / (step * step), 255**2 / 2), 128.0**2 * length)
        facts[STEP * pitch], facts[SPREAD * pitch] = step, spread
        facts[CENTRE * pitch], facts[INVERSE * pitch] = (mean - low) / step, 1 / step
    return low, energy


@compiled
def encode_strip(
    words: Array,
    facts: Array,
    top: int,
    source: Array,
    stride: int,
    lines: int,
    length: int,
    line_shift: Array,
    entry_shift: Array,
    scale: float,
    shifted: bool,
    line_keys: Array,
    position_keys: Array,
) -> float:
    """Fill `words` and `facts` for the lines from `top` on, and return their energy.

    Lines have at least 16 entries. Codes beyond the matrix are arbitrary: they meet only zeros.
    """
    energy, like, lows = 0.0, at(facts, 0), np.empty(4, np.float32)
    shifts, keys = at(entry_shift, 0), at(position_keys, 0)
    for first in range(top, min(top + 4 * len(words), lines), 4):
        for line in range(first, min(first + 4, lines)):
            start, shift = at(source, line * stride), (line_shift[line], shifts, scale, shifted)
            lows[line - first], squares = _survey(
                at(facts, line), facts.shape[1], start, length, shift, at(start, 4 * stride)
            )
            energy += squares
        row = at(words, (first - top) // 4 * words.shape[1])
        # The last vector overlaps the one before it, and writes the same codes there again.
        for unclipped in range(0, length, LANES):
            entry, word = min(unclipped, length - LANES), splat(0, row)
            for place in range(4):
                line = min(first + place, lines - 1)
                start, shift = at(source, line * stride), (line_shift[line], shifts, scale, shifted)
                prefetch(at(start, 4 * stride + (length + entry) // 2))
                values = _entries(start, entry, shift, like) - splat(lows[place], like)
                codes = _round_randomly(
                    values, facts[INVERSE, line], at(keys, entry), line_keys[line]
                )
                word = word + codes * splat(1 << 8 * place, row)
            store(at(row, entry), word)
    return energy


@subroutine
def round_column(codes: Any, column: Any, length: int, keys: Any, key: int) -> float:
    """Fill `codes` with signed bytes, and return their unit. `length` is a multiple of 16."""
    sizes = zero = splat(0, column)
    for entry in range(0, length, LANES):
        values = load(at(column, entry), column)
        sizes = maximum(maximum(values, zero - values), sizes)
    unit = lane_max(sizes) / (LARGEST_BYTE - 0.1)
    inverse = 1 / unit if unit > _LEAST_RANGE else 0.0
    for entry in range(0, length, LANES):
        values = load(at(column, entry), column)
        store(at(codes, entry), _round_randomly(values, inverse, at(keys, entry), key))
    return unit
