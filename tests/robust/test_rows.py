"""New rows against a known subspace."""

import contextlib
import dataclasses

import numpy as np
import pytest
import scipy.optimize

from corutv import ConvergenceWarning
from corutv._robust import regression
from corutv._robust.rows import Subspace, explains_rows, split_rows

WIDTH, RANK = 200, 8


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def subspace(rng):
    """As if fitted to 500 rows with entries of about 1."""
    Vh = np.linalg.qr(rng.standard_normal((WIDTH, RANK))).Q.T
    values = np.full(RANK, np.sqrt(500 * WIDTH / RANK))
    return Subspace(Vh, values, lam=500**-0.5, noise=0.0, tol=1e-5, row_size=2.0)


def spiky_rows(rng, Vh, spikes, size=30.0, missing=0.0, count=60):
    L = rng.standard_normal((count, len(Vh))) @ Vh * np.sqrt(Vh.shape[1] / len(Vh))
    gaps = rng.random(L.shape) < missing
    S = rng.choice([-size, size], L.shape) * ((rng.random(L.shape) < spikes) & ~gaps)
    return np.where(gaps, np.nan, L + S), L, S


def worst_error(rows, subspace, L):
    difference = rows.coefficients @ subspace.Vh - L
    return (np.linalg.norm(difference, axis=1) / np.linalg.norm(L, axis=1)).max()


@pytest.mark.parametrize("missing", [0, 0.4])
@pytest.mark.parametrize("size", [0.1, 30, 1e30])
@pytest.mark.parametrize("spikes", [0, 0.05, 0.2, 0.3])
def test_spikes_come_off_exactly(rng, subspace, spikes, size, missing):
    X, L, S = spiky_rows(rng, subspace.Vh, spikes, size, missing)
    before = X.copy()
    rows = split_rows(X, subspace)
    assert worst_error(rows, subspace, L) < 1e-10
    np.testing.assert_allclose(rows.sparse, S, rtol=1e-8)
    np.testing.assert_array_equal(X, before)


@pytest.mark.parametrize("scale", [1e-150, 1e-6, 1e6, 1e150])
def test_rows_far_from_the_fitted_scale(rng, subspace, scale):
    X, L, _ = spiky_rows(rng, subspace.Vh, 0.1)
    assert worst_error(split_rows(X * scale, subspace), subspace, L * scale) < 1e-10


def test_a_zero_row_keeps_its_spikes(subspace):
    X = np.zeros((2, WIDTH))
    X[1, ::9] = 5
    rows = split_rows(X, subspace)
    np.testing.assert_allclose(rows.coefficients, 0, atol=1e-12)
    np.testing.assert_allclose(rows.sparse, X)


def test_components_that_live_on_few_columns(rng, subspace):
    Vh = np.kron(np.eye(RANK), np.full(WIDTH // RANK, np.sqrt(RANK / WIDTH)))
    blocks = dataclasses.replace(subspace, Vh=Vh)
    L = 5 * Vh  # Each row is zero on seven columns in eight.
    assert worst_error(split_rows(L + 30 * (rng.random(L.shape) < 0.1), blocks), blocks, L) < 1e-10


@pytest.mark.parametrize("missing", [0, 0.3])
def test_with_noise_it_matches_least_squares_told_the_spikes(rng, subspace, missing):
    X, L, S = spiky_rows(rng, subspace.Vh, 0.2, missing=missing)
    X += 0.05 * rng.standard_normal(X.shape)
    rows = split_rows(X, dataclasses.replace(subspace, noise=0.05))
    good = (S == 0) & ~np.isnan(X)
    told = [np.linalg.lstsq(subspace.Vh.T[g], x[g])[0] for x, g in zip(X, good, strict=True)]
    errors = [np.linalg.norm(c @ subspace.Vh - L) for c in (rows.coefficients, np.array(told))]
    assert errors[0] < 1.02 * errors[1]
    assert rows.sparse[S != 0].all()
    assert np.count_nonzero(rows.sparse[S == 0]) <= 2


@pytest.mark.parametrize("scale", [1, 1000])
def test_noise_that_was_not_declared_costs_about_its_own_size(rng, subspace, scale):
    X, L, _ = spiky_rows(rng, subspace.Vh, 0.1)
    rows = split_rows(scale * (X + 0.01 * rng.standard_normal(X.shape)), subspace)
    assert worst_error(rows, subspace, scale * L) < 0.02


def test_a_row_outside_the_model_solves_the_convex_problem(rng, subspace):
    V, prior = subspace.Vh.T, 1 / (subspace.lam * subspace.values)
    x = rng.standard_normal(WIDTH)
    c = split_rows(x[None], subspace).coefficients[0]

    def negated_dual(y):
        return (y @ V) ** 2 @ (0.5 / prior) - y @ x, V @ (y @ V / prior) - x

    options = {"jac": True, "bounds": [(-1, 1)] * WIDTH, "tol": 1e-14}
    best = -scipy.optimize.minimize(negated_dual, np.zeros(WIDTH), **options).fun
    assert abs(x - V @ c).sum() + prior @ c**2 / 2 == pytest.approx(best, rel=1e-7)


def test_fewer_observations_than_components(rng, subspace):
    X = spiky_rows(rng, subspace.Vh, 0)[0]
    X[:, 3:] = np.nan
    rows = split_rows(X, subspace)
    assert abs(rows.coefficients @ subspace.Vh).max() < 2 * np.nanmax(abs(X))
    assert not rows.sparse[:, 3:].any()


def test_rank_zero_leaves_everything_sparse(rng, subspace):
    empty = dataclasses.replace(subspace, Vh=subspace.Vh[:0], values=np.zeros(0), row_size=0.0)
    X = rng.standard_normal((3, WIDTH))
    np.testing.assert_array_equal(split_rows(X, empty).sparse, X)


def test_a_row_does_not_depend_on_its_batch(rng, subspace):
    X = spiky_rows(rng, subspace.Vh, 0.1, missing=0.1, count=400)[0]
    X[::7] += rng.standard_normal(WIDTH)
    together = split_rows(X, subspace)
    for row in (0, 1, 200, 399):
        for whole, alone in zip(together, split_rows(X[[row]], subspace), strict=True):
            np.testing.assert_allclose(whole[[row]], alone, atol=1e-7)


def test_stopping_short_warns(rng, subspace, monkeypatch):
    monkeypatch.setattr(regression, "_MAX_STEPS", 2)
    with pytest.warns(ConvergenceWarning, match="3 of 3 rows"):
        split_rows(rng.standard_normal((3, WIDTH)), subspace)


def test_the_wrong_width_is_named(subspace):
    with pytest.raises(ValueError, match="X has 7 columns, but the fitted rows had 200"):
        split_rows(np.ones((2, 7)), subspace)


@pytest.mark.filterwarnings("error")
def test_no_row_is_wrong_without_a_warning(rng):
    Vh = np.linalg.qr(rng.standard_normal((50, RANK))).Q.T
    narrow = Subspace(Vh, np.full(RANK, 56.0), 500**-0.5, 0.0, 1e-5, 2.0, explains_rows=True)
    X, L, _ = spiky_rows(rng, Vh, 0.35, count=80)
    errors = []
    for row in range(len(X)):
        with contextlib.suppress(UserWarning):
            errors.append(worst_error(split_rows(X[[row]], narrow), narrow, L[[row]]))
    assert len(errors) > 50
    assert max(errors) < 1e-10
    with pytest.warns(UserWarning, match=f"{80 - len(errors)} of 80 rows may be wrong"):
        split_rows(X, narrow)
    assert worst_error(split_rows(X, narrow, expect_outlying=True), narrow, L) > 0.1


@pytest.mark.parametrize(("spikes", "explained"), [(0.1, True), (0.6, False)])
def test_only_a_sparse_fit_explains_its_rows(rng, subspace, spikes, explained):
    X, _, S = spiky_rows(rng, subspace.Vh, spikes, missing=0.5)
    assert explains_rows(X, S, RANK) == explained
