"""Matrices with known answers, and the checks against them."""

import functools

import numpy as np

from corutv._operators.namespaces import to_numpy


def precise(array):
    array = to_numpy(array)
    return array.astype(np.promote_types(array.dtype, float))


def with_values(values, shape, dtype=float, seed=0):
    """A random matrix with these singular values."""
    rng = np.random.default_rng(seed)

    def basis(length):
        draw = rng.standard_normal((length, len(values), 2))
        return np.linalg.qr(draw @ [1, 1j] if np.dtype(dtype).kind == "c" else draw[..., 0])[0]

    return ((basis(shape[0]) * values) @ basis(shape[1]).conj().T).astype(dtype)


@functools.cache
def sample(shape, dtype):
    """A read-only matrix with slowly decaying values, column means and a third of it zero."""
    rng = np.random.default_rng(1)
    kind = np.dtype(dtype).kind
    matrix = with_values(
        1 / np.arange(1.0, min(shape) + 1), shape, complex if kind == "c" else float
    )
    matrix = (matrix / matrix.std() + rng.random(shape[1])) * (rng.random(shape) > 1 / 3)
    if kind in "iub":
        matrix = matrix > 0.5 if kind == "b" else abs(20 * matrix).clip(0, 255)
    matrix = matrix.astype(dtype)
    matrix.flags.writeable = False
    return matrix


def lapack_values(matrix, center=False):
    matrix = precise(matrix)
    return np.linalg.svd(matrix - center * matrix.mean(axis=0), compute_uv=False)


def best_errors(values):
    """The least relative error at ranks 0, 1, 2, ..."""
    tails = np.append(np.cumsum(values[::-1] ** 2)[::-1], 0)
    return np.sqrt(tails / tails[0])


def true_error(result, matrix):
    matrix = precise(matrix)
    U, s, Vh = map(precise, result)
    matrix = matrix if result.mean is None else matrix - matrix.mean(axis=0)
    return np.linalg.norm(matrix - (U * s) @ Vh) / np.linalg.norm(matrix)


def assert_orthonormal(basis):
    rounding = 200 * np.finfo(to_numpy(basis).dtype).eps
    basis = precise(basis)
    np.testing.assert_allclose(basis.conj().T @ basis, np.eye(basis.shape[1]), atol=rounding)


def assert_leading_svd(result, matrix, values, rank, error_share=1e-3):
    """`result` is the SVD of `matrix`, whose singular values are `values`, cut to `rank`."""
    U, s, Vh = map(to_numpy, result)
    assert (U.shape, Vh.shape) == ((matrix.shape[0], rank), (rank, matrix.shape[1]))
    np.testing.assert_allclose(s, values[:rank], rtol=1e-3)
    assert_orthonormal(U)
    assert_orthonormal(Vh.T)
    error = true_error(result, matrix)
    assert error <= 1.01 * best_errors(values)[rank]
    np.testing.assert_allclose(result.error, error, rtol=error_share)
