"""Blocks of a dense NumPy array: compiled sweeps where they are faster, BLAS elsewhere."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from corutv._kernels import run_parallel
from corutv._kernels.coded import Codes
from corutv._kernels.dense import sweep
from corutv._kernels.gram import gram
from corutv._kernels.library import build
from corutv._kernels.matrix import Matrix, is_readable
from corutv._kernels.transform import Transform
from corutv._linalg import adjoint, double, inner, row_shares, times
from corutv._operators.block import Block, NonFiniteEntry, Residual, floating
from corutv._operators.moments import Moments, combiners
from corutv._typing import Array

Term = TypeVar("Term", float, Array)

_SWEEP_COLUMNS = 48  # With fewer, a patch is mostly padding.
_SWEEP_WIDTH = 192  # BLAS is as fast on a wider factor, and pads nothing.
_CHUNK_ENTRIES = 1 << 17  # A chunk, or a converted copy of it, stays in cache.
_ROWS_PER_SUM = 1 << 13
_LEAST_ROWS = 256  # BLAS needs so many to reach its speed.
_FLOPS_PER_READ = 32


class DenseBlock(Block):
    """Any dtype, any strides and any mask."""

    def __init__(self, matrix: Any, transform: Transform, first_row: int = 0) -> None:
        super().__init__(transform, first_row)
        self.matrix, self.shape, self.dtype = matrix, matrix.shape, floating(matrix.dtype)
        self.compiled = is_readable(matrix)
        self._sweeps = self.compiled and self.shape[1] >= _SWEEP_COLUMNS
        self._views: dict[np.dtype, Matrix] = {}
        self._energies: dict[np.dtype, float] = {}

    def under(self, transform: Transform) -> "DenseBlock":
        """The same entries, seen through another transform."""
        return DenseBlock(self.matrix, transform, self.first_row)

    def rows(self, rows: slice) -> "DenseBlock":
        """Some of the rows, as a block."""
        first_row = self.first_row + rows.start
        return DenseBlock(self.matrix[rows], self.transform.within(rows), first_row)

    def picked(self, rows: Array) -> Array:
        """These rows, transformed, in double precision."""
        block = DenseBlock(self.matrix[rows], self.transform.within(rows))
        return block.chunk(slice(None), double(self.dtype))

    def _view(self, dtype: np.dtype) -> Matrix:
        if dtype not in self._views:
            self._views[dtype] = Matrix(self.matrix, self.transform, dtype)
        return self._views[dtype]

    def chunk(self, rows: slice, dtype: np.dtype) -> Array:
        """These rows, transformed, in a form that BLAS reads. A view where possible."""
        plain = not (self.transform.changes or np.ma.isMaskedArray(self.matrix))
        if self.compiled and not (plain and self.matrix.dtype == dtype):
            return self._view(dtype).read(rows)
        values = self.matrix[rows]
        if not plain:
            values = np.ma.filled(values.astype(double(dtype)), np.nan)
            values = self.transform.within(rows).apply(values)
        regular = min(values.strides) == values.itemsize and values.flags.aligned
        return np.asarray(values.astype(dtype, copy=not regular))

    def _chunks(self, share: slice, least_rows: int) -> Iterator[slice]:
        step = max(least_rows, min(_CHUNK_ENTRIES // self.shape[1], _ROWS_PER_SUM))
        for start in range(share.start, share.stop, step):
            yield slice(start, min(start + step, share.stop))

    def _shares(self, flops: int) -> list[slice]:
        return row_shares(self.shape[0], self.shape[1] * max(flops, _FLOPS_PER_READ))

    def _sum(
        self,
        term: Callable[[slice, Array], Term],
        dtype: np.dtype,
        flops: int,
        least_rows: int = _LEAST_ROWS,
    ) -> Term:
        """Add up `term`, which takes `flops` an entry, over all chunks in double precision."""

        def partial_sum(share: slice) -> Any:
            total: Any = np.float64(0)
            for rows in self._chunks(share, least_rows):
                total += term(rows, self.chunk(rows, dtype))
            return total

        first, *others = run_parallel(partial_sum, self._shares(flops))
        return sum(others, first)

    def _sweep(self, thin: Array, forward: bool, backward: bool) -> Array:
        dtype, measure = thin.dtype, thin.dtype not in self._energies
        view = self._view(dtype)
        product, energy = sweep(view, thin, forward=forward, backward=backward, measure=measure)
        self._energies.setdefault(dtype, energy)
        return product

    def multiply(self, x: Array) -> Array:
        if self._sweeps and x.shape[1] <= _SWEEP_WIDTH:
            return self._sweep(x, True, False)
        y, measured = np.empty((self.shape[0], x.shape[1]), x.dtype), x.dtype in self._energies

        def fill(rows: slice, chunk: Array) -> float:
            times(chunk, x, out=y[rows])
            return 0.0 if measured else _energy(chunk)

        self._energies.setdefault(x.dtype, float(self._sum(fill, x.dtype, 2 * x.shape[1])))
        return y

    def multiply_adjoint(self, y: Array) -> Array:
        if self._sweeps:
            return self._sweep(y, False, True)
        product = self._sum(lambda rows, chunk: inner(y[rows], chunk), y.dtype, 2 * y.shape[1])
        return adjoint(product).astype(y.dtype, copy=False)

    def normal(self, x: Array) -> Array:
        if self._sweeps:
            return self._sweep(x, True, True)
        product = self._sum(lambda _, chunk: inner(times(chunk, x), chunk), x.dtype, 4 * x.shape[1])
        return adjoint(product).astype(x.dtype, copy=False)

    def coded(self, budget: int, rng: np.random.Generator) -> Codes:
        """A copy at one byte an entry, of which `budget` bytes are kept."""
        return Codes(self._view(np.dtype(np.float32)), budget, rng)

    def coded_normal(self, codes: Codes, x: Array) -> tuple[Array, Array]:
        """As `Codes.normal`."""
        result = codes.normal(x)
        self._energies.setdefault(x.dtype, codes.energy)
        return result

    def gram(self, dtype: np.dtype) -> Array:
        n = self.shape[1]
        if self.compiled and dtype == np.float32 and build().pair_gain:
            total, energy = gram(self._view(dtype))
        else:
            # With fewer rows than columns, adding up the terms would cost as much as forming them.
            total = self._sum(lambda _, chunk: adjoint(chunk) @ chunk, dtype, n, max(n, 1024))
            energy = float(total.trace().real)
        self._energies.setdefault(dtype, energy)
        return total

    def energy(self, dtype: np.dtype) -> float:
        if dtype not in self._energies:
            self._energies[dtype] = float(self._sum(lambda _, chunk: _energy(chunk), dtype, 2, 1))
        return self._energies[dtype]

    def residual(self, left: Array, right: Array, probes: int) -> Residual:
        right = np.ascontiguousarray(adjoint(right), left.dtype)

        def missed(rows: slice, chunk: Array) -> float:
            difference = left[rows] @ right
            difference -= chunk
            return _energy(difference)

        return Residual(float(self._sum(missed, left.dtype, 2 * len(right), 64)), 0.0)

    def moments(self, spread: bool) -> Moments:
        axis, precise = self.transform.axis, double(self.dtype)
        combine, shares = combiners(axis)[1], self._shares(0)
        if not (spread or self.compiled):
            return self.means()

        def of_share(share: slice) -> Moments:
            if self.compiled:
                part = self.rows(share) if len(shares) > 1 else self
                return Moments.from_sums(part._view(precise).moments(axis))
            chunks = (self.chunk(rows, precise) for rows in self._chunks(share, 1))
            return functools.reduce(combine, (Moments.of(chunk, axis) for chunk in chunks))

        return functools.reduce(combine, run_parallel(of_share, shares))

    def largest(self) -> float:
        unshifted, precise = self.under(self.transform._replace(shift=None)), double(self.dtype)
        return max(
            largest_entry(unshifted.chunk(rows, precise), self.first_row + rows.start)
            for rows in self._chunks(slice(0, self.shape[0]), 1)
        )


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
