"""A·X, Aᵀ·Y and the fused Aᵀ(A·X) for a dense real matrix, reading it once."""

import numpy as np

from corutv._kernels.buffers import aligned_empty, aligned_zeros, own, padded_factor, round_up
from corutv._kernels.library import build, call, precision
from corutv._kernels.matrix import Matrix
from corutv._kernels.threads import run_parallel, split_range
from corutv._typing import Array

_LINE, _LINES = 64, 32  # A patch, as in `core/dense.cpp`.
_ROWS_PER_SUM = 1 << 15  # Longer sums continue in float64.
_PRODUCTS_PER_THREAD = 1 << 23


def sweep(
    matrix: Matrix, thin: Array, *, forward: bool, backward: bool, measure: bool = False
) -> tuple[Array, float]:
    """A·thin if `forward`, Aᵀ·thin if `backward`, or Aᵀ(A·thin); and ‖A‖²_F if `measure`."""
    (rows, columns), dtype = matrix.shape, matrix.dtype
    if thin.dtype != dtype or not (forward or backward):
        raise TypeError(f"a sweep in {dtype} needs a product with such a factor, got {thin.dtype}")
    side = columns if forward else rows
    lanes = build().register_bytes // dtype.itemsize
    given = padded_factor(thin, side, round_up(side, _LINE), lanes)
    count, width, fused = thin.shape[1], given.shape[1], forward and backward
    x = given if forward else None
    y = given if backward else aligned_empty((round_up(rows, _LINE), width), dtype)
    patches = -(-columns // (_LINES if matrix.by_columns else _LINE)) if fused else 1

    def sweep_share(share: slice) -> tuple[Array | None, float]:
        middle = aligned_empty((2 * _LINE, width), dtype) if fused else y
        strip = aligned_empty((patches, _LINES * _LINE), dtype)
        total, energy = None, 0.0
        for start in range(share.start, share.stop, _ROWS_PER_SUM):
            z = aligned_zeros((round_up(columns, _LINE), width), dtype) if backward else None
            span = start, min(start + _ROWS_PER_SUM, share.stop)
            sizes = measure, precision(dtype), width
            buffers = map(own, (x, middle, z, strip))
            energy += call("sweep_dense", matrix, matrix.by_columns, *span, *sizes, *buffers)
            total = z if total is None or z is None else np.add(total, z, dtype=float)
        return total, energy

    least = _PRODUCTS_PER_THREAD // (columns * width)
    # Each share has a Z of its own, which must stay small beside its rows.
    grain = max(4 * least, 64 * width if backward else 1)
    shares = split_range(rows, multiple=_LINE, least=least, grain=grain)
    totals, energies = zip(*run_parallel(sweep_share, shares), strict=True)
    if not backward:
        return y[:rows, :count], sum(energies)
    total = sum(totals[1:], totals[0])[:columns, :count]
    return total.astype(dtype, copy=False), sum(energies)
