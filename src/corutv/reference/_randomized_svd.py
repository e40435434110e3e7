"""The randomized SVDs that the paper compares with. Each returns ``U, s, Vh``."""

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from corutv._arguments import check_flag, check_integer, check_rank, check_rng
from corutv._typing import Array, Seed
from corutv.reference._arrays import adjoint, as_matrix, gaussian, rescaled
from corutv.reference._cor_utv import compress


def r_svd(
    A: ArrayLike, ell: int, *, power_iters: int = 0, rng: Seed = None
) -> tuple[Array, Array, Array]:
    """Approximate `A` at rank `ell` by the randomized SVD of Halko, Martinsson and Tropp.

    Like its authors, this orthonormalises after every product. It reads `A` 2q + 2 times.

    Parameters
    ----------
    A, ell, power_iters, rng
        As for `cor_utv`.

    Returns
    -------
    U, s, Vh : ndarray
        ``A ≈ (U * s) @ Vh``, with `ell` descending values.
    """
    A = as_matrix("A", A)
    ell = check_rank("ell", ell, A.shape)
    power_iters = check_integer("power_iters", power_iters, 0)

    Q = np.linalg.qr(A @ gaussian(check_rng(rng), (A.shape[1], ell), like=A)).Q
    for _ in range(power_iters):
        Q = np.linalg.qr(adjoint(A) @ Q).Q
        Q = np.linalg.qr(A @ Q).Q
    U, s, Vh = np.linalg.svd(adjoint(Q) @ A, full_matrices=False)
    return Q @ U, s, Vh


def tsr_svd(
    A: ArrayLike, ell: int, *, power_iters: int = 0, approximate_core: bool = True, rng: Seed = None
) -> tuple[Array, Array, Array]:
    """Approximate `A` at rank `ell` by the two-sided randomized SVD (Algorithm 1).

    The two sketches are independent, so one pass over `A` could form both. The price is a core
    found by inverting a square random matrix, which magnifies whatever the sketches missed.
    The paper prints no power steps for it; here they are applied to both test matrices.

    Parameters
    ----------
    A, ell, power_iters, rng
        As for `cor_utv`. The second draw is the m×ℓ test matrix.
    approximate_core : bool
        True is the algorithm as printed. False spends another pass on the exact core, and gives
        the values that the paper plots.

    Returns
    -------
    U, s, Vh : ndarray
        ``A ≈ (U * s) @ Vh``, with `ell` descending values.
    """
    A = as_matrix("A", A)
    ell = check_rank("ell", ell, A.shape)
    power_iters = check_integer("power_iters", power_iters, 0)
    approximate_core, rng = check_flag("approximate_core", approximate_core), check_rng(rng)

    Phi1 = gaussian(rng, (A.shape[1], ell), like=A)
    Phi2 = gaussian(rng, (A.shape[0], ell), like=A)
    for _ in range(power_iters):
        Phi1 = rescaled(adjoint(A) @ rescaled(A @ Phi1))
        Phi2 = rescaled(A @ rescaled(adjoint(A) @ Phi2))
    Y1, Y2 = A @ Phi1, adjoint(A) @ Phi2
    Q1, Q2 = np.linalg.qr(Y1).Q, np.linalg.qr(Y2).Q
    if approximate_core:
        B = adjoint(Q1) @ Y1 @ scipy.linalg.pinv(adjoint(Q2) @ Phi1)
    else:
        B = adjoint(Q1) @ A @ Q2
    U, s, Vh = np.linalg.svd(B)
    return Q1 @ U, s, Vh @ adjoint(Q2)


def sor_svd(
    A: ArrayLike, ell: int, *, rank: int | None = None, power_iters: int = 0, rng: Seed = None
) -> tuple[Array, Array, Array]:
    """Approximate `A` by the subspace-orbit randomized SVD: CoR-UTV's core, cut by its SVD.

    Parameters
    ----------
    A, ell, power_iters, rng
        As for `cor_utv`.
    rank : int, optional
        The rank k to cut to. By default all `ell` values are kept.

    Returns
    -------
    U, s, Vh : ndarray
        ``A ≈ (U * s) @ Vh``, with `rank` descending values.
    """
    A = as_matrix("A", A)
    ell = check_rank("ell", ell, A.shape)
    rank = ell if rank is None else check_integer("rank", rank, 1)
    if rank > ell:
        raise ValueError(f"rank={rank} exceeds ell={ell}: take at least as many samples as values")

    Q1, D, Q2 = compress(A, ell, check_integer("power_iters", power_iters, 0), check_rng(rng))
    U, s, Vh = np.linalg.svd(D)
    return Q1 @ U[:, :rank], s[:rank], Vh[:rank] @ adjoint(Q2)
