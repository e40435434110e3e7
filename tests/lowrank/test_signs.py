"""The sign rule gives one answer, whatever the seed and the route."""

import numpy as np
import pytest
import scipy.sparse
from known import orthonormal

import corutv

X, J = np.linspace(0, 1, 900)[:, None], np.arange(1, 61)
SPIKES = np.eye(900, 60) - np.eye(900, 60, -400)
MODES = {
    "sines": np.sin(np.pi * J * X),
    "cosines": np.cos(np.pi * J * (899 * X + 0.5) / 900),
    "waves": np.exp(2j * np.pi * J * X * 899 / 900),
    "opposite spikes": SPIKES,
}


def every_route(A, rank):
    for seed in range(3):
        yield corutv.svd(A, rank, rng=seed).Vh
    yield corutv.svd(A, rank, accuracy=1e-12, rng=0).Vh
    yield corutv.svd(A, rank, power_iters=6, rng=0).Vh
    yield corutv.svd(A.astype(A.dtype.char.replace("d", "f").replace("D", "F")), rank, rng=0).Vh
    yield corutv.svd(scipy.sparse.csr_array(A), rank, rng=0).Vh
    yield corutv.utv(A, rank, rng=0).V.conj().T


@pytest.mark.parametrize("rows", [200, 1200])
@pytest.mark.parametrize("name", MODES)
def test_ties_from_a_symmetry(name, rows):
    V = MODES[name] / np.linalg.norm(MODES[name], axis=0)
    A = (orthonormal(np.random.default_rng(0), rows, 60) / J) @ V.conj().T
    for Vh in every_route(A, 6):
        np.testing.assert_allclose(np.diag(Vh @ V), 1, atol=1e-3)


def test_two_columns_that_mirror_each_other():
    A = np.random.default_rng(1).standard_normal((1500, 400)) / np.arange(3, 403)
    A[:, 9] = A[:, :9].sum(axis=1)
    A[:, 200] = -A[:, 9]
    for Vh in every_route(A, 5):
        assert Vh[0, 9] > 0.5


def test_without_a_tie_the_largest_entry_is_positive():
    Vh = corutv.svd(np.random.default_rng(2).standard_normal((300, 400)), 300, rng=0).Vh
    assert (Vh[range(300), abs(Vh).argmax(axis=1)] > 0).all()
