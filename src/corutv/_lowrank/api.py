"""`svd` and `utv`: one algorithm, two ways to factor its core."""

from collections.abc import Callable
from typing import Any

import numpy as np

from corutv._arguments import (
    check_callback,
    check_choice,
    check_flag,
    check_integer,
    check_positive,
    check_rank,
    check_rng,
    check_scale,
)
from corutv._kernels import own_threads
from corutv._linalg import adjoint, epsilon
from corutv._lowrank.factors import Factors, finish, finish_one_pass
from corutv._lowrank.goal import Goal, Verdict
from corutv._lowrank.results import SVD, UTV
from corutv._lowrank.routes import solve
from corutv._lowrank.thresholds import FLOOR_ROUNDINGS
from corutv._operators import Columns, as_operator, standardize
from corutv._operators.arrays import column_labels
from corutv._operators.block import Residual
from corutv._operators.namespaces import is_foreign, to_numpy
from corutv._reporting import Callback, warn_unconverged
from corutv._typing import Seed
from corutv._updating import factor_stream, is_stream


def svd(
    A: Any,
    rank: int | None = None,
    *,
    tol: float | None = None,
    accuracy: float = 1e-4,
    oversample: int | None = None,
    power_iters: int | None = None,
    center: bool = False,
    scale: Any = False,
    missing: str = "raise",
    callback: Callback | None = None,
    rng: Seed = None,
) -> SVD:
    """Truncated singular value decomposition, A ≈ U @ diag(s) @ Vh.

    Parameters
    ----------
    A : matrix of shape (m, n)
        A NumPy array or memmap, SciPy sparse matrix or `LinearOperator`, pandas or Polars frame,
        h5py, Zarr or Dask array, an array of another Array API library, or an iterator of row
        blocks. Real or complex. It is never modified.
    rank : int, optional
        The number of singular values. With `tol`, the most that may be used.
    tol : float, optional
        The relative Frobenius error to reach, between 0 and 1. About the smallest rank that reaches
        it is found.
    accuracy : float
        Iterate until each kept singular value is this accurate relative to itself, or is at
        rounding level. Not used under a fixed scheme.
    oversample : int, optional
        Columns carried beyond the rank: in every pass of a fixed scheme (10 by default), otherwise
        in the last pass.
    power_iters : int, optional
        A number q selects the paper's fixed scheme, which makes q + 1 passes with `rank +
        oversample` columns and does not check its accuracy. An iterator is always read with q = 0.
    center : bool
        Subtract the column means, without forming the centred matrix.
    scale : bool, "binomial" or array of shape (n,)
        Divide each column by its standard deviation; by √(2p(1 − p)) for allele counts whose mean
        is 2p; or by these positive numbers. A constant column is left alone.
    missing : {"raise", "mean"}
        With "mean", NaN and masked entries count as their column's mean.
    callback : callable, optional
        Called with a `Progress` after each iteration.
    rng : int or numpy.random.Generator, optional
        The source of the random start.

    Returns
    -------
    SVD
        Unpacks as `U, s, Vh`. The dtype is that of A, or float64 for integers and booleans.

    Warns
    -----
    ConvergenceWarning
        If `accuracy` or `tol` was not reached.

    Examples
    --------
    >>> import numpy as np, corutv
    >>> U, s, Vh = corutv.svd(np.diag([3.0, 2.0, 1.0]), 2)
    >>> s.round(12)
    array([3., 2.])
    """
    columns = check_columns(A, center, scale, missing)
    export, factors, facts = _factor(
        A, rank, tol, accuracy, oversample, power_iters, None, columns, callback, rng
    )
    parts = factors.U, factors.core.diagonal().real.copy(), adjoint(factors.V)
    route = facts.pop("route")
    return SVD(*map(export, parts), **facts)._by(route)


def utv(
    A: Any,
    rank: int | None = None,
    *,
    tol: float | None = None,
    accuracy: float = 1e-4,
    oversample: int | None = None,
    power_iters: int | None = None,
    form: str = "upper",
    center: bool = False,
    scale: Any = False,
    missing: str = "raise",
    callback: Callback | None = None,
    rng: Seed = None,
) -> UTV:
    """Compressed randomized UTV decomposition, A ≈ U @ T @ V.conj().T with T triangular.

    T is the pivoted QR factor of the compressed matrix, as in the paper, when that matrix has
    exactly `rank` columns (`oversample=0`). When it has more, it is cut by its SVD, which errs
    least and leaves T diagonal.

    Parameters
    ----------
    A, rank, tol, accuracy, oversample, power_iters, center, scale, missing, callback, rng
        As in `svd`.
    form : {"upper", "lower"}
        The triangle that T occupies: a URV or a ULV decomposition.

    Returns
    -------
    UTV
        Unpacks as `U, T, V`.

    Warns
    -----
    ConvergenceWarning
        If `accuracy` or `tol` was not reached.
    """
    form = check_choice("form", form, ("upper", "lower"))
    columns = check_columns(A, center, scale, missing)
    export, factors, facts = _factor(
        A, rank, tol, accuracy, oversample, power_iters, form, columns, callback, rng
    )
    route = facts.pop("route")
    return UTV(*map(export, factors[:3]), form=form, **facts)._by(route)


def check_columns(A: Any, center: object, scale: Any, missing: object) -> Columns:
    """What these arguments ask of each column of A."""
    labels = column_labels(A)
    if labels and hasattr(scale, "iloc") and list(map(str, scale.index)) != labels:
        raise ValueError(
            "the labels of scale are not the columns of A in their order: reindex it, or pass "
            "scale.to_numpy() to match them by position"
        )
    fill_gaps = check_choice("missing", missing, ("raise", "mean")) == "mean"
    scale = to_numpy(scale) if is_foreign(scale) else scale
    return Columns(check_flag("center", center), check_scale(scale), fill_gaps)


def _factor(
    A: Any,
    rank: int | None,
    tol: float | None,
    accuracy: float,
    oversample: int | None,
    power_iters: int | None,
    form: str | None,
    columns: Columns,
    callback: Callback | None,
    rng: Seed,
) -> tuple[Callable[[Any], Any], Factors, dict[str, Any]]:
    if rank is None and tol is None:
        raise ValueError("give rank, the number of components, or tol, the relative error to reach")
    rank = None if rank is None else check_integer("rank", rank, 1)
    tol = None if tol is None else check_positive("tol", tol, below=1)
    accuracy = check_positive("accuracy", accuracy, below=1)
    oversample = None if oversample is None else check_integer("oversample", oversample, 0)
    power_iters = None if power_iters is None else check_integer("power_iters", power_iters, 0)
    check_callback(callback)
    generator = check_rng(rng)

    export: Callable[[Any], Any]
    if is_stream(A):
        found = factor_stream(A, rank, tol, oversample, power_iters, columns, callback, generator)
        goal = Goal(len(found.s), tol, accuracy, epsilon(found.U.dtype), oversample, callback)
        rank = goal.wanted(found.gains, Residual(found.missed, 0.0)) or goal.rank
        factors, export, passes = finish_one_pass(found, rank), np.asarray, 1
        mean, divisors, route, verdict = found.mean, found.divisors, found.route, Verdict.UNCHECKED
    else:
        operator = as_operator(A, columns.fill_gaps)
        if rank is not None:
            check_rank("rank", rank, operator.original_shape)
        rank = rank or min(operator.shape)
        goal = Goal(rank, tol, accuracy, epsilon(operator.dtype), oversample, callback)
        with own_threads(), np.errstate(under="ignore"):
            mean, divisors = standardize(operator, columns)
            basis, route = solve(operator, goal, power_iters, generator)
            factors = finish(operator, goal, basis, form)
        export, passes, verdict = operator.export, operator.passes, basis.verdict

    met = converged(goal, verdict, len(factors.core), factors.error, passes)
    facts: dict[str, Any] = {"error": factors.error, "passes": passes, "converged": met}
    dtype = factors.core.dtype
    for name, terms, kind in [("mean", mean, dtype), ("scale", divisors, np.finfo(dtype).dtype)]:
        facts[name] = None if terms is None else export(terms.astype(kind))
    return export, factors, facts | {"route": route}


def converged(goal: Goal, verdict: Verdict, rank: int, error: float, passes: int) -> bool | None:
    """The result's `converged`, with a warning for whatever was missed."""
    if goal.tol is not None and error > goal.tol:
        at_rounding = error < 2 * FLOOR_ROUNDINGS * goal.epsilon
        remedy = "that is rounding level, so raise tol" if at_rounding else "raise rank or tol"
        warn_unconverged(
            f"the error at rank {rank} is {error:.3g}, above tol={goal.tol:g}: {remedy}"
        )
        return None if verdict is Verdict.UNCHECKED else False
    if verdict is Verdict.SHORT:
        warn_unconverged(
            f"the singular values did not reach accuracy={goal.accuracy:g} in {passes} passes: "
            "the spectrum is very flat at this rank, so raise accuracy to a larger number"
        )
    return None if verdict is Verdict.UNCHECKED else verdict is Verdict.MET
