"""Threaded, stable linear algebra on thin matrices."""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from corutv._kernels import run_parallel, split_range
from corutv._kernels.lengthy import lengthy
from corutv._kernels.threads import blas_threads
from corutv._typing import Array

_FLOPS_PER_THREAD = 1 << 23  # Waking a thread and waiting for it takes about as long as these.
# BLAS libraries multiply panels up to about this volume as they lie, and first repack larger ones.
_PANEL_VOLUME = 1_000_000
_LEAST_PANEL_ROWS = 48
# m·n² of a factorization that takes a tenth of a second, and the order from which an eigenproblem
# goes to NumPy, whose LAPACK is slower to use than SciPy's but releases the GIL.
_LENGTHY_VOLUME, _LENGTHY_ORDER = 700**3, 1800
_SUBSET_RATIO = 5  # Finding a fifth of the eigenvectors one by one costs as much as finding all.
_ROWS_PER_SUM = 1 << 13  # Longer sums continue in double precision.


def double(dtype: Any) -> np.dtype:
    """float64 or complex128, whichever holds `dtype`."""
    return np.promote_types(dtype, np.float64)


def single(dtype: Any) -> np.dtype:
    """float32 or complex64, whichever is of the same kind as `dtype`."""
    return np.dtype(np.complex64 if np.dtype(dtype).kind == "c" else np.float32)


@functools.cache
def epsilon(dtype: Any) -> float:
    """The spacing of numbers near 1."""
    return float(np.finfo(dtype).eps)


def adjoint(matrix: Array) -> Array:
    """The conjugate transpose; a view if the matrix is real."""
    return matrix.conj().T if matrix.dtype.kind == "c" else matrix.T


def add(first: Array, second: Array) -> Array:
    """A sum in double precision."""
    return np.add(first, second, dtype=double(first.dtype))


def squared_norm(matrix: Array) -> float:
    """‖matrix‖²_F, summed in double precision."""
    flat = matrix.ravel("K").astype(double(matrix.dtype), copy=False)
    return float(np.vdot(flat, flat).real)


def gaussian(rng: np.random.Generator, shape: tuple[int, int], dtype: Any) -> Array:
    """A real Gaussian test matrix. One seed gives the same one in every dtype."""
    return rng.standard_normal(shape).astype(dtype, copy=False)


def scattered(count: int, length: int) -> Array:
    """Indices below `length` that spread evenly and fall in step with no period of the data."""
    if count >= length:
        return np.arange(length)
    return (np.arange(1, count + 1) * (5**0.5 - 1) / 2 % 1 * length).astype(int)


def row_shares(rows: int, flops_per_row: int) -> list[slice]:
    """Rows for each thread that has enough to do."""
    return split_range(rows, multiple=16, least=_FLOPS_PER_THREAD // max(flops_per_row, 1))


def _panel_rows(rows: int, small_size: int) -> int:
    """The height of a panel, or 0 if panels do not pay."""
    height = min(_PANEL_VOLUME // max(small_size, 1) // 8 * 8, _ROWS_PER_SUM)
    return height if _LEAST_PANEL_ROWS <= height < rows else 0


def _panels(tall: Array, height: int) -> Array:
    """A view of the whole panels, stacked so that one call multiplies them all."""
    return tall[: len(tall) // height * height].reshape(-1, height, tall.shape[1])


def _inner(left: Array, right: Array) -> Array:
    rows, precise = len(left), double(left.dtype)
    height = _panel_rows(rows, left.shape[1] * right.shape[1])
    if height >= 8 * min(left.shape[1], right.shape[1]) > 0:  # Else adding up the terms is slow.
        terms = _panels(left.conj(), height).swapaxes(1, 2) @ _panels(right, height)
        rest = slice(rows - rows % height, rows)
        return np.asarray(terms.sum(0, precise) + adjoint(left[rest]) @ right[rest])
    total = (adjoint(left[:_ROWS_PER_SUM]) @ right[:_ROWS_PER_SUM]).astype(precise, copy=False)
    for start in range(_ROWS_PER_SUM, rows, _ROWS_PER_SUM):
        part = slice(start, start + _ROWS_PER_SUM)
        total += adjoint(left[part]) @ right[part]
    return total


def inner(left: Array, right: Array) -> Array:
    """leftᴴ · right for two tall matrices, in double precision."""
    flops_per_row = 2 * left.shape[1] * right.shape[1]
    if len(left) * flops_per_row < 2 * _FLOPS_PER_THREAD:
        return _inner(left, right)
    shares = row_shares(len(left), flops_per_row)
    first, *others = run_parallel(lambda rows: _inner(left[rows], right[rows]), shares)
    return sum(others, first)


def _times(tall: Array, small: Array, out: Array) -> None:
    height = _panel_rows(len(tall), small.size) if small.size else 0
    if height:
        np.matmul(_panels(tall, height), small, out=_panels(out, height))
        whole = len(tall) - len(tall) % height
        tall, out = tall[whole:], out[whole:]
    np.matmul(tall, small, out=out)


def times(tall: Array, small: Array, out: Array | None = None) -> Array:
    """tall · small, in the precision of `tall`."""
    result = np.empty((len(tall), small.shape[1]), tall.dtype) if out is None else out
    by_columns = result.strides[0] < result.strides[1]
    small = np.asarray(small, tall.dtype, "F" if by_columns else "C")
    if len(tall) * small.size < _FLOPS_PER_THREAD:
        _times(tall, small, result)
    else:
        shares = row_shares(len(tall), 2 * small.size)
        run_parallel(lambda rows: _times(tall[rows], small, result[rows]), shares)
    return result


def _lapack(function: Callable[..., Any], matrix: Array, *arguments: Any, **options: Any) -> Any:
    call = functools.partial(function, matrix, *arguments, **options)
    return lengthy(call) if matrix.size * min(matrix.shape) > _LENGTHY_VOLUME else call()


def small_eigh(hermitian: Array) -> tuple[Array, Array]:
    """All eigenvalues, descending, and their vectors. Only the upper triangle is read."""
    values, vectors = _lapack(np.linalg.eigh, hermitian, "U")
    return values[::-1], vectors[:, ::-1]


def leading_eigenpairs(hermitian: Array, count: int) -> tuple[Array, Array]:
    """At least the `count` largest eigenvalues, descending, and their vectors.

    Unlike `small_eigh`, this works in the precision of the matrix. It too reads the upper triangle.
    """
    n, kind = len(hermitian), "he" if hermitian.dtype.kind == "c" else "sy"
    some, every = scipy.linalg.get_lapack_funcs((kind + "evr", kind + "evd"), (hermitian,))
    failed = n > _LENGTHY_ORDER or not n
    if kind == "sy" and _LENGTHY_ORDER // 2 < n <= 2 * _LENGTHY_ORDER and 3 * count < n:
        with suppress(np.linalg.LinAlgError):
            return _by_tridiagonal(hermitian, count)
    if not failed and _SUBSET_RATIO * count < n:
        values, vectors, found, _, code = some(hermitian, range="I", il=n - count + 1, lwork=64 * n)
        if found == count and not code:  # Bisection gives up on some tight clusters.
            return values[:count][::-1].astype(float), vectors[:, ::-1]
    if not failed:
        values, vectors, failed = every(hermitian, lwork=2 * n * n + 64 * n)
        values, vectors = values[::-1], vectors[:, ::-1]
    values, vectors = small_eigh(hermitian) if failed else (values, vectors)
    return values.astype(float), vectors


def _by_tridiagonal(symmetric: Array, count: int) -> tuple[Array, Array]:
    """The steps of LAPACK's driver, but with MRRR for a subset, and Ctrl-C heard between them."""
    n = len(symmetric)
    sytrd, ormqr = scipy.linalg.get_lapack_funcs(("sytrd", "ormqr"), (symmetric,))
    with blas_threads():
        reflectors, *diagonals, scalars, _ = sytrd(symmetric.T, lower=1, lwork=64 * n)
    values, vectors = scipy.linalg.eigh_tridiagonal(
        *(diagonal.astype(float) for diagonal in diagonals),
        select="i",
        select_range=(n - count, n - 1),
        lapack_driver="stemr",
    )
    vectors = np.array(vectors[:, ::-1], symmetric.dtype, order="F")
    with blas_threads():
        vectors[1:] = ormqr("L", "N", reflectors[1:, :-1], scalars, vectors[1:], 64 * n)[0]
    return values[::-1], orthonormalize(vectors)  # MRRR leaves n·eps.


def small_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """matrix = left · diag(values) · rightᴴ."""
    try:
        left, values, right = _lapack(np.linalg.svd, matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # Divide and conquer fails now and then; QR iteration is safer.
        left, values, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left, values, adjoint(right)


class ThinQR(NamedTuple):
    """Y = Q·R with Q = base · mix, left unformed because a rotation usually follows."""

    base: Array
    mix: Array
    R: Array

    def orthonormal(self) -> Array:
        """Q itself."""
        return times(self.base, self.mix)


def _cholesky(tall: Array) -> tuple[Array, Array, float] | None:
    """R with RᴴR = tallᴴtall, its inverse, and the norm of that inverse for unit columns."""
    gram = inner(tall, tall)
    norms = np.sqrt(gram.diagonal().real)
    if not (np.isfinite(norms).all() and norms.min() ** 2 > np.finfo(tall.dtype).tiny * 2.0**40):
        return None
    potrf, trtri = scipy.linalg.get_lapack_funcs(("potrf", "trtri"), (gram,))
    triangle, failed = potrf(gram / norms / norms[:, None])
    if failed:
        return None
    inverse = trtri(triangle)[0]
    sizes = abs(inverse)
    growth = np.sqrt(sizes.sum(axis=0).max() * sizes.sum(axis=1).max())
    return triangle * norms, inverse / norms[:, None], float(growth)


def thin_qr(tall: Array) -> ThinQR:
    """A QR factorization that is orthonormal and backward stable whatever the rank.

    Cholesky QR runs at the speed of GEMM and loses orthogonality as eps·cond², where cond ignores
    the scale of the columns. So it is used once or twice where cond allows, and Householder QR
    otherwise.
    """
    first = _cholesky(tall) if len(tall) >= 2 * tall.shape[1] else None
    if first is not None:
        triangle, inverse, growth = first
        if growth < 8:
            return ThinQR(tall, inverse, triangle)
        if growth**2 * epsilon(tall.dtype) < 1e-2:
            base = _solve_triangle(tall, triangle)
            second = _cholesky(base)
            if second is not None and second[2] < 8:
                return ThinQR(base, second[1], second[0] @ triangle)
    base, triangle = _lapack(scipy.linalg.qr, tall, mode="economic", check_finite=False)
    precise = double(tall.dtype)
    return ThinQR(base, np.eye(len(triangle), dtype=precise), triangle.astype(precise))


def _solve_triangle(tall: Array, triangle: Array) -> Array:
    """tall · triangle⁻¹ by substitution; multiplying by the inverse is not backward stable."""
    (trsm,) = scipy.linalg.get_blas_funcs(("trsm",), (tall,))
    return np.asarray(trsm(1, triangle.astype(tall.dtype), tall, side=1))


def orthonormalize(tall: Array) -> Array:
    """An orthonormal basis whose leading columns span those of `tall`."""
    return thin_qr(tall).orthonormal()


def singular_values(matrix: Array) -> Array:
    """The singular values of a tall or small matrix, in double precision."""
    core = thin_qr(matrix).R if len(matrix) > 2 * matrix.shape[1] else matrix
    return np.asarray(_lapack(np.linalg.svd, core, compute_uv=False), float)
