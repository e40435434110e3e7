"""Factorizations of the small core, and the sign rule."""

import numpy as np
import scipy.linalg

from corutv._operators.thin import adjoint, epsilon, small_svd
from corutv._typing import Array

_LEAST_PERTURBED = 24  # LAPACK is as fast below this order.


def core_svd(core: Array) -> tuple[Array, Array, Array]:
    """core = left · diag(values) · rightᴴ.

    A basis of eigenvectors leaves the core diagonal but for rounding. Perturbation theory then
    gives the rotations to full precision, at a tenth of the price of an SVD.
    """
    size, eps = len(core), epsilon(core.dtype)
    values, angle = core.diagonal().real, eps**0.25
    square = core.shape[1] == size >= _LEAST_PERTURBED
    if not (square and abs(core[-2, -1]) + abs(core[-1, -2]) < angle * values[-1]):
        return small_svd(core)
    shares, rest = values / values[0], (core - np.diag(values)) / values[0]
    with np.errstate(all="ignore"):
        gaps = shares**2 - shares[:, None] ** 2 + np.eye(size)
        by_column, by_row = rest * shares, rest * shares[:, None]
        turns = (by_column + adjoint(by_column)) / gaps, (by_row + adjoint(by_row)) / gaps
        squares = (abs(turns[0]) ** 2 + abs(turns[1]) ** 2).sum(axis=0)
    if not (squares.sum() < angle**2 and squares @ shares < eps and (np.diff(values) < 0).all()):
        return small_svd(core)
    left, right = (np.eye(size) + turn + turn @ turn / 2 for turn in turns)
    return left, values.copy(), right


def triangularize(core: Array, form: str) -> tuple[Array, Array, Array]:
    """core = left · T · rightᴴ by pivoted QR, with a square T whose diagonal descends."""
    if form == "lower":
        right, upper, left = triangularize(core.conj().T, "upper")
        return left, upper.conj().T, right
    right = np.eye(core.shape[1], dtype=core.dtype)
    if core.shape[0] < core.shape[1]:
        right, triangle = scipy.linalg.qr(core.conj().T, mode="economic")
        core = triangle.conj().T
    left, upper, order = scipy.linalg.qr(core, mode="economic", pivoting=True)
    signs = np.where(upper.diagonal().real < 0, -1, 1).astype(core.dtype)
    return left * signs, np.triu(signs[:, None] * upper), right[:, order]


def column_phases(V: Array) -> Array:
    """The unit factors that make the largest entry of each column of V real and positive."""
    # Entries that tie to rounding go to the first, so that the choice does not depend on the path.
    rounding = 64 * epsilon(V.dtype)
    if V.dtype.kind == "f" and V.size:
        highest, lowest = V.max(axis=0), V.min(axis=0)
        balance = highest + lowest
        if (abs(balance) > rounding * (highest - lowest)).all():
            return np.asarray(np.sign(balance))
    sizes = abs(V)
    tied = sizes >= sizes.max(axis=0) * (1 - rounding)
    pivots = V[tied.argmax(axis=0), np.arange(V.shape[1])]
    return pivots.conj() / abs(pivots)


def rephase(core: Array, phases: Array) -> Array:
    """The core that goes with U · phases and V · phases. Its diagonal stays as it is."""
    result = phases.conj()[:, None] * core * phases
    np.fill_diagonal(result, core.diagonal())
    return result
