"""Factors straight from the Gram matrix are as sound as those of the stable pass."""

import numpy as np
import pytest
from known import best_error, orthogonality_loss, relative_error, with_spectrum

import corutv
from corutv._lowrank import factors


@pytest.fixture
def direct_calls(monkeypatch):
    calls, direct = [], factors._direct
    monkeypatch.setattr(factors, "_direct", lambda *a: calls.append(a) or direct(*a))
    return calls


@pytest.mark.parametrize("dtype", "fdFD")
@pytest.mark.parametrize("shape", [(50_000, 24), (24, 3000), (60, 60)])
def test_orthogonality_on_both_sides_of_the_limit(direct_calls, shape, dtype):
    eps, spreads = np.finfo(dtype).eps, 2.0 ** np.arange(1, 8)
    for spread in spreads:
        values = np.r_[spread, np.linspace(1.01, 1, 7), np.full(16, 0.9)]
        A = with_spectrum(shape, values, dtype)
        result = corutv.svd(A, 8, rng=0)
        loss = max(orthogonality_loss(result.U), orthogonality_loss(result.Vh.T))
        assert loss < min(30 * max(shape) ** 0.5 * eps, 2e-5)
        np.testing.assert_allclose(result.s, values[:8], rtol=1e-4)
        error = relative_error(result.to_dense(), A)
        assert error == pytest.approx(best_error(values, 8), rel=1e-3)
        assert result.error == pytest.approx(error, rel=1e-3)
        assert result.passes == 2 or dtype in "fF"
    assert 0 < len(direct_calls) < len(spreads)


@pytest.mark.parametrize("shape", [(70_000, 12), (12, 70_000)])
def test_long_sums_of_positive_entries(direct_calls, shape):
    A = np.random.default_rng(0).random(shape) + 1.5
    U, _, Vh = corutv.svd(A, 12, rng=0)
    assert direct_calls
    assert max(orthogonality_loss(U), orthogonality_loss(Vh.T)) < 1e-12


@pytest.mark.parametrize("shape", [(900, 30), (30, 900)])
def test_centred_integers(direct_calls, shape):
    A = np.random.default_rng(0).integers(200, 256, shape, np.uint8)
    centred = A - A.mean(axis=0)
    U, s, Vh = corutv.svd(A, 6, center=True, rng=0)
    assert direct_calls
    np.testing.assert_allclose(s, np.linalg.svd(centred, compute_uv=False)[:6], rtol=1e-12)
    np.testing.assert_allclose(U.T @ centred @ Vh.T, np.diag(s), atol=1e-12 * s[0])


def test_an_error_that_cancels_is_measured_instead(direct_calls):
    values = np.r_[3, 2, 1, 1e-10]
    result = corutv.svd(with_spectrum((500, 20), values), 3, rng=0)
    assert result.error == pytest.approx(best_error(values, 3), rel=1e-3)
    assert not direct_calls
