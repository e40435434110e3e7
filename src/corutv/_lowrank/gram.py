"""A basis from the Gram matrix: one pass, and the cheapest way when one side is short."""

import numpy as np
import scipy.linalg

from corutv._lowrank.direct import Spectrum, spectrum
from corutv._lowrank.goal import Goal
from corutv._lowrank.krylov import Basis, Outcome, least_error, spare_columns
from corutv._operators import Operator
from corutv._operators.block import Residual
from corutv._operators.thin import epsilon
from corutv._typing import Array


def leading_eigenpairs(hermitian: Array, count: int) -> tuple[Array, Array]:
    """At least the `count` largest eigenvalues, descending, and their vectors."""
    n = len(hermitian)
    if 5 * count < n:
        try:
            values, vectors = scipy.linalg.eigh(
                hermitian, subset_by_index=(n - count, n - 1), check_finite=False
            )
            if len(values) == count:
                return values[::-1].astype(float), vectors[:, ::-1]
        except np.linalg.LinAlgError:
            pass  # Bisection gives up on some tight clusters.
    values, vectors = scipy.linalg.eigh(hermitian, driver="evd", check_finite=False)
    return values[::-1].astype(float), vectors[:, ::-1]


def gram_basis(
    operator: Operator, goal: Goal, dtype: np.dtype, spare: int | None
) -> Basis | Spectrum:
    """The leading eigenvectors of AᴴA, formed in this precision; or the answer, if they give it."""
    gram = operator.gram(dtype)
    n, energy = len(gram), float(gram.trace().real) or 1.0
    gram /= energy
    count = n if goal.tol is not None else min(n, spare_columns(goal.rank, spare))
    values, vectors = leading_eigenpairs(gram.astype(dtype, copy=False), count)
    rest = Residual(1 - float(values.sum()), 8 * epsilon(dtype))
    rank = goal.wanted(values, rest) or goal.rank
    goal.report(rank, float("nan"))
    precise = epsilon(dtype) <= goal.epsilon
    if precise and (found := spectrum(operator, goal, values, vectors)):
        return found
    count = min(n, spare_columns(rank, spare))
    noise = np.full(len(values), epsilon(dtype) * (values[0] + operator.cancelled_energy / energy))
    tail = least_error(values, noise, rank, rest)
    # With every column in the basis, the last pass is exact whatever the basis.
    good = count == n or goal.resolves(values[:rank], noise[:rank], tail, 1)
    # Spare columns only undo mixing by noise, and give `tol` room for rounding.
    if (
        spare is None
        and goal.tol is None
        and count < n
        and noise[0] < 1e-6 * goal.accuracy * values[rank - 1]
    ):
        count = rank
    outcome = Outcome.CONVERGED if good else Outcome.IMPRECISE
    return Basis(outcome, vectors[:, :count], rank, orthonormal=precise)
