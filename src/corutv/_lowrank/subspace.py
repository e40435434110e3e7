"""Iterating on stable projections, which reach singular values that AᴴA loses."""

import math

import numpy as np

from corutv._lowrank.goal import Goal, error_bounds
from corutv._operators import Operator
from corutv._operators.projection import Projection, Request
from corutv._operators.thin import (
    double,
    gaussian,
    orthonormalize,
    singular_values,
    small_svd,
    times,
)
from corutv._typing import Array

_MOST_ITERATIONS = 150


def _margin(rank: int) -> int:
    return max(10, rank // 5)


def _filled(parts: list[Array], width: int, operator: Operator, rng: np.random.Generator) -> Array:
    """An orthonormal basis for `parts` and as many random columns as make up `width`."""
    n, missing = operator.shape[1], width - sum(part.shape[1] for part in parts)
    if 5 * max(width, width - missing) >= 4 * n:
        return np.eye(n, dtype=operator.dtype)
    stack = np.hstack([*parts, gaussian(rng, (n, max(missing, 0)), double(operator.dtype))])
    return orthonormalize(stack).astype(operator.dtype, copy=False)


def stable_iteration(
    operator: Operator, goal: Goal, guess: Array, rng: np.random.Generator
) -> tuple[Projection, bool]:
    """Project repeatedly, never forming AᴴA, until the goal is met. Also says whether it was.

    The block is wider than the rank, so repeated values cannot hide. Where the spectrum is too flat
    for power steps, the last two iterates join the basis, as in LOBPCG.
    """
    n = operator.shape[1]
    rank = goal.rank if goal.tol is None else min(goal.rank, max(guess.shape[1], 22))
    width = min(n, rank + _margin(rank))
    x = _filled([guess[:, :rank]], width, operator, rng)
    previous_vectors, previous_values = guess[:, :0], np.zeros(0)
    for _ in range(_MOST_ITERATIONS):
        result = operator.project(Request(x, True, probes=goal.probes))
        assert result.W is not None
        W = result.W.astype(double(x.dtype), copy=False)
        values = singular_values(W)
        wanted = goal.wanted(values**2, result.missed)
        if x.shape[1] >= min(operator.shape):
            goal.report(wanted or len(values), 0.0)
            return result, True
        if wanted is None or wanted + _margin(wanted) // 2 > x.shape[1]:
            goal.report(x.shape[1], math.nan)
            rank = min(goal.rank, wanted or 2 * x.shape[1])
            width = min(n, rank + _margin(rank))
            x = _filled([W], width, operator, rng)
            continue
        rank, width = wanted, min(wanted + _margin(wanted), x.shape[1])
        energy = float(values @ values) + result.missed.energy
        tail = float(values[rank:] @ values[rank:]) + result.missed.energy
        lost = result.missed.energy + result.missed.doubt
        # AᴴA = WWᴴ + EᴴE, so the squared values together lack no more than ‖E‖².
        if lost <= 2 * goal.accuracy * values[rank - 1] ** 2 and goal.near_best(lost, tail, energy):
            goal.report(rank, lost / (2 * values[rank - 1] ** 2 or 1))
            return result, True
        left, ritz_values, right = small_svd(result.R)
        vectors, powered = times(x.astype(W.dtype), right[:, :width]), times(W, left[:, :width])
        residuals = np.linalg.norm(powered - vectors * ritz_values[:width], axis=0)
        rounding = 16 * goal.epsilon * math.sqrt(energy + operator.cancelled_energy)
        # The last value stands for the rest of the spectrum, and may be low by about its residual.
        leading = np.append(values[:rank], values[width - 1] + min(residuals[-1], lost**0.5))
        done, estimate = _judge(
            goal, leading, residuals[:rank], previous_values, result.missed.energy, rounding
        )
        excess = 2 * float(estimate @ values[:rank] ** 2)
        goal.report(rank, float(estimate.max()))
        if done and goal.near_best(excess, tail, energy):
            return result, True
        flat = values[width - 1] > values[rank - 1] / 3 and len(previous_values) > 0
        parts = [powered, vectors, previous_vectors] if flat else [powered]
        x = _filled(parts, width, operator, rng)
        previous_vectors, previous_values = vectors, values
    return result, False


def _judge(
    goal: Goal, values: Array, residuals: Array, previous: Array, missed: float, rounding: float
) -> tuple[bool, Array]:
    """Whether the leading values are accurate, and their estimated relative errors."""
    rank = len(residuals)
    kept = np.maximum(values[:rank], values[0] * goal.epsilon)
    changes = np.ones(rank)
    changes[: len(previous)] = abs(1 - previous[:rank] / kept[: len(previous)])
    edges = np.minimum(values[-1] / kept, 1) ** 2
    bounds = error_bounds(residuals / kept, edges)
    # The next product shrinks the error, which is trusted as far as the values have settled.
    errors = np.minimum(bounds, np.maximum(edges * bounds, changes**2))
    errors = np.minimum(errors, missed / (2 * kept**2))
    errors[residuals <= rounding] = 0
    return bool((errors <= goal.tolerances(kept**2)).all()), errors
