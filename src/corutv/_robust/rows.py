"""New rows, split against a fitted subspace without refitting it.

A row is first fitted by least absolute deviations, which ignores spikes of any size. If most of it
then lies on the fit, the spikes are known, and least squares on the rest finishes the job.

Otherwise the row is not low rank plus sparse, or the subspace is too wide to tell. It gets what
the convex problem would give it as one more row of M: with L = U·Σ·Vᵀ held fixed, the c that
minimises ½·cᵀΣ⁻¹c + λ‖x − V·c‖₁. That keeps spikes out of the weak directions of V.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from corutv._kernels import own_threads, run_parallel
from corutv._linalg import small_svd
from corutv._reporting import warn_caller, warn_unconverged
from corutv._robust.driver import Options, Split
from corutv._robust.ellipsoid import lengths
from corutv._robust.medians import MEDIAN_OF_NORMAL, outlying
from corutv._robust.regression import (
    BATCH_ENTRIES,
    ROUNDING,
    WIDEST_RANGE,
    determined,
    least_deviations,
    least_squares,
    weighted_gram,
)
from corutv._typing import Array

_BATCH_PRODUCTS = 1 << 21  # Entries of the weighted copies of V.
_BLUR = 50  # V is off by a few times `tol` on average, and by more in some entries.
_BLURS = 5e-9, 0.01  # Its limits: what the regressions can reach, and what is plainly a spike.
_FINE = 100  # Times finer than the blur, or rarer than a row: what need not be told apart.
_GAP = 1e-9  # Of the convex problem, which no refit follows.
_SEEN = 0.05  # The least share of any direction of V that the inliers must hold.
_REFITS = 3  # The inliers seldom change after the first.


@dataclass(frozen=True)
class Subspace:
    """What a fit by `rpca` says about rows to come."""

    Vh: Array
    values: Array
    lam: float
    noise: float  # The standard deviation, or 0.
    tol: float
    row_size: float  # The root mean square of L's largest row.
    explains_rows: bool = False  # Whether most fitted rows lay on it, but for spikes and noise.
    # If the noise differs between columns, all of the above is for columns divided by these.
    divisors: Array | None = None

    @classmethod
    def of(cls, X: Array, found: Split, options: Options) -> Self:
        """That of the factors of a split of X."""
        (U, values, Vh), noise, divisors = found.result.factors, found.noise, None
        scores, lam = U * values, options.lam or max(X.shape) ** -0.5
        if noise is not None and len(values) and (noise.divisors != 1).any():
            divisors = noise.divisors
            mix, values, V = small_svd(values[:, None] * Vh / divisors)
            scores, Vh = U @ mix * values, V.T.astype(Vh.dtype)
        size = float(lengths(scores).max()) / math.sqrt(Vh.shape[1])
        spread = 0.0 if noise is None else noise.spread
        explained = explains_rows(X, found.result.sparse, len(values))
        return cls(Vh, values, lam, spread, options.tol, size, explained, divisors)


class Rows(NamedTuple):
    """X ≈ coefficients @ (Vh · divisors) + sparse."""

    coefficients: Array
    sparse: Array
    distances: Array  # The root mean square of X − L over each row's observed entries.


def explains_rows(X: Array, sparse: Array, rank: int) -> bool:
    """Whether a split of X leaves most rows with so few spikes that they determine their fit."""
    observed = X.shape[1] - np.count_nonzero(np.isnan(X), axis=1)
    inliers = observed - np.count_nonzero(sparse, axis=1)
    return bool(determined(inliers, observed, rank).mean() > 0.5)


def split_rows(X: Array, subspace: Subspace, *, expect_outlying: bool = False) -> Rows:
    """Split each row of a real X on its own. NaN is missing; the sparse part is 0 there.

    Rows that the subspace does not explain as it did the fitted ones draw a warning, unless they
    are expected.
    """
    rank, width = subspace.Vh.shape
    if X.shape[1] != width:
        raise ValueError(f"X has {X.shape[1]} columns, but the fitted rows had {width}")
    check_observed(X, ("row",))
    V = np.ascontiguousarray(subspace.Vh.T, float)
    rounding = float(max(np.finfo(X.dtype).eps, np.finfo(subspace.Vh.dtype).eps))
    blur = float(np.clip(_BLUR * max(subspace.tol, rounding), *_BLURS))
    result = Rows(np.empty((len(X), rank), X.dtype), np.empty_like(X), np.empty(len(X), X.dtype))
    height = max(1, min(BATCH_ENTRIES // width, _BATCH_PRODUCTS // (width * rank or 1)))

    def split_batch(top: int) -> Array:
        rows = slice(top, top + height)
        *parts, outcomes = _split(X[rows].astype(float), V, subspace, blur)
        for whole, part in zip(result, parts, strict=True):
            whole[rows] = part
        return outcomes

    with own_threads(), np.errstate(under="ignore"):
        converged, exact = np.hstack(run_parallel(split_batch, range(0, len(X), height)))
    if not converged.all():
        stuck = np.flatnonzero(~converged)
        warn_unconverged(
            f"the split of {len(stuck)} of {len(X)} rows did not converge, first row {stuck[0]}: "
            "they may be far from the fitted data in scale"
        )
    if subspace.explains_rows and not expect_outlying and not exact.all():
        doubtful = np.flatnonzero(~exact)
        warn_caller(
            f"the split of {len(doubtful)} of {len(X)} rows may be wrong, first row {doubtful[0]}: "
            "too few of their entries lie on the fitted subspace to determine it. They have too "
            "many spikes or gaps, or more noise than the fitted rows, or are of another kind"
        )
    return result


def check_observed(X: Array, sides: tuple[str, ...]) -> None:
    """Refuse an infinity, and any "row" or "column" of X that is all NaN."""
    finite = np.isfinite(X)
    if finite.all():
        return
    if (infinite := np.argwhere(np.isinf(X))).size:
        raise ValueError(
            f"X contains infinity at row {infinite[0, 0]}, column {infinite[0, 1]}: "
            "replace it with a finite number, or with NaN if it is missing"
        )
    for side in sides:
        if (empty := np.flatnonzero(~finite.any(axis=1 if side == "row" else 0))).size:
            raise ValueError(f"{side} {empty[0]} of X is all NaN, with nothing observed: drop it")


def _split(X: Array, V: Array, subspace: Subspace, blur: float) -> tuple[Array, ...]:
    """The fields of `Rows` for one batch, and a stack of which rows converged and are exact."""
    observed = ~np.isnan(X)
    X[~observed] = 0
    divisors = 1 if subspace.divisors is None else subspace.divisors
    X /= divisors
    counts, sizes, values = observed.sum(axis=1), abs(X), subspace.values.astype(float)
    median = np.sort(sizes)[np.arange(len(X)), -1 - counts // 2]
    # A spike pulls on these fits by its sign alone, so clipping it changes nothing.
    limit = WIDEST_RANGE * np.maximum(median, subspace.row_size)
    unit = np.minimum(sizes.max(axis=1), limit)[:, None]
    unit[unit == 0] = 1
    x = X.clip(-unit, unit) / unit
    # Hardly one row in a hundred has a normal number further out.
    farthest = subspace.noise * outlying(_FINE * len(V))

    def bound(c: Array, blur: Array | float = blur) -> Array:
        """The largest residual that noise, or the error of the subspace, accounts for."""
        size = np.linalg.norm(c, axis=1, keepdims=True) / math.sqrt(len(V))
        # Noise has also moved V, which shows in rows that are large beside the fitted ones.
        leverage = np.linalg.norm(c * (unit / values), axis=1, keepdims=True)
        noise = farthest / unit * np.hypot(1, leverage)
        return np.maximum(noise, blur * np.maximum(size, 1 / WIDEST_RANGE))

    c, exact = np.zeros((len(X), len(values))), np.full(len(X), not len(values))
    converged = np.ones(len(X), bool)
    if 0 < len(values) < counts.max():
        c, exact = _fit_inliers(x, observed, V, bound, blur / _FINE)
    if (rest := np.flatnonzero(~exact)).size:
        # The convex problem would shrink a row that is larger than any it has seen to nothing.
        excess = np.maximum(median[rest, None] / MEDIAN_OF_NORMAL / subspace.row_size, 1)
        prior = unit[rest] / (subspace.lam * values) / excess
        c[rest], converged[rest] = least_deviations(x[rest], observed[rest], V, prior, _GAP)
    least = unit * bound(c, np.where(exact, blur, blur / _BLUR)[:, None])
    c *= unit
    residuals, least = (X - c @ V.T) * observed * divisors, least * divisors
    largest = abs(residuals).max(axis=1, initial=np.finfo(float).tiny)
    distances = largest * np.linalg.norm(residuals / largest[:, None], axis=1) / np.sqrt(counts)
    sparse = np.where(abs(residuals) > least, residuals, 0)
    return c, sparse, distances, np.stack([converged, exact])


def _fit_inliers(
    x: Array, observed: Array, V: Array, bound: Callable[[Array], Array], gap: float
) -> tuple[Array, Array]:
    """Coefficients fitted to the entries within `bound` of them, and the rows that this settles."""

    def inliers_of(c: Array) -> Array:
        return observed & (abs(x - c @ V.T) <= bound(c))

    c, rank = least_squares(x, observed, V), V.shape[1]
    inliers = inliers_of(c)
    spiky = np.flatnonzero((inliers != observed).any(axis=1))
    if spiky.size:
        no_prior = np.zeros((len(spiky), rank))
        c[spiky] = least_deviations(x[spiky], observed[spiky], V, no_prior, gap)[0]
        inliers = inliers_of(c)
        for _ in range(_REFITS):
            before, c = inliers, least_squares(x, inliers, V)
            inliers = inliers_of(c)
            if np.array_equal(inliers, before):
                break
    exact = determined(inliers.sum(axis=1), observed.sum(axis=1), rank)
    # The spikes may still hide a direction of V that lives on few columns.
    if (doubtful := spiky[exact[spiky]]).size:
        margin = weighted_gram(inliers[doubtful] - _SEEN * observed[doubtful], V)
        exact[doubtful] = np.linalg.eigvalsh(margin)[:, 0] > -_FINE * ROUNDING
    return c, exact
