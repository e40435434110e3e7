"""The default call against known spectra, on matrices large enough for every route."""

import functools

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from known import best_error, orthogonality_loss, orthonormal, relative_error, with_spectrum

import corutv

N = 700
J = np.arange(1, N + 1.0)
SPECTRA = {
    "slow": J**-0.5,
    "fast": 0.8**J,
    "flat": np.linspace(1, 0.9, N),
    "steep": 10 ** (-9 * (J - 1) / 19),
    "repeated": np.r_[np.ones(40), 0.5 / J[:-40]],
    "repeated inside": np.r_[3, 2, np.ones(40), 0.9 * J[:-42] ** -0.1],
    "nearly repeated": np.r_[np.linspace(1.002, 1, 40), 0.7 / J[:-40]],
    "one huge value": np.r_[1e9, J[1:] ** -0.2],
    "signal over a floor": np.r_[np.linspace(9, 5, 10), 1e-7 * np.linspace(1, 0.5, N - 10)],
}


@functools.cache
def bases():
    rng = np.random.default_rng(0)
    return orthonormal(rng, 1100, N), orthonormal(rng, N, N)


def matrix(name):
    left, right = bases()
    return (left * SPECTRA[name]) @ right.T


def assert_near_best(A, values, rank, form="upper"):
    result = corutv.utv(A, rank, form=form, rng=1)
    U, T, V = result
    assert result.converged is True
    np.testing.assert_allclose(np.linalg.svd(T, compute_uv=False), values[:rank], rtol=1e-3)
    error = relative_error(U @ T @ V.T, A)
    assert error <= 1.01 * best_error(values, rank)
    assert result.error == pytest.approx(error, rel=1e-3)
    assert max(orthogonality_loss(U), orthogonality_loss(V)) < 1e-10
    assert not (np.tril(T, -1) if form == "upper" else np.triu(T, 1)).any()


@pytest.mark.parametrize("name", SPECTRA)
def test_known_spectra(name):
    assert_near_best(matrix(name), SPECTRA[name], 20)
    assert_near_best(matrix(name).T, SPECTRA[name], 20, form="lower")


@pytest.mark.parametrize("rank", [30, 41, 50])
@pytest.mark.parametrize("name", ["repeated", "repeated inside", "nearly repeated"])
def test_more_copies_of_a_value_than_the_block_is_wide(name, rank):
    diagonal = scipy.sparse.diags_array(np.r_[SPECTRA[name], np.zeros(3000)])
    for A in (matrix(name), diagonal):
        found = corutv.svd(A, rank, rng=rank).s
        np.testing.assert_allclose(found, SPECTRA[name][:rank], rtol=2e-4)


def test_a_narrow_block_is_accurate_from_any_start():
    values = J[:600] ** -0.5
    A = with_spectrum((3000, 600), values)
    for seed in range(40):
        np.testing.assert_allclose(corutv.svd(A, 8, rng=seed).s, values[:8], rtol=1e-4)


def under_one_component(rng, shape, size):
    dominant = size * np.outer(*(rng.standard_normal(side) for side in shape))
    return dominant + rng.standard_normal(shape) / np.arange(1, shape[1] + 1) ** 0.5


DOMINATED = {
    "a mean": lambda rng: 100 + rng.standard_normal((1500, 500)),
    "large counts": lambda rng: rng.poisson(1e4, (1500, 500)),
    "at the rounding of float32": lambda rng: under_one_component(rng, (500, 2000), 40),
    "at the rounding of bytes": lambda rng: under_one_component(rng, (2000, 600), 1),
    "sorted rows": lambda rng: np.sort(rng.standard_normal((2000, 600))),
}


@pytest.mark.parametrize("name", DOMINATED)
def test_one_dominant_value_does_not_drown_the_next(name):
    A = DOMINATED[name](np.random.default_rng(0))
    true = np.linalg.svd(A, compute_uv=False)
    for seed, rank in enumerate([2, 2, 2, 3, 3, 3, 5, 5]):
        np.testing.assert_allclose(corutv.svd(A, rank, rng=seed).s, true[:rank], rtol=2e-4)


@pytest.mark.parametrize("accuracy", [1e-2, 1e-4, 1e-8, 1e-12])
@pytest.mark.parametrize("name", ["slow", "fast", "flat"])
def test_accuracy_is_delivered(name, accuracy):
    found = corutv.svd(matrix(name), 12, accuracy=accuracy, rng=2).s
    np.testing.assert_allclose(found, SPECTRA[name][:12], rtol=accuracy)


def test_the_stopping_rule_wastes_no_sweep(monkeypatch):
    monkeypatch.setattr("corutv._lowrank.thresholds.LARGEST_GRAM", 0)
    passes = [corutv.svd(matrix("slow"), 20, accuracy=a, rng=0).passes for a in (1e-4, 1e-10)]
    assert passes[0] <= 8 < passes[1]


@pytest.mark.parametrize("name", ["slow", "flat", "repeated"])
def test_float32(name):
    result = corutv.svd(matrix(name).astype("f"), 20, rng=0)
    assert {part.dtype for part in result} == {np.dtype("f")}
    np.testing.assert_allclose(result.s, SPECTRA[name][:20], rtol=1e-3)
    assert orthogonality_loss(result.U) < 1e-5


@pytest.mark.parametrize("rank", [12, 20])
@pytest.mark.parametrize("shape", [(1100, N), (3000, 100), (60, 40)])
def test_exact_low_rank_is_recovered_to_rounding(shape, rank):
    A = with_spectrum(shape, 1 / J[:12])
    result = corutv.svd(A, rank, rng=0)
    assert relative_error(result.to_dense(), A) < 1e-13
    assert result.error < 1e-13


@pytest.mark.parametrize("tol", [0.5, 1e-1, 1e-2, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("power_iters", [None, 2])
def test_tol_is_met_at_about_the_least_rank(tol, power_iters):
    A, values = matrix("fast"), SPECTRA["fast"]
    least = next(rank for rank in range(N) if best_error(values, rank) <= tol)
    result = corutv.svd(A, tol=tol, power_iters=power_iters, rng=0)
    assert relative_error(result.to_dense(), A) <= tol
    assert result.rank <= least + 1


def test_a_tol_that_the_rank_or_the_precision_cannot_meet_warns():
    with pytest.warns(corutv.ConvergenceWarning, match="raise rank or tol"):
        capped = corutv.svd(matrix("slow"), 5, tol=0.1, rng=0)
    assert (capped.rank, capped.converged) == (5, False)
    with pytest.warns(corutv.ConvergenceWarning, match="rounding level"):
        corutv.svd(matrix("fast").astype("f"), tol=1e-10, rng=0)


def test_running_out_of_restarts_warns(monkeypatch):
    monkeypatch.setattr("corutv._lowrank.thresholds.MOST_RESTARTS", 0)
    A = scipy.sparse.diags_array(np.linspace(1, 0.9, 20_000))
    with pytest.warns(corutv.ConvergenceWarning, match="did not reach accuracy"):
        assert corutv.svd(A, 5, accuracy=1e-8, rng=0).converged is False


@pytest.mark.parametrize("name", ["bcsstk13.mtx", "lp_e226.mtx", "bbcsport.mtx", "escalator"])
def test_real_matrices(data, name):
    if name == "escalator":
        A = scipy.io.loadmat(data / "video/escalator.mat")["X"]
    else:
        A = scipy.io.mmread(data / "matrices" / name).toarray()
    assert_near_best(A, np.linalg.svd(A.astype(float), compute_uv=False), 20)
