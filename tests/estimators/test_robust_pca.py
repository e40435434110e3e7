"""RobustPCA, fitted to 600×400 of rank 10 with 5% outliers of ±30."""

import copy
import pickle

import numpy as np
import pytest
from known import relative_error

from corutv.estimators import RobustPCA

BASIS = np.random.default_rng(0).standard_normal((10, 400))


def draw(seed, count, spikes=0.05, noise=0.0):
    rng = np.random.default_rng(seed)
    L = rng.standard_normal((count, 10)) @ BASIS
    S = rng.choice([-30.0, 30.0], L.shape) * (rng.random(L.shape) < spikes)
    return L + S + noise * rng.standard_normal(L.shape), L, S


@pytest.fixture(scope="module")
def model():
    return RobustPCA().fit(draw(1, 600)[0])


def test_the_fit(model):
    M, L, S = draw(1, 600)
    assert model.n_components_ == 10
    assert model.noise_ is None
    assert relative_error(model.low_rank_, L) < 1e-4
    assert relative_error(model.sparse_, S) < 1e-4
    assert relative_error(model.inverse_transform(model.transform(M)), L) < 1e-4
    variances = (L @ model.components_.T).var(axis=0)
    np.testing.assert_allclose(model.explained_variance_, variances, rtol=1e-3)
    assert model.explained_variance_ratio_.sum() == pytest.approx(1)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("spikes", [0.01, 0.1, 0.2])
def test_five_new_rows_give_five_clean_rows_and_their_spikes(model, spikes, dtype):
    X, L, S = draw(2, 5, spikes)
    low_rank, sparse = model.decompose(X.astype(dtype))
    assert low_rank.dtype == sparse.dtype == dtype
    assert relative_error(low_rank, L) < 1e-4
    np.testing.assert_allclose(sparse, S, rtol=1e-3)


def test_masked_entries_are_missing(model):
    X, L, _ = draw(2, 5)
    gaps = np.random.default_rng(3).random(X.shape) < 0.6
    low_rank, sparse = model.decompose(np.ma.masked_array(np.where(gaps, 999, X), gaps))
    assert relative_error(low_rank, L) < 1e-4
    assert not sparse[gaps].any()


@pytest.mark.parametrize("scale", [1, 100])
def test_noise_and_gaps(scale):
    M = draw(1, 600, noise=0.1)[0]
    M[np.random.default_rng(3).random(M.shape) < 0.2] = np.nan
    model = RobustPCA(noise="auto").fit(M)
    assert model.n_components_ == 10
    assert model.noise_ == pytest.approx(0.1, rel=0.05)
    X, L, S = draw(2, 50, 0.15, noise=0.1)
    low_rank, sparse = model.decompose(X + (scale - 1) * L + (scale - 1) * S)
    assert relative_error(low_rank, scale * L) < 0.01
    assert np.count_nonzero((sparse != 0) != (S != 0)) <= 3


def test_lower_scores_are_more_outlying(model):
    X = draw(2, 4, spikes=0)[0]
    X[1, :1] += 20
    X[2, :16] += 20
    X[3] = 10 * np.random.default_rng(3).standard_normal(400)
    np.testing.assert_allclose(model.score_samples(X), [0, -1, -4, -10], atol=1e-3, rtol=0.05)


def test_n_components_caps_the_rank():
    M = draw(1, 200)[0]
    assert [RobustPCA(cap).fit(M).n_components_ for cap in (3, 50)] == [3, 10]


def test_all_zeros():
    model = RobustPCA().fit(np.zeros((6, 4)))
    scores = model.transform(np.ones((2, 4)))
    np.testing.assert_array_equal(model.inverse_transform(scores), np.zeros((2, 4)))


@pytest.mark.parametrize("method", ["fit", "transform", "decompose", "score_samples"])
@pytest.mark.parametrize(
    "place, value, message",
    [(3, np.nan, "row 3 of X is all NaN"), ((2, 7), -np.inf, "infinity at row 2, column 7")],
)
def test_bad_rows_are_named(model, method, place, value, message):
    X = draw(2, 5)[0]
    X[place] = value
    with pytest.raises(ValueError, match=message):
        getattr(RobustPCA() if method == "fit" else model, method)(X)


def test_an_empty_column_stops_only_a_fit(model):
    X, L, _ = draw(2, 5)
    X[:, 9] = np.nan
    assert relative_error(model.decompose(X)[0], L) < 1e-4
    with pytest.raises(ValueError, match="column 9 of X is all NaN"):
        RobustPCA().fit(X)


def test_wrong_widths_are_named(model):
    with pytest.raises(ValueError, match="X has 399 features, but RobustPCA is expecting 400"):
        model.decompose(np.ones((5, 399)))
    with pytest.raises(ValueError, match="X has 9 columns, but there are 10 components"):
        model.inverse_transform(np.ones((5, 9)))


def test_rows_of_another_kind_warn_unless_they_are_being_scored(model, recwarn):
    X = 10 * np.random.default_rng(3).standard_normal((2, 400))
    model.score_samples(X)
    assert not recwarn
    with pytest.warns(UserWarning, match="2 of 2 rows may be wrong"):
        model.decompose(X)


@pytest.mark.parametrize("fitted", [False, True])
def test_a_pickle_from_before_center_and_scale(model, fitted):
    old = copy.deepcopy(model if fitted else RobustPCA())
    for name in "center", "scale", "mean_", "scale_":
        vars(old).pop(name, None)
    if fitted:
        del vars(old._subspace)["divisors"]
    loaded = pickle.loads(pickle.dumps(old))
    assert loaded.get_params() == RobustPCA().get_params()
    X, L, _ = draw(2, 5)
    loaded = loaded if fitted else loaded.fit(draw(1, 300)[0])
    assert relative_error(loaded.decompose(X)[0], L) < 1e-3
