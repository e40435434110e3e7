"""Threaded products with thin matrices."""

import numpy as np

from corutv._kernels import run_parallel, split_range
from corutv._linalg.basics import adjoint, double
from corutv._typing import Array

_FLOPS_PER_THREAD = 1 << 23  # Waking a thread and waiting for it takes about as long as these.
# BLAS libraries multiply panels up to about this volume as they lie, and first repack larger ones.
_PANEL_VOLUME = 1_000_000
_LEAST_PANEL_ROWS = 48
_ROWS_PER_SUM = 1 << 13  # Longer sums continue in double precision.


def row_shares(rows: int, flops_per_row: int) -> list[slice]:
    """Rows for each thread that has enough to do."""
    return split_range(rows, multiple=16, least=_FLOPS_PER_THREAD // max(flops_per_row, 1))


def _panel_rows(rows: int, small_size: int) -> int:
    """The height of a panel, or 0 if panels do not pay."""
    height = min(_PANEL_VOLUME // max(small_size, 1) // 8 * 8, _ROWS_PER_SUM)
    return height if _LEAST_PANEL_ROWS <= height < rows else 0


def _panels(tall: Array, height: int) -> Array:
    """A view of the whole panels, stacked so that one call multiplies them all."""
    return tall[: len(tall) // height * height].reshape(-1, height, tall.shape[1])


def _inner(left: Array, right: Array) -> Array:
    rows, precise = len(left), double(left.dtype)
    height = _panel_rows(rows, left.shape[1] * right.shape[1])
    if height >= 8 * min(left.shape[1], right.shape[1]) > 0:  # Else adding up the terms is slow.
        terms = _panels(left.conj(), height).swapaxes(1, 2) @ _panels(right, height)
        rest = slice(rows - rows % height, rows)
        return np.asarray(terms.sum(0, precise) + adjoint(left[rest]) @ right[rest])
    total = (adjoint(left[:_ROWS_PER_SUM]) @ right[:_ROWS_PER_SUM]).astype(precise, copy=False)
    for start in range(_ROWS_PER_SUM, rows, _ROWS_PER_SUM):
        part = slice(start, start + _ROWS_PER_SUM)
        total += adjoint(left[part]) @ right[part]
    return total


def inner(left: Array, right: Array) -> Array:
    """leftᴴ · right for two tall matrices, in double precision."""
    flops_per_row = 2 * left.shape[1] * right.shape[1]
    if len(left) * flops_per_row < 2 * _FLOPS_PER_THREAD:
        return _inner(left, right)
    shares = row_shares(len(left), flops_per_row)
    first, *others = run_parallel(lambda rows: _inner(left[rows], right[rows]), shares)
    return sum(others, first)


def _times(tall: Array, small: Array, out: Array) -> None:
    height = _panel_rows(len(tall), small.size) if small.size else 0
    if height:
        np.matmul(_panels(tall, height), small, out=_panels(out, height))
        whole = len(tall) - len(tall) % height
        tall, out = tall[whole:], out[whole:]
    np.matmul(tall, small, out=out)


def times(tall: Array, small: Array, out: Array | None = None) -> Array:
    """tall · small, in the precision of `tall`."""
    result = np.empty((len(tall), small.shape[1]), tall.dtype) if out is None else out
    by_columns = result.strides[0] < result.strides[1]
    small = np.asarray(small, tall.dtype, "F" if by_columns else "C")
    if len(tall) * small.size < _FLOPS_PER_THREAD:
        _times(tall, small, result)
    else:
        shares = row_shares(len(tall), 2 * small.size)
        run_parallel(lambda rows: _times(tall[rows], small, result[rows]), shares)
    return result
