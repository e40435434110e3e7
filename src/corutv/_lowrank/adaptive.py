"""The default scheme: the cheapest basis that proves good enough, then one exact pass.

Work on AᴴA (Lanczos, or the Gram matrix) is fast but squares the condition number. So it starts
in single precision, moves to double if rounding shows, and leaves what remains to the stable
iteration. The last pass always runs in the precision of the factors.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from corutv._kernels import round_up
from corutv._lowrank import plan
from corutv._lowrank.direct import Spectrum, least_share
from corutv._lowrank.goal import Goal
from corutv._lowrank.gram import gram_basis
from corutv._lowrank.krylov import Basis, Outcome, krylov_basis
from corutv._lowrank.lanczos import Lanczos
from corutv._lowrank.preview import Preview, look_ahead
from corutv._lowrank.rough import RoughLanczos
from corutv._lowrank.subspace import stable_iteration
from corutv._operators import Operator
from corutv._operators.operator import Costs
from corutv._operators.projection import CANCELLATION, Projection, Request
from corutv._operators.thin import epsilon, orthonormalize, singular_values
from corutv._typing import Array

_RANK_GUESS = 48  # For planning, when `tol` is to find the rank.
_BYTE_NOISE = 1e-3  # About the share of the energy that rounding to bytes adds, in all its steps.


class Compression(NamedTuple):
    """A projection of A, with the basis X that it needs if it is one-sided."""

    projection: Projection
    x: Array | None
    converged: bool | None


def compress(
    operator: Operator, goal: Goal, spare: int | None, rng: np.random.Generator
) -> Compression | Spectrum:
    """Project A onto bases that meet the goal."""
    guess = np.empty((operator.shape[1], 0))
    direct = least_share(operator, goal) < 1 and plan.direct_pays(operator, goal.rank)
    preview = Preview() if direct else look_ahead(operator, goal)
    for dtype in _promising_precisions(operator, goal, preview):
        if direct and epsilon(dtype) > goal.epsilon:
            continue
        found = _search(operator, goal, preview, dtype, spare, rng)
        if isinstance(found, Spectrum):
            return found
        outcome, guess, _, orthonormal = found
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
    operator: Operator,
    goal: Goal,
    preview: Preview,
    dtype: np.dtype,
    spare: int | None,
    rng: np.random.Generator,
) -> Basis | Spectrum:
    """A basis from Lanczos or the Gram matrix, whichever is cheaper."""
    rough = dtype == np.float32 and _may_be_rough(operator, goal, preview)
    basis = None
    if rough and (costs := operator.rough_costs):
        start_rough = partial(RoughLanczos, operator, rng=rng)
        basis = _lanczos_basis(operator, goal, start_rough, costs, spare)
        operator.drop_rough_copy()
    if basis is None or basis.outcome is Outcome.IMPRECISE:
        start = partial(Lanczos, operator, dtype, rng=rng)
        basis = _lanczos_basis(operator, goal, start, operator.costs, spare)
    if basis.outcome is not Outcome.COSTLY:
        return basis
    operator.follow_memory(False)
    # Rounding in the Gram matrix is not graded as in Lanczos, so it needs more precision.
    blurred = 2 * basis.rank * epsilon(dtype) > 10 * goal.accuracy * preview.share_of_top
    if blurred and dtype != operator.precisions()[-1]:
        return basis._replace(outcome=Outcome.IMPRECISE)
    return gram_basis(operator, goal, dtype, spare)


def _lanczos_basis(
    operator: Operator,
    goal: Goal,
    start: Callable[[int], Lanczos],
    costs: Costs,
    spare: int | None,
) -> Basis:
    """Run Lanczos, with wider blocks if values crowd, unless the Gram matrix is cheaper."""
    rank = goal.rank if goal.tol is None else min(goal.rank, _RANK_GUESS)
    width, price = plan.krylov_plan(operator, costs, rank)
    while rank + 4 * width < operator.gram_side and price < plan.gram_price(operator, rank):
        operator.follow_memory(True)
        basis = krylov_basis(start(width), costs, goal, spare)
        if basis.outcome is not Outcome.CROWDED:
            return basis
        rank, width, price = basis.rank, min(4 * width, round_up(basis.rank, 8)), 2 * price
    return Basis(Outcome.COSTLY, np.empty((operator.shape[1], 0)), rank)


def _promising_precisions(operator: Operator, goal: Goal, preview: Preview) -> list[np.dtype]:
    """The precisions in which AᴴA may resolve what is asked. A wrong guess costs only time."""
    if goal.tol is not None and not operator.knows_energy:
        return []
    finest = preview.share_of_top if goal.tol is None else goal.tol**2 / CANCELLATION
    precisions = operator.precisions()
    if goal.accuracy < 1e-6:
        precisions = precisions[-1:]
    return [dtype for dtype in precisions if epsilon(dtype) < finest]


def _may_be_rough(operator: Operator, goal: Goal, preview: Preview) -> bool:
    """Whether the noise of one byte an entry is likely to stay within the accuracy, and to pay.

    A gap or a steep decay takes few sweeps, and exact ones then give far more digits.
    """
    if goal.tol is not None or preview.flatness < 0.15:
        return False
    rows, columns = operator.shape
    # Noise blurs a value as far as the energy of the rest outweighs it, averaged over each side.
    outweighed = max(3 / preview.share_of_spread, 7 * goal.rank)
    return _BYTE_NOISE * (outweighed / rows + goal.rank / columns) < goal.accuracy
