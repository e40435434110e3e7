"""The noise of each row, or each column, from the residuals of a fit."""

import math
from typing import NamedTuple

import numpy as np

from corutv._kernels import run_parallel
from corutv._linalg import scattered
from corutv._robust.medians import LEAST_OUTLYING, MEDIAN_OF_NORMAL, outlying, row_medians
from corutv._robust.problem import row_blocks, thread_shares
from corutv._typing import Array

_MOST_ENTRIES = 256  # Of a line. They give its noise to 5%.
_LEAST_ENTRIES = 20  # Beyond the rank. With fewer, a spike that the fit smears passes for noise.
_LOG_VARIANCE = 0.75  # Of the logarithm of a line's estimate, times its number of entries.
_EVEN = 0.1  # Noise that varies by this share stays below the threshold for singular values.
_WIDEST_SIGNAL = 2  # Times the usual. Hardly an entry of such a line passes for an outlier.
_LEAST_FREE = 0.05  # A line with less of its noise left in its residual does not show it.


class Lines(NamedTuple):
    """What the residuals say of the rows of a matrix."""

    divisors: Array  # 1 for a usual row, and for all if they differ only by chance.
    alive: Array  # False for a dead channel, which is constant but for outliers.
    unevenness: float  # About what that which the divisors leave does to the noise's 2-norm.


def survey(
    matrix: Array,
    left: Array,
    right: Array,
    other: Lines,
    leverages: Array,
    dispersion: float,
    given: float,
) -> Lines:
    """For the rows of matrix − left·rightᵀ, given what is known of the `other` lines, its columns.

    Noise below the `given` is left alone.
    """
    skew = dispersion * math.sqrt(np.mean(other.divisors**-2.0))
    energies, entries, alive = _residuals(matrix, left, right, other, skew)
    entries *= 1 - left.shape[1] / np.count_nonzero(other.alive)
    alive |= not alive.any()
    known, divisors = alive & (entries >= _LEAST_ENTRIES) & (energies > 0), np.ones(len(matrix))
    if not known.any():
        return Lines(divisors, alive, 1.0)
    variances = _unfitted(energies[known] / entries[known], 1 - leverages[known])
    logs = np.log(variances + skew**2) / 2
    usual = float(np.median(logs))
    logs = _shrunk(logs - usual, _LOG_VARIANCE / entries[known])
    if not left.size:  # All is still signal. Lines are only kept within the bound for outliers.
        logs = np.maximum(logs - math.log(_WIDEST_SIGNAL), 0)
    elif given:
        logs = np.maximum(logs - max(math.log(math.hypot(given, skew)) - usual, 0), 0)
    divisors[known] = np.exp(logs)
    variances /= divisors[known] ** 2
    return Lines(divisors, alive, math.sqrt(np.mean((variances / variances.mean()) ** 2)))


def _residuals(
    matrix: Array, left: Array, right: Array, other: Lines, skew: float
) -> tuple[Array, Array, Array]:
    """For each row's inliers: their squared residual, their number, and whether they differ."""
    picks = np.flatnonzero(other.alive)
    picks = np.sort(picks[scattered(_MOST_ENTRIES, len(picks))])
    weights = (1 / other.divisors[picks]).astype(matrix.dtype)
    right = right[picks].T.astype(matrix.dtype)
    energies, entries = np.empty((2, len(matrix)))
    alive = np.empty(len(matrix), bool)

    def measure(share: slice) -> None:
        for rows in row_blocks(share, len(picks)):
            block = matrix[rows][:, picks] if len(picks) < matrix.shape[1] else matrix[rows]
            block = np.ascontiguousarray(block)
            sizes = abs(block - left[rows].astype(block.dtype) @ right) * weights
            typical = np.hypot(row_medians(sizes) / MEDIAN_OF_NORMAL, skew)
            inlying = sizes <= LEAST_OUTLYING * typical[:, None]
            sizes[~inlying] = 0
            energies[rows], entries[rows] = np.vecdot(sizes, sizes), inlying.sum(axis=1)
            first = block[np.arange(len(block)), inlying.argmax(axis=1)]
            alive[rows] = (inlying & (block != first[:, None])).any(axis=1)

    run_parallel(measure, thread_shares((len(matrix), len(picks))))
    return energies, entries, alive


def _unfitted(variances: Array, free: Array) -> Array:
    """The variances of lines before the fit, which has left the share `free` of each.

    More weight shrinks a line's residual, which would earn it more weight still. So a line that
    outweighs all those that could check it is held at half the error with which they predict it,
    or at the usual noise if that is less.
    """
    unbiased = variances / np.maximum(free, _LEAST_FREE)
    predicted = variances / np.maximum(free, np.finfo(np.float32).eps) ** 2
    return np.asarray(np.maximum(unbiased, np.minimum(predicted / 2, np.median(unbiased))))


def _shrunk(logs: Array, chance: Array) -> Array:
    """Empirical Bayes for estimates of these variances. One that stands far out stays as it is."""
    limit = outlying(len(logs)) * np.sqrt(chance + _EVEN**2)
    real = np.mean(np.minimum(abs(logs), limit) ** 2 - chance)
    trust = real / (real + chance) if real > max(_EVEN**2, chance.mean()) else 0
    return np.where(abs(logs) > limit, logs, trust * logs)
