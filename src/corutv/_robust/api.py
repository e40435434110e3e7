"""`rpca` and its arguments."""

from typing import Any

import numpy as np

from corutv._arguments import (
    check_callback,
    check_choice,
    check_flag,
    check_integer,
    check_positive,
    check_rng,
    check_scale,
)
from corutv._kernels import own_threads
from corutv._reporting import Callback
from corutv._robust.advice import reviewed
from corutv._robust.driver import RULES, Options, Split, split
from corutv._robust.problem import real_matrix
from corutv._robust.result import RPCA
from corutv._robust.units import split_in_units
from corutv._typing import Array, Seed


def rpca(
    M: Any,
    *,
    lam: float | None = None,
    max_rank: int | None = None,
    noise: float | str | None = None,
    center: bool = False,
    scale: Any = False,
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
        With `noise`, it and `threshold` shape only a second start, made if the first is in doubt.
    max_rank : int, optional
        A cap on the rank of L. It saves time, but where it binds the problem is no longer convex.
    noise : float or "auto", optional
        The standard deviation of dense noise, or "auto" to estimate it. Then M ≈ L + S + noise: L
        keeps only what stands above the noise, unshrunk, and S only entries far outside it. The
        noise may differ between rows and columns, or be that of counts.
    center : bool
        Give each column an offset, which is part of L and does not count in its rank.
    scale : bool or array of shape (n,)
        Divide each column by a robust standard deviation, or by these numbers, while it is split.
        L and S are still in the units of M; `noise`, `tol` and the residual are those of the
        centred and scaled matrix.
    threshold : {"soft", "hard"}
        "hard" is the paper's ALM-CoRUTV, which keeps rows of T without shrinking them. It does not
        solve the convex problem, and `max_rank` defaults to the paper's ⌈(‖M‖*/‖M‖_F)²⌉ + 2.
    tol : float
        Stop once ‖M − L − S‖_F / ‖M‖_F is below this. Where huge outliers or an offset make up
        nearly all of ‖M‖_F, it is taken relative to the rest, so that they hide no error in L.
        With `noise`, the iteration stops when L settles.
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
    UserWarning
        If the observed entries fall into groups of rows and columns that share none, since the
        gaps between the groups cannot be filled. With `noise`, also if that model does not fit M.

    Examples
    --------
    >>> import numpy as np, corutv
    >>> M = np.ones((30, 20))
    >>> M[3, 4] = 9
    >>> L, S = corutv.rpca(M)
    >>> np.argwhere(S).tolist()
    [[3, 4]]
    """
    options = check_options(lam, max_rank, noise, threshold, tol, max_iter, callback)
    return checked_split(M, center, scale, options, rng).result


def check_options(
    lam: Any, max_rank: Any, noise: Any, threshold: Any, tol: Any, max_iter: Any, callback: Any
) -> Options:
    """The arguments of `rpca` that the solver sees."""
    lam = None if lam is None else check_positive("lam", lam)
    max_rank = None if max_rank is None else check_integer("max_rank", max_rank, 1)
    sigma = _check_noise(noise)
    threshold = check_choice("threshold", threshold, tuple(RULES))
    tol = check_positive("tol", tol, below=1)
    max_iter = check_integer("max_iter", max_iter, 1)
    check_callback(callback)
    noisy = noise is not None and sigma != 0
    return Options(lam, max_rank, noisy, sigma, threshold, tol, max_iter, callback)


def checked_split(M: Any, center: Any, scale: Any, options: Options, rng: Seed) -> Split:
    """`rpca`, with all that it has learnt of M."""
    center, generator, source = check_flag("center", center), check_rng(rng), real_matrix(M)
    scale = _check_scale(scale, source.shape[1])
    with own_threads(), np.errstate(under="ignore"):
        if center or scale is not False:
            found = split_in_units(source, center, scale, options, generator)
        else:
            found = split(source, options, generator)
    return reviewed(found, source, options)


def _check_scale(scale: Any, columns: int) -> Array | bool:
    if isinstance(scale, bool | np.bool_):
        return bool(scale)
    if np.shape(scale) != (columns,):
        raise ValueError(
            f"scale must be True, False or {columns} divisors, one for each column of M, got "
            + (f"shape {np.shape(scale)}" if np.ndim(scale) else repr(scale))
        )
    return np.asarray(check_scale(scale))


def _check_noise(noise: Any) -> float | None:
    """The standard deviation, if it is given as a number."""
    if isinstance(noise, str) and noise != "auto":
        raise ValueError(f'noise must be a standard deviation, "auto" or None, got {noise!r}')
    if noise is None or isinstance(noise, str):
        return None
    return 0.0 if np.ndim(noise) == 0 and noise == 0 else check_positive("noise", noise)
