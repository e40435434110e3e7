"""Robust PCA solvers, each stopped at the first iteration that is accurate enough.

No tolerance could stop a solver sooner, and one run finds that iteration, where a search over
tolerances would take several runs of a minute. None of them has a callback, so their loops are
watched with `sys.settrace`; the clock stands still while an iterate is judged.
"""

import contextlib
import io
import math
import sys
import time
from collections.abc import Callable
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from corutv import reference
from corutv._typing import Array

_PATIENCE = 12  # Iterations without a new least error, after which a solver is given up.
_NEVER = 1e-15  # A tolerance that leaves the stopping to us.


class Solver(NamedTuple):
    name: str
    module: str
    solve: Callable[[Array, int], object]  # From M and its rank.
    loop: str  # The function that iterates.
    finished: Callable[[Any], int]  # The iterations done, from that function's variables.
    estimate: Callable[[Any], Array]  # L, likewise.


class Run(NamedTuple):
    seconds: float
    iterations: int
    error: float  # The least that was seen.


class _Stop(BaseException):
    pass


def run_until(
    solver: Solver, M: Array, rank: int, error: Callable[[Array], float], bar: float, limit: float
) -> Run:
    """Iterate until `error(L)` is within `bar`, stalls, or has had `limit` seconds."""
    errors: list[float] = []

    def enough(variables: Any, seconds: float) -> bool:
        errors.append(error(solver.estimate(variables)))
        stalled = min(errors[-_PATIENCE:]) > 0.99 * min(errors[:-_PATIENCE], default=math.inf)
        return errors[-1] <= bar or stalled or seconds > limit

    return Run(_watch(solver, M, rank, enough), len(errors), min(errors))


def run_for(solver: Solver, M: Array, rank: int, iterations: int) -> float:
    """The seconds that so many iterations take, with nothing judged in between."""
    return _watch(solver, M, rank, lambda variables, _: solver.finished(variables) >= iterations)


def _watch(solver: Solver, M: Array, rank: int, enough: Callable[[Any, float], bool]) -> float:
    seen, seconds, resumed = 0, 0.0, time.perf_counter()

    def on_line(frame: FrameType, event: str, argument: object) -> Any:
        nonlocal seen, seconds, resumed
        if (finished := solver.finished(frame.f_locals)) > seen:
            seen, seconds = finished, seconds + time.perf_counter() - resumed
            if enough(frame.f_locals, seconds):
                raise _Stop
            resumed = time.perf_counter()
        return on_line

    previous = sys.gettrace()
    sys.settrace(lambda frame, *_: on_line if frame.f_code.co_name == solver.loop else None)
    try:
        with contextlib.suppress(_Stop), contextlib.redirect_stdout(io.StringIO()):
            solver.solve(M, rank)
    finally:
        sys.settrace(previous)
    if not seen:
        raise RuntimeError(f"the loop of {solver.name} was not seen: has it been rewritten?")
    return seconds


def pyrpca(M: Array, rank: int = 0, **options: float) -> Array:
    """L from pyrpca, with its defaults but for `options`."""
    from pyrpca import rpca_pcp_ialm

    return rpca_pcp_ialm(M, max(M.shape) ** -0.5, verbose=False, **options)[0]


def _alternating_projections(M: Array, rank: int) -> object:
    from rpca import RobustPCA

    # It takes off column means that include the outliers, which adds one to the rank. Its default
    # threshold is half of this one: no faster, and on small problems it does not converge.
    rank, beta = min(rank + 1, min(M.shape) - 1), M.size**-0.25
    options = {"beta": beta, "beta_init": 2 * beta, "tol": _NEVER, "verbose": False, "copy": False}
    return RobustPCA(rank, **options).fit(M)


def _tensorly(M: Array, rank: int) -> object:
    from tensorly.decomposition import robust_pca

    # Its defaults do not solve this problem: it counts the nuclear norm once for each side, and
    # raises the penalty slowly. This is the usual weight, and about the fastest rise that works.
    observed, filled = ~np.isnan(M), np.nan_to_num(M)
    start = 2.5 * math.sqrt(rank) / np.linalg.norm(filled)
    options = {"mu_init": start, "learning_rate": 1.3, "tol": _NEVER, "verbose": 0}
    return robust_pca(filled, observed, reg_E=2 * max(M.shape) ** -0.5, **options)


def _qolmat(M: Array, rank: int) -> object:
    from qolmat.imputations.rpca.rpca_pcp import RpcaPcp

    # A quarter of the default penalty saves two iterations in five. Its other solver, RpcaNoisy,
    # does not recover L from gross outliers.
    mu = 1 / (16 * np.nanmean(abs(M)))
    return RpcaPcp(mu=mu, tolerance=_NEVER, verbose=False).decompose(M, ~np.isnan(M))


PYRPCA = Solver(
    "pyrpca",
    "pyrpca",
    lambda M, _: pyrpca(M, tol=_NEVER),
    "rpca_pcp_ialm",
    lambda v: v.get("i", 0),
    lambda v: v["low_rank"],
)
INEXACT_ALM = Solver(
    "InexactALM",
    "corutv",
    lambda M, _: reference.inexact_alm(M, tol=_NEVER),
    "split",
    lambda v: v.get("n_iter", 0) - 1,
    lambda v: v["scale"] * (v["L"].T if v["wide"] else v["L"]),
)
ACC_ALT_PROJ = Solver(
    "AccAltProj, told the rank",
    "rpca",
    _alternating_projections,
    "_fit",
    lambda v: v.get("i", 0) - 1,
    lambda v: v["L"] + v["self"].mean_,
)
TENSORLY = Solver(
    "TensorLy",
    "tensorly",
    _tensorly,
    "robust_pca",
    lambda v: v.get("iteration", 0),
    lambda v: v["D"],
)
QOLMAT = Solver(
    "qolmat", "qolmat", _qolmat, "decompose", lambda v: v.get("iteration", 0), lambda v: v["M"]
)
