"""The default scheme: the cheapest basis that proves good enough, then one exact pass.

Work on AᴴA (Lanczos, or the Gram matrix) is fast but squares the condition number. So it starts
in single precision, moves to double if rounding shows, and leaves what remains to the stable
iteration. The last pass always runs in the precision of the factors.
"""

from typing import NamedTuple

import numpy as np

from corutv._kernels import round_up
from corutv._lowrank import plan
from corutv._lowrank.goal import Goal
from corutv._lowrank.gram import gram_basis
from corutv._lowrank.krylov import Basis, Outcome, krylov_basis
from corutv._lowrank.subspace import stable_iteration
from corutv._operators import Operator
from corutv._operators.projection import CANCELLATION, Projection, Request
from corutv._operators.thin import adjoint, epsilon, orthonormalize, singular_values
from corutv._typing import Array

_RANK_GUESS = 48  # For planning, when `tol` is to find the rank.


class Compression(NamedTuple):
    """A projection of A, with the basis X that it needs if it is one-sided."""

    projection: Projection
    x: Array | None
    converged: bool | None


def compress(
    operator: Operator, goal: Goal, spare: int | None, rng: np.random.Generator
) -> Compression:
    """Project A onto bases that meet the goal."""
    guess = np.empty((operator.shape[1], 0))
    for dtype in _promising_precisions(operator, goal):
        outcome, guess, _, orthonormal = _search(operator, goal, dtype, spare, rng)
        if outcome is Outcome.IMPRECISE:
            continue
        x = np.ascontiguousarray(guess, operator.dtype)
        x = x if orthonormal else orthonormalize(x)
        result = operator.project(Request(x, two_sided=False, probes=goal.probes))
        if (
            goal.tol is None
            or goal.wanted(singular_values(result.R) ** 2, result.missed) is not None
        ):
            return Compression(result, x, outcome is Outcome.CONVERGED)
        break
    operator.follow_memory(False)
    if len(guess) != operator.shape[1]:
        guess = np.empty((operator.shape[1], 0))
    result, converged = stable_iteration(operator, goal, guess, rng)
    return Compression(result, None, converged)


def _search(
    operator: Operator, goal: Goal, dtype: np.dtype, spare: int | None, rng: np.random.Generator
) -> Basis:
    """A basis from Lanczos or the Gram matrix, whichever is cheaper."""
    rank = goal.rank if goal.tol is None else min(goal.rank, _RANK_GUESS)
    width, price = plan.krylov_plan(operator, rank)
    while rank + 4 * width < operator.gram_side and price < plan.gram_price(operator, rank):
        operator.follow_memory(True)
        basis = krylov_basis(operator, goal, dtype, width, spare, rng)
        if basis.outcome is Outcome.COSTLY:
            break
        if basis.outcome is not Outcome.CROWDED:
            return basis
        rank, width, price = basis.rank, min(4 * width, round_up(basis.rank, 8)), 2 * price
    operator.follow_memory(False)
    return gram_basis(operator, goal, dtype, spare)


def _promising_precisions(operator: Operator, goal: Goal) -> list[np.dtype]:
    """The precisions in which AᴴA may resolve what is asked. A wrong guess costs only time."""
    if goal.tol is not None:
        if not operator.knows_energy:
            return []
        finest = goal.tol**2 / CANCELLATION
    else:
        finest = _smallest_share(operator, goal)
    precisions = operator.precisions()
    if goal.accuracy < 1e-6:
        precisions = precisions[-1:]
    return [dtype for dtype in precisions if epsilon(dtype) < finest]


def _smallest_share(operator: Operator, goal: Goal) -> float:
    """σₖ²/σ₁² as a few rows suggest it, or 0 if they show next to nothing beyond the rank."""
    rows = goal.rank + 16
    with np.errstate(all="ignore"):
        sample = operator.sample(rows) if 3 * rows <= operator.shape[1] else None
        gram = None if sample is None else sample @ adjoint(sample)
    if gram is None or not np.isfinite(gram).all() or not gram.diagonal().all():
        return 1.0
    squares = np.linalg.eigvalsh(gram)[::-1]
    last, tail = squares[goal.rank - 1], squares[goal.rank :].sum()
    # One stable pass then settles everything.
    return 0.0 if tail < goal.accuracy * last / 16 else float(last / squares[0])
