"""Products with a copy at one byte an entry: unbiased, and as noisy as they claim to be."""

import itertools

import numpy as np
import pytest
from known import relative_error

from corutv._kernels.coded import Codes
from corutv._kernels.matrix import Matrix
from corutv._kernels.transform import Transform

ALL = 1 << 40


def rough(matrix, x, transform=None, budget=ALL, seed=0):
    codes = Codes(
        Matrix(matrix, transform or Transform(), "f4"), budget, np.random.default_rng(seed)
    )
    return codes.normal(x.astype("f4"))


def assert_close(matrix, width, rng, transform=None, seen=None):
    seen = matrix if seen is None else seen
    x = rng.standard_normal((matrix.shape[1], width))
    product, _ = rough(matrix, x, transform)
    assert relative_error(product, seen.T @ (seen @ x)) < 0.05


@pytest.mark.parametrize("order", "CF")
class TestCodes:
    def test_every_ragged_edge(self, order):
        rng = np.random.default_rng(0)
        sides = [16, 17, 31, 33, 127, 128, 130, 259]
        for index, shape in enumerate(itertools.product(sides, sides)):
            assert_close(np.asarray(rng.standard_normal(shape), order=order), 1 + index % 19, rng)

    @pytest.mark.parametrize("shape", [(9000, 300), (300, 9000)])
    def test_threads_and_long_sums(self, order, shape):
        rng = np.random.default_rng(1)
        assert_close(np.asarray(rng.standard_normal(shape), order=order), 9, rng)

    def test_the_largest_codes_do_not_saturate(self, order):
        matrix = np.ones((300, 9000), order=order)
        matrix[0] = matrix[:, 0] = -1
        x = np.ones((9000, 1))
        assert relative_error(rough(matrix, x)[0], matrix.T @ (matrix @ x)) < 1e-3

    def test_centring_comes_before_rounding(self, order):
        rng = np.random.default_rng(2)
        matrix = np.asarray(1e9 * rng.random(77) + rng.standard_normal((90, 77)), order=order)
        mean = matrix.mean(axis=0)
        assert_close(matrix, 5, rng, Transform(mean, scale=0.25), (matrix - mean) / 4)

    def test_constant_lines_are_exact(self, order):
        rng = np.random.default_rng(3)
        matrix = np.repeat(np.r_[0, rng.standard_normal(39)], 50).reshape(40, 50)
        matrix = matrix if order == "C" else matrix.T
        x = rng.standard_normal((matrix.shape[1], 3))
        assert relative_error(rough(matrix, x)[0], matrix.T @ (matrix @ x)) < 1e-5

    def test_strips_beyond_the_budget_get_the_same_codes_each_time(self, order):
        rng = np.random.default_rng(4)
        matrix = np.asarray(rng.standard_normal((700, 650)), order=order)
        x = rng.standard_normal((650, 8)).astype("f4")
        results = []
        for budget in (0, 300_000, ALL):
            codes = Codes(Matrix(matrix, Transform(), "f4"), budget, np.random.default_rng(0))
            results.append([codes.normal(x)[0] for _ in range(2)])
            assert codes.energy == pytest.approx((matrix**2).sum(), rel=1e-5)
        np.testing.assert_array_equal(results[0], results[2])
        np.testing.assert_array_equal(results[1], results[2])

    def test_noise_averages_out_and_has_the_stated_variance(self, order):
        rng = np.random.default_rng(5)
        matrix = np.asarray(rng.standard_normal((400, 300)), order=order)
        x, gram = rng.standard_normal((300, 8)), matrix.T @ matrix
        products, variances = zip(*(rough(matrix, x, seed=seed) for seed in range(64)), strict=True)
        errors = np.array(products) - gram @ x
        measured = (errors**2).sum(axis=1).mean()
        gains = [300, np.trace(gram), (gram**2).sum()]
        assert measured == pytest.approx(np.mean(gains @ np.array(variances)), rel=0.15)
        assert (errors.mean(axis=0) ** 2).sum(axis=0).mean() < 1.5 * measured / 64

    @pytest.mark.parametrize("scale", [2.0**-30, 2.0**40])
    def test_variances_hold_at_any_energy_that_float32_is_swept_at(self, order, scale):
        rng = np.random.default_rng(7)
        matrix = np.asarray(rng.standard_normal((400, 300)), order=order)
        x = rng.standard_normal((300, 8)) / 17
        expected = rough(matrix, x)[1] * scale ** np.array([[4], [2], [0]])
        np.testing.assert_allclose(rough(scale * matrix, x)[1], expected, rtol=1e-4)

    def test_guard_pages(self, order, guarded):
        rng = np.random.default_rng(6)
        for shape in itertools.product([16, 47, 128, 129], repeat=2):
            matrix = guarded(rng.standard_normal(shape))
            view = matrix if order == "C" else matrix.T
            assert_close(view, 9, rng)
            for axis in (0, 1):
                shift = rng.standard_normal(view.shape[axis])
                seen = view - np.expand_dims(shift, 1 - axis)
                assert_close(view, 9, rng, Transform(shift, axis=axis), seen)
