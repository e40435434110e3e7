"""B·X and Bᵀ·Y from the codes C of a matrix B ≈ mean·1ᵀ + diag(step)·(C − centre·1ᵀ).

Thin factors are float32 and stored by columns. They are rounded to bytes on the way, except in
the rank-one term, so a large mean costs no accuracy.
"""

from typing import Any

import numpy as np

from corutv._kernels.byte_tile import (
    TILE_COLUMNS,
    TILE_LINES,
    TILE_POSITIONS,
    TILE_WORDS,
    backward_tile,
    forward_tile,
)
from corutv._kernels.encoding import CENTRE, MEAN, SPREAD, STEP, round_column
from corutv._kernels.jit import compiled, subroutine
from corutv._kernels.simd import LANES, at, lane_sum, load, splat, store
from corutv._typing import Array

STRIP = 128  # Lines that stay in cache between the two products.
_RUN = 1 << 13  # Positions of X that stay in cache. Their sum cannot overflow 32 bits.
# Sums over the lines, for each column of Y: the rank-one term, and the sizes of two errors.
OFFSET, BEFORE, AFTER = range(3)


@compiled
def round_x(
    codes: Array, summary: Array, x: Array, position_keys: Array, column_keys: Array
) -> None:
    """Round X. `summary` gets each column's unit, sum, sum once rounded, and energy."""
    width, pitch = x.shape
    for column in range(width):
        rounded, exact = at(codes, column * pitch), at(x, column * pitch)
        unit = round_column(rounded, exact, pitch, at(position_keys, 0), column_keys[column])
        total = rounded_total = squares = splat(0, exact)
        for entry in range(0, pitch, LANES):
            values = load(at(exact, entry), exact)
            total, squares = total + values, squares + values * values
            rounded_total = rounded_total + load(at(rounded, entry), exact)
        summary[0, column], summary[1, column] = unit, lane_sum(total)
        summary[2, column], summary[3, column] = unit * lane_sum(rounded_total), lane_sum(squares)


@subroutine
def _forward(
    y: Any, y_pitch: int, words: Array, facts: Array, top: int, x: Array, summary: Array
) -> None:
    """Set a strip of Y = B·X."""
    width, pitch = x.shape
    for column in range(width):
        for line in range(0, STRIP, LANES):
            store(at(y, column * y_pitch + line), splat(0, y))
    for start in range(0, pitch, _RUN):
        depth = min(_RUN, pitch - start) // TILE_WORDS
        for line in range(0, STRIP, TILE_LINES):
            corner = at(words, line // 4 * pitch + start)
            for column in range(0, width, TILE_COLUMNS):
                out, thin = at(y, column * y_pitch + line), at(x, column * pitch + start)
                upcoming = at(corner, (2 + column // TILE_COLUMNS % 2) * pitch)
                forward_tile(
                    out, y_pitch, corner, pitch, thin, pitch, at(summary, column), depth, upcoming
                )
    for line in range(0, STRIP, LANES):
        step = load(at(facts, STEP * facts.shape[1] + top + line), y)
        mean = load(at(facts, MEAN * facts.shape[1] + top + line), y)
        centre = load(at(facts, CENTRE * facts.shape[1] + top + line), y)
        for column in range(width):
            out = at(y, column * y_pitch + line)
            centred = load(out, y) - centre * splat(summary[2, column], y)
            store(out, step * centred + mean * splat(summary[1, column], y))


@subroutine
def _round_y(
    codes: Array,
    units: Array,
    sums: Array,
    y: Any,
    y_pitch: int,
    facts: Array,
    top: int,
    line_keys: Array,
    column_keys: Array,
    buffer: Array,
) -> None:
    """Round a strip of Y, times each line's step, and add up what Bᵀ·Y needs beside the codes."""
    lines, weighted = facts.shape[1], at(buffer, 0)
    for column in range(len(units)):
        means = centres = squares = spreads = splat(0, y)
        for line in range(0, STRIP, LANES):
            values = load(at(y, column * y_pitch + line), y)
            means = means + values * load(at(facts, MEAN * lines + top + line), y)
            store(at(weighted, line), values * load(at(facts, STEP * lines + top + line), y))
        rounded = at(codes, column * STRIP)
        unit = round_column(rounded, weighted, STRIP, at(line_keys, top), column_keys[column])
        for line in range(0, STRIP, LANES):
            values = load(at(rounded, line), y)  # Unrounded, their squares could leave float32.
            centres = centres + values * load(at(facts, CENTRE * lines + top + line), y)
            squares = squares + values * values
            spreads = spreads + load(at(facts, SPREAD * lines + top + line), y)
        units[column] = unit
        sums[OFFSET, column] += lane_sum(means) - unit * lane_sum(centres)
        sums[BEFORE, column] += unit * unit * lane_sum(spreads)
        sums[AFTER, column] += unit * unit * lane_sum(squares)


@subroutine
def _backward(z: Array, words: Array, y: Array, units: Array) -> None:
    """Z += Cᵀ·Y for the codes of one strip."""
    width, pitch = z.shape
    for start in range(0, pitch - TILE_POSITIONS + 1, TILE_POSITIONS):
        for column in range(0, width, TILE_COLUMNS):
            out, thin = at(z, column * pitch + start), at(y, column * STRIP)
            corner, unit = at(words, start), at(units, column)
            upcoming = at(corner, 2 * TILE_POSITIONS + column // TILE_COLUMNS % 2 * TILE_WORDS)
            backward_tile(out, pitch, corner, pitch, thin, STRIP, unit, STRIP // 4, upcoming)


@compiled
def sweep_strips(
    codes: Array,
    top: int,
    facts: Array,
    x_codes: Array,
    summary: Array,
    y: Array,
    z: Array,
    sums: Array,
    line_keys: Array,
    column_keys: Array,
) -> None:
    """Y = B·X unless X is empty, then Z += Bᵀ·Y unless Z is empty. Y may be a single strip."""
    width, y_pitch = y.shape
    y_codes = np.empty((width, STRIP), np.int8)
    units, buffer = np.empty(width, np.float32), np.empty(STRIP, np.float32)
    for strip in range(len(codes)):
        words, first = codes[strip], top + strip * STRIP
        part = at(y, first % y_pitch)
        if x_codes.size:
            _forward(part, y_pitch, words, facts, first, x_codes, summary)
        if z.size:
            _round_y(
                y_codes, units, sums, part, y_pitch, facts, first, line_keys, column_keys, buffer
            )
            _backward(z, words, y_codes, units)
