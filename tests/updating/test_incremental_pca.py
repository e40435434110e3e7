"""`IncrementalPCA` against PCA of all rows, and in scikit-learn's own tests."""

import copy
import inspect
import pickle
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn import decomposition
from sklearn.decomposition.tests import test_incremental_pca as theirs
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks
from storage.answers import assert_orthonormal, lapack_values, sample, with_values

from corutv.estimators import IncrementalPCA

ATTRIBUTES = [
    "components_",
    "singular_values_",
    "explained_variance_",
    "explained_variance_ratio_",
    "noise_variance_",
    "mean_",
]
SHORT, LONG = (600, 80), (300, 2100)
short_or_long = pytest.mark.parametrize("shape", [SHORT, LONG], ids=["short", "long"])


def fed(model, X, size):
    for start in range(0, X.shape[0], size):
        model.partial_fit(X[start : start + size])
    return model


@parametrize_with_checks([IncrementalPCA(), IncrementalPCA(1, batch_size=3)])
def test_scikit_learn_check(estimator, check):
    check(estimator)


# These two end by demanding a refusal of what is taken here: a sparse batch, and a short first one.
REFUSALS = {
    "test_incremental_pca_sparse": "TypeError",
    "test_incremental_pca_validation": "ValueError",
}


@pytest.mark.parametrize("name", [name for name in vars(theirs) if name.startswith("test_")])
def test_scikit_learns_own_test(monkeypatch, name):
    monkeypatch.setattr(theirs, "IncrementalPCA", IncrementalPCA)
    in_any_words = SimpleNamespace(raises=lambda error, match=None: pytest.raises(error))
    monkeypatch.setattr(theirs, "pytest", in_any_words)
    test = getattr(theirs, name)
    fixtures = {"global_random_seed": 42, "sparse_container": scipy.sparse.lil_array}
    arguments = {key: fixtures[key] for key in inspect.signature(test).parameters}
    if name not in REFUSALS:
        test(**arguments)
        return
    with pytest.raises(pytest.fail.Exception, match=f"DID NOT RAISE.*{REFUSALS[name]}"):
        test(**arguments)


@pytest.mark.parametrize("size", [1, 7, 250])
@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array, scipy.sparse.csc_matrix])
def test_short_rows_give_pca_whatever_the_batches(kind, size):
    X = sample((260, 60), "float64") + 1e6 * (np.arange(60) % 7 == 0)
    model = fed(IncrementalPCA(5), kind(X), size)
    exact = decomposition.PCA(5, svd_solver="full").fit(X)
    for name in ATTRIBUTES:
        np.testing.assert_allclose(getattr(model, name), getattr(exact, name), 1e-8, 1e-9)
    np.testing.assert_allclose(model.var_, X.var(axis=0), 1e-8)
    np.testing.assert_allclose(model.transform(kind(X)), exact.transform(X), atol=1e-7)
    assert model.n_samples_seen_ == 260


@pytest.mark.parametrize("shape", [SHORT, (100, 2100)], ids=["short", "long"])
@pytest.mark.parametrize("scale", [1, 1e-150, 1e150])
def test_values_too_small_for_a_gram_matrix(shape, scale):
    half = with_values(np.logspace(0, -11, 12) / np.sqrt(2), shape)
    model = fed(IncrementalPCA(12), scale * np.vstack([half, -half]), 50)
    np.testing.assert_allclose(model.singular_values_ / scale, np.logspace(0, -11, 12), 1e-4)


def test_huge_rows_do_not_swamp_earlier_ones():
    X = sample(SHORT, "float64").copy()
    X[400:410] += 1e9 * np.outer(np.arange(10), X[0])
    found = fed(IncrementalPCA(6), X, 100).singular_values_
    np.testing.assert_allclose(found, lapack_values(X, center=True)[:6], 1e-6)


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("size", [20, 150])
def test_long_rows_err_less_than_in_scikit_learn(kind, size):
    X = sample(LONG, "float64")
    values = lapack_values(X, center=True)[:8]
    ours = fed(IncrementalPCA(8), kind(X), size)
    peer = fed(decomposition.IncrementalPCA(8), X, size)
    errors = [abs(model.singular_values_ / values - 1).max() for model in (ours, peer)]
    assert errors[0] < errors[1]
    assert_orthonormal(ours.components_.T)


@short_or_long
def test_fewer_rows_than_components_so_far(shape):
    X = sample(shape, "float32")[:3]
    model = IncrementalPCA(6, whiten=True).partial_fit(X[:1])
    assert not model.explained_variance_.any()
    model.partial_fit(X[1:])
    assert model.components_.shape == (6, shape[1])
    assert model.components_.dtype == np.float32
    assert_orthonormal(model.components_.T)
    np.testing.assert_allclose(model.singular_values_[:2], lapack_values(X, True)[:2], 1e-6)
    with pytest.raises(ValueError, match="at most n_samples=3"):
        model.fit(X)


@short_or_long
def test_a_pickle_resumes_and_does_not_grow(shape):
    X = sample(shape, "float64")
    model = fed(IncrementalPCA(4), X[:100], 50)
    saved, twin = pickle.dumps(model), copy.copy(model)
    for each in (model, twin, resumed := pickle.loads(saved)):
        fed(each, X[100:], 50)
    np.testing.assert_allclose(resumed.components_, model.components_, atol=1e-12)
    np.testing.assert_array_equal(twin.components_, model.components_)
    assert len(pickle.dumps(model)) < len(saved) + 16


def test_a_sparse_batch_stays_sparse():
    X = scipy.sparse.random_array((2000, 30000), density=2e-4, format="csr", rng=0)
    model = IncrementalPCA(2)
    tracemalloc.start()
    model.partial_fit(X).transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * np.prod(X.shape) / 5


def spoiled(X, value):
    X = X[:9].copy()
    X[7, 2] = value
    return X


@short_or_long
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X: X[:9, 1:], "features, but IncrementalPCA is expecting"),
        (lambda X: X[:0], "0 sample"),
        (lambda X: X[0], "Expected 2D array"),
        (lambda X: spoiled(X, np.nan), "X contains NaN at row 7, column 2"),
        (lambda X: scipy.sparse.csc_array(spoiled(X, np.inf)), "infinity at row 7, column 2"),
        (lambda X: spoiled(X, 1e200), "squares overflow"),
    ],
)
def test_a_bad_batch_changes_nothing(shape, spoil, message):
    X = sample(shape, "float64")
    model = IncrementalPCA(3).partial_fit(X[:20])
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=message):
        model.partial_fit(spoil(X))
    assert pickle.dumps(model) == before


def test_a_failed_start_leaves_no_trace_and_a_failed_fit_the_old_one():
    X = sample(SHORT, "float64")
    model, bad = IncrementalPCA(3), pd.DataFrame(spoiled(X, np.nan)[:, :4], columns=list("abcd"))
    with pytest.raises(ValueError, match="NaN"):
        model.partial_fit(bad)
    with pytest.raises(NotFittedError):
        model.transform(X)
    assert not hasattr(model, "components_")
    scores = model.fit_transform(X)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(bad)
    np.testing.assert_array_equal(model.transform(X), scores)


def test_attributes_follow_each_batch_and_can_be_assigned():
    X = sample(SHORT, "float64")
    model = IncrementalPCA(3).fit(X[:100])
    scores = model.transform(X)
    model.components_ = -model.components_
    np.testing.assert_array_equal(model.transform(X), -scores)
    model.partial_fit(X[100:])
    np.testing.assert_allclose(model.components_, IncrementalPCA(3).fit(X).components_, atol=1e-10)


@pytest.mark.parametrize("method", ["fit", "partial_fit", "transform"])
def test_a_malformed_sparse_matrix_is_refused(method):
    model, X = IncrementalPCA(2).fit(np.eye(5)), scipy.sparse.csc_array(np.eye(5))
    X.indices[3] = 10**8
    with pytest.raises(ValueError, match="malformed CSC"):
        getattr(model, method)(X)
