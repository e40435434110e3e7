"""Deterministic rank-revealing decompositions.

Each picks a direction that the matrix stretches much, deflates its image, and repeats.
Pivoted QR may pick only a column; URV may pick any vector.
"""

import numpy as np
from numpy.typing import ArrayLike

from corutv._arguments import check_integer, check_rank
from corutv._typing import Array
from corutv.reference._arrays import adjoint, as_matrix, normalized, rescaled


def qrcp(A: ArrayLike, rank: int) -> tuple[Array, Array, Array]:
    """Run the QR decomposition with column pivoting for `rank` steps, in O(mn·rank).

    Parameters
    ----------
    A : array_like, shape (m, n)
    rank : int

    Returns
    -------
    Q : ndarray, shape (m, rank)
        Orthonormal columns.
    R : ndarray, shape (rank, n)
        Upper trapezoidal.
    pivots : ndarray, shape (n,)
        ``A[:, pivots] ≈ Q @ R``, exactly in the first `rank` columns.
    """
    A = as_matrix("A", A)
    rank = check_rank("rank", rank, A.shape)

    remainder, pivots = rescaled(A), np.arange(A.shape[1])
    for j in range(rank):
        longest = j + int(np.argmax(np.linalg.norm(remainder, axis=0)[pivots[j:]]))
        pivots[[j, longest]] = pivots[[longest, j]]
        _deflate(remainder, remainder[:, pivots[j]])
    Q = np.linalg.qr(A[:, pivots[:rank]]).Q
    return Q, np.triu(adjoint(Q) @ A[:, pivots]), pivots


def urv(A: ArrayLike, rank: int, *, power_iters: int = 5) -> tuple[Array, Array, Array]:
    """Factor `A` exactly, with an upper triangular T that reveals its largest singular values.

    This is the low-rank scheme of Fierro and Hansen, which the paper runs as ``lurv``.

    Parameters
    ----------
    A : array_like, shape (m, n)
    rank : int
        How many singular values to bring to the top of the diagonal.
    power_iters : int
        Power steps for each of them. Every step shrinks the block to the right of a gap
        by (σₖ₊₁/σₖ)².

    Returns
    -------
    U, T, V : ndarray
        ``A = U @ T @ V.conj().T``, with min(m, n) columns in each factor.
    """
    A = as_matrix("A", A)
    rank = check_rank("rank", rank, A.shape)
    power_iters = check_integer("power_iters", power_iters, 0)
    if A.shape[0] < A.shape[1]:
        Q, R = np.linalg.qr(adjoint(A))
        U, T, V = urv(adjoint(R), rank, power_iters=power_iters)
        return U, T, Q @ V

    remainder, directions = rescaled(A), []
    for _ in range(rank):
        v = normalized(remainder[np.argmax(np.linalg.norm(remainder, axis=1))].conj())
        for _ in range(power_iters):
            v = normalized(adjoint(remainder) @ (remainder @ v))
        directions.append(v)
        _deflate(remainder, remainder @ v)
    V = np.linalg.qr(np.column_stack(directions), mode="complete").Q
    U, T = np.linalg.qr(A @ V)
    return U, T, V


def ulv(A: ArrayLike, rank: int, *, power_iters: int = 5) -> tuple[Array, Array, Array]:
    """Factor `A` exactly, with a lower triangular T: the `urv` of its adjoint.

    Parameters
    ----------
    A, rank, power_iters
        As for `urv`.

    Returns
    -------
    U, T, V : ndarray
        ``A = U @ T @ V.conj().T``, with min(m, n) columns in each factor.
    """
    A = as_matrix("A", A)
    V, T, U = urv(adjoint(A), check_rank("rank", rank, A.shape), power_iters=power_iters)
    return U, adjoint(T), V


def _deflate(remainder: Array, direction: Array) -> None:
    """Take `direction` out of every column, in place."""
    u = normalized(direction)
    remainder -= np.outer(u, u.conj() @ remainder)
