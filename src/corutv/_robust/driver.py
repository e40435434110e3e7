"""The stages of robust PCA in order, and the precautions around them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corutv._operators.thin import scattered
from corutv._reporting import Callback, warn_caller
from corutv._robust.alm import run_alm
from corutv._robust.finish import factors_of, finish
from corutv._robust.noise import description_length, split_noisy
from corutv._robust.problem import Problem, prepare
from corutv._robust.result import RPCA
from corutv._robust.solver import Settings, Solver
from corutv._robust.threshold import keep_rows, shrink
from corutv._typing import Array

RULES = {"soft": shrink, "hard": keep_rows}

_GROSS = 1e5  # Times a typical entry.
_NARROW = 32
_PILOT_ROWS, _PILOT_ITERATIONS, _PILOT_FACTORS = 2000, 150, (1, 2, 4)


class Options(NamedTuple):
    """The arguments of `rpca`, checked. If `noisy`, a `sigma` of None is to be estimated."""

    lam: float | None
    max_rank: int | None
    noisy: bool
    sigma: float | None
    threshold: str
    tol: float
    max_iter: int
    callback: Callback | None


def split(source: Array, options: Options, rng: np.random.Generator) -> RPCA:
    """Split a real matrix.

    A fill value such as 1e20 would push all else below rounding. But moving an outlier further out
    changes no optimality condition, so gross entries are clipped first, and that stands if they
    all prove to be outliers.
    """
    problem = prepare(source)
    if problem.unlinked.size:
        warn_caller(
            f"no chain of observed entries links row {problem.unlinked[0]} of M to row 0 "
            f"({problem.unlinked.size} of {len(source)} rows are cut off), so the data does not "
            "determine L between these groups of rows and columns: split each group on its own"
        )
    bound = _GROSS * problem.typical
    if problem.largest / problem.scale <= 10 * bound:
        return _solve(problem, options, rng)
    log_norm = _log_norm(problem)
    del problem
    clipped = prepare(np.clip(source, -bound, bound))
    result = _solve(clipped, options, rng)
    gross = (source > bound) | (source < -bound)
    if (abs(result.low_rank[gross]) < bound / 2).all() and result.sparse[gross].all():
        result.sparse[gross] = source[gross] - result.low_rank[gross]
        return replace(result, residual=result.residual * math.exp(_log_norm(clipped) - log_norm))
    del result, clipped
    return _solve(prepare(source), options, rng)


def _log_norm(problem: Problem) -> float:
    return math.log(problem.norm) - math.log(problem.scale)


def _solve(problem: Problem, options: Options, rng: np.random.Generator) -> RPCA:
    if problem.norm == 0:
        return _split_of_zero(problem, options.sigma or 0.0 if options.noisy else options.sigma)
    rows, columns = problem.matrix.shape
    lam, sigma = options.lam, options.sigma
    if lam is None:
        narrow = options.noisy and columns <= _NARROW
        lam = (_pilot_factor(problem, options, rng) if narrow else 1) / math.sqrt(rows)
    settings = Settings(
        lam=lam,
        max_rank=min(options.max_rank or columns, columns),
        rule=RULES[options.threshold],
        tol=options.tol,
        max_iter=options.max_iter,
        callback=options.callback,
        needs_cap=options.threshold == "hard" and options.max_rank is None,
    )
    solver = Solver(problem, settings, rng)
    if options.noisy:
        converged, level = split_noisy(solver, sigma and sigma * problem.scale, rng)
        sigma = sigma or level / problem.scale
    else:
        converged = run_alm(solver)
    L, S, factors, residual = finish(solver, converged)
    return RPCA(
        low_rank=L,
        sparse=S,
        factors=factors,
        n_iter=solver.iterations,
        residual=residual,
        converged=converged,
        noise=sigma,
    )


def _pilot_factor(problem: Problem, options: Options, rng: np.random.Generator) -> float:
    """The multiple of the default λ that leads to the most economical fit of some of the rows.

    With few columns the convex problem puts good entries into S, and the refit cannot get them
    back. A larger λ cures that but bears fewer outliers, so the data must decide.
    """
    part = problem.matrix[scattered(_PILOT_ROWS, len(problem.matrix))]
    part = part[:, ~np.isnan(part).all(axis=0)]
    sigma = options.sigma and options.sigma * problem.scale
    quiet = options._replace(sigma=sigma, max_iter=_PILOT_ITERATIONS, callback=None)

    def length(factor: float) -> float:
        pilot = prepare(part)
        result = _solve(pilot, quiet._replace(lam=factor / math.sqrt(max(part.shape))), rng)
        return description_length(part, result)

    return min(_PILOT_FACTORS, key=length)


def _split_of_zero(problem: Problem, noise: float | None) -> RPCA:
    rows, columns = problem.matrix.shape
    dtype = problem.matrix.dtype
    U, V = np.empty((rows, 0), dtype), np.empty((columns, 0))
    factors = factors_of(problem, U, np.zeros(0), V, passes=1, converged=True)
    L, S = np.zeros(factors.shape, dtype), np.zeros(factors.shape, dtype)
    return RPCA(
        low_rank=L, sparse=S, factors=factors, n_iter=0, residual=0.0, converged=True, noise=noise
    )
