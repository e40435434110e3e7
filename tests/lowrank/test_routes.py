"""The plan takes the route that suits the matrix, falls back when it must, and says what ran."""

import pickle
import re

import numpy as np
import pytest
import scipy.sparse
from known import best_error, relative_error, with_spectrum

import corutv
from corutv._lowrank import routes

J = np.arange(1.0, 201)


@pytest.mark.parametrize(
    ("make", "options", "words"),
    [
        (lambda: with_spectrum((5000, 20), 1 / J[:20] ** 0.5), {}, "^eigenvectors of the Gram"),
        (lambda: scipy.sparse.diags_array(1 / np.arange(1.0, 9000)), {}, "^Lanczos on sweeps"),
        (lambda: with_spectrum((3000, 900), J[:5]), {}, "^stable projections in float64$"),
        (lambda: np.eye(30), {"power_iters": 2}, "^the fixed scheme with 2 power steps$"),
    ],
)
def test_the_route_is_recorded(make, options, words):
    result = corutv.svd(make(), 5, rng=0, **options)
    for each in (result, result.truncate(2), pickle.loads(pickle.dumps(result))):
        assert re.search(words, each.route), each.route


def test_a_steep_decay_at_a_high_rank_skips_the_gram_matrix():
    values = 0.85**J
    result = corutv.svd(with_spectrum((800, 800), values), 150, rng=0)
    np.testing.assert_allclose(result.s, values[:150], rtol=1e-4)
    assert result.route == "stable projections in float64"


def test_a_stage_that_is_too_coarse_hands_on(monkeypatch):
    monkeypatch.setattr(routes, "look_ahead", lambda *_: routes.Preview())
    values = 0.1 ** J[:14]
    result = corutv.svd(with_spectrum((3000, 600), values), 11, rng=0)
    np.testing.assert_allclose(result.s, values[:11], rtol=1e-4)
    assert "(too coarse), then " in result.route
    assert result.route.endswith("stable projections in float64")


@pytest.mark.parametrize("rank", [20, 70])
def test_a_gap_lets_single_precision_reach_values_near_its_noise(monkeypatch, rank):
    monkeypatch.setattr(routes.Normal, "product_price", lambda *_: 1e15)
    monkeypatch.setattr(routes.Coded, "product_price", lambda *_: 1e15)
    monkeypatch.setattr(routes, "_normals", lambda A, *_: [routes.Gram(A, np.dtype("f4"))])
    values = np.append(1, 7e-3 * (rank / J[:-1]) ** 0.5)
    result = corutv.svd(with_spectrum((3000, 200), values), rank, rng=0)
    assert "coarse" not in result.route
    assert "Gram" in result.route
    np.testing.assert_allclose(result.s, values[:rank], rtol=1e-5)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("kind", ["signs", "one-hot", "genotypes", "outliers", "graded", "mean"])
def test_products_of_16_bits_keep_the_accuracy(monkeypatch, kind, order):
    monkeypatch.setattr(routes, "look_ahead", lambda *_: routes.Preview())
    monkeypatch.setattr(routes.Normal, "product_price", lambda *_: 1e15)
    rng, shape = np.random.default_rng(0), (4000, 300)
    A = {
        "signs": lambda: rng.choice([-1.0, 1.0], shape),
        "one-hot": lambda: np.eye(300)[rng.integers(300, size=4000)] * rng.uniform(1, 1.01, 300),
        "genotypes": lambda: rng.binomial(2, rng.random(300), shape),
        "outliers": lambda: rng.standard_t(1, shape),
        "graded": lambda: rng.standard_normal(shape) * np.logspace(0, -40, 300),
        "mean": lambda: rng.standard_normal(shape) + 30,
    }[kind]()
    A = np.asarray(A, "f4", order=order)
    monkeypatch.setattr(routes.Coded, "product_price", lambda *_: 1e15)
    result = corutv.svd(A, 12, rng=0)
    assert "Gram" in result.route
    np.testing.assert_allclose(result.s, np.linalg.svdvals(A.astype(float))[:12], rtol=1e-4)


def test_rounding_in_the_gram_matrix_is_not_taken_for_the_tail(monkeypatch):
    monkeypatch.setattr(routes.prices, "RISK", 0.01)  # Sixteen bits go first.
    values = np.r_[1e6, J[1:140] ** -0.4]
    for seed in range(20):
        A = with_spectrum((140, 140), values, seed=seed)
        result = corutv.svd(A, 1, rng=0)
        assert relative_error(result.to_dense(), A) < 1.01 * best_error(values, 1)
        assert result.error == pytest.approx(best_error(values, 1), rel=1e-2)
