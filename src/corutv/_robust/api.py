"""`rpca`: its arguments and its warnings."""

from dataclasses import replace
from typing import Any

import numpy as np

from corutv._arguments import check_callback, check_choice, check_integer, check_positive, check_rng
from corutv._kernels import own_threads
from corutv._reporting import Callback, warn_unconverged
from corutv._robust.driver import RULES, Options, split
from corutv._robust.problem import real_matrix
from corutv._robust.result import RPCA
from corutv._typing import Seed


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
        With `noise` it shapes only the start, and if one side is at most 32 a few are tried.
    max_rank : int, optional
        A cap on the rank of L. It saves time, but where it binds the problem is no longer convex.
    noise : float or "auto", optional
        The standard deviation of dense noise, or "auto" to estimate it. Then M ≈ L + S + noise: L
        keeps only what stands above the noise, unshrunk, and S only entries far outside it.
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
        gaps between the groups cannot be filled.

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
    threshold = check_choice("threshold", threshold, tuple(RULES))
    tol = check_positive("tol", tol, below=1)
    max_iter = check_integer("max_iter", max_iter, 1)
    check_callback(callback)
    generator = check_rng(rng)

    source = real_matrix(M)
    noisy = noise is not None and sigma != 0
    options = Options(lam, max_rank, noisy, sigma, threshold, tol, max_iter, callback)
    with own_threads(), np.errstate(under="ignore"):
        result = split(source, options, generator)

    if not result.converged:
        remedy = "" if noisy else ' or tol, or pass noise="auto" if M is noisy'
        warn_unconverged(
            f"rpca stopped at max_iter={max_iter} with residual {result.residual:.3g}: "
            f"raise max_iter{remedy}; columns in different units need scaling first"
        )
    elif not result.noise and result.residual > tol:
        dtype = result.low_rank.dtype
        warn_unconverged(
            f"rpca reached the rounding level of {dtype} at residual {result.residual:.3g}, above "
            f"tol={tol:g}: raise tol" + (", or pass float64" if dtype == np.float32 else "")
        )
        return replace(result, converged=False)
    return result


def _check_noise(noise: Any) -> float | None:
    """The standard deviation, if it is given as a number."""
    if isinstance(noise, str) and noise != "auto":
        raise ValueError(f'noise must be a standard deviation, "auto" or None, got {noise!r}')
    if noise is None or isinstance(noise, str):
        return None
    return 0.0 if np.ndim(noise) == 0 and noise == 0 else check_positive("noise", noise)
