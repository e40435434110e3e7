"""The stage that gives the Gram matrix to LAPACK."""

import math

from corutv._linalg import epsilon, graded_eigenpairs
from corutv._lowrank import thresholds as limit
from corutv._lowrank.goal import Basis, Estimate, Goal, Verdict, leak, least_error
from corutv._lowrank.normal import Gram
from corutv._operators.projection import CANCELLATION
from corutv._typing import Array


def least_final_share(gram: Gram, goal: Goal) -> float:
    """The smallest σₖ²/σ₁² at which U = A·V/σ is as good as what the last pass would give."""
    operator = gram.operator
    if not operator.dense_bytes or gram.dtype.itemsize < operator.dtype.itemsize:
        return math.inf
    if goal.needs_left or not goal.accuracy:
        growth = min(limit.QR_ROUNDINGS * math.sqrt(operator.shape[0]), goal.epsilon**-0.25)
        least = limit.FLOOR_ROUNDINGS * goal.epsilon / (goal.accuracy or 1)
        return math.inf if gram.rounding > goal.epsilon else max(1 / growth, least)
    # The caller refines values by their scores, which squares the noise. With every column in the
    # basis, it can even tell the smallest apart.
    whole = goal.rank == gram.side and goal.tol is None
    return -math.inf if whole else limit.NOISE_MARGIN * gram.rounding / goal.accuracy**0.5


def eigenvectors(gram: Gram, goal: Goal) -> Basis:
    """The leading eigenvectors of AᴴA, and its eigenvalues if they are final."""
    # Spare columns only undo mixing by noise here, so they need fill no more than one vector.
    n, lanes = gram.side, limit.COLUMN_MULTIPLE * 4 // gram.operator.dtype.itemsize
    count = n if goal.tol is not None else min(n, goal.columns(goal.rank, lanes))

    def rank_among(values: Array) -> int:
        return goal.wanted(values, gram.rest(float(values.sum()))) or goal.rank

    values, vectors = graded_eigenpairs(
        gram.block.matrix, count, lambda found: goal.columns(rank_among(found / gram.energy), lanes)
    )
    values /= gram.energy
    rank, rest = rank_among(values), gram.rest(float(values.sum()))
    goal.report(rank)
    exact = gram.dtype.itemsize >= gram.operator.dtype.itemsize
    cancels = rank < n and 1 - values[:rank].sum() < CANCELLATION * rank * goal.epsilon
    final = values[0] > 0 and least_final_share(gram, goal) <= values[rank - 1] / values[0]
    if final and not cancels:
        return Basis(Verdict.MET, vectors[:, :rank], exact, values[:rank])
    count = min(n, goal.columns(rank, lanes))
    if count == n:  # With every column in the basis, the last pass is exact whatever the basis.
        return Basis(Verdict.MET, vectors, exact)
    noise = gram.noise(max(values[0], 0), values)
    solver = limit.SOLVER_ROUNDINGS * epsilon(float) * values[0]
    leaked = leak(values[:rank], noise[:rank] + solver, values[count - 1])
    tail = least_error(values, noise, rank, rest)
    found = Estimate(values[:rank], tail, noise=noise[:rank], leak=leaked)
    return Basis(goal.judge(found), vectors[:, :count], exact)
