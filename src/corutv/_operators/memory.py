"""Dense and sparse matrices that are in memory."""

import functools
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

from corutv._kernels import run_parallel, split_range
from corutv._kernels.transform import Transform
from corutv._linalg import scattered
from corutv._operators import projection
from corutv._operators.arrays import is_sparse
from corutv._operators.block import Block, floating
from corutv._operators.dense import DenseBlock
from corutv._operators.operator import Costs, Measured, Operator, Value, dense_costs, join
from corutv._operators.projection import Projection, Request
from corutv._operators.sparse import SparseBlock, Stored, compressed
from corutv._typing import Array

_SLAB_ENTRIES = 1 << 21  # About what the last-level cache keeps between two products.
_READ_PER_BYTE = 6  # Operations in the time that memory takes for a byte.
_ACROSS_STORAGE = 1.3  # A fused sweep of short runs down the columns, against one along rows.
_SPARSE_SLOWDOWN = 6  # A sparse multiply-add against one in a GEMM.
_SPARSE_PANEL = 16  # A sparse sweep costs the same for up to this many columns.


def memory_block(matrix: Any, transform: Transform, first_row: int = 0) -> DenseBlock | SparseBlock:
    """The block for a NumPy array, or for a sparse matrix from `compressed`."""
    if is_sparse(matrix):
        return SparseBlock(Stored(matrix), transform, first_row)
    return DenseBlock(matrix, transform, first_row)


def sparse_costs(shape: tuple[int, int], entries: int) -> Costs:
    """Those of a sparse matrix in memory."""
    column = _SPARSE_SLOWDOWN * (4 * entries + shape[0])
    return Costs(column, column * shape[1], _SPARSE_PANEL * column / 2)


class MemoryOperator(Operator):
    """One block, which lives on between passes with what it has measured."""

    def __init__(self, matrix: Any, transposed: bool | None = None) -> None:
        by_columns = not is_sparse(matrix) and matrix.strides[0] < matrix.strides[1]
        if transposed is None and by_columns and matrix.shape[0] == matrix.shape[1]:
            transposed = True  # With no long side to put first, the storage order decides.
        super().__init__(matrix.shape, floating(matrix.dtype), transposed)
        if is_sparse(matrix):  # A sweep is faster by the rows of the long side.
            matrix = compressed(matrix, "csc" if self.transposed else "csr")
        self._seen_through = self.transform
        self._block = memory_block(matrix.T if self.transposed else matrix, self.transform)
        self.dense_bytes = 0 if is_sparse(matrix) else int(matrix.nbytes)
        if isinstance(self._block, DenseBlock):
            read = _READ_PER_BYTE * matrix.itemsize
            self.costs = dense_costs(self.shape, read, self._block.compiled)
            if by_columns != self.transposed:
                self.costs = self.costs._replace(column=_ACROSS_STORAGE * self.costs.column)
        else:
            self.costs = sparse_costs(self.shape, matrix.nnz)

    @property
    def block(self) -> DenseBlock | SparseBlock:
        """The whole matrix."""
        if self._seen_through is not self.transform:
            self._block, self._seen_through = self._block.under(self.transform), self.transform
        return self._block

    def reduce(
        self, visit: Callable[[Block], Value], combine: Callable[[Value, Value], Value]
    ) -> Value:
        return visit(self.block)

    def project(self, request: Request) -> Projection:
        if request.two_sided and self.dense_bytes:
            in_slabs = partial(_project_slabs, request=request)
            return self.in_range(lambda: self.read(in_slabs, max), request.x.dtype)
        result = super().project(request)
        self._reads += result.reread and not request.two_sided
        return result

    def sample(self, rows: int) -> Array | None:
        block = self.block
        if not isinstance(block, DenseBlock) or 4 * rows > self.shape[0]:
            return None
        return block.picked(scattered(rows, self.shape[0]))


def _project_slabs(block: Any, request: Request) -> Measured:
    """Slab by slab, so that both products share one read of memory."""
    # A merge costs as much as two rows of a slab for each column of x.
    height = max(_SLAB_ENTRIES // block.shape[1], 16 * request.x.shape[1])
    merge = partial(join, projection.merge)

    def fold(share: slice) -> Measured:
        rows = share.stop - share.start
        count = max(1, rows // height)
        edges = pairwise(share.start + rows * i // count for i in range(count + 1))
        slabs = (block.rows(slice(*ends)) for ends in edges)
        return functools.reduce(merge, (Measured.projection(slab, request) for slab in slabs))

    return functools.reduce(merge, run_parallel(fold, split_range(block.shape[0], least=height)))
