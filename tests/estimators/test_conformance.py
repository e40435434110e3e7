"""The estimators in scikit-learn's own checks and machinery."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from corutv.estimators import PCA, RobustPCA, TruncatedSVD

every_estimator = pytest.mark.parametrize("kind", [PCA, TruncatedSVD, RobustPCA])


@pytest.fixture(scope="module")
def wine():
    X, y = load_wine(return_X_y=True, as_frame=True)
    return (X - X.mean()) / X.std(), y


@parametrize_with_checks([PCA(), TruncatedSVD(), RobustPCA()])
def test_scikit_learn_check(estimator, check):
    check(estimator)


@every_estimator
def test_fit_transform_equals_fit_then_transform(kind, wine):
    X = wine[0].to_numpy()
    before = X.copy()
    np.testing.assert_allclose(kind(4).fit_transform(X), kind(4).fit(X).transform(X), atol=1e-12)
    np.testing.assert_array_equal(X, before)


@every_estimator
def test_frames_keep_their_index_and_get_named_columns(kind, wine):
    X = wine[0].iloc[::2]
    model = kind(2).set_output(transform="pandas")
    scores = model.fit_transform(X)
    assert list(scores.columns) == [f"{kind.__name__.lower()}{index}" for index in range(2)]
    assert list(model.feature_names_in_) == list(X.columns)
    assert scores.index.equals(X.index)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(model)).transform(X), scores)


@every_estimator
def test_grid_search_over_a_pipeline(kind, wine):
    pipeline = make_pipeline(StandardScaler(), kind(), LogisticRegression())
    name = f"{kind.__name__.lower()}__n_components"
    search = GridSearchCV(pipeline, {name: [1, 4]}, cv=3, error_score="raise").fit(*wine)
    assert search.best_params_ == {name: 4}
    assert search.best_score_ > 0.9


@every_estimator
def test_every_kind_of_random_state(kind, wine):
    expected = kind(2).fit(wine[0]).singular_values_
    for state in (3, np.random.RandomState(3), np.random.default_rng(3)):
        found = kind(2, random_state=state).fit(wine[0]).singular_values_
        np.testing.assert_allclose(found, expected, rtol=1e-2)
    with pytest.raises(ValueError, match=r"random_state must be .* got 'seed'"):
        kind(2, random_state="seed").fit(wine[0])


def test_missing_scikit_learn_is_named():
    script = "import sys; sys.modules['sklearn'] = None; import corutv.estimators"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install scikit-learn" in run.stderr.splitlines()[-1]
