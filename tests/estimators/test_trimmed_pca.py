"""TrimmedPCA, on rows that are bad by construction and on the classic data sets."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from sklearn.utils.estimator_checks import parametrize_with_checks

from corutv._robust.trimmed import trimmed_pca
from corutv.estimators import PCA, TrimmedPCA


def draw(rows, columns=40, rank=3, noise=0.1, seed=0):
    rng = np.random.default_rng(seed)
    basis = rng.standard_normal((rank, columns))
    X = rng.standard_normal((rows, rank)) @ basis + noise * rng.standard_normal((rows, columns))
    return X + 5, basis, rng


def flagged(model, X):
    return model.fit_predict(X) == -1


def angle(model, basis):
    return scipy.linalg.subspace_angles(model.components_.T, basis.T).max()


@parametrize_with_checks([TrimmedPCA()])
def test_scikit_learn_check(estimator, check):
    check(estimator)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "bad", "others"), [("octane", [25, 26, 36, 37, 38, 39], 2), ("hbk", range(1, 15), 3)]
)
def test_the_classic_data_sets(data, name, bad, others, seed):
    X = pd.read_csv(data / f"matrices/{name}.csv")
    found = set(np.flatnonzero(flagged(TrimmedPCA(2, random_state=seed), X)) + 1)
    assert found >= set(bad)
    assert len(found - set(bad)) <= others


def test_clean_rows_give_the_true_variances_and_few_flags():
    X, basis, _ = draw(2000)
    model = TrimmedPCA(3)
    assert 0.03 < flagged(model, X).mean() < 0.07
    assert angle(model, basis) < 0.01
    np.testing.assert_allclose(model.explained_variance_, PCA(3).fit(X).explained_variance_, 0.05)


@pytest.mark.parametrize("components", [3, 5])
@pytest.mark.parametrize(
    "damage", ["slight shift", "far shift", "in the span", "one point", "groups", "fill values"]
)
def test_a_fifth_of_the_rows_are_found_and_move_nothing(damage, components):
    X, basis, rng = draw(2000)
    shifts = rng.standard_normal((8, 40))
    X[:400] = {
        "slight shift": X[:400] + 0.3 * shifts[0],
        "far shift": X[:400] + 30,
        "in the span": X[:400] + 9 * basis[0],
        "one point": 5 + shifts[0],
        "groups": X[:400] + 5 * np.tile(shifts, (50, 1)),
        "fill values": np.where(rng.random((400, 40)) < 0.5, 1e300, X[:400]),
    }[damage]
    model = TrimmedPCA(components)
    found = flagged(model, X)
    assert found[:400].mean() >= 0.99
    assert found[400:].mean() < 0.07
    assert angle(model, basis) < 0.01
    assert abs(model.mean_ - X[400:].mean(axis=0)).max() < 0.1


def test_a_lower_share_of_trusted_rows_bears_more_bad_ones():
    X, basis, rng = draw(3000)
    X[:1200] += 3 * rng.standard_normal(40)
    model = TrimmedPCA(3, support_fraction=0.55)
    assert flagged(model, X)[:1200].all()
    assert angle(model, basis) < 0.01
    assert angle(TrimmedPCA(3).fit(X), basis) > 0.1


def test_trusting_every_row_is_plain_pca():
    X = draw(300)[0]
    X[:20] *= 3
    model, plain = TrimmedPCA(3, support_fraction=1).fit(X), PCA(3).fit(X)
    np.testing.assert_allclose(model.transform(X), plain.transform(X), atol=1e-3)
    np.testing.assert_allclose(model.explained_variance_, plain.explained_variance_, rtol=1e-6)


def test_new_rows_of_a_wide_table_are_not_all_outlying():
    X = draw(240, columns=3000, rank=2)[0]
    assert (TrimmedPCA(2).fit(X[:40]).predict(X[40:]) == -1).mean() < 0.15


def test_the_distances_are_what_they_say():
    X = draw(200)[0]
    model = pickle.loads(pickle.dumps(TrimmedPCA(3).fit(X[:100])))
    scores = model.transform(X)
    within = np.sqrt((scores**2 / model.explained_variance_).sum(axis=1))
    off = np.linalg.norm(X - model.inverse_transform(scores), axis=1)
    np.testing.assert_allclose(model.score_distances(X), within)
    np.testing.assert_allclose(model.orthogonal_distances(X), off)
    assert model.score_cutoff_ == pytest.approx(9.3484**0.5, rel=1e-4)
    beyond = (within > model.score_cutoff_) | (off > model.orthogonal_cutoff_)
    np.testing.assert_array_equal(model.predict(X) == -1, beyond)


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_units_and_rotations_change_no_flag(factor):
    X, _, rng = draw(200)
    X[:30] += 1
    moved = (X - 70) @ np.linalg.qr(rng.standard_normal((40, 40)))[0] * factor
    plain, other = (trimmed_pca(rows, 3, rng=0).locate(rows).outlying for rows in (X, moved))
    assert plain[:30].all()
    assert np.count_nonzero(plain != other) <= 2


@pytest.mark.parametrize("dtype", "fd")
@pytest.mark.parametrize("components", [3, 5])
def test_rounding_is_no_distance_from_an_exact_subspace(dtype, components):
    X = draw(1500, noise=0)[0].astype(dtype)
    X[:100, 0] += 0.01
    model = TrimmedPCA(components).fit(X)
    off = model.orthogonal_distances(X) > model.orthogonal_cutoff_
    assert not off[100:].any()
    assert (model.predict(X)[:100] == -1).all()


@pytest.mark.parametrize("value", [0, 7])
@pytest.mark.parametrize("bad", [0, 3])
def test_rows_that_are_mostly_one_point(value, bad):
    X = np.full((20, 4), value)
    X[:bad] += np.eye(4, dtype=int)[:bad]
    np.testing.assert_array_equal(flagged(TrimmedPCA(2), X), np.arange(20) < bad)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_components": 0}, "n_components must be at least 1"),
        ({"n_components": 5}, "at most n_features=4"),
        ({"support_fraction": 0.4}, "support_fraction must be from 0.5 to 1"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        TrimmedPCA(**arguments).fit(draw(30, columns=4)[0])


@pytest.mark.parametrize("rows", [30, 20000])
def test_a_gap_is_named_without_scikit_learn(rows):
    X = draw(rows, columns=4)[0]
    X[17, 2] = np.nan
    with pytest.raises(ValueError, match="nan at row 17, column 2"):
        trimmed_pca(X, 2, rng=0)
