"""The Gram matrix from 16-bit products is as accurate as it claims, whatever the data."""

import itertools

import numpy as np
import pytest

from corutv._kernels.gram import ROUNDING_SHARE, gram
from corutv._kernels.matrix import Matrix
from corutv._kernels.transform import Transform


def assert_gram(matrix, transform=None, seen=None):
    seen = matrix.astype(float) if seen is None else seen
    found, energy = gram(Matrix(matrix, transform or Transform(), "f4"))
    norms = np.linalg.norm(seen, axis=0)
    worst = 2 * (3 * ROUNDING_SHARE) ** 0.5  # Half a step in every entry of both columns.
    assert (abs(found - seen.T @ seen) <= worst * np.outer(norms, norms)).all()
    np.testing.assert_array_equal(found, found.T)
    assert energy == pytest.approx(norms @ norms, rel=2e-5)


@pytest.mark.parametrize("order", "CF")
class TestGram:
    def test_every_ragged_edge_between_guard_pages(self, order, guarded):
        rng = np.random.default_rng(0)
        for shape in itertools.product([1, 2, 31, 511, 512, 513, 1100], [1, 5, 16, 33, 70]):
            matrix = rng.standard_normal(shape) * rng.lognormal(0, 3, shape[1])
            assert_gram(guarded(matrix) if order == "C" else guarded(matrix.T).T)

    def test_rounding_averages_out(self, order):
        matrix = np.asarray(np.random.default_rng(3).standard_normal((4096, 64)), order=order)
        errors = gram(Matrix(matrix, Transform(), "f4"))[0] - matrix.T @ matrix
        assert (errors**2).mean() == pytest.approx(2 * ROUNDING_SHARE * len(matrix), rel=0.2)

    def test_threads_and_long_sums(self, order):
        rng = np.random.default_rng(1)
        assert_gram(np.asarray(rng.integers(256, size=(150_000, 20)), "u1", order=order))

    def test_the_largest_sums_and_entries_do_not_overflow(self, order):
        matrix = np.zeros((1024, 5), order=order)
        matrix[:, 0], matrix[:, 1], matrix[7, 2], matrix[7, 3] = 1, -1, 1e10, -1e-10
        assert_gram(matrix)

    def test_centring_comes_before_rounding(self, order):
        rng = np.random.default_rng(2)
        matrix = np.asarray(1e9 + rng.standard_normal((900, 40)), order=order)
        mean = matrix.mean(axis=0)
        assert_gram(matrix, Transform(mean), matrix - mean)

    @pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30])
    def test_what_cannot_be_squared_shows_in_the_energy(self, order, bad):
        matrix = np.ones((600, 40), order=order)
        matrix[555, 39] = bad
        with np.errstate(all="ignore"):
            assert not np.isfinite(gram(Matrix(matrix, Transform(), "f4"))[1])
