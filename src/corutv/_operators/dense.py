"""Blocks of a dense NumPy array: compiled sweeps where they are faster, BLAS elsewhere."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from corutv._kernels import run_parallel
from corutv._kernels.adjustment import Adjustment
from corutv._kernels.coded import Codes
from corutv._kernels.dense import sweep
from corutv._kernels.library import build
from corutv._kernels.matrix import Matrix
from corutv._operators.block import Block, NonFiniteEntry, Residual, floating
from corutv._operators.thin import adjoint, double, inner, row_shares, times
from corutv._typing import Array

Term = TypeVar("Term", float, Array)

# Below these sizes BLAS is as fast.
KERNEL_ENTRIES = 1 << 18
_KERNEL_COLUMNS = 48
_CHUNK_ENTRIES = 1 << 17  # A chunk, or a converted copy of it, stays in cache.
_ROWS_PER_SUM = 1 << 13
_FLOPS_PER_READ = 32
_NARROW = 256
_ROUGH_SIDE = 256
# The copy may take this share of the matrix's memory, so that a call stays under a quarter.
_ROUGH_SHARE, _ROUGH_BYTES = 0.22, 1 << 22


def dense_block(matrix: Array, adjustment: Adjustment, first_row: int = 0) -> "BlasBlock":
    """The fastest block for this array."""
    large = matrix.size >= KERNEL_ENTRIES and matrix.shape[1] >= _KERNEL_COLUMNS
    kind = KernelBlock if large and _kernels_can_read(matrix) else BlasBlock
    return kind(matrix, adjustment, first_row)


def _kernels_can_read(matrix: Array) -> bool:
    dtype = matrix.dtype
    real = (dtype.kind in "iub" or dtype.char in "fd") and dtype.isnative
    regular = all(step > 0 and step % dtype.itemsize == 0 for step in matrix.strides)
    return real and regular and matrix.flags.aligned and dtype.itemsize in matrix.strides


def _is_regular(matrix: Array) -> bool:
    return min(matrix.strides) == matrix.itemsize and matrix.flags.aligned


class BlasBlock(Block):
    """Any dtype and any strides, a chunk of rows at a time."""

    def __init__(self, matrix: Any, adjustment: Adjustment, first_row: int = 0) -> None:
        super().__init__(adjustment, first_row)
        self.matrix = matrix
        self.shape = matrix.shape
        self.dtype = floating(matrix.dtype)
        self._energies: dict[np.dtype, float] = {}

    def rows(self, rows: slice) -> Block:
        """Some of the rows, as a block."""
        first_row = self.first_row + rows.start
        return dense_block(self.matrix[rows], self.adjustment.within(rows), first_row)

    def chunk(self, rows: slice | Array, dtype: np.dtype) -> Array:
        """These rows, adjusted, in a form that BLAS reads. A view where possible."""
        values = self.matrix[rows]
        row_shift, column_shift, scale = self.adjustment.within(rows)
        if self.adjustment.changes:
            values = values.astype(double(dtype))
            if row_shift is not None:
                values -= row_shift[:, None]
            if column_shift is not None:
                values -= column_shift
            if scale != 1:
                values *= scale
        return values.astype(dtype, copy=not _is_regular(values))

    def _chunks(self, share: slice, least_rows: int) -> Iterator[slice]:
        step = max(least_rows, min(_CHUNK_ENTRIES // self.shape[1], _ROWS_PER_SUM))
        for start in range(share.start, share.stop, step):
            yield slice(start, min(start + step, share.stop))

    def _sum(
        self, term: Callable[[slice, Array], Term], dtype: np.dtype, least_rows: int, flops: int
    ) -> Term:
        """Add up `term`, which takes `flops` an entry, over all chunks in double precision."""

        def partial_sum(share: slice) -> Any:
            total: Any = np.float64(0)
            for rows in self._chunks(share, least_rows):
                total += term(rows, self.chunk(rows, dtype))
            return total

        shares = row_shares(self.shape[0], self.shape[1] * max(flops, _FLOPS_PER_READ))
        first, *others = run_parallel(partial_sum, shares)
        return sum(others, first)

    def _least_rows(self, dtype: np.dtype, otherwise: int) -> int:
        """Long chunks, where BLAS reads them in place and once: threads queue between its calls."""
        as_it_is = self.matrix.dtype == dtype == np.float64 and not self.adjustment.changes
        in_place = as_it_is and _is_regular(self.matrix)
        return max(4 * _ROWS_PER_SUM, otherwise) if in_place else otherwise

    def image(self, x: Array, order: Any) -> Array:
        """A·x by BLAS, in this order."""
        y = np.empty((self.shape[0], x.shape[1]), x.dtype, order)
        measured = x.dtype in self._energies

        def fill(rows: slice, chunk: Array) -> float:
            times(chunk, x, out=y[rows])
            return 0.0 if measured else _energy(chunk)

        least_rows = self._least_rows(x.dtype, 256) if measured else 256
        energy = self._sum(fill, x.dtype, least_rows, 2 * x.shape[1])
        self._energies.setdefault(x.dtype, float(energy))
        return y

    def multiply(self, x: Array) -> Array:
        return self.image(x, "C")

    def multiply_adjoint(self, y: Array) -> Array:
        product = self._sum(lambda rows, chunk: inner(y[rows], chunk), y.dtype, 256, 2 * y.shape[1])
        return adjoint(product).astype(y.dtype, copy=False)

    def normal(self, x: Array) -> Array:
        def term(rows: slice, chunk: Array) -> Array:
            return inner(times(chunk, x), chunk)

        return adjoint(self._sum(term, x.dtype, 128, 4 * x.shape[1])).astype(x.dtype, copy=False)

    def gram(self, dtype: np.dtype) -> Array:
        # With fewer rows than columns, adding up the terms would cost as much as forming them.
        n = self.shape[1]
        least_rows = self._least_rows(dtype, max(n, 1024))
        gram = self._sum(lambda _, chunk: adjoint(chunk) @ chunk, dtype, least_rows, n)
        self._energies.setdefault(dtype, float(gram.trace().real))
        return gram

    def energy(self, dtype: np.dtype) -> float:
        if dtype not in self._energies:
            self._energies[dtype] = float(self._sum(lambda _, chunk: _energy(chunk), dtype, 1, 2))
        return self._energies[dtype]

    def residual(self, left: Array, right: Array, probes: int) -> Residual:
        right = np.ascontiguousarray(adjoint(right), left.dtype)

        def missed(rows: slice, chunk: Array) -> float:
            difference = left[rows] @ right
            difference -= chunk
            return _energy(difference)

        return Residual(float(self._sum(missed, left.dtype, 64, 2 * len(right))), 0.0)

    def largest(self) -> float:
        chunks = self._chunks(slice(0, self.shape[0]), 1)
        return max(largest_entry(self.matrix[rows], self.first_row + rows.start) for rows in chunks)


def largest_entry(values: Array, first_row: int) -> float:
    """The largest magnitude in a matrix. Raises `NonFiniteEntry`."""
    finite = np.isfinite(values)
    if not finite.all():
        row, column = np.argwhere(~finite)[0].tolist()
        raise NonFiniteEntry(complex(values[row, column]), first_row + row, column)
    return float(abs(values.astype(double(values.dtype))).max())


def _energy(chunk: Array) -> float:
    flat = chunk.ravel("K")
    return float(np.vdot(flat, flat).real)


class KernelBlock(BlasBlock):
    """A large real array with one contiguous axis."""

    codes: "Codes | None" = None

    def rough_gain(self) -> int:
        """How many times as fast as `normal` the arithmetic of `rough_normal` is; 0 if slower."""
        return build().byte_gain if min(self.shape) >= _ROUGH_SIDE else 0

    def rough_normal(self, x: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """As `Codes.normal`. The codes are kept for the next call."""
        if self.codes is None:
            budget = max(int(_ROUGH_SHARE * self.matrix.nbytes), _ROUGH_BYTES)
            self.codes = Codes(Matrix(self.matrix, self.adjustment.transform, x.dtype), budget, rng)
        result = self.codes.normal(x)
        self._energies.setdefault(x.dtype, self.codes.energy)
        return result

    def _sweep(self, thin: Array, forward: bool, backward: bool) -> Array:
        dtype = thin.dtype
        matrix = Matrix(self.matrix, self.adjustment.transform, dtype)
        measure = dtype not in self._energies
        product, energy = sweep(matrix, thin, forward=forward, backward=backward, measure=measure)
        self._energies.setdefault(dtype, energy)
        return product

    def multiply(self, x: Array) -> Array:
        # With short rows and nothing to convert, packing is wasted.
        if self.shape[1] < _NARROW and x.dtype == self.matrix.dtype and not self.adjustment.changes:
            return super().multiply(x)
        return self._sweep(x, True, False)

    def multiply_adjoint(self, y: Array) -> Array:
        return self._sweep(y, False, True)

    def normal(self, x: Array) -> Array:
        return self._sweep(x, True, True)
