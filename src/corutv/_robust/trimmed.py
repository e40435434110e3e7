"""Principal components that whole bad rows do not move.

The stages are those of ROBPCA (Hubert, Rousseeuw and Vanden Branden, 2005):

1. Trust the least outlying rows. Concentration steps then fit them and choose them anew, each step
   with one power iteration from the last subspace. A sample of the rows is enough for this.
2. Fit the subspace to all rows that lie close to that one.
3. Within it, find the centre and the axes by the minimum covariance determinant.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from corutv._arguments import check_rank, check_rng
from corutv._kernels import own_threads, run_parallel
from corutv._linalg import epsilon, orthonormalize, small_svd
from corutv._lowrank import svd
from corutv._lowrank.core import column_phases
from corutv._operators.block import floating
from corutv._operators.operator import power_of_two_scale
from corutv._robust.ellipsoid import (
    MOST_STEPS,
    TAIL,
    chi_quantile,
    lengths,
    minimum_determinant,
    nearest,
    settled,
)
from corutv._robust.medians import medians_and_deviations, row_medians
from corutv._robust.outlyingness import outlyingness
from corutv._robust.problem import real_matrix, row_blocks, thread_shares
from corutv._typing import Array, Seed

_SAMPLE_ROWS, _SAMPLE_ROWS_A_COMPONENT = 1000, 20  # The sample need only tell good rows from bad.
_BY_CHANCE = 3  # Standard errors by which it may hold more than its share of the bad ones.
_ACCURACY = 1e-8  # Components are accurate to its square root, far within their sampling error.
_ROUNDING = 16  # Times eps and a row's length: the error of its distance from an exact subspace.
_FARTHEST = 1e50  # Times a typical entry. Higher powers of anything larger would overflow.


class Positions(NamedTuple):
    """Where rows lie with respect to a fit."""

    scores: Array
    score_distances: Array  # Within the subspace, in standard deviations.
    orthogonal_distances: Array  # From the subspace, in the data's units.
    outlyingness: Array  # The larger of the two, each over its cutoff.

    @property
    def outlying(self) -> Array:
        """Which rows lie beyond a cutoff."""
        return self.outlyingness > 1


@dataclass(frozen=True, eq=False)
class TrimmedFit:
    """Good rows ≈ mean + scores @ components, where the scores have these standard deviations."""

    mean: Array
    components: Array
    deviations: Array
    score_cutoff: float
    orthogonal_cutoff: float
    support: Array  # The rows that the mean and the deviations come from.

    def locate(self, X: Any) -> Positions:
        """The positions of any rows."""
        scores, orthogonal = _project(_finite_matrix(X), self.mean, self.components)
        with np.errstate(over="ignore"):
            within = lengths(scores / self.deviations)
            ratios = np.maximum(within / self.score_cutoff, orthogonal / self.orthogonal_cutoff)
        return Positions(scores, within, orthogonal, ratios)


def trimmed_pca(X: Any, rank: int, *, trusted: float = 0.75, rng: Seed = None) -> TrimmedFit:
    """Fit `rank` components to the rows of X, of which at least the share `trusted` are good."""
    X, generator = _finite_matrix(X), check_rng(rng)
    rank = check_rank("rank", rank, X.shape)
    if len(X) <= rank:
        raise ValueError(f"{len(X)} rows span fewer than {rank} components: ask for fewer")
    with own_threads(), np.errstate(under="ignore"):
        mean, components, fitted, resolution = _concentrate(X, rank, trusted, generator)
        count = _trusted_count(trusted, len(X), rank)

        scores, orthogonal = _project(X, mean, components)
        cutoff = _orthogonal_cutoff(scores, orthogonal, fitted, resolution)
        near = (orthogonal <= cutoff) | nearest(orthogonal, count)
        if rank < X.shape[1]:
            subspace = svd(X[near], rank, center=True, accuracy=_ACCURACY, rng=generator)
            mean = subspace.mean.astype(float)
            components = orthonormalize(subspace.Vh.T.astype(float)).T
            scores, orthogonal = _project(X, mean, components)
            cutoff = _orthogonal_cutoff(scores, orthogonal, near, resolution)

        bulk, support = minimum_determinant(scores, fitted, near, count, resolution)
    axes = components.T @ bulk.axes
    return TrimmedFit(
        mean=mean + bulk.centre @ components,
        components=np.ascontiguousarray((axes * column_phases(axes)).T),
        deviations=bulk.deviations,
        score_cutoff=chi_quantile(rank, TAIL),
        orthogonal_cutoff=cutoff,
        support=support,
    )


def _finite_matrix(X: Any) -> Array:
    X = real_matrix(X, "X")
    return X.astype(floating(X.dtype), copy=False)


def _trusted_count(share: float, rows: int, rank: int) -> int:
    """Any two sets of this many rows have enough in common to determine the subspace."""
    return max(math.ceil(share * rows), (rows + rank + 2) // 2)


def _concentrate(
    X: Array, rank: int, trusted: float, rng: np.random.Generator
) -> tuple[Array, Array, Array, float]:
    """A first mean and components, the rows that they come from, and the rounding of a distance."""
    size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_A_COMPONENT * rank)
    drawn = np.arange(len(X))
    if size < len(X):
        drawn = np.sort(rng.choice(len(X), size, replace=False))
        trusted -= _BY_CHANCE * math.sqrt(trusted * (1 - trusted) / size)
    rows = X[drawn].astype(float, copy=False)
    _refuse_gaps(X, rows)
    median = row_medians(rows.T)
    rows -= median
    extents = abs(rows).max(axis=1)
    factor = power_of_two_scale(np.median(extents[extents > 0]) if extents.any() else 1)
    rows = rows.clip(-_FARTHEST / factor, _FARTHEST / factor) * factor
    length = lengths(median[None] * factor)[0] + np.median(lengths(rows))
    resolution = _ROUNDING * epsilon(X.dtype) * max(length, 1)

    count = _trusted_count(trusted, len(rows), rank)
    distances, basis = outlyingness(rows, rank, resolution, rng)
    kept = np.zeros(len(rows), bool)
    for _ in range(MOST_STEPS):
        before, kept = kept, nearest(distances, count)
        mean = kept @ rows / kept.sum()
        good = rows[kept] - mean
        basis = small_svd(orthonormalize(good @ basis).T @ good)[2]
        if settled(before, kept):
            break
        scores, orthogonal = _project(rows, mean, basis[:, :rank].T)
        within = lengths(scores / np.maximum(scores[kept].std(axis=0), resolution))
        within *= chi_quantile(rank, 0.5) / (np.median(within) or 1)
        cutoff = _orthogonal_cutoff(scores, orthogonal, kept, resolution)
        distances = np.maximum(within / chi_quantile(rank, TAIL), orthogonal / cutoff)
    fitted = np.zeros(len(X), bool)
    fitted[drawn[kept]] = True
    return median + mean / factor, basis[:, :rank].T, fitted, resolution / factor


def _project(X: Array, mean: Array, components: Array) -> tuple[Array, Array]:
    """The scores of the rows, and their distances from the subspace."""
    scores, distances = np.empty((len(X), len(components))), np.zeros(len(X))

    def project(share: slice) -> None:
        for rows in row_blocks(share, X.shape[1]):
            rest = X[rows] - mean
            np.matmul(rest, components.T, out=scores[rows])
            if len(components) < X.shape[1]:
                # The difference of the squared lengths would lose half the digits.
                rest -= scores[rows] @ components
                distances[rows] = lengths(rest)

    with own_threads(), np.errstate(all="ignore"):
        run_parallel(project, thread_shares(X.shape))
    _refuse_gaps(X, scores)
    return scores, distances


def _refuse_gaps(X: Array, derived: Array) -> None:
    """Name a NaN or an infinity in X, if one shows in what was derived from it."""
    if not np.isfinite(derived).all() and (places := np.argwhere(~np.isfinite(X))).size:
        row, column = places[0]
        raise ValueError(
            f"X contains {X[row, column]} at row {row}, column {column}: fill it in, or drop that "
            "row"
        )


def _orthogonal_cutoff(scores: Array, distances: Array, fitted: Array, resolution: float) -> float:
    """The distance that few good rows exceed. To the power ⅔, their distances are about normal."""
    # A row draws the fit towards itself. In few rows of many columns, a cutoff that ignored this
    # would flag every new row.
    own = scores[fitted] / np.maximum(lengths(scores[fitted].T), resolution)
    leverages = np.zeros(len(scores))
    leverages[fitted] = 1 / len(own) + np.vecdot(own, own)
    unseen = distances / (1 - np.minimum(leverages, 0.5))
    (median,), (deviation,) = medians_and_deviations(unseen[None] ** (2 / 3))
    return max(float(median + ndtri(1 - TAIL) * deviation) ** 1.5, resolution)
