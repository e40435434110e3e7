"""Two ways to learn the leading singular triplets of the target B while a sweep passes by."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from corutv._lowrank.gram import leading_eigenpairs
from corutv._operators.thin import epsilon, inner, small_svd, thin_qr, times
from corutv._typing import Array

_SQUARING_LIMIT = 1e-9  # Down to this share of σ₁², squared values keep six digits.


class Compressed(NamedTuple):
    """B ≈ (source · left) · diag(values) · rightᵀ, with orthonormal outer factors."""

    source: Array
    left: Array
    values: Array
    right: Array
    # The left singular vectors of the paper's core D, or None where D is diagonal.
    rotation: Array | None = None


class GramSketch:
    """BᵀB: every triplet at once, where one side is short and the threshold is above √eps·σ₁.

    Given the dominant right vector v, each block is first split into y·vᵀ and the rest. Rounding
    then scales with σ₂² instead of σ₁², which on video keeps single precision good for longer.
    """

    complete = True

    def __init__(self, dtype: np.dtype, dominant: Array | None = None) -> None:
        self.dtype = dtype
        self.dominant = None if dominant is None else dominant.astype(dtype)

    def term(self, rows: slice, block: Array) -> Array:
        """What one block adds."""
        if self.dominant is None:
            block = block.astype(self.dtype, copy=False)
        else:
            from corutv._kernels.split import split_off

            whole, block = block, np.empty((len(block), block.shape[1] + 1), self.dtype)
            split_off(whole, self.dominant, block)
        return np.asarray(block.T @ block)

    def compress(self, total: Array, target: Array) -> Compressed:
        """The triplets, from the sum of all terms."""
        if self.dominant is None:
            gram = total.astype(self.dtype, copy=False)
        else:
            v = self.dominant.astype(float)
            cross = np.outer(total[:-1, -1] + total[-1, -1] / 2 * v, v)
            gram = total[:-1, :-1] + cross + cross.T
        squares, right = leading_eigenpairs(gram, len(gram))
        count = int((squares > epsilon(gram.dtype) * squares[0]).sum())
        values, right = np.sqrt(squares[:count]), right[:, :count].astype(float)
        return Compressed(target, right / values, values, right)


class SubspaceSketch:
    """One step of CoR-UTV from the last iteration's right vectors: Y = B·X and BᵀY.

    Since X nearly diagonalises B, the columns of Y are graded and nearly orthogonal. Their Gram
    matrix then loses nothing, and Y need not be orthonormalised between the two products.
    """

    def __init__(self, x: Array, rows: int) -> None:
        self.x = x
        self.y = np.empty((rows, x.shape[1]), x.dtype)
        self.complete = x.shape[0] == x.shape[1]

    def term(self, rows: slice, block: Array) -> Array:
        """What one block adds to BᵀY, stacked on YᵀY."""
        y = np.matmul(block, self.x, out=self.y[rows])
        columns, width = self.x.shape
        stacked = np.empty((columns + width, width), y.dtype)
        np.matmul(block.T, y, out=stacked[:columns])
        np.matmul(y.T, y, out=stacked[columns:])
        return stacked

    def compress(self, total: Array, target: Array) -> Compressed:
        """The triplets, from the sum of all terms."""
        product, gram = np.split(total.astype(float, copy=False), [len(self.x)])
        whitening = _whitening(gram, epsilon(self.x.dtype))
        if not whitening.size:
            return Compressed(self.y, whitening, np.zeros(0), product[:, :0])
        squares, rotation = np.linalg.eigh(whitening.T @ inner(product, product) @ whitening)
        if squares[0] > _SQUARING_LIMIT * squares[-1]:
            values, left = np.sqrt(squares[::-1]), whitening @ rotation[:, ::-1]
            return Compressed(
                self.y, left, values, times(product, left / values), rotation[:, ::-1]
            )
        qr = thin_qr(times(product, whitening))
        back, values, rotation = small_svd(qr.R)
        right = times(qr.base, qr.mix @ back)
        return Compressed(self.y, whitening @ rotation, values, right, rotation)


def _whitening(gram: Array, eps: float) -> Array:
    """C such that Y·C is orthonormal, less the columns of Y that rounding makes dependent."""
    norms = np.sqrt(gram.diagonal())
    norms[norms == 0] = 1
    scaled = gram / norms / norms[:, None]
    triangle, failed = scipy.linalg.lapack.dpotrf(scaled)
    order, rank = np.arange(len(gram)), len(gram)
    if failed or triangle.diagonal().min() ** 2 < 1e3 * eps:
        triangle, pivots, rank, _ = scipy.linalg.lapack.dpstrf(scaled, tol=1e3 * eps)
        order = pivots - 1
    whitening = np.zeros((len(gram), rank))
    if rank:
        whitening[order[:rank]] = scipy.linalg.lapack.dtrtri(np.triu(triangle[:rank, :rank]))[0]
    return whitening / norms[:, None]


Sketch = GramSketch | SubspaceSketch
