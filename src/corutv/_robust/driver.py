"""The stages of robust PCA in order, and the precautions around them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corutv._reporting import Callback
from corutv._robust.alm import run_alm
from corutv._robust.finish import factors_of, finish
from corutv._robust.noisy import Found, split_noisy
from corutv._robust.problem import Problem, prepare
from corutv._robust.result import RPCA
from corutv._robust.solver import Settings, Solver
from corutv._robust.threshold import keep_rows, shrink
from corutv._typing import Array

RULES = {"soft": shrink, "hard": keep_rows}

# Times a typical entry: the size beyond which an entry would cost the others their digits, and
# that to which it is clipped.
_GROSS, _CLIPPED = 1e6, 1e5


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


class Split(NamedTuple):
    """A result, and what else has been learnt of M."""

    result: RPCA
    noise: Found | None
    unlinked: Array  # The rows that no chain of observed entries links to the first.
    rounded: bool  # Whether rounding kept the residual above `tol`.


def split(source: Array, options: Options, rng: np.random.Generator) -> Split:
    """Split a real matrix.

    A fill value such as 1e20 would push all else below rounding. But moving an outlier further out
    changes no optimality condition, so gross entries are clipped first, and that stands if they
    all prove to be outliers.
    """
    problem = prepare(source)
    if problem.largest / problem.scale <= _GROSS * problem.typical:
        return _solve(problem, options, rng)
    bound, log_norm = _CLIPPED * problem.typical, _log_norm(problem)
    del problem
    clipped = prepare(np.clip(source, -bound, bound))
    found = _solve(clipped, options, rng)
    result, gross = found.result, (source > bound) | (source < -bound)
    if (abs(result.low_rank[gross]) < bound / 2).all() and result.sparse[gross].all():
        result.sparse[gross] = source[gross] - result.low_rank[gross]
        residual = result.residual * math.exp(_log_norm(clipped) - log_norm)
        rounded = found.rounded and residual > options.tol
        return found._replace(result=replace(result, residual=residual), rounded=rounded)
    del found, result, clipped
    return _solve(prepare(source), options, rng)


def _log_norm(problem: Problem) -> float:
    return math.log(problem.norm) - math.log(problem.scale)


def _solve(problem: Problem, options: Options, rng: np.random.Generator) -> Split:
    sigma, noise = options.sigma, None
    if problem.norm == 0:
        result = _split_of_zero(problem, sigma or 0.0 if options.noisy else sigma)
        return Split(result, None, problem.unlinked, False)
    rows, columns = problem.matrix.shape
    settings = Settings(
        lam=options.lam or 1 / math.sqrt(rows),
        max_rank=min(options.max_rank or columns, columns),
        rule=RULES[options.threshold],
        tol=options.tol,
        max_iter=options.max_iter,
        callback=options.callback,
        needs_cap=options.threshold == "hard" and options.max_rank is None,
    )
    if options.noisy:
        solver, converged, noise = split_noisy(problem, settings, sigma or 0.0, rng)
        sigma = sigma or noise.overall
    else:
        solver = Solver(problem, settings, rng)
        converged = run_alm(solver)
    L, S, factors, residual = finish(solver, converged)
    result = RPCA(
        low_rank=L,
        sparse=S,
        factors=factors,
        n_iter=solver.iterations,
        residual=residual,
        converged=converged,
        noise=sigma,
    )
    return Split(result, noise, problem.unlinked, not options.noisy and residual > options.tol)


def _split_of_zero(problem: Problem, noise: float | None) -> RPCA:
    rows, columns = problem.matrix.shape
    dtype = problem.matrix.dtype
    U, V = np.empty((rows, 0), dtype), np.empty((columns, 0))
    factors = factors_of(problem, U, np.zeros(0), V, passes=1, converged=True)
    L, S = np.zeros(factors.shape, dtype), np.zeros(factors.shape, dtype)
    return RPCA(
        low_rank=L, sparse=S, factors=factors, n_iter=0, residual=0.0, converged=True, noise=noise
    )
