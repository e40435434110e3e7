"""QR and singular value decompositions of thin and small matrices."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from corutv._kernels.lengthy import factorize
from corutv._linalg.basics import adjoint, double, epsilon
from corutv._linalg.products import inner, times
from corutv._typing import Array

_MOST_GROWTH = 8  # One round of Cholesky QR loses its square in roundings.
_MOST_LOSS = 1e-2  # A second round mends a loss of orthogonality up to this.


class ThinQR(NamedTuple):
    """Y = Q·R with Q = base · mix, left unformed because a rotation usually follows."""

    base: Array
    mix: Array
    R: Array

    def orthonormal(self) -> Array:
        """Q itself."""
        return times(self.base, self.mix)


def _cholesky(tall: Array) -> tuple[Array, Array, float] | None:
    """R with RᴴR = tallᴴtall, its inverse, and the norm of that inverse for unit columns."""
    gram = inner(tall, tall)
    norms = np.sqrt(gram.diagonal().real)
    if not (np.isfinite(norms).all() and norms.min() ** 2 > np.finfo(tall.dtype).tiny * 2.0**40):
        return None
    potrf, trtri = scipy.linalg.get_lapack_funcs(("potrf", "trtri"), (gram,))
    triangle, failed = potrf(gram / norms / norms[:, None])
    if failed:
        return None
    inverse = trtri(triangle)[0]
    sizes = abs(inverse)
    growth = np.sqrt(sizes.sum(axis=0).max() * sizes.sum(axis=1).max())
    return triangle * norms, inverse / norms[:, None], float(growth)


def thin_qr(tall: Array) -> ThinQR:
    """A QR factorization that is orthonormal and backward stable whatever the rank.

    Cholesky QR runs at the speed of GEMM and loses orthogonality as eps·cond², where cond ignores
    the scale of the columns. So it is used once or twice where cond allows, and Householder QR
    otherwise.
    """
    first = _cholesky(tall) if len(tall) >= 2 * tall.shape[1] else None
    if first is not None:
        triangle, inverse, growth = first
        if growth < _MOST_GROWTH:
            return ThinQR(tall, inverse, triangle)
        if growth**2 * epsilon(tall.dtype) < _MOST_LOSS:
            base = _solve_triangle(tall, triangle)
            second = _cholesky(base)
            if second is not None and second[2] < _MOST_GROWTH:
                return ThinQR(base, second[1], second[0] @ triangle)
    base, triangle = factorize(scipy.linalg.qr, tall, mode="economic", check_finite=False)
    precise = double(tall.dtype)
    return ThinQR(base, np.eye(len(triangle), dtype=precise), triangle.astype(precise))


def _solve_triangle(tall: Array, triangle: Array) -> Array:
    """tall · triangle⁻¹ by substitution; multiplying by the inverse is not backward stable."""
    (trsm,) = scipy.linalg.get_blas_funcs(("trsm",), (tall,))
    return np.asarray(trsm(1, triangle.astype(tall.dtype), tall, side=1))


def orthonormalize(tall: Array) -> Array:
    """An orthonormal basis whose leading columns span those of `tall`."""
    return thin_qr(tall).orthonormal()


def singular_values(matrix: Array) -> Array:
    """The singular values of a tall or small matrix, in double precision."""
    core = thin_qr(matrix).R if len(matrix) > 2 * matrix.shape[1] else matrix
    return np.asarray(factorize(np.linalg.svd, core, compute_uv=False), float)


def small_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """matrix = left · diag(values) · rightᴴ."""
    try:
        left, values, right = factorize(np.linalg.svd, matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # Divide and conquer fails now and then; QR iteration is safer.
        left, values, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left, values, adjoint(right)
