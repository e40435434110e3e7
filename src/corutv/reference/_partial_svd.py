"""The leading singular triplets that InexactALM needs, by PROPACK where it pays and is right."""

import numpy as np
import scipy.sparse.linalg

from corutv._typing import Array
from corutv.reference._arrays import normalized

PROBE_STEPS = 4


def spectral_norm(B: Array) -> float:
    """Return ‖B‖₂ of a real tall matrix."""
    triplets = propack(B, 1)
    return float(right_svd(B)[0][0] if triplets is None else triplets[1][0])


def right_svd(B: Array) -> tuple[Array, Array]:
    """Return ``s, Vh`` of the full SVD of a real tall matrix, without paying for U."""
    return np.linalg.svd(np.linalg.qr(B, mode="r"))[1:]


def propack(B: Array, count: int) -> tuple[Array, Array, Array] | None:
    """Return `count` leading triplets of a real tall matrix, or None if it needs a full SVD."""
    m, n = B.shape
    # Lin et al. change to the full SVD at a fifth of the spectrum. On a tall matrix the full SVD
    # is mostly one blocked QR, and overtakes Lanczos sooner.
    if count > 0.2 * n * (n / m) ** 0.5:
        return None
    # PROPACK gets the square of `tol`. Full precision would add steps and change no iteration.
    accuracy = float(np.finfo(B.dtype).eps) ** 0.5
    rng = np.random.default_rng(0)
    try:
        U, s, Vh = scipy.sparse.linalg.svds(
            B, count, tol=accuracy**0.5, maxiter=min(n, 10 * count + 100), solver="propack", rng=rng
        )
    except np.linalg.LinAlgError:  # No convergence, or a rank below `count`.
        return None
    U, s, Vh = U[:, ::-1].copy(), s[::-1], Vh[::-1].copy()
    return (U, s, Vh) if _are_leading_triplets(B, U, s, Vh, 10 * accuracy, rng) else None


def _are_leading_triplets(
    B: Array, U: Array, s: Array, Vh: Array, accuracy: float, rng: np.random.Generator
) -> bool:
    """Probe PROPACK's answer with a few vectors.

    On repeated singular values it can return, with no error, vectors that are not orthogonal and
    values that are too large (SciPy 1.17, on the identity), or leave copies of a value out.
    """
    x = normalized(rng.standard_normal(len(s)).astype(B.dtype))
    orthonormal = np.linalg.norm([U.T @ (U @ x) - x, Vh @ (Vh.T @ x) - x]) <= accuracy
    consistent = np.linalg.norm(B @ (Vh.T @ x) - U @ (s * x)) <= accuracy * s[0]

    y = rng.standard_normal(len(B)).astype(B.dtype)
    for _ in range(PROBE_STEPS):
        x = B.T @ y
        x = normalized(x - Vh.T @ (Vh @ x))
        y = B @ x
    nothing_larger_left = np.linalg.norm(y) <= s[-1] + accuracy * s[0]
    return bool(orthonormal and consistent and nothing_larger_left)
