"""The matrix that one update works on: a few dense rows above a batch, which may be sparse."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from corutv._kernels.sparse import Sparse, sweep
from corutv._linalg import adjoint, inner, squared_norm, times
from corutv._operators.arrays import is_sparse
from corutv._typing import Array

_SLAB_ENTRIES = 1 << 20  # The most of a sparse batch that is dense at one time.
_SPARSE_PRODUCT_SLOWDOWN = 200  # A multiply-add of two sparse matrices, against one in BLAS.
# A difference of squared norms keeps six digits down to this share of them.
CANCELLATION = 1e-10


@dataclass(frozen=True)
class Stack:
    """`head` above `body − offset`, in double precision. A dense body has no offset."""

    head: Array
    body: Any
    offset: Array | None = None

    @classmethod
    def of(cls, rows: Any, shift: Array) -> Self:
        """A copy of `rows`, less `shift` in each."""
        head = np.empty((0, len(shift)), shift.dtype)
        if not is_sparse(rows):
            return cls(head, np.subtract(rows, shift, dtype=shift.dtype))
        import scipy.sparse

        body = scipy.sparse.csr_array(rows, dtype=shift.dtype, copy=True)
        # An offset taken off after a product cancels only in columns that are mostly filled.
        # Those are shifted here, which at most doubles them.
        filled = 2 * np.bincount(body.indices, minlength=len(shift)) > body.shape[0]
        if (explicit := np.where(filled, shift, 0)).any():
            ones = scipy.sparse.csr_array(np.ones((body.shape[0], 1)))
            body = body - ones @ scipy.sparse.csr_array(explicit[None, :])
        return cls(head, body, shift - explicit)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.head) + self.body.shape[0], self.body.shape[1]

    def shift(self, by: Array) -> None:
        """Take `by` off each row of the body, in place."""
        if self.offset is None:
            np.subtract(self.body, by, out=self.body)
        else:
            np.add(self.offset, by, out=self.offset)

    def below(self, head: Array) -> Self:
        """The body with these rows above it."""
        return replace(self, head=head)

    def mapped(self, view: Callable[[Any], Any]) -> "Stack":
        """The stack after a linear map of its rows."""
        if self.offset is None:
            return Stack(view(self.head), view(self.body))
        return Stack(view(self.head), view(self.body).tocsr(), view(self.offset[None, :])[0])

    def column_sums(self) -> Array:
        """Of the body."""
        sums = self.body.sum(axis=0)
        return np.asarray(sums if self.offset is None else sums - self.body.shape[0] * self.offset)

    def column_energies(self) -> Array:
        """The squared norm of each column of the body."""
        if self.offset is None:
            return np.asarray(np.einsum("ij,ij->j", self.body.conj(), self.body).real)
        (height, width), columns = self.body.shape, self.body.indices
        stored = np.bincount(columns, abs(self.body.data - self.offset[columns]) ** 2, width)
        zeros = height - np.bincount(columns, minlength=width)
        return np.asarray(stored + zeros * abs(self.offset) ** 2)

    def energy(self) -> float:
        """‖M‖²_F."""
        return squared_norm(self.head) + float(self.column_energies().sum())

    def times(self, x: Array) -> Array:
        """M·x."""
        return np.vstack([self.head @ x, self._body_times(x)])

    def _body_times(self, x: Array) -> Array:
        if self.offset is None:
            return times(self.body, x)
        return np.asarray(_sparse_product(self.body, x) - self.offset @ x)

    def project(self, basis: Array) -> Array:
        """basisᴴ·M."""
        upper, lower = np.split(basis.conj(), [len(self.head)])
        if self.offset is None:
            product = times(self.body.T, lower)
        else:
            product = _sparse_product(self.body, lower, transposed=True)
            product -= np.outer(self.offset, lower.sum(axis=0))
        if len(upper):
            product += times(self.head.T, upper)
        return np.asarray(product.T)

    def split(self, basis: Array) -> tuple[Array, float]:
        """basisᴴ·M, and the squared norm of the rest of M."""
        rows, energy = self.project(basis), self.energy()
        lost = energy - squared_norm(rows)
        return rows, lost if lost >= CANCELLATION * energy else self.distance(basis, rows)

    def column_gram(self) -> Array:
        """MᴴM."""
        gram = _gram(self.body)
        if self.offset is not None:
            half = self.body.sum(axis=0) - self.body.shape[0] / 2 * self.offset
            term = np.outer(half.conj(), self.offset)
            gram -= term + adjoint(term)
        return gram + _gram(self.head) if len(self.head) else gram

    def row_gram(self) -> Array:
        """MMᴴ."""
        lower = _gram(self.body.T).conj()
        if self.offset is not None:
            half = self.body @ self.offset.conj() - squared_norm(self.offset) / 2
            lower -= half[:, None] + half.conj()
        if not len(self.head):
            return lower
        if self.offset is None:
            cross = inner(self.body.T, self.head.T).conj()
        else:
            cross = self._body_times(adjoint(self.head))
        return np.block([[_gram(self.head.T).conj(), adjoint(cross)], [cross, lower]])

    def slabs(self) -> Iterator[Array]:
        """All rows in order, a few at a time, as arrays."""
        if len(self.head):
            yield self.head
        for slab in _slabs(self.body):
            yield slab if self.offset is None else slab - self.offset

    def distance(self, left: Array, right: Array) -> float:
        """‖M − left·right‖²_F, entry by entry, for when a difference of norms would cancel."""
        total, start = 0.0, 0
        for slab in self.slabs():
            total += squared_norm(slab - left[start : start + len(slab)] @ right)
            start += len(slab)
        return total


def _sparse_product(matrix: Any, thin: Array, transposed: bool = False) -> Array:
    """matrix·thin, or matrixᵀ·thin."""
    if thin.dtype.kind == "c" or not (matrix.nnz and thin.size):
        return np.asarray((matrix.T if transposed else matrix) @ thin)
    return sweep(Sparse(matrix), thin, forward=not transposed, backward=transposed)


def _slabs(matrix: Any) -> Iterator[Array]:
    step = max(1, _SLAB_ENTRIES // matrix.shape[1])
    for start in range(0, matrix.shape[0], step):
        slab = matrix[start : start + step]
        yield slab.toarray() if is_sparse(slab) else slab


def _gram(matrix: Any) -> Array:
    """matrixᴴ·matrix, as an array."""
    if not is_sparse(matrix):
        return inner(matrix, matrix)
    matrix = matrix.tocsr()
    counts, width = np.diff(matrix.indptr), matrix.shape[1]
    # A row costs the square of its entries in a sparse product, so the fuller ones go to BLAS.
    full = _SPARSE_PRODUCT_SLOWDOWN * counts.astype(float) ** 2 > width**2
    rest = matrix[~full]
    gram: Array = (rest.T.conj() @ rest).toarray()
    for slab in _slabs(matrix[full]):
        gram += inner(slab, slab)
    return gram
