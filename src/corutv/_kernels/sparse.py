"""A·X, Aᵀ·Y and the fused Aᵀ(A·X) for a real CSR or CSC matrix.

Threads own rows of A, and each has its own Z.
"""

import ctypes
from itertools import pairwise
from typing import Any

import numpy as np

from corutv._kernels.buffers import aligned_empty, aligned_zeros, own, padded_factor
from corutv._kernels.library import Index, Pointer, call, precision
from corutv._kernels.matrix import Matrix
from corutv._kernels.threads import run_parallel, split_range
from corutv._kernels.transform import Transform
from corutv._typing import Array

_NARROW, _PANEL = 8, 16  # As in `core/sparse.cpp`.
_ENTRIES_PER_THREAD = 1 << 14
_LEAST_BAND = 8192  # Rows of Y that stay in the second-level cache.
_ENTRIES_PER_RUN = 32  # Shorter runs down a column cost more to find than to multiply.


def check_indices(matrix: Any) -> None:
    """Refuse a CSR or CSC matrix whose arrays point outside it."""
    lines, length = matrix.shape[:: 1 if matrix.format == "csr" else -1]
    starts, indices, data = matrix.indptr, matrix.indices, matrix.data
    sound = starts.dtype.kind == indices.dtype.kind == "i" and indices.ndim == data.ndim == 1
    sound = sound and starts.shape == (lines + 1,) and starts[0] == 0
    sound = sound and starts[-1] <= min(len(indices), len(data))
    sound = sound and (starts[1:] >= starts[:-1]).all()
    # As unsigned numbers, negative indices are too large as well.
    unsigned = indices.dtype.str.replace("i", "u")
    if not (sound and (starts[-1] == 0 or indices[: starts[-1]].view(unsigned).max() < length)):
        raise ValueError(
            f"A is a malformed {matrix.format.upper()} matrix: its indices do not fit its shape "
            f"{matrix.shape}; A.check_format() tells more"
        )


class Sparse(ctypes.Structure):
    """A SciPy matrix with sorted indices and at least one entry."""

    _fields_ = (
        *((name, Pointer) for name in ("starts", "indices")),
        *((name, Index) for name in ("index_bytes", "by_columns", "columns")),
        ("values", Matrix),
    )

    def __init__(self, matrix: Any) -> None:
        check_indices(matrix)
        if matrix.format != "csr" and not (matrix.format == "csc" and matrix.has_sorted_indices):
            raise ValueError("a kernel needs CSR, or CSC with sorted indices")
        self.shape, self.count = matrix.shape, int(matrix.indptr[-1])
        kind = np.result_type(matrix.indptr, matrix.indices, np.int32).newbyteorder("=")
        self.arrays = [
            np.require(part, kind, ["C", "A"]) for part in (matrix.indptr, matrix.indices)
        ]
        self.arrays.append(np.require(matrix.data, requirements=["C", "A"]))
        self.starts, self.indices = (part.ctypes.data for part in self.arrays[:2])
        self.index_bytes, self.columns = kind.itemsize, matrix.shape[1]
        self.by_columns = matrix.format == "csc"
        self.values = Matrix(self.arrays[2].reshape(1, -1), Transform(), float)
        self.longest = int(np.diff(self.arrays[0]).max())

    def moments(self, axis: int) -> list[Array]:
        """As `Matrix.moments` over the stored entries, for each of some parts of them."""
        starts, by_line = self.arrays[0], bool(axis) == bool(self.by_columns)
        # Each part has sums of its own, which must stay small beside its entries.
        least = max(_ENTRIES_PER_THREAD, 16 * self.shape[axis])
        entries = [share.start for share in split_range(self.count, least=least)]

        def sum_lines(ends: tuple[int, int]) -> Array:
            sums = aligned_zeros((self.shape[axis], 5), float)
            sums[:, 0] = np.nan
            call("sparse_moments", self, *ends, by_line, own(sums))
            return sums.T

        cuts = [*np.searchsorted(starts, entries).tolist(), len(starts) - 1]
        return run_parallel(sum_lines, pairwise(cuts))

    def row_shares(self) -> list[slice]:
        """Rows for each thread, with about equal numbers of entries."""
        starts, indices, _ = self.arrays
        shares = split_range(self.count, least=_ENTRIES_PER_THREAD)
        entries = [share.start for share in shares[1:]]
        if self.by_columns:
            step = max(1, self.count >> 10)
            cuts = np.sort(indices[: self.count : step])[[entry // step for entry in entries]]
        else:
            cuts = np.searchsorted(starts, entries)
        return [slice(*ends) for ends in pairwise([0, *cuts.tolist(), self.shape[0]])]


def sweep(matrix: Sparse, thin: Array, *, forward: bool, backward: bool) -> Array:
    """A·thin if `forward`, Aᵀ·thin if `backward`, or Aᵀ(A·thin), in the precision of `thin`."""
    (rows, columns), dtype, fused = matrix.shape, thin.dtype, forward and backward
    side = columns if forward else rows
    given = padded_factor(thin, side, side, _PANEL if thin.shape[-1] > _NARROW else _NARROW)
    width, x = given.shape[1], given if forward else None
    y = given if backward else aligned_zeros((rows, width), dtype)
    height = min(rows, max(_LEAST_BAND, _ENTRIES_PER_RUN * rows * columns // max(matrix.count, 1)))
    height = height if matrix.by_columns else 1

    def sweep_share(share: slice) -> Array | None:
        z = aligned_zeros((columns, width), dtype) if backward else None
        middle = aligned_empty((height, width), dtype) if fused else y
        as_stored = matrix.arrays[2].dtype.kind == "f"
        scratch = None if as_stored else aligned_empty((matrix.longest + 1,), dtype)
        cursors = aligned_empty((2, columns), np.int64) if matrix.by_columns else None
        sizes = share.start, share.stop, height, precision(dtype), width
        call("sweep_sparse", matrix, *sizes, *map(own, (x, middle, z, scratch, cursors)))
        return z

    total, *others = run_parallel(sweep_share, matrix.row_shares())
    if total is None:
        return y[:, : thin.shape[1]]
    for other in others:
        total += other
    return total[:, : thin.shape[1]]
