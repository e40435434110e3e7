"""The stages that project A itself, and so reach singular values that AᴴA loses."""

import math

import numpy as np

from corutv._linalg import (
    double,
    gaussian,
    orthonormalize,
    singular_values,
    small_svd,
    times,
)
from corutv._lowrank import thresholds as limit
from corutv._lowrank.goal import Basis, Estimate, Goal, Verdict, error_bounds
from corutv._operators import Operator
from corutv._operators.projection import Projection, Request
from corutv._typing import Array


def last_pass(operator: Operator, goal: Goal, basis: Basis) -> Basis:
    """Project A onto a finished basis, in the precision of the factors."""
    x = np.array(basis.vectors, operator.dtype, order="C")
    if not basis.orthonormal:
        factor = operator.transform.factor
        if factor is not None and not operator.transposed:
            x[factor == 0] = 0  # Noise must not load the columns that are void.
        x = orthonormalize(x)
    result = operator.project(Request(x, two_sided=False, probes=goal.probes))
    if goal.tol is not None and not goal.wanted(singular_values(result.R) ** 2, result.missed):
        return Basis(Verdict.IMPRECISE, x)
    return Basis(basis.verdict, x, projection=result)


def fixed_scheme(
    operator: Operator, goal: Goal, power_iters: int, rng: np.random.Generator
) -> Basis:
    """CoR-UTV with q power steps in q + 1 passes, orthonormalising after every product.

    With `tol`, the rank doubles until it is met.
    """
    oversample = limit.OVERSAMPLE if goal.oversample is None else goal.oversample
    capped = goal.tol is None or goal.rank < min(operator.shape)
    rank = goal.rank if capped else min(goal.rank, limit.FIRST_RANK)
    while True:
        width = min(rank + oversample, *operator.shape)
        x = gaussian(rng, (operator.shape[1], width), operator.dtype)
        for remaining in range(power_iters, -1, -1):
            result = operator.project(Request(x, True, final=not remaining, probes=goal.probes))
            goal.report(min(goal.rank, width))
            assert result.W is not None
            x = orthonormalize(result.W).astype(x.dtype, copy=False) if remaining else result.W
        if rank == goal.rank or goal.wanted(singular_values(x) ** 2, result.missed):
            return Basis(Verdict.UNCHECKED, x, projection=result)
        rank = min(2 * rank, goal.rank)


def stable_iteration(
    operator: Operator, goal: Goal, guess: Basis, rng: np.random.Generator
) -> Basis:
    """Project repeatedly, never forming AᴴA, until the goal is met.

    The block is wider than the rank, so repeated values cannot hide. Where the spectrum is too flat
    for power steps, the last two iterates join the basis, as in LOBPCG.
    """
    known = max(guess.vectors.shape[1], limit.FIRST_RANK - limit.OVERSAMPLE)
    rank = goal.rank if goal.tol is None else min(goal.rank, known)
    x = _filled([guess.vectors[:, :rank]], rank + _margin(rank), operator, rng)
    previous_vectors, previous_values = guess.vectors[:, :0], np.zeros(0)
    verdict = Verdict.SHORT
    for _ in range(limit.MOST_PROJECTIONS):
        result = operator.project(Request(x, True, probes=goal.probes))
        assert result.W is not None
        W = result.W.astype(double(x.dtype), copy=False)
        values = singular_values(W)
        wanted = goal.wanted(values**2, result.missed)
        if x.shape[1] >= min(operator.shape):
            goal.report(wanted or len(values), 0.0)
            return Basis(Verdict.MET, x, projection=result)
        if wanted is None or wanted + _margin(wanted) // 2 > x.shape[1]:
            goal.report(x.shape[1])
            rank = min(goal.rank, wanted or 2 * x.shape[1])
            x = _filled([W], rank + _margin(rank), operator, rng)
            continue
        rank, width = wanted, min(wanted + _margin(wanted), x.shape[1])
        left, ritz_values, right = small_svd(result.R)
        vectors, powered = times(x.astype(W.dtype), right[:, :width]), times(W, left[:, :width])
        residuals = np.linalg.norm(powered - vectors * ritz_values[:width], axis=0)
        found = _estimate(operator, goal, result, values, residuals, previous_values, rank)
        goal.report(rank, float(np.max(found.errors)))
        if (verdict := goal.judge(found)) is Verdict.MET:
            break
        flat = values[width - 1] > limit.FLAT_RATIO * values[rank - 1] and len(previous_values) > 0
        x = _filled(
            [powered, vectors, previous_vectors] if flat else [powered], width, operator, rng
        )
        previous_vectors, previous_values = vectors, values
    return Basis(verdict, x, projection=result)


def _margin(rank: int) -> int:
    return max(limit.OVERSAMPLE, int(limit.OVERSAMPLE_SHARE * rank))


def _filled(parts: list[Array], width: int, operator: Operator, rng: np.random.Generator) -> Array:
    """An orthonormal basis for `parts` and as many random columns as make up `width`."""
    n, given = operator.shape[1], sum(part.shape[1] for part in parts)
    if max(width, given) >= limit.NEARLY_ALL * n:
        return np.eye(n, dtype=operator.dtype)
    stack = np.hstack([*parts, gaussian(rng, (n, max(width - given, 0)), double(operator.dtype))])
    return orthonormalize(stack).astype(operator.dtype, copy=False)


def _estimate(
    operator: Operator,
    goal: Goal,
    result: Projection,
    values: Array,
    residuals: Array,
    previous: Array,
    rank: int,
) -> Estimate:
    """The errors of the leading values, from a block with these residuals."""
    missed, lost = result.missed.energy, sum(result.missed)
    energy = float(values @ values) + missed or 1.0
    kept = np.maximum(values[:rank], (values[0] or 1) * goal.epsilon)
    changes = np.ones(rank)
    changes[: len(previous)] = abs(1 - previous[:rank] / kept[: len(previous)])
    # The last value stands for the rest of the spectrum, and may be low by about its residual.
    edge = values[len(residuals) - 1] + min(residuals[-1], math.sqrt(lost))
    edges = np.minimum(edge / kept, 1) ** 2
    bounds = error_bounds(residuals[:rank] / kept, edges)
    # The next product shrinks the error, which is trusted as far as the values have settled.
    errors = np.minimum(bounds, np.maximum(edges * bounds, changes**2))
    # AᴴA = WWᴴ + EᴴE, so the squared values together lack no more than ‖E‖².
    errors = np.minimum(errors, missed / (2 * kept**2))
    rounding = limit.FLOOR_ROUNDINGS * goal.epsilon * math.sqrt(energy + operator.cancelled_energy)
    errors[residuals[:rank] <= rounding] = 0
    tail = float(values[rank:] @ values[rank:]) + missed
    return Estimate(kept**2 / energy, tail / energy, errors, most_excess=lost / energy)
