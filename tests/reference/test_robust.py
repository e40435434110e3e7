"""The three ALM methods, and the guard around PROPACK."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse.linalg
from known import relative_error
from numpy.testing import assert_allclose, assert_array_equal

import corutv
from corutv import reference
from corutv.reference import _alm, _alm_loop
from corutv.reference._partial_svd import propack, spectral_norm
from experiments.matrices import low_rank_and_outliers, with_singular_values
from experiments.real_data import objective

METHODS = {
    "alm": reference.alm,
    "inexact_alm": reference.inexact_alm,
    "alm_corutv": lambda M, **options: reference.alm_corutv(M, min(12, *M.shape), rng=0, **options),
}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


@pytest.fixture(scope="module")
def problem():
    L, S = low_rank_and_outliers(120, 0.03)
    return L[:, :100], S[:, :100]


@every_method
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("orient", [np.asarray, np.transpose])
def test_recovery_and_what_the_result_reports(method, problem, orient, dtype):
    L, S = map(orient, problem)
    M = (L + S).astype(dtype)
    M.flags.writeable = False
    result = method(M)
    assert isinstance(result, corutv.RPCA)
    assert (result.converged, result.rank) == (True, 6)
    assert result.low_rank.dtype == result.sparse.dtype == result.factors.U.dtype == dtype
    assert relative_error(result.low_rank, L) < 2e-4
    assert_array_equal(result.sparse != 0, S != 0)
    assert result.residual == pytest.approx(relative_error(sum(result), M), rel=0.01)
    assert result.residual < 1e-5
    assert relative_error(result.factors.to_dense(), result.low_rank) < 100 * np.finfo(dtype).eps
    assert_array_equal(result.factors.Vh.max(axis=1), np.abs(result.factors.Vh).max(axis=1))
    assert_allclose(result.factors.s, np.linalg.svdvals(L)[:6], rtol=1e-4)


@every_method
def test_tighter_tolerance(method, problem):
    L, S = problem
    assert relative_error(method(L + S, tol=1e-10).low_rank, L) < 2e-9


@every_method
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_scale_does_not_matter(method, problem, scale):
    L, S = problem
    assert relative_error(method((L + S) * scale).low_rank / scale, L) < 2e-4


@every_method
def test_zero_and_tiny_matrices(method):
    result = method(np.zeros((5, 4), np.uint8))
    assert (result.rank, result.converged) == (0, True)
    assert_array_equal(list(result), np.zeros((2, 5, 4)))
    for M in np.array([[3]]), np.arange(6)[None], np.ones((60, 60)):
        assert_allclose(sum(method(M)), M, atol=2e-4)


@every_method
def test_stopping_short_warns(method, problem, monkeypatch):
    monkeypatch.setattr(_alm_loop, "MAX_ITER", 3)
    with pytest.warns(corutv.ConvergenceWarning, match="after 3 iterations"):
        result = method(sum(problem))
    assert (result.converged, result.n_iter) == (False, 3)


def test_inexact_alm_uses_propack_and_matches_the_full_svd(monkeypatch):
    M, answers = sum(low_rank_and_outliers(200, 0.05)), []
    monkeypatch.setattr(_alm, "propack", lambda *a: answers.append(propack(*a)) or answers[-1])
    # The predicted rank cuts the first steps short, so the paths differ and only the limits agree.
    partial_svd = reference.inexact_alm(M, tol=1e-9)
    assert len(answers) == partial_svd.n_iter
    assert None not in answers
    monkeypatch.setattr(_alm, "propack", lambda *a: None)
    assert relative_error(partial_svd.low_rank, reference.inexact_alm(M, tol=1e-9).low_rank) < 1e-8


@pytest.mark.parametrize(
    "s",
    [[1] * 100, [2] * 30 + [1] * 70, [3] * 4 + [*0.9 ** np.arange(96)], [1, 1], [0]],
    ids=["all equal", "two values", "repeated four times", "rank two", "zero"],
)
@pytest.mark.parametrize("count", [1, 10])
def test_propack_is_right_or_declines(s, count):
    s = np.pad(np.array(s, float), (0, 100 - len(s)))
    for B in np.diag(s), with_singular_values(s, 0):
        assert spectral_norm(B) == pytest.approx(s[0])
        if (triplets := propack(B, count)) is not None:
            assert_allclose(triplets[1], s[:count], atol=1e-7)


@pytest.mark.parametrize("fault", ["ghost copy", "missed value", "wrong value"])
def test_faulty_triplets_are_declined(fault, monkeypatch):
    B = with_singular_values(0.8 ** np.arange(100), 0)
    assert propack(B, 3) is not None
    U, s, Vh = np.linalg.svd(B)
    kept = {"ghost copy": [2, 1, 0, 0], "missed value": [3, 2, 0], "wrong value": [2, 1, 0]}[fault]
    answer = U[:, kept], s[kept] * (1.001 if fault == "wrong value" else 1), Vh[kept]
    monkeypatch.setattr(scipy.sparse.linalg, "svds", lambda *a, **k: answer)
    assert propack(B, len(kept)) is None


def test_inexact_alm_on_repeated_singular_values():
    L, S = reference.inexact_alm(np.eye(100))
    assert_allclose(L, 0, atol=1e-12)
    assert_allclose(S, np.eye(100), atol=1e-12)

    L = with_singular_values(np.full(15, 100.0), 0, (200, 200))
    result = reference.inexact_alm(L + low_rank_and_outliers(200, 0.02)[1])
    assert result.rank == 15
    assert relative_error(result.low_rank, L) < 2e-4


def test_printed_order_of_updates_fails_where_ours_recovers(monkeypatch):
    L, S = low_rank_and_outliers(200, 0.05)
    solve = partial(reference.alm_corutv, L + S, 20, rng=0)
    assert relative_error(solve().low_rank, L) < 1e-4
    monkeypatch.setattr(_alm, "split", lambda *a, sparse_first: _alm_loop.split(*a))
    assert relative_error(solve().low_rank, L) > 0.1


def test_cor_utv_thresholding_misses_the_convex_optimum_on_noisy_data(problem):
    M = sum(problem) + np.random.default_rng(0).standard_normal((120, 100))
    convex, hard = reference.inexact_alm(M), reference.alm_corutv(M, 12, rng=0)
    assert objective(M, hard) > 1.01 * objective(M, convex)
    assert objective(M, convex) == pytest.approx(objective(M, reference.alm(M)), rel=1e-3)
