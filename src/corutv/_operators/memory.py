"""Dense and sparse matrices that are in memory."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from corutv._kernels import run_parallel, split_range
from corutv._kernels.adjustment import Adjustment
from corutv._operators import dense, sparse
from corutv._operators.block import Block, floating
from corutv._operators.dense import BlasBlock, KernelBlock, dense_block
from corutv._operators.operator import Costs, Operator, Value, dense_costs
from corutv._operators.projection import Projection, Request
from corutv._operators.sparse import SparseBlock, compressed
from corutv._operators.thin import double, scattered
from corutv._typing import Array

_SLAB_ENTRIES = 1 << 21  # About what the last-level cache keeps between two products.
# Beyond these sides, a basis on the long side costs more than it saves, or leaves the cache.
_TURN_SHORT, _TURN_LONG = 768, 1 << 16
_THREADED_ENTRIES = 1 << 21
_SPARSE_SLOWDOWN = 6  # A sparse multiply-add against one in a GEMM.


def memory_block(matrix: Any, adjustment: Adjustment, first_row: int = 0) -> Any:
    """The block for a NumPy array, or for a sparse matrix from `compressed`."""
    kind = SparseBlock if hasattr(matrix, "nnz") else dense_block
    return kind(matrix, adjustment, first_row)


class MemoryOperator(Operator):
    """One block, or slabs of it where two products must share a read."""

    def __init__(self, matrix: Any) -> None:
        super().__init__()
        self.dtype = floating(matrix.dtype)
        self.transposed = matrix.shape[0] < matrix.shape[1]
        if hasattr(matrix, "nnz"):
            matrix = compressed(matrix)
        self.matrix = matrix.T if self.transposed else matrix
        self.shape = self.matrix.shape
        self._block = memory_block(self.matrix, self.adjustment)
        self.is_dense_array = isinstance(self._block, BlasBlock)
        if hasattr(matrix, "nnz"):
            column = _SPARSE_SLOWDOWN * (4 * matrix.nnz + self.shape[0])
            self.costs = Costs(column, column * self.shape[1], 16 * column)
            self.converts_down = max(matrix.nnz, 16 * self.shape[1]) >= sparse.KERNEL_ENTRIES
        elif matrix.size < dense.KERNEL_ENTRIES:
            self.costs, self.converts_down = dense_costs(self.shape, read_per_entry=32), False
        else:
            # Single precision, and on a large matrix threads, make operations cheaper.
            speed = 3.5 if matrix.size >= _THREADED_ENTRIES else 2
            self.costs = Costs(*(cost / speed for cost in dense_costs(self.shape, 64)))
            self.converts_down = self.shape[1] > 64
        self._slab_rows: int | None = None

    @property
    def block(self) -> BlasBlock | SparseBlock:
        """The whole matrix. It lives on between passes, with what it has measured."""
        if self._block.adjustment is not self.adjustment:
            self._block = memory_block(self.matrix, self.adjustment)
        return self._block

    @property
    def gram_side(self) -> int:
        return min(self.shape)

    def follow_memory(self, follow: bool) -> None:
        short, long = sorted(self.shape)
        if follow:
            # A sweep across the storage order takes nearly twice as long, in page-table walks.
            across = (
                isinstance(self.block, KernelBlock)
                and self.matrix.strides[0] < self.matrix.strides[1]
            )
            turn = across and (long <= 2 * short or (short >= _TURN_SHORT and long <= _TURN_LONG))
        else:
            turn = self.shape[0] < self.shape[1]
        if turn:
            self.adjustment = self.adjustment.transposed
            self.matrix, self.transposed = self.matrix.T, not self.transposed
            self.shape = self.matrix.shape

    @property
    def rough_costs(self) -> Costs | None:
        block = self.block
        if not (isinstance(block, KernelBlock) and (gain := block.rough_gain())):
            return None
        return self.costs._replace(column=self.costs.column / gain, read=self.costs.read / 5)

    def rough_normal(self, x: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        def visit(block: Any) -> tuple[Array, Array]:
            return block.rough_normal(x, rng)

        return self.sweep(visit, max, x.dtype)  # There is one block, and nothing to combine.

    def drop_rough_copy(self) -> None:
        if isinstance(self._block, KernelBlock):
            self._block.codes = None

    def precisions(self) -> list[Any]:
        # On a small matrix, a failed attempt in single precision costs more than it could save.
        return super().precisions() if self.converts_down else [double(self.dtype)]

    def reduce(
        self, visit: Callable[[Block], Value], combine: Callable[[Value, Value], Value]
    ) -> Value:
        whole, step = self.block, self._slab_rows
        if step is None or 2 * step > self.shape[0]:
            return visit(whole)

        def fold(share: slice) -> Value:
            count = max(1, (share.stop - share.start) // step)
            edges = [
                share.start + (share.stop - share.start) * i // count for i in range(count + 1)
            ]
            slabs = (whole.rows(slice(*edges[i : i + 2])) for i in range(count))
            return functools.reduce(combine, map(visit, slabs))

        return functools.reduce(combine, run_parallel(fold, split_range(self.shape[0], least=step)))

    def project(self, request: Request) -> Projection:
        if not request.two_sided:
            result = super().project(request)
            self.passes += result.reread
            return result
        # A merge costs as much as two rows of a dense slab for each column of x.
        rows, columns = self.shape
        entries = max(_SLAB_ENTRIES, 16 * request.x.shape[1] * columns)
        self._slab_rows = rows * entries // max(self.matrix.size, 1) + 1
        try:
            return super().project(request)
        finally:
            self._slab_rows = None

    def image(self, x: Array) -> Array:
        def visit(block: Any) -> Array:
            return block.image(x, "F" if self.transposed else "C")

        return self.read(visit, np.append)  # There is one block, and nothing to combine.

    def sample(self, rows: int) -> Array | None:
        block = self.block
        if not isinstance(block, BlasBlock) or not self.converts_down or 4 * rows > self.shape[0]:
            return None
        return block.chunk(scattered(rows, self.shape[0]), double(self.dtype))
