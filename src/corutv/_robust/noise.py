"""Robust PCA with dense noise: M ≈ L + S + noise, with L unshrunk and S free of noise.

ALM runs until its threshold reaches the noise, which finds the subspace. Its L is shrunken, so it
is then refitted with hard thresholds: under Huber's loss, which is convex and pulls every row in,
and last with the outliers left out altogether.
"""

import math

import numpy as np

from corutv._robust.alm import run_alm
from corutv._robust.bad_lines import release_bad_lines
from corutv._robust.result import RPCA
from corutv._robust.solver import Solver
from corutv._robust.state import Update
from corutv._robust.threshold import cut
from corutv._typing import Array

_MEDIAN_OF_NORMAL = 0.6745  # The median of |x| for a standard normal x.
_LARGEST_SHARE = 0.15
_PATIENCE = 6
_CRAWL = 20  # Steps under Huber's loss, after which bad rows are looked for.
_HUBER_BOUND = 1.5
_LONGEST_STEP = 1.5  # Gradient steps on a masked square loss are stable below 2.


class _Noise:
    """The standard deviation of the noise, as given or as the residuals show it."""

    def __init__(self, solver: Solver, given: float | None) -> None:
        self.solver, self.given = solver, given
        self.sigma = math.inf if given is None else given
        self.refusals = 0  # Estimates in a row that were not trusted.
        # Among this many normal numbers, hardly one lies further out.
        self.outlying = max(3.5, math.sqrt(2 * math.log(solver.problem.observed)))

    def update(self) -> None:
        """Estimate it from the residuals of the last sweep."""
        if self.given is not None:
            return
        solver = self.solver
        # Without a gap in the spectrum, each lower estimate admits more rank, which lowers the
        # next. That must end before L can fit anything at all.
        greedy = solver.freedom > _LARGEST_SHARE * solver.problem.observed
        if greedy and not solver.tracker.has_gap and math.isfinite(self.sigma):
            self.refusals += 1
            return
        self.refusals = 0
        sizes = abs(solver.state.sample)
        sizes = sizes[~np.isnan(sizes)]
        inliers = sizes[sizes <= self.outlying * np.median(sizes) / _MEDIAN_OF_NORMAL]
        # L has fitted some of the noise: one entry's worth for each of its free numbers.
        fitted = min(solver.freedom * len(sizes) / (solver.problem.observed * len(inliers)), 0.75)
        self.sigma = math.sqrt(float(np.mean(inliers**2)) / (1 - fitted))

    def level(self) -> float:
        """The best hard threshold for singular values (Gavish and Donoho, 2014).

        It lies 15% to 41% above the largest singular value of the noise.
        """
        short, long = sorted(self.solver.problem.most_observed)
        ratio = short / long
        root = math.sqrt(ratio**2 + 14 * ratio + 1)
        return self.sigma * math.sqrt(long * (2 * (ratio + 1) + 8 * ratio / (ratio + 1 + root)))


def split_noisy(
    solver: Solver, given: float | None, rng: np.random.Generator
) -> tuple[bool, float]:
    """Returns whether the fit settled, and the noise level. None asks for an estimate."""
    noise = _Noise(solver, given)
    if given is None:
        solver.state.keep_sample(rng)

    def reached_noise() -> bool:
        before, was_below = noise.sigma, solver.level * 1.5 < noise.level()
        noise.update()
        # Signal that L still lacks looks like noise too, but it falls along with the threshold.
        steady = noise.refusals >= _PATIENCE or (not noise.refusals and noise.sigma > 0.9 * before)
        return was_below and steady and solver.level < noise.level()

    if run_alm(solver, reached_noise):
        # The split is exact within `tol`. That is the answer unless S has swallowed the noise.
        noise.update()
        if noise.sigma * math.sqrt(solver.problem.observed) <= max(
            solver.goal(), 4 * solver.rounding()
        ):
            return True, noise.sigma
    settled = _refit(solver, noise, huber=True) and _refit(solver, noise, huber=False)
    return settled, noise.sigma


def _refit(solver: Solver, noise: _Noise, huber: bool) -> bool:
    """Alternate a gradient step on the entries with a hard threshold of the singular values."""
    problem = solver.problem
    step = min(problem.matrix.size / problem.observed, _LONGEST_STEP)
    drift, rank, start = math.inf, -1, solver.iterations
    while not solver.exhausted:
        # Errors below this are beyond `tol` or the precision, and are not told from noise.
        finest, root = solver.goal() / 4, math.sqrt(problem.observed)
        least = max(finest, 4 * solver.rounding()) / root
        noise.sigma = max(noise.sigma, least)
        bound = noise.sigma * (_HUBER_BOUND if huber else noise.outlying)
        level = step * noise.level()
        totals = solver.sweep(Update((bound, float(huber), step), refit=True), level)
        # Stop once L moves by a small part of the error that the noise leaves in it anyway.
        negligible = (0.3 if huber else 0.02) * noise.sigma * math.sqrt(solver.freedom)
        if math.sqrt(totals.change) <= negligible and drift < 0.02 and rank == solver.low.rank:
            return True
        if solver.exhausted:
            break
        # A settled estimate is held, so that entries at the bound stop flickering.
        if huber or drift >= 0.002:
            before = noise.sigma
            noise.update()
            drift = abs(max(noise.sigma, least) - before) / (before or 1)
        crawling = huber and (solver.iterations - start) % _CRAWL == 0
        released = crawling and release_bad_lines(solver, level)
        if max(finest, noise.sigma * root) < 16 * solver.rounding():
            solver.promote()
        rank = solver.low.rank
        solver.threshold(cut, level)
        if released:  # Huber's loss would pull them back in.
            return True
    return False


def description_length(M: Array, result: RPCA) -> float:
    """About how many nats it takes to write M down as this split. Less is better.

    Free numbers of L and outliers cost the range of M over the noise; outliers also their places.
    """
    seen = ~np.isnan(M)
    entries, outliers = int(seen.sum()), int(np.count_nonzero(result.sparse))
    free = min(result.rank * (sum(M.shape) - result.rank) + outliers, entries)
    rest = (M - result.low_rank - result.sparse)[seen].astype(float)
    extent = float(np.ptp(M[seen])) or 1.0
    sigma = max(math.sqrt(rest @ rest / max(entries - free, 1)), 1e-6 * extent)
    places = outliers * math.log(entries / max(outliers, 1))
    return (entries - free) * math.log(4 * sigma) + free * math.log(extent) + places
