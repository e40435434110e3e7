"""Sparse matrices stay sparse and untouched."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, svds
from storage.answers import assert_leading_svd, lapack_values, sample

import corutv


def test_a_large_centred_matrix_stays_sparse():
    rng = np.random.default_rng(0)
    shape, count = (100_000, 20_000), 300_000
    places = rng.integers(shape[0], size=count), (rng.zipf(1.3, count) - 1) % shape[1]
    matrix = scipy.sparse.csr_array((rng.random(count), places), shape=shape)
    corutv.svd(matrix[:20_000], 5, center=True, rng=0)  # Loading the kernels is not measured.
    tracemalloc.start()
    try:
        result = corutv.svd(matrix, 5, center=True, rng=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * shape[0] * shape[1] / 100
    mean = matrix.mean(axis=0)
    centred = LinearOperator(
        shape,
        lambda x: matrix @ x.ravel() - mean @ x.ravel(),
        lambda y: matrix.T @ y.ravel() - mean * y.sum(),
    )
    expected = svds(centred, 5, v0=rng.random(shape[1]), return_singular_vectors=False)
    np.testing.assert_allclose(result.s, np.sort(expected)[::-1], rtol=1e-3)


@pytest.mark.parametrize("form", ["coo", "csr", "csc"])
def test_duplicates_are_summed_without_wrapping_or_changing_the_input(form):
    data, indices = np.array([200, 200, 3, 7], np.uint8), np.array([1, 1, 0, 2])
    if form == "coo":
        matrix = scipy.sparse.coo_array((data, ([0, 0, 0, 2], indices)), shape=(3, 3))
    else:
        matrix = getattr(scipy.sparse, f"{form}_array")((data, indices, [0, 3, 3, 4]), shape=(3, 3))
    np.testing.assert_allclose(corutv.svd(matrix, 2, rng=0).s, [np.hypot(400, 3), 7])
    np.testing.assert_array_equal(matrix.data, [200, 200, 3, 7])


def test_a_constant_column_far_above_sparse_ones():
    matrix = sample((600, 200), "float64").copy()
    matrix[:, 7] += 1e10
    result = corutv.svd(scipy.sparse.csr_array(matrix), 6, center=True, rng=0)
    assert_leading_svd(result, matrix, lapack_values(matrix, True), 6)


def test_the_identity():
    np.testing.assert_allclose(corutv.svd(scipy.sparse.eye_array(3000), 40, rng=0).s, 1)


@pytest.mark.parametrize("form", ["coo", "csr"])
def test_repeated_booleans_count_as_in_the_dense_matrix(form):
    matrix = scipy.sparse.coo_array(([True] * 3, ([0, 0, 1], [1, 1, 0])), shape=(2, 3))
    if form == "csr":
        matrix = scipy.sparse.csr_array(([True] * 3, [1, 1, 0], [0, 2, 3]), shape=(2, 3))
    np.testing.assert_allclose(corutv.svd(matrix, 2, rng=0).s, [1, 1])


def test_coordinates_outside_the_matrix_are_refused():
    matrix = scipy.sparse.coo_array(np.ones((3, 3)))
    matrix.coords[0][4] = 10**9
    with pytest.raises(ValueError, match="exceeds"):
        corutv.svd(matrix, 1)
