"""The compiled sweeps against NumPy, with every tile shape and ragged edge."""

import itertools
from functools import partial

import numpy as np
import pytest
import scipy.sparse

from corutv._kernels import dense, sparse
from corutv._kernels.matrix import Matrix
from corutv._kernels.transform import Transform

PRECISIONS = [("f8", "f8"), ("f8", "f4"), ("f4", "f4")]
SIDES = [1, 15, 16, 17, 32, 33, 63, 64, 65, 130]


def assert_products(product, A, width, work, rng):
    x = rng.standard_normal((A.shape[1], width)).astype(work)
    y = rng.standard_normal((A.shape[0], width)).astype(work)
    size = abs(A)
    for found, true, bound in [
        (product(x, forward=True, backward=False), A @ x, size @ abs(x)),
        (product(y, forward=False, backward=True), A.T @ y, size.T @ abs(y)),
        (product(x, forward=True, backward=True), A.T @ (A @ x), size.T @ (size @ abs(x))),
    ]:
        assert found.dtype == work
        assert found.shape == true.shape
        assert (abs(found - true) <= 30 * np.finfo(work).eps * bound).all()


def assert_dense(matrix, width, work, rng, transform=None, seen=None):
    view = Matrix(matrix, transform or Transform(), work)
    seen = matrix.astype(float) if seen is None else seen
    assert_products(lambda x, **kw: dense.sweep(view, x, **kw)[0], seen, width, work, rng)
    x = np.ones((matrix.shape[1], 1), work)
    _, energy = dense.sweep(view, x, forward=True, backward=False, measure=True)
    assert energy == pytest.approx((seen**2).sum(), rel=30 * float(np.finfo(work).eps))


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("source", "work"), PRECISIONS)
class TestDense:
    def test_every_tile_shape(self, source, work, order, build):
        rng = np.random.default_rng(0)
        matrix = np.asarray(rng.standard_normal((70, 75)), source, order=order)
        lanes = build.register_bytes // np.dtype(work).itemsize
        for registers, offset in itertools.product(range(1, 8), (-1, 0)):
            assert_dense(matrix, registers * lanes + offset, work, rng)

    def test_every_ragged_edge(self, source, work, order):
        rng = np.random.default_rng(1)
        for shape in itertools.product(SIDES, SIDES):
            assert_dense(np.asarray(rng.standard_normal(shape), source, order=order), 5, work, rng)

    def test_a_window_ignores_what_surrounds_it(self, source, work, order):
        rng = np.random.default_rng(2)
        frame = np.full((256, 256), np.nan, source, order=order)
        frame[3:140, 5:104] = rng.standard_normal((137, 99))
        assert_dense(frame[3:140, 5:104], 20, work, rng)

    @pytest.mark.parametrize("shape", [(1500, 200), (200, 1500), (70_000, 5)])
    def test_threads_and_long_sums(self, source, work, order, shape):
        rng = np.random.default_rng(3)
        assert_dense(np.asarray(rng.standard_normal(shape), source, order=order), 17, work, rng)

    @pytest.mark.parametrize("axis", [0, 1])
    def test_centring_comes_before_rounding(self, source, work, order, axis):
        rng = np.random.default_rng(4)
        matrix = np.asarray(1e5 + rng.standard_normal((90, 77)), source, order=order)
        mean = matrix.mean(axis, dtype=float)
        transform = Transform(mean, axis=1 - axis, scale=0.25)
        seen = (matrix - np.expand_dims(mean, axis)) * 0.25
        assert_dense(matrix, 9, work, rng, transform, seen)


@pytest.mark.parametrize("source", ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"])
def test_integers_are_converted_as_they_are_read(source):
    rng = np.random.default_rng(5)
    assert_dense(rng.integers(-200, 200, (70, 90)).astype(source), 6, "f8", rng)


@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize(("source", "work"), [*PRECISIONS, ("f4", "f8"), ("i2", "f8")])
@pytest.mark.parametrize(("shape", "density"), [((41, 23), 0.1), ((1, 9), 1), ((40_000, 30), 0.04)])
def test_sparse(form, source, work, shape, density):
    rng = np.random.default_rng(6)
    full = (100 * rng.standard_normal(shape) * (rng.random(shape) < density)).astype(source)
    matrix = scipy.sparse.csr_array(full).asformat(form)
    for width in (1, 16, 35):
        assert_products(partial(sparse.sweep, sparse.Sparse(matrix)), full, width, work, rng)


class TestGuardPages:
    @pytest.mark.parametrize(("source", "work"), PRECISIONS)
    def test_dense(self, guarded, source, work):
        rng = np.random.default_rng(7)
        for shape in itertools.product([1, 31, 64, 129], repeat=2):
            matrix = guarded(rng.standard_normal(shape).astype(source))
            for view in (matrix, matrix.T):
                assert_dense(view, 19, work, rng)
                for axis in (0, 1):
                    shift = rng.standard_normal(view.shape[axis])
                    seen = view - np.expand_dims(shift, 1 - axis)
                    assert_dense(view, 3, work, rng, Transform(shift, axis=axis), seen)

    @pytest.mark.parametrize("form", ["csr", "csc"])
    @pytest.mark.parametrize("work", ["f8", "f4"])
    def test_sparse(self, guarded, form, work):
        rng = np.random.default_rng(8)
        full = rng.standard_normal((37, 21)) * (rng.random((37, 21)) < 0.3)
        full[[0, -1], [0, -1]] = 1
        matrix = scipy.sparse.csr_array(full).asformat(form)
        for name in ("data", "indices", "indptr"):
            setattr(matrix, name, guarded(getattr(matrix, name)))
        assert_products(partial(sparse.sweep, sparse.Sparse(matrix)), full, 17, work, rng)
