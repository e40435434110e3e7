"""The compressed randomized UTV decomposition: Algorithms 2 and 3 of the paper."""

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from corutv._arguments import check_flag, check_integer, check_rank, check_rng
from corutv._typing import Array, Seed
from corutv.reference._arrays import adjoint, as_matrix, gaussian, rescaled


def cor_utv(
    A: ArrayLike,
    ell: int,
    *,
    power_iters: int = 0,
    approximate_core: bool = False,
    rng: Seed = None,
) -> tuple[Array, Array, Array]:
    """Approximate `A` at rank `ell` by CoR-UTV, as printed.

    Parameters
    ----------
    A : array_like, shape (m, n)
    ell : int
        The number of samples ℓ.
    power_iters : int
        The number of power steps q. Zero is the basic algorithm.
    approximate_core : bool
        Recover the core from the sketches, which saves the last pass over `A`.
    rng : int, Generator or None
        Its first draw, ``standard_normal((n, ell))``, is the test matrix.

    Returns
    -------
    U : ndarray, shape (m, ell)
    T : ndarray, shape (ell, ell)
        Upper triangular. The magnitudes on its diagonal estimate singular values.
    V : ndarray, shape (n, ell)
        ``A ≈ U @ T @ V.conj().T``, and U and V have orthonormal columns.

    Notes
    -----
    Nothing is orthonormalised between the products, so rounding erases the singular values below
    about σ₁·eps^(1/(2q+2)): 1e-8·σ₁ at q = 0, and 2e-3·σ₁ at q = 2. `corutv.utv` keeps them.
    """
    A = as_matrix("A", A)
    Q1, D, Q2 = compress(
        A,
        check_rank("ell", ell, A.shape),
        check_integer("power_iters", power_iters, 0),
        check_rng(rng),
        approximate_core=check_flag("approximate_core", approximate_core),
    )
    return triangularize(Q1, D, Q2)


def compress(
    A: Array,
    ell: int,
    power_iters: int,
    rng: np.random.Generator,
    *,
    approximate_core: bool = False,
) -> tuple[Array, Array, Array]:
    """Return the bases and the core between them: A ≈ Q1 D Q2ᴴ."""
    C2 = gaussian(rng, (A.shape[1], ell), like=A)
    for _ in range(power_iters + 1):
        Psi = rescaled(C2)
        C1 = A @ Psi
        C2 = adjoint(A) @ rescaled(C1)
    Q1, Q2 = np.linalg.qr(C1).Q, np.linalg.qr(C2).Q
    if approximate_core:
        # Psi is the matrix that made C1. The algorithm's box has the newer C2 in its place.
        # With Psi, the result equals the exact core, up to rounding.
        return Q1, adjoint(Q1) @ C1 @ scipy.linalg.pinv(adjoint(Q2) @ Psi), Q2
    return Q1, adjoint(Q1) @ A @ Q2, Q2


def triangularize(Q1: Array, D: Array, Q2: Array) -> tuple[Array, Array, Array]:
    """Turn Q1 D Q2ᴴ into U T Vᴴ by a pivoted QR decomposition of the core."""
    Q, T, pivots = scipy.linalg.qr(D, pivoting=True)
    return Q1 @ Q, T, Q2[:, pivots]


def truncate(U: ArrayLike, T: ArrayLike, V: ArrayLike, rank: int) -> Array:
    """Return the paper's rank-k approximation from a UTV: the leading rows of `T`, whole.

    Parameters
    ----------
    U, T, V : array_like
        Factors from `cor_utv`, `urv` or `ulv`.
    rank : int
        The number of rows to keep.

    Returns
    -------
    ndarray, shape (m, n)
        ``U[:, :rank] @ T[:rank] @ V.conj().T``.
    """
    U, T, V = as_matrix("U", U), as_matrix("T", T), as_matrix("V", V)
    if T.shape != (U.shape[1], V.shape[1]):
        raise ValueError(
            f"U {U.shape}, T {T.shape} and V {V.shape} do not fit U @ T @ V.conj().T: "
            "pass the factors of one decomposition, with V not transposed"
        )
    rank = check_rank("rank", rank, T.shape)
    return U[:, :rank] @ (T[:rank] @ adjoint(V))
