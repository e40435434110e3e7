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
    if V.dtype.kind == "c" or not V.size:
        return np.array([_phase(column) for column in V.T], V.dtype)
    highest, lowest = V.max(axis=0), V.min(axis=0)
    phases = np.sign(highest + lowest)
    for close in np.flatnonzero(abs(highest + lowest) <= limit.TIE_SYMMETRIC * (highest - lowest)):
        phases[close] = _phase(V[:, close])
    return np.asarray(phases)


def _phase(column: Array) -> complex:
    sizes, count = abs(column), 2 * limit.TIE_PAIRS
    top = np.sort(np.partition(np.append(np.zeros(count), sizes), -count)[-count:])
    counted = top[1::2] >= limit.TIE_LEAST_ENTRY * top[-1] * (len(sizes) >= limit.BYTE_SIDE)
    symmetric = (top[1::2] - top[::2]) @ counted <= limit.TIE_SYMMETRIC * top[-1]
    rounding = max(limit.TIE_ROUNDINGS * float(np.finfo(sizes.dtype).eps), limit.TIE_IN_SINGLE)
    band = limit.TIE_BAND if symmetric else rounding
    pivot = column[np.argmax(sizes >= top[-1] * (1 - band))]
    return pivot.conjugate() / abs(pivot) if pivot else 1


def rephase(core: Array, phases: Array) -> Array:
    """The core that goes with U · phases and V · phases. Its diagonal stays as it is."""
    result = phases.conj()[:, None] * core * phases
    np.fill_diagonal(result, core.diagonal())
    return result
