"""The augmented Lagrangian iteration that all three robust PCA methods run."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from corutv._lowrank import SVD
from corutv._lowrank.core import column_phases
from corutv._reporting import warn_unconverged
from corutv._robust import RPCA
from corutv._typing import Array
from corutv.reference._arrays import as_matrix, magnitude
from corutv.reference._partial_svd import spectral_norm

MAX_ITER = 1000

# From a matrix and a threshold δ to two thin factors, whose product is the next L.
Thresholding: TypeAlias = Callable[[Array, float], tuple[Array, Array]]
# From M and λ to the first multiplier Y and the sequence of penalties μ.
Schedule: TypeAlias = Callable[[Array, float], tuple[Array, Iterable[float]]]


def fixed_penalty(M: Array, lam: float) -> tuple[Array, Iterable[float]]:
    """Start from Y = 0 and keep the μ of Candès et al., since the paper names none."""
    return np.zeros_like(M), itertools.repeat(M.size / (4 * float(np.abs(M).sum())))


def continuation(M: Array, lam: float) -> tuple[Array, Iterable[float]]:
    """Start as Lin et al. do, and raise μ by half at every step, up to a cap."""
    norm = spectral_norm(M)

    def penalties() -> Iterator[float]:
        growth = 1.0
        while True:
            yield 1.25 / norm * growth
            growth = min(1.5 * growth, 1e7)  # The paper prints max.

    return M / max(norm, float(np.abs(M).max()) / lam), penalties()


def as_real_matrix(M: ArrayLike) -> Array:
    """Return `M` as a matrix whose entries can be shrunk by clipping."""
    M = as_matrix("M", M)
    if np.iscomplexobj(M):
        raise TypeError(f"M must be real, got {M.dtype}: the paper's robust PCA is for real data")
    return M


def split(
    M: Array, threshold: Thresholding, schedule: Schedule, tol: float, *, sparse_first: bool = False
) -> RPCA:
    """Minimise ‖L‖* + λ‖S‖₁ subject to L + S = M, by alternating between L and S."""
    wide, scale = M.shape[0] < M.shape[1], magnitude(M)
    M = np.divide(M.T if wide else M, scale, order="C")
    lam, norm = len(M) ** -0.5, np.linalg.norm(M)
    L, S, work = np.zeros_like(M), np.zeros_like(M), np.empty_like(M)
    left, right, n_iter, residual = L[:, :0], L[:0], 0, 0.0

    # The arrays are updated in place: fresh ones would cost as much as the thresholding.
    def shrink_into_S(target: Array, delta: float) -> None:
        np.subtract(target, L, out=work)
        np.subtract(work, np.clip(work, -delta, delta, out=S), out=S)

    if norm > 0:
        Y, penalties = schedule(M, lam)
        target = np.empty_like(M)
        for mu in itertools.islice(penalties, MAX_ITER):
            n_iter += 1
            np.add(M, np.divide(Y, mu, out=target), out=target)
            if sparse_first:
                shrink_into_S(target, lam / mu)
            left, right = threshold(np.subtract(target, S, out=work), 1 / mu)
            np.matmul(left, right, out=L)
            if not sparse_first:
                shrink_into_S(target, lam / mu)
            gap = np.subtract(np.subtract(M, L, out=work), S, out=work)
            residual = float(np.linalg.norm(gap) / norm)
            if residual < tol:
                break
            Y += np.multiply(gap, mu, out=gap)
        else:
            warn_unconverged(
                f"the residual is {residual:.1e} after {n_iter} iterations, "
                f"not below tol={tol:g}: raise tol, or use corutv.rpca"
            )

    L *= scale
    S *= scale
    if wide:
        L, S, left, right = L.T, S.T, right.T, left.T
    return RPCA(
        low_rank=L,
        sparse=S,
        factors=_svd_of_product(left, right, scale),
        n_iter=n_iter,
        residual=residual,
        converged=residual < tol,
    )


def _svd_of_product(left: Array, right: Array, scale: float) -> SVD:
    Q, R = np.linalg.qr(left)
    U, s, Vh = np.linalg.svd(R @ right, full_matrices=False)
    signs = column_phases(Vh.T)
    return SVD(Q @ U * signs, s * scale, (Vh.T * signs).T, error=0.0, passes=0, converged=True)
