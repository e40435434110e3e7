"""What the paper proves about CoR-UTV, and what it counts."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corutv._arguments import check_flag, check_integer, check_rank, check_shape
from corutv._typing import Array
from corutv.reference._arrays import as_matrix


class Bounds(NamedTuple):
    """A lower bound on σₖ(T), and upper bounds on ‖A − UTVᴴ‖ in two norms."""

    singular_value: float
    spectral_error: float
    frobenius_error: float


class Cost(NamedTuple):
    """Floating-point operations, to leading order, and reads of the matrix."""

    flops: float
    passes: int


def cor_utv_bounds(
    A: ArrayLike,
    ell: int,
    *,
    rank: int,
    p: int | None = None,
    power_iters: int = 0,
    test_matrix: ArrayLike | None = None,
    as_printed: bool = False,
) -> Bounds:
    """Bound the result of `cor_utv` in exact arithmetic, for one draw or on average.

    These are Theorems 2 and 6 (one draw) and 3 and 7 (the mean). They take a full SVD of `A`.

    Parameters
    ----------
    A, ell, power_iters
        As for `cor_utv`.
    rank : int
        The target rank k, which the bounds compare with.
    p : int, optional
        The free parameter of the theorems, at most and by default ``ell - rank``. A smaller one
        uses a later singular value but a larger constant. The mean needs ``p >= 2``.
    test_matrix : array_like, shape (n, ell), optional
        The draw Ψ. For ``cor_utv(..., rng=seed)`` it is
        ``np.random.default_rng(seed).standard_normal((n, ell))``. Omit it to bound the mean.
    as_printed : bool
        Keep the paper's two mistakes, with which the bounds can fail: the exponent 4q + 4 for
        4q + 2 in Theorems 2 and 3, and a lost factor σₖ in τ of Theorem 6 when q > 0.

    Returns
    -------
    Bounds
        A named tuple of ``singular_value``, a lower bound on the k-th singular value of T, and
        ``spectral_error`` and ``frobenius_error``, upper bounds on the rank-ℓ error.
    """
    A = as_matrix("A", A)
    ell, k = check_rank("ell", ell, A.shape), check_rank("rank", rank, A.shape)
    q = check_integer("power_iters", power_iters, 0)
    as_printed = check_flag("as_printed", as_printed)
    p = _check_oversampling(p, k, ell, on_average=test_matrix is None)

    _, s, Vh = np.linalg.svd(A, full_matrices=A.shape[0] < A.shape[1])
    s = np.append(s.astype(float), 0.0)
    if s[k - 1] == 0:
        raise ValueError(f"rank={k} exceeds the rank of A, {np.count_nonzero(s)}: lower it")
    gamma = s[ell - p] / s[k - 1]
    eta = math.sqrt(k) * s[ell - p] * gamma ** (2 * q)
    alpha = eta * gamma

    if test_matrix is None:
        nu1 = math.sqrt(A.shape[1] - ell + p) + math.sqrt(ell) + 7
        omega = nu1 * 4 * math.e * math.sqrt(ell) / (p + 1)  # The paper's ν.
        excess = (alpha + eta) * omega
    else:
        omega = _misalignment(test_matrix, Vh, ell, p)
        tau = s[ell - p] / s[0] * gamma ** (2 * q)
        beta = tau * gamma
        if as_printed and q > 0:
            tau /= s[k - 1]  # The bound then does not scale with A, and fails where A is small.
        excess = omega * (alpha / math.hypot(1, beta * omega) + eta / math.hypot(1, tau * omega))

    # D has the singular values of Q₁ᴴA, and Q₁ has seen only 2q + 1 products.
    decay = gamma ** (2 * q + (2 if as_printed else 1))
    return Bounds(
        singular_value=float(s[k - 1] / math.hypot(1, omega * decay)),
        spectral_error=float(s[k] + excess),
        frobenius_error=float(math.hypot(*s[k:]) + excess),
    )


def _check_oversampling(p: int | None, rank: int, ell: int, *, on_average: bool) -> int:
    # With p < 2, ‖Ψ̃₁⁺‖² has no finite mean, and the proofs of the mean bounds fail.
    least = 2 if on_average else 0
    p = max(ell - rank, least) if p is None else check_integer("p", p, least)
    if rank + p > ell:
        raise ValueError(f"the bounds need ell >= rank + p = {rank} + {p}, got ell={ell}")
    return p


def _misalignment(test_matrix: ArrayLike, Vh: Array, ell: int, p: int) -> float:
    """Return ‖Ψ̃₂‖·‖Ψ̃₁⁺‖, which is large when the draw nearly misses a leading direction."""
    Psi = as_matrix("test_matrix", test_matrix)
    if Psi.shape != (len(Vh), ell):
        raise ValueError(f"test_matrix must have shape {(len(Vh), ell)}, got {Psi.shape}")
    leading, trailing = np.split(Vh @ Psi, [ell - p])
    if np.linalg.matrix_rank(leading) < ell - p:
        raise ValueError("test_matrix misses a leading singular vector of A: no bound applies")
    return float(np.linalg.norm(trailing, 2) / np.linalg.norm(leading, -2)) if len(trailing) else 0


def cor_utv_cost(
    shape: tuple[int, int], ell: int, *, power_iters: int = 0, approximate_core: bool = False
) -> Cost:
    """Count the operations and passes of `cor_utv` on a real dense matrix, as the paper does.

    Parameters
    ----------
    shape : (int, int)
        The shape (m, n) of the matrix.
    ell, power_iters, approximate_core
        As for `cor_utv`.

    Returns
    -------
    Cost
        A named tuple of ``flops`` and ``passes``.
    """
    if not isinstance(shape, tuple | list):
        raise TypeError(f"shape must be a pair such as A.shape, got {type(shape).__name__}")
    m, n = check_shape("the matrix", [check_integer("shape", side, 1) for side in shape])
    ell = check_rank("ell", ell, (m, n))
    passes = 2 * check_integer("power_iters", power_iters, 0) + 2

    flops = 6 * m * ell**2 + n * ell * (2 * ell + 3) + 8 / 3 * ell**3
    if check_flag("approximate_core", approximate_core):
        flops += 2 * n * ell**2 + 3 * ell**3
    else:
        passes += 1
    return Cost(flops=flops + passes * 2 * m * n * ell, passes=passes)
