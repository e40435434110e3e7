"""The low-rank algorithms against LAPACK and constructed spectra."""

from functools import partial

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

from corutv import reference
from experiments.matrices import noisy_low_rank, with_singular_values

DTYPES = [np.float32, np.float64, np.complex64, np.complex128]


def from_svd(method, A, ell, **options):
    U, s, Vh = method(A, ell, rng=0, **options)
    assert np.all(np.diff(s) <= 0)
    return U, np.diag(s), Vh.conj().T


def from_qrcp(A, rank):
    Q, R, pivots = reference.qrcp(A, rank)
    return Q, R, np.eye(A.shape[1], dtype=Q.dtype)[:, pivots]


# Each gives U, T, V with A ≈ U T Vᴴ.
METHODS = {
    "cor_utv": partial(reference.cor_utv, rng=0),
    "cor_utv-power": partial(reference.cor_utv, power_iters=2, rng=0),
    "cor_utv-approximate": partial(reference.cor_utv, approximate_core=True, rng=0),
    "r_svd": partial(from_svd, reference.r_svd, power_iters=1),
    "sor_svd": partial(from_svd, reference.sor_svd, power_iters=1),
    "tsr_svd": partial(from_svd, reference.tsr_svd),
    "tsr_svd-exact": partial(from_svd, reference.tsr_svd, power_iters=1, approximate_core=False),
    "qrcp": from_qrcp,
    "urv": reference.urv,
    "ulv": reference.ulv,
}
every_method = pytest.mark.parametrize("name", METHODS)


def assert_factors(name, A, ell, atol):
    U, T, V = METHODS[name](A, ell)
    assert_allclose(U @ T @ V.conj().T, A, rtol=0, atol=atol * float(np.abs(A).max()))
    for basis in U, V:
        assert_allclose(basis.conj().T @ basis, np.eye(basis.shape[1]), rtol=0, atol=atol)
    assert_array_equal(T, np.tril(T) if name == "ulv" else np.triu(T))
    return U, T, V


def rank_five(shape, dtype=float):
    A = with_singular_values(np.linspace(2, 1, 5), 1, shape)
    if np.dtype(dtype).kind == "c":
        A = np.fft.fft2(A, norm="ortho")
    return A.astype(dtype)


@every_method
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(40, 25), (25, 40)])
def test_low_rank_input_is_reproduced_in_its_precision(name, shape, dtype):
    A = rank_five(shape, dtype)
    A.flags.writeable = False
    U, T, V = assert_factors(name, A, 8, atol=2000 * np.finfo(dtype).eps)
    assert U.dtype == V.dtype == dtype
    assert T.real.dtype == A.real.dtype


@every_method
@pytest.mark.parametrize("scale", [1e200, 1e-200, np.float32(1e30), np.float32(1e-30)])
def test_extreme_scales(name, scale):
    dtype = np.asarray(scale).dtype
    assert_factors(name, rank_five((40, 25), dtype) * scale, 8, atol=2000 * np.finfo(dtype).eps)


@every_method
@pytest.mark.parametrize(
    "A",
    [np.zeros((6, 4)), np.ones((6, 4), bool), np.eye(5), np.arange(1, 5)[None], np.array([[-3]])],
    ids=["zero", "bool", "identity", "row", "scalar"],
)
def test_degenerate_input_at_full_rank(name, A):
    assert_factors(name, A, min(A.shape), atol=1e-12)


@pytest.fixture(scope="module")
def decaying():
    return with_singular_values(0.9 ** np.arange(60), 2, (90, 60))


@pytest.mark.parametrize("q", [0, 1, 2])
def test_cor_utv_projects_on_the_sketch_of_its_first_draw(decaying, q):
    A, Psi = decaying, np.random.default_rng(7).standard_normal((60, 12))
    Q = scipy.linalg.orth(np.linalg.matrix_power(A @ A.T, q) @ A @ Psi)
    for approximate_core in False, True:  # The approximate core is exact but for rounding.
        U, T, V = reference.cor_utv(A, 12, power_iters=q, approximate_core=approximate_core, rng=7)
        assert_allclose(U @ T @ V.T, Q @ Q.T @ A, atol=1e-11)
        assert np.all(np.diff(np.abs(np.diag(T))) <= 0)
    for svd in reference.r_svd, reference.sor_svd:
        s = svd(A, 12, power_iters=q, rng=7)[1]
        assert_allclose(s, scipy.linalg.svdvals(Q.T @ A), rtol=1e-10)


def test_tsr_svd_is_the_generalized_nystrom_approximation(decaying):
    A, rng = decaying, np.random.default_rng(7)
    Phi1, Phi2 = rng.standard_normal((60, 12)), rng.standard_normal((90, 12))
    U, s, Vh = reference.tsr_svd(A, 12, rng=7)
    expected = A @ Phi1 @ np.linalg.solve(Phi2.T @ A @ Phi1, Phi2.T @ A)
    assert_allclose((U * s) @ Vh, expected, atol=1e-10)


def test_truncation_keeps_rows_and_is_no_better_than_sor_svd(decaying):
    U, T, V = reference.cor_utv(decaying, 12, rng=0)
    cut = reference.truncate(U, T, V, 5)
    assert_allclose(cut, U[:, :5] @ U[:, :5].T @ decaying, atol=1e-14)
    U, s, Vh = reference.sor_svd(decaying, 12, rank=5, rng=0)
    assert s.shape == (5,)
    assert np.linalg.norm(decaying - (U * s) @ Vh) < np.linalg.norm(decaying - cut)


def test_qrcp_is_the_start_of_lapacks(decaying):
    _, R, pivots = reference.qrcp(decaying, 20)
    _, full_R, full_pivots = scipy.linalg.qr(decaying, pivoting=True)
    assert_array_equal(pivots[:20], full_pivots[:20])
    ours, lapacks = R[:, np.argsort(pivots)], full_R[:20, np.argsort(full_pivots)]
    assert_allclose(np.abs(ours), np.abs(lapacks), atol=1e-14)


@pytest.mark.parametrize("shape", [(80, 80), (80, 50), (50, 80)])
@pytest.mark.parametrize("name", ["urv", "ulv"])
def test_deterministic_utv_reveals_a_gap(name, shape):
    A = noisy_low_rank(80, 0.01, rank=6)[: shape[0], : shape[1]]
    s, T = scipy.linalg.svdvals(A), assert_factors(name, A, 6, atol=1e-13)[1]
    assert_allclose(scipy.linalg.svdvals(T[:6, :6]), s[:6], rtol=1e-10)
    assert_allclose(np.linalg.norm(T[6:, 6:], 2), s[6], rtol=1e-10)
    assert max(np.abs(T[:6, 6:]).max(), np.abs(T[6:, :6]).max()) < 1e-12
