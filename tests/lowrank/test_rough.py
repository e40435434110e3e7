"""Sweeps at one byte an entry are used where their noise is harmless, and only there."""

import tracemalloc

import numpy as np
import pytest
from known import orthogonality_loss, with_spectrum

import corutv
from corutv._kernels.coded import Codes
from corutv._kernels.library import build
from corutv._lowrank import routes

SHAPE, RANK = (2400, 900), 10
SLOW = np.arange(1, 301) ** -0.5


@pytest.fixture
def rough_sweeps(monkeypatch):
    """The blocks swept roughly so far. Processors without byte products take the route too."""
    blocks, normal = [], Codes.normal
    monkeypatch.setattr(routes, "build", lambda: build()._replace(byte_gain=4))
    monkeypatch.setattr(routes.Coded, "product_price", lambda *_: 1.0)
    monkeypatch.setattr(Codes, "normal", lambda self, x: blocks.append(x) or normal(self, x))
    return blocks


def assert_accurate(A, center=False):
    seen = A - A.mean(axis=0) if center else A.astype(float)
    true = np.sqrt(np.linalg.eigvalsh(seen.T @ seen)[::-1][:RANK])
    result = corutv.svd(A, RANK, center=center, rng=0)
    assert result.converged
    np.testing.assert_allclose(result.s, true, rtol=2e-4)
    assert max(orthogonality_loss(result.U), orthogonality_loss(result.Vh.T)) < 1e-5


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_a_slow_decay_is_swept_roughly(rough_sweeps, dtype, order):
    assert_accurate(np.asarray(with_spectrum(SHAPE, SLOW), dtype, order=order))
    assert rough_sweeps


def test_a_fast_decay_keeps_its_digits(rough_sweeps):
    values = 0.8 ** np.arange(100)
    found = corutv.svd(with_spectrum(SHAPE, values), RANK, rng=0).s
    np.testing.assert_allclose(found, values[:RANK], rtol=1e-7)
    assert not rough_sweeps


def spike(rng):
    A = rng.standard_normal(SHAPE)
    A[7, 11] = 1e4
    return A


HARD_TO_ROUND = {
    "heavy tails": lambda rng: rng.standard_t(1.5, SHAPE),
    "scaled rows": lambda rng: rng.standard_normal(SHAPE) * rng.lognormal(0, 2, (SHAPE[0], 1)),
    "scaled columns": lambda rng: rng.standard_normal(SHAPE) * rng.lognormal(0, 2, SHAPE[1]),
    "one huge column": lambda rng: with_spectrum(SHAPE, SLOW) + np.eye(1, SHAPE[1]),
    "column means": lambda rng: with_spectrum(SHAPE, SLOW) + rng.random(SHAPE[1]),
    "one huge entry": spike,
    "counts": lambda rng: rng.poisson(0.05, SHAPE).astype("u1"),
    "steep": lambda rng: with_spectrum(SHAPE, 0.5 ** np.arange(40)),
}


@pytest.mark.parametrize("name", HARD_TO_ROUND)
def test_the_noise_is_judged_even_if_the_preview_is_wrong(rough_sweeps, monkeypatch, name):
    monkeypatch.setattr(routes, "look_ahead", lambda *_: routes.Preview(1, 1))
    assert_accurate(HARD_TO_ROUND[name](np.random.default_rng(0)))
    assert rough_sweeps


def test_means_are_taken_off_before_rounding(rough_sweeps):
    A = with_spectrum(SHAPE, SLOW) + np.arange(SHAPE[1])
    assert_accurate(A, center=True)
    assert rough_sweeps


@pytest.mark.parametrize("scale", [1e-200, 1e-25, 1e25, 1e200])
def test_scales_beyond_single_precision(rough_sweeps, scale):
    found = corutv.svd(scale * with_spectrum(SHAPE, SLOW), RANK, rng=0).s
    np.testing.assert_allclose(found, scale * SLOW[:RANK], rtol=1e-4)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_entry_is_named(rough_sweeps, bad):
    A = with_spectrum(SHAPE, SLOW)
    A[2001, 899] = bad
    with pytest.raises(ValueError, match=r"2001.*899"):
        corutv.svd(A, RANK, rng=0)
    assert rough_sweeps


def test_the_copy_keeps_to_its_share_of_memory(rough_sweeps, monkeypatch):
    monkeypatch.setattr("corutv._lowrank.thresholds.BYTE_MEMORY", 0)
    A = with_spectrum((20_000, 1000), SLOW[:60], "f4")
    corutv.svd(A, 5, rng=0)
    tracemalloc.start()
    try:
        corutv.svd(A, 5, rng=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert rough_sweeps
    assert peak < A.nbytes / 4
