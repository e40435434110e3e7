"""Robust PCA by augmented Lagrange multipliers. The methods differ in how they threshold L."""

import math

import numpy as np
from numpy.typing import ArrayLike

from corutv._arguments import check_integer, check_positive, check_rank, check_rng
from corutv._robust import RPCA
from corutv._typing import Array, Seed
from corutv.reference._alm_loop import as_real_matrix, continuation, fixed_penalty, split
from corutv.reference._arrays import as_matrix, rescaled
from corutv.reference._cor_utv import compress, triangularize
from corutv.reference._partial_svd import propack, right_svd


def alm(M: ArrayLike, *, tol: float = 1e-5) -> RPCA:
    """Split `M` into low rank and sparse, with a full SVD and a fixed penalty (Algorithm 4).

    Parameters
    ----------
    M : array_like, shape (m, n)
        Real, with nothing missing. The sparse term has the weight λ = 1/√max(m, n).
    tol : float
        Stop when ‖M − L − S‖ / ‖M‖ is below this.

    Returns
    -------
    RPCA
        As from `corutv.rpca`. After 1000 iterations it is returned with a `ConvergenceWarning`.
    """
    tol = check_positive("tol", tol, below=1)
    return split(as_real_matrix(M), _shrink_singular_values, fixed_penalty, tol)


def _shrink_singular_values(B: Array, delta: float) -> tuple[Array, Array]:
    s, Vh = right_svd(B)
    s, Vh = s[s > delta], Vh[s > delta]
    return B @ Vh.T, (1 - delta / s)[:, None] * Vh


def inexact_alm(M: ArrayLike, *, tol: float = 1e-5) -> RPCA:
    """Split `M` into low rank and sparse by the inexact ALM method of Lin et al.

    Each step predicts the rank and asks PROPACK for that many singular values. It takes the full
    SVD instead where that is faster, or where PROPACK's answer fails a check.

    Parameters
    ----------
    M, tol
        As for `alm`.

    Returns
    -------
    RPCA
    """
    M, tol = as_real_matrix(M), check_positive("tol", tol, below=1)
    predicted, growth = 10, max(round(0.05 * min(M.shape)), 1)

    def threshold(B: Array, delta: float) -> tuple[Array, Array]:
        nonlocal predicted
        if (triplets := propack(B, predicted)) is None:
            left, right = _shrink_singular_values(B, delta)
        else:
            U, s, Vh = triplets
            left, right = U[:, s > delta] * (s[s > delta] - delta), Vh[s > delta]
        rank = len(right)
        predicted = rank + (1 if rank < predicted else growth)
        return left, right

    return split(M, threshold, continuation, tol, sparse_first=True)


def alm_corutv(
    M: ArrayLike, ell: int, *, power_iters: int = 1, tol: float = 1e-5, rng: Seed = None
) -> RPCA:
    """Split `M` into low rank and sparse by ALM-CoRUTV (Algorithm 5).

    Each step keeps the rows of T whose diagonal entry exceeds 1/μ, and does not shrink them. That
    recovers an exactly low-rank L, but on other data does not minimise ‖L‖* + λ‖S‖₁.

    S is updated before L, as in `inexact_alm`. That order gives the paper's tables. The printed
    one lets outliers into the first L: on the paper's problems it often leaves false outliers at
    n = 1000 (Table II), and fails to recover L at n = 200.

    Parameters
    ----------
    M, tol
        As for `alm`.
    ell : int
        Samples for each CoR-UTV, and so the highest rank that L can have. The paper takes twice
        the rank if it is known, and otherwise ``estimate_rank(M) + 2``.
    power_iters, rng
        As for `cor_utv`. Every step makes a new draw.

    Returns
    -------
    RPCA
    """
    M, tol = as_real_matrix(M), check_positive("tol", tol, below=1)
    ell = check_rank("ell", ell, M.shape)
    power_iters = check_integer("power_iters", power_iters, 0)
    generator = check_rng(rng)

    def threshold(B: Array, delta: float) -> tuple[Array, Array]:
        U, T, V = triangularize(*compress(B, ell, power_iters, generator))
        rank = np.count_nonzero(np.abs(np.diag(T)) > delta)
        return U[:, :rank], T[:rank] @ V.T

    return split(M, threshold, continuation, tol, sparse_first=True)


def estimate_rank(M: ArrayLike) -> int:
    """Return the least k with ‖M‖* ≤ √k·‖M‖_F, which the paper takes for the numerical rank.

    It never exceeds the true rank, and equals it if the non-zero singular values are all alike.
    It needs every singular value.

    Parameters
    ----------
    M : array_like, shape (m, n)

    Returns
    -------
    int
    """
    s = np.linalg.svd(rescaled(as_matrix("M", M)), compute_uv=False)
    if s[0] == 0:
        return 0
    # Rounding must not lift a whole number to the next.
    rounding = 4 * len(s) * float(np.finfo(s.dtype).eps)
    return math.ceil(float(s.sum() / np.linalg.norm(s)) ** 2 * (1 - rounding))
