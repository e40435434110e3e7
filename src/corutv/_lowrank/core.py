"""The triangular form of the small core, and the sign rule."""

import numpy as np
import scipy.linalg

from corutv._lowrank import thresholds as limit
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
    """The unit factors that make the largest entry of each column of V real and positive.

    Of entries that tie, the first decides, so that the choice does not depend on the route.
    """
    if not V.size:
        return np.ones(V.shape[1], V.dtype)
    if V.dtype.kind == "c":
        return _phases_among_ties(V.T)
    highest, lowest = V.max(axis=0), V.min(axis=0)
    phases = np.sign(highest + lowest)
    if (close := abs(highest + lowest) <= limit.TIE_SYMMETRIC * (highest - lowest)).any():
        phases[close] = _phases_among_ties(V.T[close])
    return np.asarray(phases)


def _phases_among_ties(vectors: Array) -> Array:
    """The same for rows, by the whole rule."""
    (rank, length), count = vectors.shape, 2 * limit.TIE_PAIRS
    sizes = abs(vectors)
    top = np.hstack([np.zeros((rank, count), sizes.dtype), sizes])
    top.partition(-count)
    top = np.sort(top[:, -count:]).astype(float)
    lesser, greater, largest = top[:, ::2], top[:, 1::2], top[:, -1:]
    counted = greater >= limit.TIE_LEAST_ENTRY * largest * (length >= limit.BYTE_SIDE)
    unevenness = ((greater - lesser) * counted).sum(axis=1, keepdims=True)
    rounding = max(limit.TIE_ROUNDINGS * float(np.finfo(sizes.dtype).eps), limit.TIE_IN_SINGLE)
    band = np.where(unevenness <= limit.TIE_SYMMETRIC * largest, limit.TIE_BAND, rounding)
    pivots = vectors[np.arange(rank), np.argmax(sizes >= largest * (1 - band), axis=1)]
    pivots[pivots == 0] = 1
    return np.asarray(pivots.conj() / abs(pivots))


def rephase(core: Array, phases: Array) -> Array:
    """The core that goes with U · phases and V · phases. Its diagonal stays as it is."""
    result = phases.conj()[:, None] * core * phases
    np.fill_diagonal(result, core.diagonal())
    return result
