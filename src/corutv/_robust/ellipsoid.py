"""The centre and axes of the bulk of some points, by the minimum covariance determinant.

See Rousseeuw and Van Driessen (1999). Their random starts are not needed, since the caller has one
that is free of outliers. They would also prefer a tight cluster of bad points to the bulk.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtr, chdtri, fdtri

from corutv._linalg import small_svd
from corutv._typing import Array

TAIL = 0.025  # The share of normal rows beyond a cutoff, as in ROBPCA.
MOST_STEPS = 30  # Of concentration. Late steps swap rows that are equally good.
_SETTLED = 0.002  # The share of the rows that a last step may still swap.
_SAFE_LENGTH = 1e100  # Within this factor of 1, a sum of squares keeps all its digits.


class Ellipsoid(NamedTuple):
    """A centre, and the standard deviations along orthonormal axes."""

    centre: Array
    axes: Array
    deviations: Array

    @classmethod
    def around(cls, points: Array, share: float, resolution: float) -> Self:
        """That of a normal distribution of which these points are the innermost `share`."""
        centre, rank = points.mean(axis=0), points.shape[1]
        _, values, axes = small_svd(points - centre)
        held = chdtr(rank + 2, chdtri(rank, 1 - share)) / share  # Of the variance.
        deviations = values / math.sqrt(held * (len(points) - 1))
        return cls(centre, axes, np.maximum(deviations, resolution))

    def distances(self, points: Array) -> Array:
        """Mahalanobis distances from the centre."""
        with np.errstate(over="ignore"):
            return lengths((points - self.centre) @ (self.axes / self.deviations))


def minimum_determinant(
    points: Array, start: Array, eligible: Array, count: int, resolution: float
) -> tuple[Ellipsoid, Array]:
    """The ellipsoid of the good points, and which these are. At least `count` of them are good."""
    candidates, rank, share = points[eligible], points.shape[1], count / len(points)
    distances = Ellipsoid.around(points[start], 1, resolution).distances(candidates)
    kept = np.zeros(len(candidates), bool)
    for _ in range(MOST_STEPS):
        before, kept = kept, nearest(distances, count)
        distances = Ellipsoid.around(candidates[kept], share, resolution).distances(candidates)
        if settled(before, kept):
            break
    # Take back the good points that were trimmed. Hotelling's bound allows for the error of an
    # ellipsoid that comes from few points, which χ² does not.
    spare = count - rank
    bound = rank * (count - 1 / count) / spare * fdtri(rank, spare, 1 - TAIL)
    kept |= distances <= math.sqrt(bound)
    support = eligible.copy()
    support[eligible] = kept
    return Ellipsoid.around(candidates[kept], max(1 - TAIL, share), resolution), support


def nearest(distances: Array, count: int) -> Array:
    """Which are the `count` smallest, and any that tie with them."""
    return np.asarray(distances <= np.partition(distances, count - 1)[count - 1])


def settled(before: Array, after: Array) -> bool:
    """Whether a concentration step has left the chosen rows all but unchanged."""
    return bool(np.count_nonzero(after & ~before) <= _SETTLED * len(after))


def chi_quantile(dimensions: int, tail: float) -> float:
    """The length that a standard normal vector exceeds with probability `tail`."""
    return math.sqrt(chdtri(dimensions, tail))


def lengths(rows: Array) -> Array:
    """The norm of each row, whatever its size."""
    with np.errstate(over="ignore", under="ignore"):
        norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        extreme = ~((norms > 1 / _SAFE_LENGTH) & (norms < _SAFE_LENGTH))
        norms[extreme] = np.hypot.reduce(rows[extreme], axis=1, initial=0)
    return np.asarray(norms)
