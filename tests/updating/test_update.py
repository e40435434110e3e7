"""`result.update` against the SVD of all rows."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from storage.answers import assert_orthonormal, lapack_values, precise, sample, with_values

import corutv

centred_or_not = pytest.mark.parametrize("center", [False, True], ids=["plain", "centred"])


def true_error(result, A):
    A = precise(A)
    centred = A if result.mean is None else A - A.mean(axis=0)
    return np.linalg.norm(A - result.to_dense()) / np.linalg.norm(centred)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    heights=st.lists(st.sampled_from([1, 2, 9, 70, 600]), min_size=1, max_size=4),
    width=st.sampled_from([6, 50, 700]),
    rank=st.integers(4, 6),
    dtype=st.sampled_from([float, complex]),
    kind=st.sampled_from([np.asarray, scipy.sparse.csr_array, scipy.sparse.coo_matrix]),
    center=st.booleans(),
    scale=st.sampled_from([1, 1e-200, 1e200]),
)
def test_low_rank_rows_are_factored_exactly(heights, width, rank, dtype, kind, center, scale):
    A = with_values([1, 0.5, 1e-3, 1e-6], (6 + sum(heights), width), dtype)
    A += center * np.arange(width) / width
    first, *others = np.split(A * scale, np.cumsum([6, *heights[:-1]]))
    result = corutv.svd(first, rank, center=center, rng=0)
    for rows in others:
        result = result.update(kind(rows))
    np.testing.assert_allclose(result.s / scale, lapack_values(A, center)[:rank], atol=1e-11)
    np.testing.assert_allclose(result.to_dense() / scale, A, atol=1e-11)
    assert result.error < 1e-11
    assert_orthonormal(result.U)
    assert_orthonormal(result.Vh.T)


@centred_or_not
@pytest.mark.parametrize("dtype", ["float32", "float64", "complex64"])
@pytest.mark.parametrize("shape", [(900, 60), (200, 700), (700, 500)], ids=str)
def test_error_is_the_true_one(shape, dtype, center):
    A = sample(shape, dtype)
    result = corutv.svd(A[:80], 8, center=center, rng=0)
    for start, stop in [(80, 81), (81, 130), (130, len(A))]:
        result = result.update(A[start:stop])
        np.testing.assert_allclose(result.error, true_error(result, A[:stop]), 1e-4)
    assert result.U.dtype == result.Vh.dtype == dtype
    assert result.error < 1.02 * corutv.svd(A, 8, center=center, rng=0).error
    if center:
        np.testing.assert_allclose(result.mean, precise(A).mean(axis=0), atol=1e-6)


@pytest.mark.parametrize("form", ["upper", "lower"])
def test_a_loaded_utv_keeps_its_form(tmp_path, form):
    A = sample((300, 40), "complex128")
    old = corutv.utv(A[:200], 6, form=form, power_iters=1, oversample=0, center=True, rng=0)
    old.save(tmp_path / "old.npz")
    new = corutv.load(tmp_path / "old.npz").update(A[200:])
    assert (type(new), new.form, new.shape, new.rank) == (corutv.UTV, form, A.shape, 6)
    np.testing.assert_array_equal(new.T, np.triu(new.T) if form == "upper" else np.tril(new.T))
    np.testing.assert_allclose(new.error, true_error(new, A), 1e-10)
    largest = new.V[abs(new.V).argmax(axis=0), np.arange(6)]
    np.testing.assert_allclose(largest, abs(largest), atol=1e-15)
    new.save(tmp_path / "new.npz")
    np.testing.assert_array_equal(corutv.load(tmp_path / "new.npz").U, new.U)


def test_rounding_does_not_pile_up():
    A = (with_values([9, 4, 1], (810, 12)) + 1).astype(np.float32)
    result = corutv.svd(A[:10], 5, center=True, rng=0)
    for row in A[10:]:
        result = result.update(row[None, :])
    for basis in (precise(result.U), precise(result.Vh.T)):
        np.testing.assert_allclose(basis.T @ basis, np.eye(5), atol=1e-6)
    np.testing.assert_allclose(result.s[:3], lapack_values(A, True)[:3], 1e-4)


def test_rows_of_any_kind_and_factors_of_another_library():
    xp = pytest.importorskip("array_api_strict")
    A = sample((90, 12), "uint8")
    expected = corutv.svd(A[:50], 3, center=True, rng=0).update(A[50:])
    result = corutv.svd(xp.asarray(A[:50]), 3, center=True, rng=0)
    for rows in (A[50:].tolist(), pd.DataFrame(A[50:]), xp.asarray(A[50:])):
        new = result.update(rows)
        assert type(new.U) is type(new.s) is type(new.mean) is type(result.U)
        np.testing.assert_allclose(np.from_dlpack(new.s), expected.s, 1e-6)


def test_zeros_then_rows():
    A = np.vstack([np.zeros((8, 5)), np.eye(5)[:2]])
    zeros = corutv.svd(A[:4], 2).update(A[4:8])
    assert zeros.error == 0
    np.testing.assert_allclose(zeros.update(A[8:]).to_dense(), A, atol=1e-15)


@pytest.mark.parametrize(
    ("rows", "error", "message"),
    [
        (np.ones((2, 4)), ValueError, "rows has 4 columns, but the factored matrix has 3"),
        (np.ones((0, 3)), ValueError, "rows is empty"),
        (scipy.sparse.csr_array((0, 3)), ValueError, "rows is empty"),
        (np.ones(3), ValueError, r"must be 2-D.*row\[None, :\]"),
        ([[1, 2, 3], [4, np.nan, 6]], ValueError, "rows contains NaN at row 1, column 1"),
        (np.ma.masked_equal([[1, 2, 3]], 3), ValueError, "at row 0, column 2"),
        ([[1j, 2, 3]], TypeError, "rows is complex"),
        ([["a", "b", "c"]], TypeError, "must hold numbers"),
    ],
)
def test_bad_rows_change_nothing(rows, error, message):
    result = corutv.svd(sample((20, 3), "float64"), 2, center=True)
    before = result.to_dense()
    with pytest.raises(error, match=message):
        result.update(rows)
    np.testing.assert_array_equal(result.to_dense(), before)


@centred_or_not
@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
def test_the_scale_stays_as_fitted(tmp_path, kind, center):
    A = (with_values([5, 2, 1], (200, 20)) + center) * np.logspace(-6, 6, 20)
    old = corutv.svd(A[:50], 3, center=center, scale=True, rng=0)
    old.save(tmp_path / "old.npz")
    new = corutv.load(tmp_path / "old.npz").update(kind(A[50:]))
    np.testing.assert_array_equal(new.scale, old.scale)
    np.testing.assert_allclose(new.s, lapack_values(A / old.scale, center)[:3], 1e-10)
    np.testing.assert_allclose(new.to_dense() / old.scale, A / old.scale, atol=1e-9)
    assert "update" in new.route
