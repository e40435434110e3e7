"""`corutv.utv` under the paper's fixed scheme, beside the loop as printed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import corutv
from corutv import reference
from experiments.matrices import with_singular_values


@pytest.mark.parametrize("shape", [(200, 80), (80, 80)])
@pytest.mark.parametrize("q", [0, 1, 2])
@pytest.mark.parametrize("seed", [0, 1])
def test_same_factors_on_well_conditioned_matrices(shape, q, seed):
    A = with_singular_values(np.arange(1, 81) ** -0.5, 5, shape)
    U, T, V = reference.cor_utv(A, 12, power_iters=q, rng=seed)
    tuned = corutv.utv(A, 12, power_iters=q, oversample=0, rng=seed)
    assert_allclose(tuned.to_dense(), U @ T @ V.T, atol=1e-11)
    assert_allclose(np.abs(tuned.T), np.abs(T), atol=1e-10)


@pytest.mark.parametrize("q", [0, 1, 2])
def test_oversampling_gives_sor_svd_which_is_no_worse_than_the_papers_cut(q):
    A = with_singular_values(np.arange(1, 81) ** -0.5, 5, (200, 80))
    tuned = corutv.utv(A, 8, power_iters=q, oversample=4, rng=0).to_dense()
    U, s, Vh = reference.sor_svd(A, 12, rank=8, power_iters=q, rng=0)
    assert_allclose(tuned, (U * s) @ Vh, atol=1e-10)
    cut = reference.truncate(*reference.cor_utv(A, 12, power_iters=q, rng=0), 8)
    assert np.linalg.norm(A - tuned) <= np.linalg.norm(A - cut)


@pytest.mark.parametrize("q", [0, 2, 10])
def test_tuned_keeps_the_small_values_that_the_printed_loop_loses(q):
    s = np.logspace(0, -11, 20)
    A = with_singular_values(s, 5, (200, 100))
    printed = reference.cor_utv(A, 20, power_iters=q, rng=0)[1]
    tuned = corutv.utv(A, 20, power_iters=q, oversample=0, rng=0).T
    assert np.abs(np.linalg.svdvals(printed) / s - 1).max() > 0.5
    assert_allclose(np.linalg.svdvals(tuned), s, rtol=1e-3)
