"""Blocks of a SciPy sparse matrix. Centring is a rank-one correction, so they stay sparse."""

import functools
from typing import Any

import numpy as np

from corutv._kernels.adjustment import Adjustment
from corutv._kernels.sparse import Sparse, sweep
from corutv._operators.block import Block, NonFiniteEntry, Residual, floating
from corutv._operators.thin import adjoint, double, squared_norm
from corutv._typing import Array

KERNEL_ENTRIES = 1 << 15  # Below this SciPy is about as fast.
_CHUNK_ENTRIES = 1 << 18
_EXPLICIT_RESIDUAL_ENTRIES = 1 << 26


def compressed(matrix: Any) -> Any:
    """`matrix` as CSR or CSC with sorted, unique, valid indices; a view if it is that already."""
    import scipy.sparse

    if matrix.format not in ("csr", "csc"):
        # Duplicates are summed on conversion, which must not wrap around in a small integer type.
        return scipy.sparse.csr_array(_with_floats(matrix.tocoo()))
    kind = scipy.sparse.csr_array if matrix.format == "csr" else scipy.sparse.csc_array
    view = kind((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape, copy=False)
    # The kernels trust the indices. As unsigned numbers, negative ones are too large as well.
    limit = matrix.shape[matrix.format == "csr"]
    outside = view.nnz and view.indices.view(f"u{view.indices.itemsize}").max() >= limit
    if outside or (np.diff(view.indptr) < 0).any():
        raise ValueError(
            f"A is a malformed {matrix.format.upper()} matrix: its indices do not fit its shape "
            f"{matrix.shape}; A.check_format() tells more"
        )
    if not view.has_canonical_format:
        view = _with_floats(view).copy()
        view.sum_duplicates()
    return view


def _with_floats(matrix: Any) -> Any:
    if matrix.dtype == floating(matrix.dtype):
        return matrix
    result = matrix.copy()
    result.data = result.data.astype(floating(matrix.dtype))
    return result


def _line_of_each_entry(matrix: Any, axis: int) -> Array:
    """The row (axis 0) or column (axis 1) of every stored entry."""
    if (matrix.format == "csr") == (axis == 1):
        return np.asarray(matrix.indices)
    return np.repeat(np.arange(matrix.shape[axis]), np.diff(matrix.indptr))


class SparseBlock(Block):
    """A matrix from `compressed`, less the outer product of two vectors if it is centred."""

    def __init__(self, matrix: Any, adjustment: Adjustment, first_row: int = 0) -> None:
        self.original, self.shape, self.dtype = matrix, matrix.shape, floating(matrix.dtype)
        super().__init__(adjustment, first_row)
        self.matrix, self._outer = matrix, None
        row_shift, column_shift, scale = adjustment
        data = matrix.data if scale == 1 else matrix.data.astype(double(self.dtype)) * scale
        axis, shift = (0, row_shift) if column_shift is None else (1, column_shift)
        if shift is not None:
            shift, ones = shift * scale, np.ones(self.shape[1 - axis])
            # Only a line without zeros can have a mean far above its spread, and subtracting it
            # after a product would cancel. Centring such a line in place fills nothing in.
            lines = _line_of_each_entry(matrix, axis)
            full = np.bincount(lines, minlength=len(shift)) == len(ones)
            if full.any():
                data, shift = data - (shift * full)[lines], shift * ~full
            self._outer = (ones, shift) if axis else (shift, ones)
            self.cancelled_energy = squared_norm(shift) * len(ones)
        if data is not matrix.data:
            self.matrix = type(matrix)((data, matrix.indices, matrix.indptr), shape=self.shape)

    def rows(self, rows: slice) -> Block:
        """Some of the rows, as a block."""
        first_row = self.first_row + rows.start
        return SparseBlock(self.original[rows], self.adjustment.within(rows), first_row)

    def _product(
        self, x: Array | None = None, y: Array | None = None, fused: bool = False
    ) -> Array:
        """A product with the stored entries alone."""
        matrix = self.matrix
        if matrix.nnz >= KERNEL_ENTRIES and (
            matrix.dtype.kind in "iub" or matrix.dtype.char in "fd"
        ):
            thin = y if x is None else x
            assert thin is not None
            return sweep(self._stored, thin, forward=x is not None, backward=fused or x is None)
        if x is not None:
            y = np.asarray(matrix @ x)
            if not fused:
                return y
        assert y is not None
        return np.asarray(self._transpose @ y.conj()).conj()

    @functools.cached_property
    def _stored(self) -> Sparse:
        return Sparse(self.matrix)

    @functools.cached_property
    def _transpose(self) -> Any:
        return self.matrix.T

    def _precise(self, thin: Array) -> Array:
        """`thin`, in double precision if much of the product is going to cancel."""
        cancels = self._outer is not None and self.cancelled_energy > 4 * self._energy
        return thin.astype(double(thin.dtype), copy=False) if cancels else thin

    @functools.cached_property
    def _projected_shift(self) -> Array:
        """Aᴴu, for the stored entries A and the outer product u·vᵀ."""
        assert self._outer is not None
        return self._product(y=self._outer[0].astype(double(self.dtype))[:, None])[:, 0]

    def multiply(self, x: Array) -> Array:
        y = self._product(x=self._precise(x))
        if self._outer is not None:
            u, v = self._outer
            weights = (v @ x).astype(y.dtype)
            y -= weights if self.adjustment.row_shift is None else np.outer(u, weights)
        return y.astype(x.dtype, copy=False)

    def multiply_adjoint(self, y: Array) -> Array:
        z = self._product(y=self._precise(y))
        if self._outer is not None:
            u, v = self._outer
            z = z - np.outer(v.conj(), u.conj() @ y)
        return z.astype(y.dtype, copy=False)

    def normal(self, x: Array) -> Array:
        z = self._product(x=self._precise(x), fused=True)
        if self._outer is not None:
            (u, v), w = self._outer, self._projected_shift
            weights = np.stack([v @ x, w.conj() @ x - squared_norm(u) * (v @ x)])
            z = z - np.column_stack([w, v.conj()]) @ weights
        return z.astype(x.dtype, copy=False)

    @functools.cached_property
    def _energy(self) -> float:
        data, step = self.matrix.data, _CHUNK_ENTRIES
        energy = sum(squared_norm(data[i : i + step]) for i in range(0, len(data), step))
        if self._outer is not None:
            overlap = float((self._outer[1] @ self._projected_shift).real)
            energy = max(energy - 2 * overlap + self.cancelled_energy, 0.0)
        return float(energy)

    def energy(self, dtype: np.dtype) -> float:
        return self._energy

    def residual(self, left: Array, right: Array, probes: int) -> Residual:
        rows, columns = self.shape
        if rows * columns > _EXPLICIT_RESIDUAL_ENTRIES:
            return super().residual(left, right, probes)
        by_rows, step, energy = self.matrix.tocsr(), max(1, _CHUNK_ENTRIES // columns), 0.0
        for start in range(0, rows, step):
            part = slice(start, start + step)
            difference = by_rows[part].toarray() - left[part] @ adjoint(right)
            if self._outer is not None:
                difference -= np.outer(self._outer[0][part], self._outer[1])
            energy += squared_norm(difference)
        return Residual(energy, 0.0)

    def largest(self) -> float:
        data = self.original.data
        for entry in np.flatnonzero(~np.isfinite(data))[:1]:
            row, column = (int(_line_of_each_entry(self.original, axis)[entry]) for axis in (0, 1))
            raise NonFiniteEntry(complex(data[entry]), self.first_row + row, column)
        return float(abs(data.astype(double(data.dtype))).max(initial=0))
