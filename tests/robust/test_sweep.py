"""The compiled sweep of robust PCA, as the solver drives it."""

import numpy as np
import pytest
from known import relative_error

from corutv._robust.problem import prepare
from corutv._robust.sketch import GramSketch, SubspaceSketch
from corutv._robust.state import State, Update
from corutv._robust.threshold import LowRank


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
def test_large_factors_give_the_same_sweep_in_taller_blocks(dtype, rank, monkeypatch):
    rng = np.random.default_rng(0)
    M, x = rng.standard_normal((1301, 75)), rng.standard_normal((75, 16)).astype(dtype)
    left, right = rng.standard_normal((1301, rank)).astype(dtype), rng.standard_normal((75, rank))

    def outputs():
        state, sketch = State(prepare(M), np.dtype(dtype)), SubspaceSketch(x, len(M))
        state.target[:] = state.clipped[:] = 0
        sums = state.sweep(LowRank(left, np.eye(rank), right), Update((1, 1, 1)), sketch)[2]
        return state.target, sketch.y, *sums

    usual = outputs()
    monkeypatch.setattr("corutv._robust.state._LARGE_FACTOR", 0)
    for found, expected in zip(outputs(), usual, strict=True):
        assert np.linalg.norm(found - expected) < 50 * np.finfo(dtype).eps * np.linalg.norm(
            expected
        )
