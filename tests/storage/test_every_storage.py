"""The same call gives LAPACK's answer on every kind of storage."""

import functools

import numpy as np
import pytest
from storage.answers import (
    assert_leading_svd,
    assert_orthonormal,
    best_errors,
    lapack_values,
    precise,
    sample,
    true_error,
    with_values,
)
from storage.kinds import ADAPTERS, DASK, FOREIGN, REREADABLE

import corutv
from corutv._operators.namespaces import to_numpy

pytestmark = pytest.mark.usefixtures("small_reads")
wide_or_not = pytest.mark.parametrize("step", [1, -1], ids=["tall", "wide"])
centred_or_not = pytest.mark.parametrize("center", [False, True], ids=["plain", "centred"])
FLOATS = ["float32", "float64", "complex64", "complex128"]


@functools.cache
def values_of(shape, dtype, center):
    return lapack_values(sample(shape, dtype), center)


@wide_or_not
@pytest.mark.parametrize("dtype", [*FLOATS, "uint8", "bool"])
@pytest.mark.parametrize("kind", [*REREADABLE, "stream"])
def test_values_match_lapack(store, kind, dtype, step):
    # One pass is exact only where its sketch spans the short side.
    shape = (210, 44)[::step]
    matrix = sample(shape, dtype)
    for center in (False, True):
        result = corutv.svd(store(kind, matrix), 6, center=center, rng=0)
        share = 0.15 if kind == "operator" else 1e-3
        assert_leading_svd(result, matrix, values_of(shape, dtype, center), 6, share)
        expected = np.dtype(dtype if dtype in FLOATS else float)
        assert to_numpy(result.U).dtype == to_numpy(result.Vh).dtype == expected
        assert result.converged is (None if kind == "stream" else True)
        if center:
            np.testing.assert_allclose(to_numpy(result.mean), precise(matrix).mean(0), atol=1e-5)


@centred_or_not
@pytest.mark.parametrize(
    ("dtype", "step"), [("float64", 1), ("float32", -1), ("complex128", -1)], ids=str
)
@pytest.mark.parametrize(
    "kind", ["csr", "csc", "operator", "memmap_fortran", "hdf5", "dask_rows", "dask_grid", "torch"]
)
def test_block_lanczos_on_large_blocks(store, monkeypatch, kind, dtype, step, center):
    monkeypatch.setattr("corutv._operators.layout.READ_BYTES", 3 << 20)
    monkeypatch.setattr("corutv._lowrank.thresholds.LARGEST_GRAM", 0)
    shape, progress = (2500, 700)[::step], []
    matrix = sample(shape, dtype)
    result = corutv.svd(store(kind, matrix), 8, center=center, callback=progress.append, rng=0)
    share = 0.15 if kind == "operator" else 1e-3
    assert_leading_svd(result, matrix, values_of(shape, dtype, center), 8, share)
    assert len(progress) > 2


@wide_or_not
@pytest.mark.parametrize("kind", [*ADAPTERS, "torch"])
def test_fixed_scheme_gives_the_triangle_of_the_dense_path(store, kind, step):
    matrix = sample((210, 44)[::step], "complex128")
    options = {"power_iters": 1, "oversample": 0, "form": "lower", "center": True, "rng": 3}
    result, expected = (corutv.utv(A, 6, **options) for A in (store(kind, matrix), matrix))
    for factor, wanted in zip(result, expected, strict=True):
        np.testing.assert_allclose(to_numpy(factor), wanted, atol=1e-9)


@pytest.mark.parametrize("tol", [1e-1, 1e-2, 1e-9, 1e-12])
@pytest.mark.parametrize("kind", [k for k in REREADABLE if k not in ("lil", "dok", "dia")])
def test_tol_is_met_near_the_best_rank(store, kind, tol):
    for shape, center in [((300, 150), False), ((150, 300), True)]:
        matrix = with_values(0.7 ** np.arange(150), shape)
        result = corutv.svd(store(kind, matrix), tol=tol, center=center, rng=0)
        best = np.argmax(best_errors(lapack_values(matrix, center)) <= tol)
        assert true_error(result, matrix) <= tol
        assert result.rank <= 1.1 * best + 2
        assert result.converged


@pytest.mark.parametrize("tol", [1e-1, 1e-2, 1e-9, 1e-12])
def test_tol_on_a_stream_cuts_the_rank(store, tol):
    values = 0.7 ** np.arange(150)
    matrix = with_values(values, (300, 150))
    result = corutv.svd(store("stream", matrix), 90, tol=tol, oversample=20, rng=0)
    assert true_error(result, matrix) <= tol
    assert result.rank <= 1.1 * np.argmax(best_errors(values) <= tol) + 2


@pytest.mark.parametrize("tol", [1e-1, 1e-2])
@pytest.mark.parametrize("kind", ADAPTERS)
def test_tol_on_a_slow_decay(store, kind, tol):
    values = np.arange(1.0, 601) ** -1.5
    matrix = with_values(values, (900, 600))
    result = corutv.svd(store(kind, matrix), tol=tol, rng=0)
    assert true_error(result, matrix) <= tol
    assert result.rank <= 1.1 * np.argmax(best_errors(values) <= tol) + 2


@wide_or_not
@pytest.mark.parametrize(("dtype", "offset"), [("float64", 1e9), ("float32", 1e4)])
@pytest.mark.parametrize("kind", [*ADAPTERS, "csc", "dask_sparse", "pandas", "torch", "stream"])
def test_huge_offset_is_as_good_as_centring_first(store, kind, dtype, offset, step):
    shape = (210, 44)[::step]
    matrix = (sample(shape, "float64") + offset * np.linspace(1, 2, shape[1])).astype(dtype)
    result = corutv.svd(store(kind, matrix), 6, center=True, accuracy=1e-6, rng=0)
    # An operator's products are rounded before the mean can be taken off.
    rtol = 1e-3 if kind == "operator" else 1e-5
    np.testing.assert_allclose(to_numpy(result.s), lapack_values(matrix, True)[:6], rtol=rtol)


@pytest.mark.parametrize(
    ("dtype", "scale"),
    [("float32", 1e30), ("float32", 1e-30), ("complex128", 1e200), ("float64", 1e-200)],
)
@pytest.mark.parametrize("kind", [*ADAPTERS, "stream"])
def test_extreme_scales(store, kind, dtype, scale):
    matrix = sample((210, 44), dtype)
    for center in (False, True):
        result = corutv.svd(store(kind, matrix * scale), 6, center=center, rng=0)
        expected = values_of((210, 44), dtype, center)[:6]
        np.testing.assert_allclose(precise(result.s) / scale, expected, rtol=1e-3)


@pytest.mark.parametrize("kind", [*ADAPTERS, "stream"])
def test_deficient_and_tiny_matrices(store, kind):
    rng = np.random.default_rng(0)
    cases = [
        (with_values([4, 3, 2, 1], (90, 60), complex), 5, False),
        (np.zeros((90, 60)), 5, False),
        (np.ones((90, 1)) * np.arange(60), 5, True),
        (rng.random((9, 30)), 9, True),
        *((rng.random(shape), 1, False) for shape in [(1, 30), (30, 1), (1, 1)]),
    ]
    for matrix, rank, center in cases:
        result = corutv.svd(store(kind, matrix), rank, center=center, rng=0)
        U, s, Vh = map(to_numpy, result)
        np.testing.assert_allclose(s, lapack_values(matrix, center)[:rank], atol=1e-10)
        np.testing.assert_allclose(to_numpy(result.to_dense()), matrix, atol=1e-10)
        assert_orthonormal(U)
        assert_orthonormal(Vh.T)


@pytest.mark.parametrize("kind", [*ADAPTERS, "stream"])
def test_a_seed_fixes_the_result(store, kind):
    matrix = sample((210, 44), "float64")
    first, second = (corutv.svd(store(kind, matrix), 3, oversample=4, rng=7) for _ in range(2))
    for one, other in zip(first, second, strict=True):
        np.testing.assert_array_equal(to_numpy(one), to_numpy(other))


@pytest.mark.parametrize("factor", [corutv.svd, corutv.utv])
@pytest.mark.parametrize("kind", [*DASK[:2], *FOREIGN])
def test_methods_work_in_the_callers_library(store, tmp_path, kind, factor):
    matrix = sample((210, 44), "complex128")
    A = store(kind, matrix)
    result, expected = (factor(X, 6, center=True, accuracy=1e-9, rng=0) for X in (A, matrix))
    assert type(result.U) is type(A)
    x, y = matrix[:2].T.copy(), matrix[:, 0].copy()
    own_y = store(kind, y) if kind in FOREIGN else y
    result.save(tmp_path / "saved.npz")
    for got, wanted in [
        (result.to_dense(), expected.to_dense()),
        (result @ x, expected @ x),
        (result.__rmatmul__(own_y), y @ expected),
        (result.solve(own_y), expected.solve(y)),
        (result.truncate(2).to_dense(), expected.truncate(2).to_dense()),
        (corutv.load(tmp_path / "saved.npz").U, expected.U),
    ]:
        np.testing.assert_allclose(to_numpy(got), wanted, atol=1e-6)


@wide_or_not
@pytest.mark.parametrize("kind", DASK[:2])
def test_small_values_of_large_dask_chunks_survive_single_precision(store, kind, step):
    values = 0.4 ** np.arange(40)
    matrix = with_values(values, (2500, 700)[::step])
    result = corutv.svd(store(kind, matrix), 25, rng=0)
    np.testing.assert_allclose(result.s, values[:25], rtol=1e-3)
