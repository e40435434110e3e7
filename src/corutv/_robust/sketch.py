"""Two ways to learn the leading singular triplets of the target B while a sweep passes by."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from corutv._linalg import epsilon, inner, leading_eigenpairs, small_svd, thin_qr, times
from corutv._typing import Array

_DEPENDENT = 1e3  # Times eps. A squared pivot below it has under three digits left.
_SQUARING_LIMIT = 1e-9  # Down to this share of σ₁², squared values keep six digits.


class Compressed(NamedTuple):
    """B ≈ (source · left) · diag(values) · rightᵀ, with orthonormal outer factors."""

    source: Array
    left: Array
    values: Array
    right: Array
    # The left singular vectors of the paper's core D, or None where D is diagonal.
    rotation: Array | None = None


class Sums(NamedTuple):
    """What a sweep has summed for a sketch: a Gram matrix, and YᵀB if there is a Y."""

    square: Array
    cross: Array


class GramSketch:
    """BᵀB: every triplet at once, where one side is short and the threshold is above √eps·σ₁.

    Given the leading right factors R of the L that the sweep rebuilds, each block is first split
    into that part Z·Rᵀ of L and the rest. Rounding then scales with the rest instead of with σ₁²,
    which on video keeps single precision good for much longer.
    """

    complete = True

    def __init__(self, columns: int, dtype: np.dtype, leading: Array | None = None) -> None:
        self.dtype, self.probe, self.side = dtype, {}, columns
        self.removed = 0 if leading is None else leading.shape[1]
        if leading is not None:
            change = np.hstack([-leading.T, np.eye(self.removed)]).astype(leading.dtype, order="C")
            self.probe = {"change": change, "precision": np.empty(0, dtype)}
            self.side += self.removed

    def compress(self, sums: Sums, target: Array) -> Compressed:
        """The triplets."""
        total, columns = sums.square, target.shape[1]
        if self.removed:
            # B = [rest, Z]·[I, R]ᵀ.
            leading = -self.probe["change"][:, :columns].astype(float)
            cross = (
                total[:columns, columns:] + leading.T @ total[columns:, columns:] / 2
            ) @ leading
            gram = total[:columns, :columns] + cross + cross.T
        else:
            gram = total.astype(self.dtype, copy=False)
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
        self.removed = 0
        self.probe, self.side = {"x": x, "y": self.y}, x.shape[1]

    def compress(self, sums: Sums, target: Array) -> Compressed:
        """The triplets."""
        gram, product = sums.square, sums.cross.T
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
    if failed or triangle.diagonal().min() ** 2 < _DEPENDENT * eps:
        triangle, pivots, rank, _ = scipy.linalg.lapack.dpstrf(scaled, tol=_DEPENDENT * eps)
        order = pivots - 1
    whitening = np.zeros((len(gram), rank))
    if rank:
        whitening[order[:rank]] = scipy.linalg.lapack.dtrtri(np.triu(triangle[:rank, :rank]))[0]
    return whitening / norms[:, None]


Sketch = GramSketch | SubspaceSketch
