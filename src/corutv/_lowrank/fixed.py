"""The paper's fixed scheme, made stable."""

import math

import numpy as np

from corutv._lowrank.adaptive import Compression
from corutv._lowrank.goal import Goal
from corutv._operators import Operator
from corutv._operators.projection import Projection, Request
from corutv._operators.thin import gaussian, orthonormalize, singular_values

_OVERSAMPLE = 10
_FIRST_RANK = 32


def fixed_scheme(
    operator: Operator,
    goal: Goal,
    oversample: int | None,
    power_iters: int,
    rng: np.random.Generator,
) -> Compression:
    """q power steps on rank + oversample columns. With `tol`, the rank doubles until it is met."""
    oversample = _OVERSAMPLE if oversample is None else oversample
    capped = goal.tol is None or goal.rank < min(operator.shape)
    rank = goal.rank if capped else min(goal.rank, _FIRST_RANK)
    while True:
        width = min(rank + oversample, *operator.shape)
        result = _power_steps(operator, goal, width, power_iters, rng)
        assert result.W is not None
        if rank == goal.rank or goal.wanted(singular_values(result.W) ** 2, result.missed):
            return Compression(result, None, None)
        rank = min(2 * rank, goal.rank)


def _power_steps(
    operator: Operator, goal: Goal, width: int, power_iters: int, rng: np.random.Generator
) -> Projection:
    """CoR-UTV with q power steps in q + 1 passes, orthonormalising after every product."""
    x = gaussian(rng, (operator.shape[1], width), operator.dtype)
    for remaining in range(power_iters, -1, -1):
        result = operator.project(Request(x, True, final=not remaining, probes=goal.probes))
        goal.report(min(goal.rank, width), math.nan)
        if remaining:
            assert result.W is not None
            x = orthonormalize(result.W).astype(operator.dtype, copy=False)
    return result
