"""An iterator's factors against those of all its rows, on each route."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from sklearn.decomposition import IncrementalPCA
from storage.answers import (
    assert_orthonormal,
    best_errors,
    lapack_values,
    sample,
    true_error,
    with_values,
)

import corutv

centred_or_not = pytest.mark.parametrize("center", [False, True], ids=["plain", "centred"])
dense_or_sparse = pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])


@pytest.fixture
def small_batches(monkeypatch):
    """Make small streams behave as long ones do."""
    monkeypatch.setattr("corutv._updating.blocks._LEAST_ENTRIES", 1)
    monkeypatch.setattr("corutv._updating.recording._HELD_ENTRIES", 30_000)


@pytest.fixture(params=["short", "long"])
def rows(request, monkeypatch, small_batches):
    """Have rows count as short, or as long."""
    monkeypatch.setattr("corutv._updating.running.are_short", lambda *_: request.param == "short")
    return request.param


def blocks(A, count=8, kind=np.asarray):
    return map(kind, np.array_split(A, count))


@centred_or_not
def test_a_stream_of_short_rows_that_fits_is_exact_in_all_factors(center):
    A = np.random.default_rng(0).standard_normal((3000, 150)) + 1
    result, values = corutv.svd(blocks(A), 5, center=center), lapack_values(A, center)
    np.testing.assert_allclose(result.s, values[:5], 1e-10)
    np.testing.assert_allclose(true_error(result, A), best_errors(values)[5], 1e-12)


@centred_or_not
@dense_or_sparse
@pytest.mark.parametrize("dtype", ["float32", "complex128"])
def test_values_and_a_true_error(rows, dtype, kind, center):
    A = sample((1200, 120), dtype)
    result, values = (
        corutv.svd(blocks(A, 8, kind), 6, center=center, rng=0),
        lapack_values(A, center),
    )
    np.testing.assert_allclose(result.s, values[:6], 1e-7 if rows == "short" else 2e-2)
    np.testing.assert_allclose(result.error, true_error(result, A), 1e-5)
    assert result.error < 1.005 * best_errors(values)[6]
    assert result.U.dtype == dtype
    assert_orthonormal(result.U)


@pytest.mark.parametrize("oversample", [0, 5])
def test_the_error_is_true_even_where_little_is_kept(rows, oversample):
    A = np.random.default_rng(0).standard_normal((2000, 90))
    result = corutv.svd(blocks(A), 4, oversample=oversample, center=True, rng=0)
    np.testing.assert_allclose(result.error, true_error(result, A), 1e-10)


@centred_or_not
def test_low_rank_rows_are_exact_down_to_small_values(rows, center):
    A = with_values(np.logspace(0, -10, 6), (1200, 120))
    result = corutv.svd(blocks(A), 8, center=center, rng=0)
    np.testing.assert_allclose(result.s, lapack_values(A, center)[:8], atol=1e-14)
    assert max(result.error, true_error(result, A)) < 1e-13
    assert_orthonormal(result.U)


@dense_or_sparse
def test_late_rows_in_columns_that_were_empty(rows, kind):
    early, late = sample((900, 100), "float64"), 3 * with_values([200, 100], (300, 20))
    A = scipy.sparse.block_diag([early, late]).toarray()
    result = corutv.svd(blocks(A, 8, kind), 4, rng=0)
    assert true_error(result, A) < 1.001 * best_errors(lapack_values(A))[4]


@pytest.mark.usefixtures("small_batches")
def test_long_rows_err_less_than_in_scikit_learn():
    A, peer = sample((300, 2100), "float64"), IncrementalPCA(8)
    for block in blocks(A):
        peer.partial_fit(block)
    values, found = lapack_values(A, True)[:8], corutv.svd(blocks(A), 8, center=True).s
    assert (abs(found - values) < abs(peer.singular_values_ - values)).all()


def test_a_large_block_is_cut_and_its_nan_still_located(monkeypatch):
    monkeypatch.setattr("corutv._updating.blocks._MOST_ENTRIES", 1000)
    A = sample((9000, 6), "float64").copy()
    np.testing.assert_allclose(corutv.svd([A], 6, center=True).to_dense(), A, atol=1e-12)
    A[8500, 4] = np.nan
    with pytest.raises(ValueError, match="NaN at row 8500, column 4"):
        corutv.svd([A], 3)


@pytest.mark.usefixtures("rows")
def test_the_rows_are_not_kept():
    block = sample((500, 300), "float64")
    tracemalloc.start()
    result = corutv.svd((block for _ in range(100)), 2, oversample=4, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * np.prod(result.shape) / 4


@pytest.mark.usefixtures("small_batches")
def test_the_callback_hears_of_each_batch_and_a_missed_tol_warns():
    A, heard = sample((1200, 120), "float64"), []
    with pytest.warns(corutv.ConvergenceWarning, match="error at rank 3 .* raise rank or tol"):
        result = corutv.utv(blocks(A), 3, tol=0.01, form="lower", callback=heard.append)
    assert [progress.iteration for progress in heard] == list(range(1, 9))
    assert (result.form, result.passes, result.converged) == ("lower", 1, None)


def test_with_tol_the_rank_may_exceed_the_rows():
    A = sample((5, 40), "float64")
    assert corutv.svd(blocks(A, 2), 20, tol=1e-6).rank == 5


def standardized(A, result):
    """The matrix that `result` claims to factor, with gaps at their columns' means."""
    present = np.maximum((~np.isnan(A)).sum(axis=0), 1)
    mean = np.nansum(A, axis=0) / present
    filled = np.where(np.isnan(A), mean, A) - (0 if result.mean is None else mean)
    return filled if result.scale is None else filled / result.scale


def genotypes(gaps):
    """Two populations, some constant columns, and gaps: one column is empty, two are at first."""
    rng = np.random.default_rng(0)
    A = rng.binomial(2, np.repeat(rng.uniform(0.02, 0.7, (2, 90)), 400, axis=0)).astype(float)
    A[:, :3] = [0, 1, 2]
    if gaps:
        A[rng.random(A.shape) < 0.05] = np.nan
        A[:330, [2, 3]] = A[:, 4] = np.nan
    return A


@centred_or_not
@dense_or_sparse
@pytest.mark.parametrize("missing", ["raise", "mean"])
@pytest.mark.parametrize("scale", [False, True, "binomial", np.arange(1.0, 91)], ids=range(4))
def test_scaling_and_gaps_as_in_memory(rows, scale, missing, kind, center):
    A = genotypes(missing == "mean")
    options = {"center": center, "scale": scale, "missing": missing, "rng": 0}
    result, expected = corutv.svd(blocks(A, 8, kind), 3, **options), corutv.svd(A, 3, **options)
    for found, wanted in [(result.mean, expected.mean), (result.scale, expected.scale)]:
        assert (found is None) == (wanted is None)
        if wanted is not None:
            np.testing.assert_allclose(found, wanted, 1e-10, 1e-14)
    M = standardized(A, result)
    values = lapack_values(M)
    np.testing.assert_allclose(result.s, values[:3], 1e-10 if rows == "short" else 0.1)
    U, s, Vh = result
    np.testing.assert_allclose(result.error, np.linalg.norm(M - U * s @ Vh) / np.linalg.norm(M))
    # Gaps are filled with means that move after their rows have been projected.
    assert result.error < (1.05 if missing == "mean" else 1.01) * best_errors(values)[3]
    assert abs(Vh[:, ~M.any(axis=0)]).max() < 1e-14


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
def test_complex_masked_rows_of_any_size_with_an_offset(size):
    A = sample((400, 30), "complex128") + 1e6
    masked = np.ma.masked_array(A, np.random.default_rng(0).random(A.shape) < 0.1)
    options = {"center": True, "scale": True, "missing": "mean"}
    result = corutv.svd(blocks(masked * size, kind=np.ma.asarray), 4, **options)
    expected = corutv.svd(masked, 4, accuracy=1e-9, **options)
    np.testing.assert_allclose(result.s, expected.s, 1e-7)
    np.testing.assert_allclose(result.scale / size, expected.scale, 1e-7)
    assert "one pass" in result.route


@pytest.mark.parametrize(
    ("options", "value", "message"),
    [
        ({"scale": [1, 2]}, 1, "2 divisors, but A has 90 columns"),
        ({"scale": "binomial"}, -9, "column 7 of A has other values"),
        ({"missing": "mean"}, np.inf, "infinity at row 500, column 7"),
        ({"scale": True}, np.nan, "NaN at row 500, column 7: pass missing='mean'"),
    ],
)
def test_columns_that_cannot_be_standardized(options, value, message):
    A = genotypes(False)
    A[500:, 7] = value
    with pytest.raises(ValueError, match=message):
        corutv.svd(blocks(A), 2, **options)
