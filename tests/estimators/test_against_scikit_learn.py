"""PCA and TruncatedSVD give what scikit-learn's exact solvers give, signs included."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from sklearn import decomposition

from corutv.estimators import PCA, TruncatedSVD

READERS = {
    "NCI60.csv": lambda path: pd.read_csv(path, index_col=0).select_dtypes("number").to_numpy(),
    "musk_v5.mat": lambda path: scipy.io.loadmat(path)["X"],
    "cells.mtx.gz": lambda path: scipy.sparse.csr_array(scipy.io.mmread(path)),
}


def dense(X):
    return X.toarray() if scipy.sparse.issparse(X) else X


def sample(m=300, n=40, seed=0):
    rng = np.random.default_rng(seed)
    signal = rng.standard_normal((m, 6)) * np.arange(6, 0, -1) @ rng.standard_normal((6, n))
    return signal + rng.standard_normal((m, n)) + rng.uniform(-5, 5, n)


def assert_close(found, expected, tol, name=""):
    assert np.shape(found) == np.shape(expected), name
    scale = np.abs(expected).max(initial=0)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tol * scale, err_msg=name)


def assert_same_fit(ours, exact, X, tol):
    scores, expected = ours.fit_transform(X), exact.fit_transform(dense(X).astype(float))
    assert_close(scores, expected, tol)
    for name in [name for name in vars(exact) if name.endswith("_")]:
        assert_close(getattr(ours, name), getattr(exact, name), tol, name)
    assert_close(ours.inverse_transform(scores), exact.inverse_transform(expected), tol)


@pytest.mark.parametrize("n_components", [2, 10, 30, 0.8])
@pytest.mark.parametrize("name", READERS)
def test_pca_of_real_data(data, name, n_components):
    X = READERS[name](data / "matrices" / name)
    assert_same_fit(PCA(n_components), decomposition.PCA(n_components, svd_solver="full"), X, 1e-6)


@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.csr_array, scipy.sparse.coo_matrix])
@pytest.mark.parametrize("whiten", [False, True])
@pytest.mark.parametrize("n_components", [None, 1, 5, 0.01, 0.9, 0.999, "mle"])
def test_pca_options_and_methods(n_components, whiten, storage):
    X, new = sample(), sample(seed=1)
    ours = PCA(n_components, whiten=whiten)
    exact = decomposition.PCA(n_components, whiten=whiten, svd_solver="full")
    assert_same_fit(ours, exact, storage(X), 1e-7)
    assert_close(ours.get_covariance(), exact.get_covariance(), 1e-7)
    assert_close(ours.get_precision(), exact.get_precision(), 1e-7)
    assert_close(ours.score_samples(new), exact.score_samples(new), 1e-7)


@pytest.mark.parametrize("dtype, tol", [(np.float64, 1e-6), (np.float32, 5e-3)])
@pytest.mark.parametrize("shape", [(1500, 900), (700, 2000)])
def test_vectors_are_accurate_where_the_solver_iterates(shape, dtype, tol):
    X = sample(*shape).astype(dtype)  # The last four components lie in the flat noise.
    ours = PCA(10)
    assert_same_fit(ours, decomposition.PCA(10, svd_solver="full"), X, tol)
    assert ours.components_.dtype == ours.explained_variance_ratio_.dtype == dtype


@pytest.mark.parametrize("seed", range(8))
def test_mle_chooses_alike_where_the_choice_is_close(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((60, 15)) * (1 + 4 * 0.7 ** np.arange(15))
    assert PCA("mle").fit(X).n_components_ == decomposition.PCA("mle").fit(X).n_components_


def test_no_components_leave_all_variance_to_the_noise():
    X = sample()
    assert PCA(0).fit(X).noise_variance_ == pytest.approx(X.var(axis=0, ddof=1).mean())


@pytest.mark.parametrize("n_components", [None, 2, 0.5, "mle"])
def test_constant_data_gives_no_nan(n_components):
    model = PCA(n_components, whiten=True)
    assert not model.fit_transform(np.full((9, 4), 3.0)).any()
    assert not model.explained_variance_ratio_.any()


def test_sparse_input_stays_sparse():
    rng = np.random.default_rng(0)
    places = rng.integers(0, 20000, 100000), rng.zipf(1.3, 100000) % 5000
    X = scipy.sparse.csr_array((rng.random(100000), places), shape=(20000, 5000))
    PCA(3).fit(X)
    tracemalloc.start()
    scores = PCA(3).fit_transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20000 * 5000 * 8 / 10
    assert_close(scores, decomposition.PCA(3, svd_solver="arpack").fit_transform(X), 1e-6)


@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.csc_array])
@pytest.mark.parametrize("shape", [(300, 40), (50, 3000)])
def test_truncated_svd(shape, storage):
    exact = decomposition.TruncatedSVD(8, algorithm="arpack", random_state=0)
    assert_same_fit(TruncatedSVD(8), exact, storage(sample(*shape)), 1e-6)


def test_truncated_svd_of_few_samples_keeps_that_many():
    X = sample(4, 20)
    assert TruncatedSVD(9).fit_transform(X).shape == (4, 4)


@pytest.mark.parametrize("kind", [PCA, TruncatedSVD])
def test_a_mask_is_not_dropped_in_silence(kind):
    X = sample()
    with pytest.warns(UserWarning, match="X has 1 masked .* RobustPCA") as caught:
        kind(2).fit(np.ma.masked_equal(X, X[3, 3]))
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        kind(2).fit(np.ma.masked_invalid(X))


def test_solver_arguments_change_nothing():
    X = sample()
    tuned = PCA(3, copy=False, svd_solver="randomized", tol=0.5, iterated_power=0, n_oversamples=1)
    np.testing.assert_array_equal(tuned.fit_transform(X), PCA(3).fit_transform(X))
    tuned = TruncatedSVD(3, algorithm="arpack", n_iter=0, power_iteration_normalizer="none")
    np.testing.assert_array_equal(tuned.fit_transform(X), TruncatedSVD(3).fit_transform(X))


@pytest.mark.parametrize(
    "model, message",
    [
        (PCA(11), r"n_components=11 must be between 0 and .*=10"),
        (PCA(-1), "n_components=-1"),
        (PCA(1.0), "n_components=1.0"),
        (PCA("auto"), "n_components='auto'"),
        (PCA("mle"), "needs n_samples >= n_features, got 10 and 20"),
        (PCA(whiten="yes"), "whiten must be True or False"),
        (TruncatedSVD(21), "n_components=21 exceeds n_features=20"),
        (TruncatedSVD(0.5), "n_components must be an integer"),
    ],
)
def test_bad_arguments_are_named(model, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model.fit(sample(10, 20))
