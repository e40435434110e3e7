"""The compiled sweep of robust PCA and its products, against NumPy."""

import itertools

import numpy as np
import pytest
from known import relative_error

from corutv._kernels.product import ADD, LOWER, TRANSPOSE, multiply
from corutv._robust.problem import prepare
from corutv._robust.sketch import GramSketch, SubspaceSketch
from corutv._robust.state import State, Update
from corutv._robust.threshold import LowRank


def framed(matrix):
    """A copy between two runs of NaN, and those runs."""
    memory = np.full(matrix.size + 128, np.nan, matrix.dtype)
    memory[64:-64] = matrix.ravel()
    return memory[64:-64].reshape(matrix.shape), (memory[:64], memory[-64:])


@pytest.mark.parametrize("flags", [0, ADD, ADD | TRANSPOSE, ADD | TRANSPOSE | LOWER])
@pytest.mark.parametrize(("factors", "sums"), ["ff", "fd", "dd"])
def test_products_with_every_ragged_edge(factors, sums, flags):
    rng = np.random.default_rng(0)
    widths = [0, 1, 7, 8, 15, 16, 17, 24, 32, 33, 48, 49, 100]
    for rows, depth, columns in itertools.product([1, 8, 13, 101], [0, 1, 128, 131], widths):
        left, right, start = (
            rng.integers(-9, 9, shape)
            for shape in [(rows, depth), (depth, columns), (rows, columns)]
        )
        out, frame = framed(start.astype(sums))
        stored = framed((left.T if flags & TRANSPOSE else left).astype(factors))[0]
        multiply(out, stored, framed(right.astype(factors))[0], flags, np.zeros((1, 3), np.int64))
        error = out - left @ right - (start if flags & ADD else 0)
        assert not (np.tril(error) if flags & LOWER else error).any()
        assert np.isnan(frame).all()


def test_removing_leading_terms_keeps_a_single_precision_gram_matrix_accurate():
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.standard_normal((side, 12))).Q for side in (3001, 70))
    right = V * [1e5, 3e4, 1e4, 3e3, *[30] * 8]
    state = State(prepare(U @ right.T + 0.02 * rng.standard_normal((3001, 70))), np.dtype("f"))

    def error(sketch):
        state.target[:] = state.clipped[:] = 0
        sums = state.sweep(LowRank(U.astype("f"), np.eye(12), right), Update((1, 0, 0)), sketch)[2]
        true = np.linalg.svd(state.target.astype(float), compute_uv=False)[4:20]
        found = np.append(sketch.compress(sums, state.target).values, np.zeros(20))[4:20]
        return relative_error(found, true)

    assert error(GramSketch(70, state.dtype, right[:, :8].astype("f"))) < 1e-4
    assert error(GramSketch(70, np.dtype(float), right[:, :0].astype("f"))) < 1e-6
    assert error(GramSketch(70, state.dtype)) > 1e-2


@pytest.mark.parametrize("rank", [0, 1, 9])
@pytest.mark.parametrize("dtype", "fd")
def test_large_factors_give_the_same_sweep_through_blas(dtype, rank, monkeypatch):
    rng = np.random.default_rng(0)
    M, x = rng.standard_normal((1301, 75)), rng.standard_normal((75, 16)).astype(dtype)
    left, right = rng.standard_normal((1301, rank)).astype(dtype), rng.standard_normal((75, rank))

    def outputs():
        state, sketch = State(prepare(M), np.dtype(dtype)), SubspaceSketch(x, len(M))
        state.target[:] = state.clipped[:] = 0
        sums = state.sweep(LowRank(left, np.eye(rank), right), Update((1, 1, 1)), sketch)[2]
        return state.target, sketch.y, *sums

    compiled = outputs()
    monkeypatch.setattr("corutv._robust.state._LARGE_FACTOR", 0)
    for found, expected in zip(outputs(), compiled, strict=True):
        assert np.linalg.norm(found - expected) < 50 * np.finfo(dtype).eps * np.linalg.norm(
            expected
        )
