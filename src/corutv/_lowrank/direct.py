"""Factors straight from the Gram matrix, as U = A·V/σ, where that loses nothing.

The columns of that U are orthonormal to about eps·(σ₁/σₖ)². While this is within what a QR
factorization of as many rows may leave, the last pass needs neither one nor a small SVD.
"""

import math
from typing import NamedTuple

import numpy as np

from corutv._lowrank.core import column_phases
from corutv._lowrank.goal import Goal
from corutv._operators import Operator
from corutv._operators.projection import CANCELLATION
from corutv._typing import Array


class Spectrum(NamedTuple):
    """The wanted singular values and right vectors, final as they are."""

    values: Array
    vectors: Array
    error: float
    converged: bool = True


def least_share(operator: Operator, goal: Goal) -> float:
    """The smallest σₖ²/σ₁² that allows this route."""
    if goal.tol is not None or not operator.is_dense_array:
        return math.inf
    growth = min(8 * math.sqrt(operator.shape[0]), goal.epsilon**-0.25)
    return max(1 / growth, 16 * goal.epsilon / goal.accuracy)


def spectrum(operator: Operator, goal: Goal, shares: Array, vectors: Array) -> Spectrum | None:
    """The answer from eigenpairs of AᴴA over its trace, if they are good enough."""
    kept = shares[: goal.rank]
    tail = 1 - float(kept.sum()) if goal.rank < len(vectors) else 0.0
    cancels = goal.rank < len(vectors) and tail < CANCELLATION * goal.rank * goal.epsilon
    if cancels or not 0 < least_share(operator, goal) * float(kept[0]) <= kept[-1]:
        return None
    return Spectrum(np.sqrt(kept * operator.energy), vectors[:, : goal.rank], math.sqrt(tail))


def vectors_of(operator: Operator, found: Spectrum) -> tuple[Array, Array]:
    """U and V in the caller's orientation, under the sign rule."""
    short = np.array(found.vectors, operator.dtype, order="C")
    if not operator.transposed:
        short *= column_phases(short)
    long = operator.image((short / found.values).astype(operator.dtype, copy=False))
    if not operator.transposed:
        return long, short
    V = long.conj()
    phases = column_phases(V)
    V *= phases
    return short.conj() * phases, V
