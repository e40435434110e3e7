"""AᵀA for a dense real matrix, from products of 16-bit integers."""

import numpy as np

from corutv._kernels.buffers import aligned_empty, own, round_up
from corutv._kernels.library import call
from corutv._kernels.matrix import Matrix
from corutv._kernels.threads import run_parallel, split_range
from corutv._typing import Array

_PANEL, _COLUMN_LENGTH, _BLOCK = 512, 32700, 32  # As in `core/gram.cpp`.
# The result is the Gram matrix of A + N, where ‖N‖²_F is at most about this share of ‖A‖²_F.
ROUNDING_SHARE = _PANEL / 12 / _COLUMN_LENGTH**2
_LOWER = np.tri(_BLOCK, dtype=bool)
_PRODUCTS_PER_THREAD = 1 << 24
_PRODUCTS_PER_CALL = 1 << 35  # Ctrl-C is heard between calls.
_ROWS_PER_SUM = 1 << 16  # Longer sums continue in float64.


def gram(matrix: Matrix) -> tuple[Array, float]:
    """AᵀA in float32, and ‖A‖²_F."""
    rows, columns = matrix.shape
    if matrix.dtype != np.float32:
        raise TypeError(f"entries are rounded to 16 bits from float32, not from {matrix.dtype}")
    side = round_up(columns, _BLOCK)
    per_call = min(round_up(max(1, _PRODUCTS_PER_CALL // side**2), _PANEL), _ROWS_PER_SUM)
    # Each share has sums of its own, which must stay small beside its rows.
    least = max(_PRODUCTS_PER_THREAD // side**2, side // 2)
    shares = split_range(rows, multiple=_BLOCK, least=least, grain=max(16 * _PANEL, 8 * least))
    # One allocation is large enough for huge pages, where many would fault page by page.
    words = int(call("gram_words", side))
    room = aligned_empty((len(shares), (side + 4) * side + words), np.float32)

    def sum_share(index: int) -> tuple[Array, float]:
        share, memory = shares[index], room[index]
        memory[:] = 0
        lower, scratch, packed = np.split(memory, [side * side, (side + 4) * side])
        total, energy, summed = None, 0.0, 0
        for start in range(share.start, share.stop, per_call):
            if summed >= _ROWS_PER_SUM:
                total = np.add(0 if total is None else total, lower, dtype=float)
                lower[:], summed = 0, 0
            stop, buffers = min(start + per_call, share.stop), map(own, (lower, packed, scratch))
            energy += call("gram", matrix, matrix.by_columns, start, stop, side, *buffers)
            summed += stop - start
        if total is not None:
            lower += total
        return lower.reshape(side, side), energy

    (total, *others), energies = zip(*run_parallel(sum_share, range(len(shares))), strict=True)
    for other in others:
        total += other
    for top in range(0, side, _BLOCK):  # In blocks, a transposed copy stays in cache.
        band, corner = total[top : top + _BLOCK], slice(top, top + _BLOCK)
        band[:, top + _BLOCK :] = total[top + _BLOCK :, corner].T
        band[:, corner] = np.where(_LOWER, band[:, corner], band[:, corner].T)
    return total[:columns, :columns], sum(energies)
