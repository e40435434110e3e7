"""`scale` and `missing` give the SVD of the explicitly transformed matrix, on every storage."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from storage.answers import precise
from storage.kinds import REREADABLE, CountingReader

import corutv

pytestmark = pytest.mark.usefixtures("small_reads")
CONSTANT, EMPTY = 3, 5


def counts(shape, gaps=True):
    """Allele counts in three populations, with a constant column, and with gaps an empty one."""
    rng = np.random.default_rng(0)
    frequencies = rng.beta(1, 2, (3, shape[1]))
    A = rng.binomial(2, frequencies[np.arange(shape[0]) % 3]).astype(float)
    A[:, CONSTANT] = 2
    if gaps:
        A[rng.random(shape) < 0.05] = A[:, EMPTY] = np.nan
    return A


def explicit(A, center, scale):
    masked = np.ma.masked_invalid(A)
    mean = masked.mean(axis=0).filled(0)
    if scale is True:
        scale = masked.std(axis=0, ddof=1).filled(0)
    elif isinstance(scale, str):
        scale = np.sqrt(mean * (1 - mean / 2))
    divisors = np.where(scale > 0, scale, 1.0)
    return (np.where(np.isnan(A), mean, A) - center * mean) / divisors, mean, divisors


def assert_matches(source, A, center, scale, rank=4, **options):
    seen, mean, divisors = explicit(A, center, scale)
    missing = "mean" if np.isnan(A).any() else "raise"
    result = corutv.svd(source, rank, center=center, scale=scale, missing=missing, rng=0, **options)
    U, s, Vh = map(precise, result)
    np.testing.assert_allclose(s, np.linalg.svdvals(seen)[:rank], rtol=2e-4)
    np.testing.assert_allclose(U.conj().T @ seen @ Vh.conj().T, np.diag(s), atol=1e-5 * s[0])
    assert abs(Vh[:, ~seen.any(axis=0)]).max(initial=0) < 1e-6
    restored = (U * s) @ Vh * divisors + center * mean
    np.testing.assert_allclose(
        precise(result.to_dense()), restored, atol=1e-5 * abs(restored).max()
    )
    assert (result.scale is None) == (scale is False)
    return result


@pytest.mark.parametrize("step", [1, -1], ids=["tall", "wide"])
@pytest.mark.parametrize("kind", [k for k in REREADABLE if k not in ("lil", "dok", "dia", "bsr")])
def test_every_storage(store, kind, step):
    shape = (210, 44)[::step]
    A = counts(shape, gaps=kind != "operator")
    weights = np.random.default_rng(1).lognormal(size=shape[1])
    source = store(kind, A)
    for center, scale in [(True, True), (True, "binomial"), (False, weights), (True, False)]:
        assert_matches(source, A, center, scale)


@pytest.mark.parametrize("shape", [(3000, 600), (600, 3000)])
@pytest.mark.parametrize("form", ["f4", "fortran", "masked", "strided", "coded", "csr", "csc"])
def test_large_matrices(form, shape):
    A = counts(shape, gaps=form not in ("csr", "csc"))
    codes = np.nan_to_num(A, nan=-1).astype("i1")
    reader = CountingReader(codes)
    reader.gap_code = -1
    source = {
        "f4": lambda: A.astype("f4"),
        "fortran": lambda: np.asfortranarray(A),
        "masked": lambda: np.ma.masked_less(codes, 0),
        "strided": lambda: np.ma.masked_less(codes.repeat(2, axis=1), 0)[:, ::2],
        "coded": lambda: reader,
    }.get(form, lambda: scipy.sparse.coo_array(A).asformat(form))()
    assert_matches(source, A, True, True, rank=2)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("unit", [1e-200, 1e-20, 1e20, 1e200, 1j])
def test_the_units_of_a_column_do_not_matter(form, unit):
    A = counts((210, 44))
    options = {"center": True, "scale": True, "missing": "mean", "rng": 0}
    units = unit * np.logspace(-9, 9, 44)
    expected, found = (corutv.svd(form(X), 4, **options) for X in (A, A * units))
    np.testing.assert_allclose(found.s, expected.s, rtol=1e-4)
    varies = expected.scale != 1
    np.testing.assert_allclose(found.scale[varies], (expected.scale * abs(units))[varies])


def test_scaling_shares_the_pass_of_centring():
    A = counts((210, 44), gaps=False)
    passes = [corutv.svd(A, 3, center=True, scale=s, rng=0).passes for s in (False, True)]
    assert passes[0] == passes[1]


def test_masked_bytes_are_not_copied():
    A = np.ma.masked_less(np.nan_to_num(counts((300, 40_000)), nan=-1).astype("i1"), 0)
    tracemalloc.start()
    try:
        corutv.svd(A, 2, center=True, scale="binomial", missing="mean", rng=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2 * A.size  # Half of a copy in float32.


@pytest.mark.parametrize("factor", [corutv.svd, corutv.utv])
def test_methods_work_in_the_units_of_the_data(factor, tmp_path):
    rng = np.random.default_rng(2)
    A = (rng.standard_normal((50, 3)) @ rng.standard_normal((3, 8)) + 5) * np.logspace(-2, 2, 8)
    result = factor(A, 3, center=True, scale=True, rng=0)
    result.save(tmp_path / "saved.npz")
    assert np.load(tmp_path / "saved.npz")["format_version"] == 2
    x, y = rng.standard_normal(8), rng.standard_normal(50)
    for each in result, corutv.load(tmp_path / "saved.npz"), pickle.loads(pickle.dumps(result)):
        np.testing.assert_allclose(each.truncate(3).to_dense(), A)
        np.testing.assert_allclose(each @ x, A @ x)
        np.testing.assert_allclose(y @ each, y @ A)
        np.testing.assert_allclose(each.solve(y), np.linalg.pinv(A, 1e-10) @ y)


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"scale": "std"}, ValueError, "True, False, 'binomial' or a vector"),
        ({"scale": 2.0}, TypeError, "a divisor for each column"),
        ({"scale": [1, 2]}, ValueError, "2 divisors.*3 columns"),
        ({"scale": [1, 0, 1]}, ValueError, "positive and finite, got 0 for column 1"),
        ({"scale": [1, 1, np.nan]}, ValueError, "column 2"),
        ({"scale": "binomial"}, ValueError, "allele counts from 0 to 2, but column 2"),
        ({"missing": "zero"}, ValueError, "'raise' or 'mean'"),
    ],
)
def test_bad_arguments_are_named(options, kind, message):
    with pytest.raises(kind, match=message):
        corutv.svd(np.array([[0, 1, 2], [2, 1, -9], [1, 1, 0]]), 1, **options)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csc_array])
def test_gaps_are_an_error_unless_expected_and_infinity_always_is(form):
    A = counts((210, 44))
    with pytest.raises(ValueError, match=r"NaN at row .*missing='mean'"):
        corutv.svd(form(A), 2, scale=True)
    A[200, 40] = np.inf
    with pytest.raises(ValueError, match="infinity at row 200, column 40"):
        corutv.svd(form(A), 2, missing="mean")


def test_a_gap_code_is_an_error_unless_gaps_are_expected():
    reader = CountingReader(np.array([[0, 1], [2, -1], [1, 1]], "i1"))
    reader.gap_code = -1
    with pytest.raises(ValueError, match="NaN at row 1, column 1"):
        corutv.svd(reader, 1)


def test_a_list_of_masked_rows_keeps_its_masks():
    A = counts((30, 8))
    assert_matches(list(np.ma.masked_equal(np.nan_to_num(A, nan=-9), -9)), A, True, True)


def test_labelled_divisors_must_be_in_the_order_of_the_columns():
    frame = pd.DataFrame(counts((30, 3 + EMPTY), gaps=False)[:, :3], columns=list("abc"))
    assert_matches(frame, frame.to_numpy(), True, frame.std(), rank=2)
    with pytest.raises(ValueError, match="labels of scale"):
        corutv.svd(frame, 1, scale=frame.std()[::-1])
