"""AᵀA for a dense real matrix, from products of 16-bit integers."""

import numpy as np

from corutv._kernels.buffers import aligned_zeros, own, round_up
from corutv._kernels.library import call
from corutv._kernels.matrix import Matrix
from corutv._kernels.threads import run_parallel, split_range
from corutv._typing import Array

_PANEL, _COLUMN_LENGTH, _BLOCK = 512, 32700, 32  # As in `core/gram.cpp`.
# The result is the Gram matrix of A + N, where ‖N‖²_F is at most about this share of ‖A‖²_F.
ROUNDING_SHARE = _PANEL / 12 / _COLUMN_LENGTH**2
_PRODUCTS_PER_THREAD = 1 << 24
_PRODUCTS_PER_CALL = 1 << 35  # Ctrl-C is heard between calls.
_ROWS_PER_SUM = 1 << 16  # Longer sums continue in float64.


def gram(matrix: Matrix) -> tuple[Array, float]:
    """AᵀA in float32, and ‖A‖²_F."""
    rows, columns = matrix.shape
    if matrix.dtype != np.float32:
        raise TypeError(f"entries are rounded to 16 bits from float32, not from {matrix.dtype}")
    side = round_up(columns, _BLOCK)
    per_call = round_up(max(1, _PRODUCTS_PER_CALL // side**2), _PANEL)

    def sum_share(share: slice) -> tuple[Array, float]:
        packed = aligned_zeros((int(call("gram_words", side)),), np.uint32)
        scratch, lower = aligned_zeros((4, side), np.float32), aligned_zeros((side, side), "f")
        total, energy, summed = None, 0.0, 0
        for start in range(share.start, share.stop, min(per_call, _ROWS_PER_SUM)):
            if summed >= _ROWS_PER_SUM:
                total = np.add(0 if total is None else total, lower, dtype=float)
                lower[:], summed = 0, 0
            stop = min(start + min(per_call, _ROWS_PER_SUM), share.stop)
            buffers = map(own, (lower, packed, scratch))
            energy += call("gram", matrix, matrix.by_columns, start, stop, side, *buffers)
            summed += stop - start
        return lower if total is None else np.add(total, lower, out=lower), energy

    least = _PRODUCTS_PER_THREAD // side**2
    # Each share has sums of its own, which cost as much as some hundreds of rows.
    shares = split_range(rows, multiple=_BLOCK, least=least, grain=max(16 * _PANEL, 8 * least))
    (total, *others), energies = zip(*run_parallel(sum_share, shares), strict=True)
    for other in others:
        total += other
    for top in range(0, side, _BLOCK):  # In blocks, a transposed copy stays in cache.
        band, corner = total[top : top + _BLOCK], slice(top, top + _BLOCK)
        band[:, top + _BLOCK :] = total[top + _BLOCK :, corner].T
        band[:, corner] = np.where(_LOWER, band[:, corner], band[:, corner].T)
    return total[:columns, :columns], sum(energies)


_LOWER = np.tri(_BLOCK, dtype=bool)
