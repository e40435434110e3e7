"""A·X, Aᵀ·Y and the fused Aᵀ(A·X) for a real CSR or CSC matrix with sorted indices.

The thin factors are handled 16 columns at a time, so each stored entry costs one vector
multiply-add on one or two cache lines. Threads own rows of A; each has its own Z.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from corutv._kernels.jit import compiled, subroutine
from corutv._kernels.simd import (
    LANES,
    aligned_zeros,
    at,
    load,
    prefetch,
    splat,
    store,
    sweep_factors,
)
from corutv._kernels.sizes import round_up
from corutv._kernels.threads import run_parallel, split_range
from corutv._typing import Array

_ENTRIES_PER_THREAD = 1 << 14
_COLUMNS_AHEAD = 8
_LEAST_BAND = 8192  # Rows of Y that stay in the second-level cache.
_ENTRIES_PER_RUN = 32  # Shorter runs down a column cost more to find than to multiply.


@subroutine
def _gather(
    indices: Any, data: Any, start: int, stop: int, thin: Any, width: int, target: Any, later: Any
) -> None:
    """target += Σ data[p] · thin[indices[p]], and prefetch the same rows of `later`.

    Two sums hide the latency of an FMA.
    """
    even = odd = splat(0.0, thin)
    for p in range(start, stop - 1, 2):
        prefetch(at(later, indices[p] * width))
        prefetch(at(later, indices[p + 1] * width))
        even = even + splat(data[p], thin) * load(at(thin, indices[p] * width), thin)
        odd = odd + splat(data[p + 1], thin) * load(at(thin, indices[p + 1] * width), thin)
    if (stop - start) & 1:
        even = even + splat(data[stop - 1], thin) * load(at(thin, indices[stop - 1] * width), thin)
    store(target, load(target, thin) + (even + odd))


@subroutine
def _scatter(
    indices: Any, data: Any, start: int, stop: int, thin: Any, width: int, source: Any
) -> None:
    """thin[indices[p]] += data[p] · source."""
    factor = load(source, thin)
    for p in range(start, stop):
        row = at(thin, indices[p] * width)
        store(row, load(row, thin) + splat(data[p], thin) * factor)


@compiled
def _sweep_csr(
    indptr: Array, indices: Array, data: Array, top: int, bottom: int, x: Array, y: Array, z: Array
) -> None:
    """Y += A·X unless X is empty, then Z += Aᵀ·Y unless Z is empty. Fused, Y is one row."""
    width, columns, values = y.shape[1], at(indices, 0), at(data, 0)
    fused = x.size > 0 and z.size > 0
    for row in range(top, bottom):
        start, stop = np.intp(indptr[row]), np.intp(indptr[row + 1])
        for panel in range(0, width, LANES):
            product = at(y, panel if fused else row * width + panel)
            if fused:
                store(product, splat(0.0, product))
            if x.size:
                later = at(z, panel) if fused else at(x, panel + LANES)
                _gather(columns, values, start, stop, at(x, panel), width, product, later)
            if z.size:
                _scatter(columns, values, start, stop, at(z, panel), width, product)


@subroutine
def _first_at_or_below(rows: Any, start: int, stop: int, row: int) -> int:
    while start < stop:
        middle = (start + stop) // 2
        if rows[middle] < row:
            start = middle + 1
        else:
            stop = middle
    return start


@subroutine
def _prefetch_run(indices: Any, data: Any, start: int) -> None:
    """Runs are too short, and too far apart, for the processor to foresee."""
    for offset in range(0, _ENTRIES_PER_RUN, 8):
        prefetch(at(indices, start + offset))
        prefetch(at(data, start + offset))


@compiled
def _sweep_csc(
    indptr: Array,
    indices: Array,
    data: Array,
    top: int,
    bottom: int,
    x: Array,
    y: Array,
    z: Array,
    height: int,
) -> None:
    """As `_sweep_csr`, in bands of rows that a cursor finds in each column. Fused, Y is a band."""
    width, rows, values = y.shape[1], at(indices, 0), at(data, 0)
    fused, columns = x.size > 0 and z.size > 0, len(indptr) - 1
    starts, stops = np.empty(columns, np.intp), np.empty(columns, np.intp)
    for column in range(columns):
        first, end = np.intp(indptr[column]), np.intp(indptr[column + 1])
        stops[column] = _first_at_or_below(rows, first, end, top) if top else first
    for band_top in range(top, bottom, height):
        band_bottom, band = min(band_top + height, bottom), at(y, -band_top * width if fused else 0)
        for index in range(0, y.size if fused else 0, LANES):
            store(at(y, index), splat(0.0, band))
        starts, stops = stops, starts
        for column in range(columns):
            _prefetch_run(rows, values, starts[min(column + _COLUMNS_AHEAD, columns - 1)])
            start = stop = starts[column]
            end = np.intp(indptr[column + 1])
            while stop + 8 < end and rows[stop + 8] < band_bottom:
                stop += 8
            while stop < end and rows[stop] < band_bottom:
                stop += 1
            stops[column] = stop
            for panel in range(0, width if x.size else 0, LANES):
                source = at(x, column * width + panel)
                _scatter(rows, values, start, stop, at(band, panel), width, source)
        for column in range(columns if z.size else 0):
            _prefetch_run(rows, values, starts[min(column + _COLUMNS_AHEAD, columns - 1)])
            for panel in range(0, width, LANES):
                thin, target = at(band, panel), at(z, column * width + panel)
                _gather(rows, values, starts[column], stops[column], thin, width, target, thin)


def _row_shares(matrix: Any) -> list[slice]:
    """Rows for each thread, with equal numbers of entries where the format tells."""
    rows = matrix.shape[0]
    shares = split_range(matrix.nnz, least=_ENTRIES_PER_THREAD)
    if matrix.format == "csr":
        cuts = np.searchsorted(matrix.indptr, [share.start for share in shares[1:]]).tolist()
    else:
        cuts = [rows * share.start // matrix.nnz for share in shares[1:]]
    return [slice(start, stop) for start, stop in pairwise([0, *cuts, rows])]


def _frozen(array: Array) -> Array:
    """A contiguous, read-only view, so that writable input is not compiled for separately."""
    view = np.ascontiguousarray(array).view(np.uint8 if array.dtype == bool else array.dtype)
    view.flags.writeable = False
    return view


def sweep(
    matrix: Any, *, x: Array | None = None, y: Array | None = None, fused: bool = False
) -> Array:
    """Return A·x, Aᵀ(A·x) if `fused`, or Aᵀ·y, in the precision of the thin factor."""
    thin = y if x is None else x
    assert thin is not None
    rows, columns = matrix.shape
    dtype, count = thin.dtype, thin.shape[1]
    width = round_up(count, LANES)
    stored = _frozen(matrix.indptr), _frozen(matrix.indices), _frozen(matrix.data)
    right, left = sweep_factors(x, y, fused, matrix.shape, width)
    nothing, backward = np.empty((0, width), dtype), fused or x is None

    def sweep_share(share: slice) -> Array:
        z = aligned_zeros((columns, width), dtype) if backward else nothing
        if matrix.format == "csr":
            product = aligned_zeros((1, width), dtype) if fused else left
            _sweep_csr(*stored, share.start, share.stop, right, product, z)
            return z
        height = min(
            rows, max(_LEAST_BAND, _ENTRIES_PER_RUN * rows * columns // max(matrix.nnz, 1))
        )
        product = aligned_zeros((height, width), dtype) if fused else left
        _sweep_csc(*stored, share.start, share.stop, right, product, z, height)
        return z

    first, *others = run_parallel(sweep_share, _row_shares(matrix))
    return (sum(others, first) if backward else left)[:, :count]
