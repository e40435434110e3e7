"""Factorizations of the small core, and the sign rule."""

import numpy as np
import scipy.linalg

from corutv._typing import Array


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
    sizes = abs(V)
    # Entries that tie to rounding go to the first, so that the choice does not depend on the path.
    tied = sizes >= sizes.max(axis=0) * (1 - 64 * np.finfo(V.dtype).eps)
    pivots = V[tied.argmax(axis=0), np.arange(V.shape[1])]
    return pivots.conj() / abs(pivots)


def rephase(core: Array, phases: Array) -> Array:
    """The core that goes with U · phases and V · phases. Its diagonal stays as it is."""
    result = phases.conj()[:, None] * core * phases
    np.fill_diagonal(result, core.diagonal())
    return result
