"""`rpca`: its arguments, its stages and its warning."""

import math
from typing import Any

import numpy as np

from corutv._arguments import check_callback, check_choice, check_integer, check_positive, check_rng
from corutv._kernels import own_threads
from corutv._reporting import Callback, warn_unconverged
from corutv._robust.alm import run_alm
from corutv._robust.finish import factors_of, finish
from corutv._robust.noise import split_noisy
from corutv._robust.problem import Problem, prepare
from corutv._robust.result import RPCA
from corutv._robust.solver import Settings, Solver
from corutv._robust.threshold import keep_rows, shrink
from corutv._typing import Seed

_RULES = {"soft": shrink, "hard": keep_rows}


def rpca(
    M: Any,
    *,
    lam: float | None = None,
    max_rank: int | None = None,
    noise: float | str | None = None,
    threshold: str = "soft",
    tol: float = 1e-5,
    max_iter: int = 500,
    callback: Callback | None = None,
    rng: Seed = None,
) -> RPCA:
    """Robust PCA: split M into a low-rank L and sparse outliers S.

    By default it minimises ‖L‖* + λ‖S‖₁ subject to L + S = M, by the inexact augmented Lagrange
    multiplier method with a warm-started CoR-UTV in place of the SVD.

    Parameters
    ----------
    M : real matrix of shape (m, n)
        An array or a data frame; it is never modified. NaN and masked entries are missing: L fills
        them in and S is zero there.
    lam : float, optional
        The weight λ of the sparse term, 1/√max(m, n) by default. A larger one makes S sparser.
    max_rank : int, optional
        A cap on the rank of L. It saves time, but where it binds the problem is no longer convex.
    noise : float or "auto", optional
        The standard deviation of dense noise, or "auto" to estimate it. Then M ≈ L + S + noise: L
        keeps only what stands above the noise, unshrunk, and S only entries far outside it.
    threshold : {"soft", "hard"}
        "hard" is the paper's ALM-CoRUTV, which keeps rows of T without shrinking them. It does not
        solve the convex problem, and `max_rank` defaults to the paper's ⌈(‖M‖*/‖M‖_F)²⌉ + 2.
    tol : float
        Stop once ‖M − L − S‖_F / ‖M‖_F is below this, and also below 5·tol·‖L‖_F / ‖M‖_F, so that
        huge outliers cannot hide an error in L. With `noise`, the iteration stops when L settles.
    max_iter : int
        The most iterations to make.
    callback : callable, optional
        Called with a `Progress` after each iteration.
    rng : int or numpy.random.Generator, optional
        The source of the random starts.

    Returns
    -------
    RPCA
        Unpacks as `L, S`. They are float32 if M is, and float64 otherwise.

    Warns
    -----
    ConvergenceWarning
        If it stopped short.

    Examples
    --------
    >>> import numpy as np, corutv
    >>> M = np.ones((30, 20))
    >>> M[3, 4] = 9
    >>> L, S = corutv.rpca(M)
    >>> np.argwhere(S).tolist()
    [[3, 4]]
    """
    lam = None if lam is None else check_positive("lam", lam)
    max_rank = None if max_rank is None else check_integer("max_rank", max_rank, 1)
    sigma = _check_noise(noise)
    rule = _RULES[check_choice("threshold", threshold, tuple(_RULES))]
    tol = check_positive("tol", tol, below=1)
    max_iter = check_integer("max_iter", max_iter, 1)
    check_callback(callback)
    generator = check_rng(rng)

    with own_threads(), np.errstate(under="ignore"):
        problem = prepare(M)
        if problem.norm == 0:
            return _split_of_zero(problem, None if noise is None else sigma or 0.0)
        rows, columns = problem.matrix.shape
        cap = min(max_rank or columns, columns)
        needs_cap = threshold == "hard" and max_rank is None
        lam = lam or 1 / math.sqrt(rows)
        settings = Settings(lam, cap, rule, tol, max_iter, callback, needs_cap)
        solver = Solver(problem, settings, generator)
        if noise is None or sigma == 0:
            converged = run_alm(solver)
        else:
            converged, level = split_noisy(solver, sigma and sigma * problem.scale, generator)
            sigma = sigma or level / problem.scale
        L, S, factors, residual = finish(solver, converged)

    if not converged:
        warn_unconverged(
            f"rpca stopped at max_iter={max_iter} with residual {residual:.3g}: raise max_iter"
            + ("" if sigma else ' or tol, or pass noise="auto" if M is noisy')
        )
    elif not sigma and residual > tol:
        converged = False
        warn_unconverged(
            f"rpca reached the rounding level of {L.dtype} at residual {residual:.3g}, above "
            f"tol={tol:g}: raise tol" + (", or pass float64" if L.dtype == np.float32 else "")
        )
    return RPCA(
        low_rank=L,
        sparse=S,
        factors=factors,
        n_iter=solver.iterations,
        residual=residual,
        converged=converged,
        noise=sigma,
    )


def _check_noise(noise: Any) -> float | None:
    """The standard deviation, if it is given as a number."""
    if isinstance(noise, str) and noise != "auto":
        raise ValueError(f'noise must be a standard deviation, "auto" or None, got {noise!r}')
    if noise is None or isinstance(noise, str):
        return None
    return 0.0 if np.ndim(noise) == 0 and noise == 0 else check_positive("noise", noise)


def _split_of_zero(problem: Problem, noise: float | None) -> RPCA:
    rows, columns = problem.matrix.shape
    dtype = problem.matrix.dtype
    U, V = np.empty((rows, 0), dtype), np.empty((columns, 0))
    factors = factors_of(problem, U, np.zeros(0), V, passes=1, converged=True)
    L, S = np.zeros(factors.shape, dtype), np.zeros(factors.shape, dtype)
    return RPCA(
        low_rank=L, sparse=S, factors=factors, n_iter=0, residual=0.0, converged=True, noise=noise
    )
