"""LAPACK's kinds of test matrix and its test ratios, over drawn shapes, dtypes and strides."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from known import orthogonality_loss, with_spectrum

import corutv

THRESHOLD = 30  # What LAPACK's own tests allow these ratios.
KINDS = {
    "zero": lambda n, eps: np.zeros(n),
    "identity": lambda n, eps: np.ones(n),
    "even": lambda n, eps: np.linspace(1, eps, n),
    "geometric": lambda n, eps: np.geomspace(1, eps, n),
    "one large": lambda n, eps: np.r_[1, np.full(n - 1, eps)],
    "one small": lambda n, eps: np.r_[np.ones(n - 1), eps],
    "clustered": lambda n, eps: np.repeat([1, 0.5, 0.01], n)[::3],
}


@st.composite
def problems(draw, sides):
    shape, dtype = (draw(sides), draw(sides)), np.dtype(draw(st.sampled_from("fdFD")))
    limits, short = np.finfo(dtype), min(shape)
    values = KINDS[draw(st.sampled_from(sorted(KINDS)))](short, float(limits.eps))
    scale = draw(st.sampled_from([1, float(limits.tiny / limits.eps**2), float(limits.max) / 1e3]))
    precise = np.promote_types(dtype, float)
    if draw(st.booleans()):
        unit = with_spectrum(shape, values, precise, seed=draw(st.integers(0, 99)))
    else:
        unit = np.eye(*shape, dtype=precise) * np.pad(values, (0, shape[1] - short))
    A = np.asarray(unit * scale, dtype, order=draw(st.sampled_from("CF")))
    if draw(st.booleans()):
        A = np.repeat(A[::-1], 2, axis=1)[::-1, ::2]
    return A, unit, values, scale


def assert_sound(result, unit, values, scale):
    eps, size = np.finfo(result.U.dtype).eps, max(unit.shape)
    U, T, V = result
    assert max(orthogonality_loss(U), orthogonality_loss(V)) < THRESHOLD * size**0.5 * eps
    core = T.astype(unit.dtype) / scale
    assert np.linalg.norm(U.conj().T @ unit @ V - core, 2) < THRESHOLD * size * eps
    found = np.linalg.svd(core, compute_uv=False)
    np.testing.assert_allclose(found, values[: result.rank], rtol=1e-3, atol=THRESHOLD * eps)
    residual = np.linalg.norm(unit - U @ core @ V.conj().T)
    assert residual <= 1.01 * np.linalg.norm(values[result.rank :]) + THRESHOLD * size * eps
    pivots = V[np.argmax(abs(V) > abs(V).max(axis=0) * (1 - 64 * eps), axis=0), range(result.rank)]
    np.testing.assert_allclose(pivots, abs(pivots), atol=10 * eps)


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(problems(st.integers(1, 70)), st.floats(0, 1), st.sampled_from(["upper", "lower"]))
def test_small_matrices(problem, share, form):
    A, *truth = problem
    before = A.copy()
    result = corutv.utv(A, max(1, round(share * min(A.shape))), form=form, rng=0)
    assert result.U.dtype == result.T.dtype == result.V.dtype == A.dtype
    assert_sound(result, *truth)
    np.testing.assert_array_equal(A, before)


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(problems(st.integers(512, 560)), st.integers(1, 30))
def test_matrices_that_reach_the_kernels(problem, rank):
    A, *truth = problem
    assert_sound(corutv.utv(A, rank, rng=0), *truth)
