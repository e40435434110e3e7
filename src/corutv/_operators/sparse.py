"""Blocks of a SciPy sparse matrix, which stay sparse however they are centred and scaled."""

import functools
from typing import Any

import numpy as np

from corutv._kernels.matrix import is_readable
from corutv._kernels.sparse import Sparse, check_indices, sweep
from corutv._kernels.transform import Transform
from corutv._linalg import adjoint, double, squared_norm
from corutv._operators.block import NonFiniteEntry, Residual, floating
from corutv._operators.implicit import Implicit
from corutv._operators.layout import cut
from corutv._operators.moments import Moments
from corutv._typing import Array

_KERNEL_ENTRIES = 1 << 12  # Below this, SciPy is as fast.
_CHUNK_ENTRIES = 1 << 18
_EXPLICIT_RESIDUAL_ENTRIES = 1 << 26
_FACTOR_DIGITS = 12  # Factors this near 1 keep thin matrices well within float32.
MOST_CANCELLED = 4  # Times the energy; beyond it, single precision would lose digits.
_MOST_OFFSET = 16  # A mean of fewer standard deviations costs about a digit when it cancels.


def compressed(matrix: Any, form: str | None = None) -> Any:
    """`matrix` as CSR or CSC with sorted, unique, valid indices; a view if it is that already.

    If it must be copied, it takes the format `form`.
    """
    import scipy.sparse

    if matrix.format not in ("csr", "csc"):
        entries = matrix.tocoo()
        # The constructor checks the coordinates, which the conversion trusts.
        entries = scipy.sparse.coo_array((entries.data, entries.coords), shape=entries.shape)
        return _summable(entries).asformat(form or "csr")
    check_indices(matrix)
    view = _with_values(matrix, matrix.data)
    if not view.has_canonical_format:
        view = _summable(view).asformat(form or view.format, copy=True)
        view.sum_duplicates()
    return view


def _summable(matrix: Any) -> Any:
    """Duplicates must not wrap around in a small integer type. Those of booleans mean "or"."""
    if matrix.dtype in (bool, floating(matrix.dtype)):
        return matrix
    result = matrix.copy()
    result.data = result.data.astype(floating(matrix.dtype))
    return result


def _with_values(matrix: Any, values: Array) -> Any:
    import scipy.sparse

    kind = scipy.sparse.csr_array if matrix.format == "csr" else scipy.sparse.csc_array
    return kind((values, matrix.indices, matrix.indptr), shape=matrix.shape, copy=False)


class Stored:
    """A matrix from `compressed`, and what has been found out about its entries."""

    def __init__(self, matrix: Any) -> None:
        self.matrix, self.transpose = matrix, matrix.T
        self._moments: Moments | None = None

    @functools.cached_property
    def compiled(self) -> Sparse | None:
        """The matrix as the kernels take it, if they can."""
        readable = self.matrix.nnz and is_readable(np.empty((1, 1), self.matrix.dtype))
        return Sparse(self.matrix) if readable else None

    def lines(self, axis: int) -> Array:
        """The row (axis 0) or column (axis 1) of every entry."""
        if (self.matrix.format == "csr") == (axis == 1):
            return np.asarray(self.matrix.indices)
        return np.repeat(np.arange(self.matrix.shape[axis]), np.diff(self.matrix.indptr))

    def holding(self, values: Array) -> "Stored":
        """The same pattern with other values."""
        return Stored(_with_values(self.matrix, values))

    def moments(self, axis: int) -> Moments:
        """Those of the entries that are stored. `axis` is the same in every call."""
        if self._moments is None:
            values = self.matrix.data
            if not self.matrix.nnz:
                self._moments = Moments(*np.zeros((4, self.matrix.shape[axis])))
            elif values.dtype.kind == "c":
                self._moments = Moments.of_complex(values, lambda v: self.holding(v).moments(axis))
            else:
                compiled = self.compiled or Sparse(_with_values(self.matrix, values.astype(float)))
                parts = map(Moments.from_sums, compiled.moments(axis))
                self._moments = functools.reduce(Moments.merged, parts)
        return self._moments


class SparseBlock(Implicit):
    """Only what cannot be left to the thin factors is applied to a copy of the values."""

    fuses = True

    def __init__(self, stored: Stored, transform: Transform, first_row: int = 0) -> None:
        self.shape, self.dtype = stored.matrix.shape, floating(stored.matrix.dtype)
        self._given, self._given_transform = stored, transform
        shift, factor, fill, axis, scale, _ = transform
        # Only a line without zeros can have a mean far above its spread, and subtracting it after
        # a product would cancel. Centring such a line in place fills nothing in.
        full = np.zeros(1, bool)
        if shift is not None:
            spread = stored.moments(axis).squares / self.shape[1 - axis]
            full = (self._zeros() == 0) & ~(abs(shift) < _MOST_OFFSET * np.sqrt(spread))
        extreme = factor is not None and (abs(np.log10(factor[factor > 0])) > _FACTOR_DIGITS).any()
        if full.any() or extreme or fill is not None or scale != 1:
            early = transform._replace(shift=None if shift is None else shift * full)
            stored = stored.holding(self._values(early).astype(self.dtype, copy=False))
            if shift is not None:
                shift = shift * ~full * scale * (1 if factor is None else factor)
            transform = Transform(shift, axis=axis)
        self._stored = stored
        super().__init__(transform, first_row)

    def under(self, transform: Transform) -> "SparseBlock":
        """The same entries, seen through another transform."""
        return SparseBlock(self._given, transform, self.first_row)

    def _values(self, transform: Transform) -> Array:
        """The stored entries under a transform."""
        lines, data = self._given.lines(transform.axis), self._given.matrix.data
        values = np.empty(len(data), double(self.dtype))
        for run in cut(len(data), _CHUNK_ENTRIES):
            terms = transform._replace(axis=0).within(lines[run])
            values[run] = terms.apply(data[run, None].astype(values.dtype))[:, 0]
        return values

    def _zeros(self) -> Array:
        """How many entries of each of the caller's columns are not stored."""
        given, axis = self._given, self._given_transform.axis
        stored = given.moments(axis).present
        if stored.sum() < given.matrix.nnz:  # Some are NaN.
            stored = np.bincount(given.lines(axis), minlength=len(stored))
        return np.asarray(self.shape[1 - axis] - stored)

    def _product(self, thin: Array, forward: bool, backward: bool) -> Array:
        stored = self._stored
        if stored.matrix.nnz >= _KERNEL_ENTRIES and stored.compiled is not None:
            return sweep(stored.compiled, thin, forward=forward, backward=backward)
        thin = np.asarray(stored.matrix @ thin) if forward else thin
        return np.asarray(stored.transpose @ thin.conj()).conj() if backward else thin

    def _needs_double(self) -> bool:
        return self._outer is not None and self.cancelled_energy > MOST_CANCELLED * self._energy

    def moments(self, spread: bool) -> Moments:
        zeros = Moments(self._zeros(), *np.zeros((3, self.shape[self.transform.axis])))
        return self._stored.moments(self.transform.axis).merged(zeros)

    @functools.cached_property
    def _energy(self) -> float:
        shift, factor, data = *self.transform[:2], self._stored.matrix.data
        if shift is None and factor is None:
            return sum(squared_norm(data[run]) for run in cut(len(data), _CHUNK_ENTRIES))
        count, mean, squares, _ = self.moments(True)
        if (count < self.shape[1 - self.transform.axis]).any():
            return np.nan
        squares = squares + count * abs(mean - (0 if shift is None else shift)) ** 2
        return float(squares.sum() if factor is None else squares @ factor**2)

    def energy(self, dtype: np.dtype) -> float:
        return self._energy

    def residual(self, left: Array, right: Array, probes: int) -> Residual:
        rows, columns = self.shape
        if rows * columns > _EXPLICIT_RESIDUAL_ENTRIES:
            return super().residual(left, right, probes)
        by_rows, energy = self._stored.matrix.tocsr(), 0.0
        for part in cut(rows, max(1, _CHUNK_ENTRIES // columns)):
            seen = self.transform.within(part).apply(by_rows[part].toarray())
            energy += squared_norm(seen - left[part] @ adjoint(right))
        return Residual(energy, 0.0)

    def largest(self) -> float:
        data = self._values(self._given_transform._replace(shift=None))
        for entry in np.flatnonzero(~np.isfinite(data))[:1]:
            row, column = (int(self._given.lines(axis)[entry]) for axis in (0, 1))
            raise NonFiniteEntry(complex(data[entry]), self.first_row + row, column)
        return float(abs(data).max(initial=0))
