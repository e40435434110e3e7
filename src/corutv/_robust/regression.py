"""Regressions of many rows at once on the same orthonormal columns V, each with its own gaps."""

import math

import numpy as np

from corutv._typing import Array

BATCH_ENTRIES = 1 << 15  # A dozen arrays of this size stay in cache.
WIDEST_RANGE = 1e6  # Of a row's entries over their usual size. Larger spikes would cost digits.
_MAX_STEPS = 100  # Five times what the hardest rows take.
ROUNDING = 1e-14  # Relative, of a Gram matrix in double precision.
_LEAST_GAP = 1e-15  # The rounding of entries that are at most 1.
_BEST_PREDICTION = 0.01  # Of the gap. Aiming lower would leave the central path.
_TO_BOUNDARY = 0.995  # Of the longest step that keeps all slacks positive.


def determined(inliers: Array | float, observed: Array | int, rank: int) -> Array:
    """Whether a fit through this many of a row's observed entries is the only one.

    Two such fits would share more than `rank` entries, and so be the same.
    """
    return np.asarray(2 * inliers > observed + rank)


def weighted_gram(weights: Array, V: Array) -> Array:
    """Vᵀ·diag(w)·V for each row w of `weights`."""
    return (np.ascontiguousarray(V.T) * weights[:, None, :]) @ V


def _normal_matrices(weights: Array, V: Array, prior: Array | float) -> Array:
    gram = weighted_gram(weights, V)
    diagonal = np.einsum("bii->bi", gram)
    # The last term leaves at zero the directions that no observed entry sees.
    diagonal += prior + ROUNDING * diagonal.max(axis=1, keepdims=True) + np.finfo(float).tiny
    return gram


def _solve(matrices: Array, vectors: Array) -> Array:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]


def least_squares(x: Array, used: Array, V: Array) -> Array:
    """For each row, the c that minimises ‖x − V·c‖₂ over the entries that are `used`."""
    c, partial = (x * used) @ V, ~used.all(axis=1)
    c[partial] = _solve(_normal_matrices(used[partial], V, 0), c[partial])
    return c


def least_deviations(
    x: Array, observed: Array, V: Array, prior: Array, gap: float
) -> tuple[Array, Array]:
    """For each row, the c that minimises ‖x − V·c‖₁ + ½·Σ prior·c², and whether it converged.

    Entries of x are at most 1 in size. A row stops once its duality gap for each entry is below
    `gap` times the size of its fit, so its result does not depend on the other rows.

    This is Mehrotra's interior-point method, which takes about ten steps whatever the share of
    spikes and gaps. The residual is p − q with p, q > 0, and its multiplier y has the slacks
    a = 1 − y and b = 1 + y. At the solution p·a = q·b = 0 and Vᵀy = prior·c.
    """
    result, converged = np.zeros(prior.shape), np.zeros(len(x), bool)
    rows, c = np.arange(len(x)), result.copy()
    padding = abs(x).mean(axis=1, keepdims=True) + gap
    p, q = np.maximum(x, 0) + padding, np.maximum(-x, 0) + padding
    a, b = np.ones_like(x), np.ones_like(x)
    for _ in range(_MAX_STEPS):
        mu = (np.vecdot(p, a) + np.vecdot(q, b)) / (2 * len(V))
        size = np.linalg.norm(c, axis=1) / math.sqrt(len(V))
        done = mu <= np.maximum(gap * size, _LEAST_GAP)
        if done.any():
            result[rows[done]], converged[rows[done]] = c[done], True
            state = rows, c, p, q, a, b, mu, observed, prior
            rows, c, p, q, a, b, mu, observed, prior = (part[~done] for part in state)
            if not rows.size:
                break
        _step(c, p, q, a, b, mu[:, None], observed, V, prior)
    result[rows] = c
    return result, converged


def _step(
    c: Array,
    p: Array,
    q: Array,
    a: Array,
    b: Array,
    mu: Array,
    observed: Array,
    V: Array,
    prior: Array,
) -> None:
    """One predictor and corrector, in place."""
    p_over_a, q_over_b = p / a, q / b
    weights = observed / (p_over_a + q_over_b)
    normal = _normal_matrices(weights, V, prior)
    infeasibility = (b - a) @ V / 2 - prior * c

    def direction(dp: Array, dq: Array) -> tuple[Array, Array, Array, Array, Array]:
        """The Newton direction, from its dp and dq at dy = 0, and how far it may be followed."""
        pull = weights * (dq - dp)
        dc = _solve(normal, infeasibility + pull @ V)
        dy = pull - weights * (dc @ V.T)
        dp, dq = dp + p_over_a * dy, dq - q_over_b * dy
        pairs = (dp, p), (dq, q), (-dy, a), (dy, b)
        steepest = np.min([(change / part).min(axis=1) for change, part in pairs], axis=0)
        return dc, dy, dp, dq, _TO_BOUNDARY / np.maximum(-steepest[:, None], _TO_BOUNDARY)

    _, dy, dp, dq, length = direction(-p, -q)
    predicted = (1 - length) * mu + length**2 * np.vecdot(dq - dp, dy)[:, None] / (2 * len(V))
    centre = mu * (predicted / mu).clip(_BEST_PREDICTION, 1) ** 3
    # After a short prediction its second-order term overshoots, so it is damped by the length.
    dy *= length
    dc, dy, dp, dq, length = direction((centre + dp * dy) / a - p, (centre - dq * dy) / b - q)
    c += length * dc
    p += length * dp
    q += length * dq
    dy *= length
    a -= dy
    b += dy
