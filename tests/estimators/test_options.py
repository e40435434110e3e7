"""What `PCA` and `TruncatedSVD` add to scikit-learn's: accuracy, scale, gaps, other arrays."""

import pickle

import numpy as np
import pytest
import scipy.sparse
import sklearn
from known import orthogonality_loss, with_spectrum
from sklearn import decomposition

from corutv.estimators import PCA, IncrementalPCA, TruncatedSVD

STORAGES = [np.asarray, scipy.sparse.csr_array]
J = np.arange(1.0, 401)


def table(shape=(200, 30), seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((shape[0], 4)) @ rng.standard_normal((4, shape[1]))
    return (X + rng.standard_normal(shape) + 5) * np.logspace(-2, 2, shape[1])


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("shape", [(1500, 700), (700, 1500)])
def test_an_exact_solver_is_at_rounding_level(shape, storage):
    X = with_spectrum(shape, J**-0.3)
    exact = decomposition.PCA(8, svd_solver="full").fit(X).components_
    for solver in ("full", "covariance_eigh", "arpack"):
        found = PCA(8, svd_solver=solver, accuracy=1e-2).fit(storage(X)).components_
        np.testing.assert_allclose(found, exact, atol=1e-12)
    found = TruncatedSVD(8, algorithm="arpack").fit(storage(X)).components_
    np.testing.assert_allclose(abs(found), abs(np.linalg.svd(X)[2][:8]), atol=1e-12)


@pytest.mark.parametrize("accuracy", [1e-3, 1e-8])
def test_accuracy_bounds_the_values(accuracy):
    X = scipy.sparse.diags_array(np.arange(1.0, 3001) ** -0.3).tocsr()
    errors = abs(TruncatedSVD(8, accuracy=accuracy).fit(X).singular_values_ * J[:8] ** 0.3 - 1)
    assert 1e-6 * accuracy < errors.max() < accuracy


def test_an_unknown_solver_warns_and_a_bad_accuracy_is_refused():
    with pytest.warns(UserWarning, match="svd_solver='ful' is unknown"):
        PCA(2, svd_solver="ful").fit(table())
    with pytest.warns(UserWarning, match="algorithm='lanczos' is unknown"):
        TruncatedSVD(2, algorithm="lanczos").fit(table())
    with pytest.raises(ValueError, match="accuracy must be above 0"):
        PCA(2, accuracy=0).fit(table())


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("dtype", ["f4", "f8", "i2"])
@pytest.mark.parametrize("shape", [(2000, 500), (500, 2000), (300, 20)])
def test_the_scores_of_the_fit_are_those_of_transform(shape, dtype, storage):
    X = storage((3000 * with_spectrum(shape, 1 / J[:20]) + 50).astype(dtype))
    for model in (PCA(6, accuracy=1e-3), PCA(6, whiten=True), TruncatedSVD(6, accuracy=1e-3)):
        scores, again = model.fit_transform(X), model.transform(X)
        assert scores.dtype == again.dtype == ("f4" if dtype == "f4" else "f8")
        assert abs(scores - again).max() < 300 * np.finfo(again.dtype).eps * abs(again).max()


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_all_components_keep_small_values_and_zeros(dtype):
    values = np.r_[np.logspace(0, -10 if dtype == "f8" else -4, 20), np.zeros(10)]
    half = with_spectrum((500, 30), values) / 2**0.5
    model = PCA().fit(np.vstack([half, -half]).astype(dtype))
    rounding = 1e3 * np.finfo(dtype).eps if dtype == "f8" else 1e-7
    np.testing.assert_allclose(model.singular_values_, values, rtol=1e-5, atol=rounding)
    assert orthogonality_loss(model.components_.T) < 30 * np.finfo(dtype).eps


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("offset", [0, 100])
@pytest.mark.parametrize("kind", [PCA, IncrementalPCA])
def test_whitening_does_not_blow_up_a_null_component(kind, offset, dtype):
    X = (offset + np.random.default_rng(0).standard_normal((60, 500))).astype(dtype)
    model = kind(whiten=True)
    for scores in model.fit_transform(X), model.transform(X):
        np.testing.assert_allclose(scores[:, :-1].std(axis=0, ddof=1), 1, rtol=1e-4)
        assert abs(scores[:, -1]).max() < abs(scores[:, :-1]).max()
        np.testing.assert_allclose(model.inverse_transform(scores), X, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("storage", [*STORAGES, np.ma.masked_invalid])
@pytest.mark.parametrize("shape", [(200, 30), (30, 200)])
def test_scale_and_gaps_work_in_the_units_of_the_data(shape, storage):
    X, new = table(shape), table(shape, seed=1)
    X[::7, 3] = new[::5, 4] = np.nan
    mean, std = np.nanmean(X, axis=0), np.nanstd(X, axis=0, ddof=1)
    exact, ours = decomposition.PCA(3, svd_solver="full"), PCA(3, scale=True, missing="mean")
    scores = exact.fit_transform(np.nan_to_num((X - mean) / std))
    np.testing.assert_allclose(ours.fit_transform(storage(X)), scores, atol=1e-9)
    np.testing.assert_allclose(ours.scale_, std)
    expected = exact.transform(np.nan_to_num((new - mean) / std))
    np.testing.assert_allclose(ours.transform(storage(new)), expected, atol=1e-9)
    restored = exact.inverse_transform(scores) * std + mean
    np.testing.assert_allclose(ours.inverse_transform(scores), restored)
    np.testing.assert_allclose(ours.get_covariance(), exact.get_covariance() * np.outer(std, std))
    density = exact.score_samples((restored - mean) / std) - np.log(std).sum()
    np.testing.assert_allclose(ours.score_samples(restored), density)


@pytest.mark.parametrize("kind", [PCA, TruncatedSVD])
@pytest.mark.parametrize("storage", STORAGES)
def test_bad_entries_are_located(kind, storage):
    X = table()
    model = kind(2).fit(X)
    X[150, 7] = np.nan
    for method in (model.transform, kind(2).fit):
        with pytest.raises(ValueError, match="NaN at row 150, column 7"):
            method(storage(X))


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_malformed_sparse_input_is_refused(form):
    model, X = PCA(2).fit(table()), scipy.sparse.coo_array(table()).asformat(form)
    (X.coords[1] if form == "coo" else X.indices)[5] = 10**9
    with pytest.raises(ValueError, match=r"malformed|exceeds"):
        model.transform(X)


@pytest.mark.parametrize("kind", [PCA, TruncatedSVD])
def test_a_pickle_from_before_the_new_arguments(kind):
    X = table()
    model = kind(3).fit(X)
    scores = model.transform(X)
    for name in ("accuracy", "scale", "missing", "scale_"):
        vars(model).pop(name, None)
    old = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(old.transform(X), scores)
    np.testing.assert_allclose(sklearn.clone(old).fit_transform(X), scores, atol=1e-9)


@pytest.mark.parametrize("library", ["torch", "array_api_strict"])
@pytest.mark.parametrize("kind", [PCA, TruncatedSVD])
def test_array_api_dispatch(kind, library, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    X = pytest.importorskip(library).asarray(table())
    with sklearn.config_context(array_api_dispatch=True):
        model = kind(3)
        scores = model.fit_transform(X)
        for result in (scores, model.transform(X), model.inverse_transform(scores)):
            assert type(result) is type(model.components_) is type(X)
        if kind is PCA:
            covariance = np.from_dlpack(model.get_covariance())
            exact = decomposition.PCA(3, svd_solver="full").fit(X).get_covariance()
            np.testing.assert_allclose(covariance, np.from_dlpack(exact), atol=1e-9)
    np.testing.assert_allclose(np.from_dlpack(scores), kind(3).fit_transform(table()))


@pytest.mark.parametrize("kind", [PCA, IncrementalPCA])
def test_whitening_tells_a_small_column_from_rounding(kind):
    rng = np.random.default_rng(0)
    X = (rng.standard_normal((2000, 3)) * [1.7e7, 1, 0.1] + [1.7e9, 0, 0]).astype("f4")
    np.testing.assert_allclose(kind(whiten=True).fit_transform(X).std(axis=0, ddof=1), 1, rtol=1e-3)


@pytest.mark.parametrize("storage", [*STORAGES, np.ma.masked_invalid])
def test_likelihoods_fill_gaps_as_the_fit_does(storage):
    X = table()
    X[::7, 3] = np.nan
    model = PCA(2, missing="mean").fit(storage(X))
    filled = np.where(np.isnan(X), model.mean_, X)
    exact = decomposition.PCA(2, svd_solver="full").fit(filled)
    np.testing.assert_allclose(model.score_samples(storage(X)), exact.score_samples(filled))
    with pytest.raises(ValueError, match="NaN"):
        PCA(2).fit(filled).score(X)
