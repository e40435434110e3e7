"""From the triplets of the target to the next L."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from corutv._linalg import inner, times
from corutv._robust.sketch import Compressed
from corutv._typing import Array

STANDING_OUT = 2  # The ratio at which one singular value plainly differs from another.
_WHOLE = 1e-6  # Rounding that must not lift a whole number to the next.


class LowRank(NamedTuple):
    """L = (source · left) · rightᵀ. The first factor is orthonormal."""

    source: Array
    left: Array
    right: Array

    @property
    def rank(self) -> int:
        """The number of columns in the factors."""
        return int(self.left.shape[1])

    @property
    def norm(self) -> float:
        """‖L‖_F."""
        return float(np.linalg.norm(self.right))

    def factors(self) -> tuple[Array, Array]:
        """Both factors, formed."""
        return times(self.source, self.left) if self.rank else self.source[:, :0], self.right

    def rank_within(self, error: float) -> int:
        """How many leading terms it takes to be within `error` of L."""
        tails = np.cumsum((self.right**2).sum(axis=0)[::-1])
        return int((tails > error**2).sum())


def _leading(compressed: Compressed, weights: Array) -> LowRank:
    rank = len(weights)
    left, right = compressed.left[:, :rank], compressed.right[:, :rank]
    return LowRank(compressed.source, left, right * weights)


def shrink(compressed: Compressed, level: float, max_rank: int) -> LowRank:
    """Subtract `level` from the singular values: the proximal step of the nuclear norm."""
    values = compressed.values[:max_rank]
    return _leading(compressed, values[values > level] - level)


def cut(compressed: Compressed, level: float, max_rank: int) -> LowRank:
    """Keep the singular values above `level` as they are."""
    values = compressed.values[:max_rank]
    return _leading(compressed, values[values > level])


def keep_rows(compressed: Compressed, level: float, max_rank: int) -> LowRank:
    """The paper's rule: keep, unshrunk, the rows of T whose diagonal entry is above `level`."""
    rotation = compressed.rotation
    if rotation is None:
        return cut(compressed, level, max_rank)
    # BᵀQ₁ = Q₂R₂ and D = R₂ᵀ.
    core = scipy.linalg.qr((rotation * compressed.values).T, mode="r")[0].T
    pivoted, triangle, _ = scipy.linalg.qr(core, pivoting=True)
    rank = min(int((abs(triangle.diagonal()) > level).sum()), max_rank)
    kept = rotation.T @ pivoted[:, :rank]
    right = (compressed.right * compressed.values) @ kept
    return LowRank(compressed.source, compressed.left @ kept, right)


def paper_rank(matrix: Array) -> int:
    """The paper's sample size for real data: the least k with ‖M‖* ≤ √k·‖M‖_F, plus 2."""
    squares = np.maximum(scipy.linalg.eigvalsh(inner(matrix, matrix)), 0)
    return math.ceil(np.sqrt(squares).sum() ** 2 / squares.sum() - _WHOLE) + 2
