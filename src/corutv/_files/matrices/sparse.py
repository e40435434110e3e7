"""Sparse matrices, in memory or on disk. Compiled code follows indices, so all are checked."""

from typing import Any

import numpy as np

from corutv._files.matrices import limits
from corutv._files.matrices.arrays import check_matrix, left_on_disk, row_and_column_slices
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import Request

PARTS = ("data", "indices", "indptr")


class SparseOnDisk:
    """Compressed rows or columns, read in runs as those of a backed AnnData are."""

    def __init__(self, layout: str, shape: tuple[int, ...], parts: list[Any]) -> None:
        self.format, self.shape, self.dtype = layout, shape, parts[0].dtype
        self.group = dict(
            zip(PARTS, [*parts[:2], pointers := parts[2][:].astype(np.int64)], strict=True)
        )
        steps = np.diff([0, *pointers[[0, -1]], min(part.size for part in parts[:2])])
        if len(pointers) != shape[layout == "csc"] + 1 or steps[0] or steps.min() < 0:
            raise ValueError("its index pointers do not match its shape and its entries")
        _check_order(pointers)

    def __getitem__(self, key: Any) -> Any:
        from scipy.sparse import csr_array

        turned = self.format == "csc"
        along, across = row_and_column_slices(key)[:: -1 if turned else 1]
        start, stop, _ = along.indices(self.shape[turned])
        pointers = self.group["indptr"][start : stop + 1]
        data, indices = (
            self.group[part][int(pointers[0]) : int(pointers[-1])] for part in PARTS[:2]
        )
        run = csr_array(
            (data, indices, pointers - pointers[0]), (stop - start, self.shape[not turned])
        )
        run.check_format(full_check=True)
        run = run if across.indices(run.shape[1]) == (0, run.shape[1], 1) else run[:, across]
        return run.T if turned else run


def read_compressed(
    layout: str, shape: tuple[int, ...], parts: list[Any], request: Request
) -> Matrix:
    """Read a "csr" or "csc" matrix from its values, indices and pointers on disk."""
    from scipy.sparse import csc_array, csr_array

    check_matrix(shape)
    stored = max(part.size for part in parts)
    if not request.dense and stored * limits.BYTES_TO_LOAD_ENTRY > limits.memory() // 2:
        limits.check_sparse(shape, parts[2].size, request)
        size = sum(part.size * part.dtype.itemsize for part in parts)
        return left_on_disk(SparseOnDisk(layout, shape, parts), size)
    limits.check_sparse(shape, stored, request)
    data, indices, pointers = (part[:] for part in parts)
    build = csr_array if layout == "csr" else csc_array
    return from_sparse(build((data, indices, pointers), shape=shape), request)


def from_sparse(sparse: Any, request: Request) -> Matrix:
    """Check a SciPy sparse array, and give it the form that was asked for."""
    check_matrix(sparse.shape)
    limits.check_sparse(sparse.shape, sparse.nnz, request)
    if hasattr(sparse, "check_format"):
        sparse.check_format(full_check=True)
        # SciPy skips this where the last pointer says that nothing is stored.
        _check_order(sparse.indptr)
    if request.dense:
        return Matrix(sparse.toarray(), notes=["Entries that are not stored count as zeros."])
    return Matrix(sparse if sparse.format in ("csr", "csc") else sparse.tocsr())


def _check_order(pointers: Any) -> None:
    if (pointers[1:] < pointers[:-1]).any():
        raise ValueError("its index pointers are out of order")
