"""Hermitian eigenproblems. Only the upper triangle is read, and eigenvalues descend."""

from collections.abc import Callable
from contextlib import nullcontext, suppress

import numpy as np
import scipy.linalg

from corutv._kernels.lengthy import factorize
from corutv._kernels.threads import blas_threads
from corutv._linalg.basics import double
from corutv._linalg.qr import orthonormalize
from corutv._typing import Array

# SciPy's LAPACK holds the GIL. Up to these orders it keeps Ctrl-C waiting for about a second, in a
# whole driver and in one of its steps. Below half the first, the steps gain nothing.
_LARGEST_WHOLE, _LARGEST_STEPWISE = 1800, 3600
# Finding a fifth of the eigenvectors by bisection, or a third by MRRR, costs as much as all.
_BISECTION_RATIO, _MRRR_RATIO = 5, 3
_BLOCK = 64  # Columns of workspace, with which LAPACK can use matrix products.


def small_eigh(hermitian: Array) -> tuple[Array, Array]:
    """All eigenvalues and their vectors, computed in double precision."""
    values, vectors = factorize(np.linalg.eigh, hermitian, "U")
    return values[::-1], vectors[:, ::-1]


def leading_eigenpairs(hermitian: Array, count: int) -> tuple[Array, Array]:
    """At least the `count` largest eigenvalues and their vectors, in the matrix's precision."""
    n, is_real = len(hermitian), hermitian.dtype.kind == "f"
    with suppress(np.linalg.LinAlgError):  # The faster ways give up on some tight clusters.
        if is_real and _is_long(n) and _MRRR_RATIO * count < n:
            return _stepwise(hermitian, count, len)
        if 0 < n <= _LARGEST_WHOLE:
            return _by_driver(hermitian, count, "sy" if is_real else "he")
    values, vectors = small_eigh(hermitian)
    return values.astype(float), vectors


def graded_eigenpairs(
    hermitian: Array, count: int, needed: Callable[[Array], int]
) -> tuple[Array, Array]:
    """The same where small values matter, with no fewer vectors than `needed(values)`.

    LAPACK's tridiagonal solvers take eps·λ₁ for zero. That costs small values a hundred times what
    the reduction to tridiagonal form does, so only the reduction is made in single precision.
    """
    n = len(hermitian)
    few = (_MRRR_RATIO if _is_long(n) else _BISECTION_RATIO) * count < n
    if hermitian.dtype == np.float32 and 1 < n <= (_LARGEST_STEPWISE if few else _LARGEST_WHOLE):
        with suppress(np.linalg.LinAlgError):
            return _stepwise(hermitian, count if few else n, needed)
    return leading_eigenpairs(hermitian.astype(double(hermitian.dtype), copy=False), count)


def _is_long(n: int) -> bool:
    return _LARGEST_WHOLE // 2 < n <= _LARGEST_STEPWISE


def _by_driver(hermitian: Array, count: int, kind: str) -> tuple[Array, Array]:
    n = found = len(hermitian)
    some, every = scipy.linalg.get_lapack_funcs((kind + "evr", kind + "evd"), (hermitian,))
    if _BISECTION_RATIO * count < n:
        values, vectors, found, _, failed = some(
            hermitian, range="I", il=n - count + 1, lwork=_BLOCK * n
        )
    else:
        values, vectors, failed = every(hermitian, lwork=(2 * n + _BLOCK) * n)
    if failed or found not in (count, n):
        raise np.linalg.LinAlgError
    return values[:found][::-1].astype(float), vectors[:, ::-1]


def _stepwise(symmetric: Array, count: int, needed: Callable[[Array], int]) -> tuple[Array, Array]:
    """The steps of LAPACK's driver, but with MRRR for a subset, and Ctrl-C heard between them."""
    n = len(symmetric)
    sytrd, ormqr = scipy.linalg.get_lapack_funcs(("sytrd", "ormqr"), (symmetric,))
    threads = blas_threads if _is_long(n) else nullcontext
    with threads():
        reflectors, *diagonals, scalars, _ = sytrd(symmetric.T, lower=1, lwork=_BLOCK * n)
    subset = {"select": "i", "select_range": (n - count, n - 1), "lapack_driver": "stemr"}
    values, vectors = scipy.linalg.eigh_tridiagonal(
        *(diagonal.astype(float) for diagonal in diagonals), **(subset if count < n else {})
    )
    values = values[::-1]
    vectors = np.array(vectors[:, ::-1][:, : needed(values)], symmetric.dtype, order="F")
    with threads():
        vectors[1:] = ormqr("L", "N", reflectors[1:, :-1], scalars, vectors[1:], _BLOCK * n)[0]
    # MRRR leaves n·eps, in double precision.
    return values, orthonormalize(vectors) if symmetric.dtype == float else vectors
