"""Robust PCA with dense noise: where the refit starts from, and which fit is kept.

Growing L from nothing is quick, and keeps outliers out of it. But it takes a pattern on few rows
and columns for outliers, and it can stall where many outliers hide in a high rank. If either may
have happened, a second fit starts from the convex problem, and is kept if it is plainly better.
Growing would also take gaps in blocks for further terms, so with those that start is the only one.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corutv._lowrank import svd
from corutv._robust.alm import run_alm
from corutv._robust.bad_lines import release_bad_lines
from corutv._robust.noise import Noise
from corutv._robust.penalty import GROWTH
from corutv._robust.problem import Problem
from corutv._robust.refit import Refit
from corutv._robust.regression import determined
from corutv._robust.solver import CLEAR, Settings, Solver
from corutv._robust.threshold import STANDING_OUT
from corutv._typing import Array

_STEADY = 0.1  # A change of σ in an iteration that lowers the threshold by a third.
_LEAN = 0.15  # Free numbers of L over the entries. Beyond this it begins to fit anything.
# Outliers that a free number of L must replace. A moving object, at a term for each of its
# positions, seldom reaches one.
_SAVING = 2
_CROWDED = 0.75  # Of λ·‖sign(S)‖₂. The convex problem rejects S at 1 for certain, and often here.
_LOUD_ROW = 0.9  # New rows are allowed the noise of this quantile of the fitted ones.


class Found(NamedTuple):
    """The noise that a fit has found, in the units of M."""

    overall: float  # Its root mean square.
    divisors: Array  # Its size in each of the caller's columns, beside a usual one.
    spread: float  # A standard deviation that bounds it in a usual column.
    level: float  # The singular value below which a term is noise, in such columns.
    separated: bool  # Whether the singular values drop sharply towards it.


def split_noisy(
    problem: Problem, settings: Settings, given: float, rng: np.random.Generator
) -> tuple[Solver, bool, Found]:
    """A solver that is ready to finish, whether it settled, and the noise. 0 is not `given`."""

    def start(convex: bool, first: Refit | None = None) -> Refit:
        noise = Noise(problem, min(given * problem.scale, problem.norm), rng)
        solver = Solver(problem, replace(settings), rng, noise.positions)
        solver.iterations = first.solver.iterations if first else 0
        if convex:
            _approach_noise(solver, noise, first.noise.overall if first else math.inf)
        else:
            solver.adopt(problem, *(np.empty((side, 0)) for side in problem.matrix.shape))
        return Refit(solver, noise)

    convex = _gaps_in_blocks(problem, rng)
    fit = start(convex)
    converged = fit.run()
    if not (convex or fit.solver.exhausted) and _in_doubt(fit, rng):
        second = start(True, fit)
        if not second.solver.exhausted:
            second.sweep(second.noise.bound, huber=False)
            # At first its L is shrunken, and leaves more in the residual than it need.
            hopeful = _beats(second, fit, STANDING_OUT)
            if hopeful and second.run() and _beats(second, fit, 1 + _STEADY):
                fit = second
        fit.solver.iterations = second.solver.iterations
    solver, noise = fit.solver, fit.noise
    solver.adopt(problem, *release_bad_lines(solver, *noise.factors(solver), noise))
    rows, columns = noise.divisors[::-1] if problem.transposed else noise.divisors
    unit = noise.gain * problem.scale
    sizes = float(np.quantile(rows, _LOUD_ROW)) * noise.spread / unit, noise.level / unit
    found = Found(noise.overall / problem.scale, columns, *sizes, solver.tracker.has_gap)
    return solver, converged, found


def _gaps_in_blocks(problem: Problem, rng: np.random.Generator) -> bool:
    """Whether the 2-norm of the pattern of gaps stands out from that of a random one."""
    if not problem.has_gaps:
        return False
    gaps, share = np.isnan(problem.matrix), problem.observed / problem.matrix.size
    by_chance = math.sqrt(share * (1 - share)) * sum(map(math.sqrt, gaps.shape))
    return _two_norm(gaps - np.float32(1 - share), rng) > STANDING_OUT * by_chance


def _in_doubt(fit: Refit, rng: np.random.Generator) -> bool:
    """Whether L may have stalled, or S may hold a pattern that the convex problem gives to L."""
    solver, state = fit.solver, fit.solver.state
    lean = solver.freedom < 2 * _LEAN * solver.problem.observed
    if fit.is_exact or (lean and fit.noise.hides_outliers):  # Without noise, ALM is surer.
        return True
    if not solver.tracker.has_gap:  # At a high rank, another start only finds another cut.
        return lean
    return solver.settings.lam * _two_norm(state.clipped, rng) > _CROWDED * state.bound


def _two_norm(matrix: Array, rng: np.random.Generator) -> float:
    """From below, and closely if one singular value stands out."""
    return float(svd(matrix, 1, power_iters=1, rng=rng).s[0])


def _approach_noise(solver: Solver, noise: Noise, known: float) -> None:
    """Run ALM until its threshold has passed that of the noise, which is at most the `known`."""

    def reached_noise() -> bool:
        # Signal that L still lacks looks like noise too, but it falls along with the threshold.
        steady = noise.update(solver) < _STEADY
        # Without a gap in the spectrum, each lower estimate would admit more rank.
        greedy = solver.freedom > _LEAN * solver.problem.observed and not solver.tracker.has_gap
        level = noise.level * min((noise.given or known) / noise.sigma, 1)
        return (steady or greedy) and GROWTH * solver.level < level

    run_alm(solver, reached_noise)
    noise.update(solver)


def _beats(second: Refit, first: Refit, slack: float) -> bool:
    """Whether it leaves far less noise, or at most `slack` times as much with far fewer numbers."""
    values = np.linalg.norm(second.solver.low.right, axis=0)
    rank, usual = int((values > second.noise.level).sum()), first.solver.low.rank
    problem = first.noise.problem
    observed, within_tol = problem.observed, CLEAR * first.solver.settings.tol * problem.norm
    least = max(first.noise.given, within_tol / math.sqrt(observed))
    noise, usual_noise = (max(fit.noise.overall, least) for fit in (second, first))
    if not determined(observed - second.outliers, observed, second.solver.freedom):
        return False
    if STANDING_OUT * noise < usual_noise or (rank and not usual):
        return True
    side = sum(first.solver.problem.matrix.shape)
    saved = first.outliers - second.outliers - _SAVING * side * (rank - usual)
    return bool(saved > (rank <= usual) * side / _SAVING and noise <= slack * usual_noise)
