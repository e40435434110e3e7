"""What a few rows of A suggest about its spectrum. Only the order of attempts depends on it."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from corutv._linalg import adjoint, epsilon
from corutv._lowrank import thresholds as limit
from corutv._lowrank.goal import Goal
from corutv._operators import Operator


class Preview(NamedTuple):
    """How the least wanted σ² compares with the others."""

    tail: float = math.inf  # The share of the energy beyond it; 0 if that is next to nothing.
    share_of_spread: float = 0.0  # It, over the sum of all but σ₁². Bytes are not tried unseen.
    flatness: float = 1.0  # The mean of the next few, over it.


def look_ahead(operator: Operator, goal: Goal) -> Preview:
    """Pivoted Cholesky of the rows' Gram matrix: its pivots fall much as the σ² do."""
    if goal.tol is not None or goal.rank >= min(operator.shape):
        return Preview()
    with np.errstate(all="ignore"):
        sample = operator.sample(goal.rank + limit.PREVIEW_ROWS)
        gram = None if sample is None else sample @ adjoint(sample)
    if gram is None or not np.isfinite(gram).all():
        return Preview()
    (pstrf,) = scipy.linalg.get_lapack_funcs(("pstrf",), (gram,))
    triangle, _, count, _ = pstrf(gram, tol=0)
    pivots = np.zeros(len(gram))
    pivots[:count] = triangle.diagonal()[:count].real ** 2
    last, tail = pivots[goal.rank - 1], pivots[goal.rank :].sum()
    if (
        tail <= goal.accuracy * last / limit.PREVIEW_ROWS
    ):  # One stable pass then settles everything.
        # Rows of zeros suggest that the sample has missed what matters.
        return Preview(0.0, 0.0, 0.0) if gram.diagonal().all() else Preview()
    # Pivoting leaves the quietest rows for last, so the tail comes from the rows as they lie.
    energy = float(gram.trace().real) / len(gram)
    ridge = np.eye(len(gram)) * (len(gram) ** 2 * epsilon(float) * energy)
    beyond = abs(np.linalg.cholesky(gram + ridge).diagonal()[goal.rank :]) ** 2
    return Preview(
        beyond.mean() / energy, last / pivots[1:].sum(), tail / (limit.PREVIEW_ROWS * last)
    )
