"""Rows and columns that are wholly bad.

The refit takes such a line for a very noisy one, and so gives it no weight. That protects L, but
leaves nothing of the line in S, where the caller looks for it.
"""

import numpy as np

from corutv._robust.medians import LEAST_OUTLYING, medians_and_deviations
from corutv._robust.noise import Noise
from corutv._robust.solver import Solver
from corutv._typing import Array


def release_bad_lines(
    solver: Solver, left: Array, right: Array, noise: Noise
) -> tuple[Array, Array]:
    """Hold them to the usual bound for outliers, and return the factors of L without them.

    A column of the caller's is a variable, and may have a noise of its own. It is bad only if L
    explains little of it.
    """
    factors, residuals = [left, right], [solver.state.clipped, solver.state.clipped.T]
    for side, divisors in enumerate(noise.divisors):
        loud = _isolated(divisors)
        if not loud.any():
            continue
        own, other = factors[side], factors[1 - side] / noise.divisors[1 - side][:, None]
        fitted = (own[loud] @ other.T).std(axis=1)
        noises, unexplained = divisors * (noise.sigma / noise.gain), loud.copy()
        unexplained[loud] = fitted < noises[loud]
        bad = unexplained if side != solver.problem.transposed else loud
        residuals[side][bad] *= divisors[bad, None]
        # If its noise dwarfs the usual entry, what L holds of it is chance, and is cut down.
        sizes = np.sqrt(np.maximum(np.vecdot(own @ (other.T @ other), own), np.finfo(float).tiny))
        usual = np.median(sizes)
        wild = unexplained & (noises * len(other) ** 0.5 > usual)
        own[wild] *= np.minimum(usual / sizes[wild], 1)[:, None]
    return left, right


def _isolated(divisors: Array) -> Array:
    """The lines whose usual residual would be an outlier elsewhere, and whose noise is one."""
    logs = np.log(divisors)
    (median,), (deviation,) = medians_and_deviations(logs[None])
    return np.asarray((divisors > LEAST_OUTLYING) & (logs > median + LEAST_OUTLYING * deviation))
