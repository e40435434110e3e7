"""Dense inputs that break other libraries."""

import tracemalloc

import numpy as np
import pytest
from known import orthogonality_loss, relative_error, with_spectrum

import corutv

SHAPES = [(90, 60), (900, 400)]  # Through BLAS, and through the compiled sweep.
SCHEMES = [{}, {"power_iters": 2}]


def test_more_power_steps_never_make_it_worse():
    A = with_spectrum((200, 40), np.logspace(0, -16, 40))
    errors = [
        relative_error(corutv.utv(A, 20, power_iters=q, oversample=2, rng=0).to_dense(), A)
        for q in (0, 2, 10, 50)
    ]
    assert (np.diff(errors) <= 1e-6 * errors[0]).all()
    assert errors[-1] < 1e-8


@pytest.mark.parametrize("q", [0, 1, 3])
@pytest.mark.parametrize("form", ["upper", "lower"])
@pytest.mark.parametrize("shape", [(80, 50), (50, 80), (20_000, 300)])
def test_the_fixed_scheme_is_a_pivoted_triangle_in_q_plus_one_passes(shape, form, q):
    A = with_spectrum(shape, 0.7 ** np.arange(30))
    result = corutv.utv(A, 8, power_iters=q, oversample=0, form=form, rng=0)
    upper = result.T if form == "upper" else result.T.T
    assert (result.passes, result.converged) == (q + 1, None)
    assert np.triu(upper, 1).any() and not np.tril(upper, -1).any()
    assert (np.diff(upper.diagonal()) <= 0).all() and upper[-1, -1] > 0
    assert result.error == pytest.approx(relative_error(result.to_dense(), A))
    np.testing.assert_allclose(result.U.T @ A @ result.V, result.T, atol=1e-13)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("dtype", "scale"), [("f", 1e30), ("f", 1e-30), ("d", 1e200), ("d", 1e-200)]
)
def test_extreme_scales(dtype, scale, shape, scheme):
    values = 0.6 ** np.arange(40)
    result = corutv.svd((with_spectrum(shape, values) * scale).astype(dtype), 5, rng=0, **scheme)
    np.testing.assert_allclose(result.s, values[:5] * scale, rtol=1e-4)
    assert orthogonality_loss(result.U) < 1e-5
    assert result.error == pytest.approx(0.6**5, rel=1e-3)


def test_singular_values_that_overflow_are_an_error():
    with pytest.raises(ValueError, match="overflows float32"):
        corutv.svd(np.full((30, 30), 3e38, "f"), 1)


def test_the_leading_vector_of_a_flat_spectrum():
    A = np.random.default_rng(0).standard_normal((100_000, 20))
    true = np.linalg.eigh(A.T @ A)[1][:, -1]
    assert abs(corutv.svd(A, 1, rng=0).Vh[0] @ true) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["rank 4", "zeros", "constant columns"])
def test_trailing_zeros_keep_orthonormal_factors(kind, shape, scheme):
    A, values = np.zeros(shape), np.zeros(5)
    if kind == "rank 4":
        values[:4] = 4, 3, 2, 1
        A = with_spectrum(shape, values)
    elif kind == "constant columns":
        A += np.arange(shape[1]) / 10
    U, s, Vh = corutv.svd(A, 5, center=kind == "constant columns", rng=0, **scheme)
    np.testing.assert_allclose(s, values, atol=1e-13 * max(1, np.linalg.norm(A)))
    assert max(orthogonality_loss(U), orthogonality_loss(Vh.T)) < 1e-12


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (9, 6), (6, 9), (600, 500)])
def test_full_rank_is_exact(shape, scheme):
    A, rank = np.random.default_rng(0).standard_normal(shape), min(shape)
    U, T, V = corutv.utv(A, rank, rng=0, **scheme)
    assert (U.shape, T.shape, V.shape) == ((shape[0], rank), (rank, rank), (shape[1], rank))
    assert relative_error(U @ T @ V.T, A) < 1e-13


@pytest.mark.parametrize("scheme", [*SCHEMES, {"center": True}])
@pytest.mark.parametrize("shape", [*SHAPES, (400, 900)])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_one_non_finite_entry_is_located(value, word, shape, scheme):
    A = np.ones(shape)
    A[-2, 7] = value
    with pytest.raises(ValueError, match=f"{word} at row {shape[0] - 2}, column 7"):
        corutv.svd(A, 3, **scheme)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("dtype", ["u1", "i8", "?", "f2", ">f8"])
@pytest.mark.parametrize("layout", ["C", "F", "strided", "reversed"])
def test_dtypes_and_layouts_give_the_floating_point_answer(shape, dtype, layout):
    rng = np.random.default_rng(0)
    A = (rng.integers(16, size=(shape[0], 1)) * rng.integers(16, size=shape)).astype(dtype)
    A = {
        "C": A,
        "F": np.asfortranarray(A),
        "strided": A.repeat(2, axis=1)[:, ::2],
        "reversed": A[::-1, ::-1],
    }[layout]
    A.flags.writeable = False
    result = corutv.svd(A, 3, rng=0)
    assert result.U.dtype == ("f4" if dtype == "f2" else "f8")
    true = np.linalg.svd(A.astype(float), compute_uv=False)[:3]
    np.testing.assert_allclose(result.s, true, rtol=1e-4)


@pytest.mark.parametrize("center", [False, True])
def test_float32_is_not_copied(center):
    A = with_spectrum((5000, 1000), 1 / np.arange(1.0, 101), "f")
    corutv.svd(A, 10, center=center, rng=0)
    tracemalloc.start()
    result = corutv.svd(A, 10, center=center, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.U.dtype == np.float32
    assert peak < A.nbytes / 2


@pytest.mark.parametrize("shape", SHAPES)
def test_a_seed_repeats_and_leaves_global_state_alone(shape):
    A = np.random.default_rng(0).standard_normal(shape)
    first = corutv.svd(A, 5, rng=7)
    np.random.random()  # noqa: NPY002
    state = np.random.get_state()  # noqa: NPY002
    second = corutv.svd(A, 5, rng=np.random.default_rng(7))
    np.testing.assert_equal(np.random.get_state(), state)  # noqa: NPY002
    np.testing.assert_equal(tuple(first), tuple(second))


@pytest.mark.parametrize(
    ("A", "arguments", "kind", "message"),
    [
        (np.ones((4, 3)), {}, ValueError, "give rank.*or tol"),
        (np.ones((4, 3)), {"rank": 4}, ValueError, "rank=4.*4×3.*1 to 3"),
        (np.ones((4, 3)), {"rank": 0}, ValueError, "rank must be at least 1"),
        (np.ones((4, 3)), {"rank": 1.5}, TypeError, "rank must be an integer"),
        (np.ones((4, 3)), {"tol": 1.0}, ValueError, "tol must be above 0 and below 1"),
        (np.ones((4, 3)), {"rank": 1, "accuracy": np.nan}, ValueError, "accuracy"),
        (np.ones((4, 3)), {"rank": 1, "power_iters": -1}, ValueError, "power_iters"),
        (np.ones((4, 3)), {"rank": 1, "oversample": "5"}, TypeError, "oversample"),
        (np.ones((4, 3)), {"rank": 1, "form": "left"}, ValueError, "'upper' or 'lower'"),
        (np.ones((4, 3)), {"rank": 1, "center": "yes"}, TypeError, "center"),
        (np.ones((4, 3)), {"rank": 1, "callback": 3}, TypeError, "callback"),
        (np.ones((4, 3)), {"rank": 1, "rng": "seed"}, TypeError, "rng"),
        (np.ones(4), {"rank": 1}, ValueError, "must be 2-D"),
        (np.ones((2, 2, 2)), {"rank": 1}, ValueError, "must be 2-D"),
        (np.ones((0, 3)), {"rank": 1}, ValueError, "empty"),
        ([[1, 2], [3]], {"rank": 1}, ValueError, "rows of one length"),
        ([["a", "b"]], {"rank": 1}, TypeError, "must hold numbers"),
        ("data.csv", {"rank": 1}, TypeError, "got a str"),
        (np.ma.masked_equal(np.eye(3), 1), {"rank": 1}, ValueError, "3 masked entries"),
    ],
)
def test_bad_arguments_are_named(A, arguments, kind, message):
    with pytest.raises(kind, match=message):
        corutv.utv(A, **arguments)
