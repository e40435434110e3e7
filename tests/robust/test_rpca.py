"""Robust PCA against splits known by construction, and against a solver with a full SVD."""

import tracemalloc

import numpy as np
import pytest
import scipy.io
from known import corrupted, orthogonality_loss, relative_error
from pyrpca import rpca_pcp_ialm

import corutv


def objective(M, L):
    L = L.astype(float)
    nuclear = np.linalg.svd(L, compute_uv=False).sum()
    return nuclear + abs(M - L).sum() / np.sqrt(max(M.shape))


@pytest.mark.parametrize("share", [0.05, 0.1])
@pytest.mark.parametrize(
    ("options", "allowed"), [({}, 1e-4), ({"tol": 1e-9}, 1e-7), ({"threshold": "hard"}, 1e-4)]
)
def test_the_papers_problems(share, options, allowed):
    M, L, S = corrupted((1000, 1000), 50, share, 80)
    result = corutv.rpca(M, rng=0, **options)
    assert (result.rank, result.converged) == (50, True)
    np.testing.assert_array_equal(result.sparse != 0, S != 0)
    assert relative_error(result.low_rank, L) < allowed
    assert result.residual == pytest.approx(relative_error(sum(result), M), rel=1e-3)
    assert result.residual < options.get("tol", 1e-5)


def test_the_escalator_reaches_the_convex_objective(data):
    M = scipy.io.loadmat(data / "video/escalator.mat")["X"].astype(float)
    best = objective(M, rpca_pcp_ialm(M, 1 / np.sqrt(len(M)), verbose=False)[0])
    for dtype in "df":
        result = corutv.rpca(M.astype(dtype), rng=0)
        assert result.low_rank.dtype == result.sparse.dtype == dtype
        assert objective(M, result.low_rank) <= 1.001 * best


@pytest.mark.parametrize("shape", [(60, 45), (520, 520)])
def test_a_spectrum_without_a_gap_reaches_the_convex_objective(shape):
    rng = np.random.default_rng(0)
    M = rng.standard_normal(shape).cumsum(axis=0).cumsum(axis=1)
    peer = rpca_pcp_ialm(M, 1 / np.sqrt(len(M)), tol=1e-5, verbose=False)[0]
    assert objective(M, corutv.rpca(M, rng=0).low_rank) <= 1.001 * objective(M, peer)


@pytest.mark.parametrize(("rank", "share"), [(20, 0.18), (30, 0.1)])
def test_hard_problems_do_not_freeze_short_of_the_solution(rank, share):
    M, L, _ = corrupted((200, 200), rank, share, 30)
    frozen = rpca_pcp_ialm(M, 1 / np.sqrt(200), verbose=False)[0]
    assert relative_error(corutv.rpca(M, rng=0).low_rank, L) < 1e-4 < relative_error(frozen, L)


@pytest.mark.parametrize("shape", [(120, 80), (700, 400)])
def test_huge_outliers_do_not_hide_an_error_in_the_low_rank_part(shape):
    M, L, _ = corrupted(shape, 3, 0.05, 1e9)
    assert relative_error(corutv.rpca(M, rng=0).low_rank, L) < 1e-4


@pytest.mark.parametrize("shape", [(150, 60), (900, 300)])
def test_dtype_scale_and_orientation_give_the_same_split(shape):
    _, L, S = corrupted(shape, 2, 0.05, 60)
    pixels = (128 + 5 * L + S).round().clip(0, 255).astype(np.uint8)
    pixels.flags.writeable = False
    expected = corutv.rpca(pixels, rng=0).low_rank
    for M, scale in (pixels / 255, 255), (pixels * 1e-9, 1e9), (pixels * 1e200, 1e-200):
        assert relative_error(corutv.rpca(M, rng=0).low_rank * scale, expected) < 1e-5
    assert relative_error(corutv.rpca(pixels.T, rng=0).low_rank.T, expected) < 1e-5


def test_a_tall_matrix_takes_a_small_multiple_of_its_memory():
    M, _, S = corrupted((100_000, 50), 2, 0.02, 30)
    corutv.rpca(M[:6000], rng=0)
    tracemalloc.start()
    result = corutv.rpca(M, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * M.nbytes
    np.testing.assert_array_equal(abs(result.sparse) > 5, S != 0)


@pytest.mark.parametrize("wide", [False, True])
def test_the_result(wide, tmp_path):
    M = corrupted((80, 50), 3, 0.05, 10)[0]
    M, seen = M.T if wide else M, []
    before = M.copy()
    result = corutv.rpca(M, callback=seen.append, rng=0)
    np.testing.assert_array_equal(M, before)
    U, s, Vh = result.factors
    assert relative_error((U * s) @ Vh, result.low_rank) < 1e-14
    assert max(orthogonality_loss(U), orthogonality_loss(Vh.T)) < 1e-13
    assert (Vh[range(3), abs(Vh).argmax(axis=1)] > 0).all()
    assert [step.iteration for step in seen] == list(range(1, result.n_iter + 1))
    result.save(tmp_path / "split.npz")
    loaded = corutv.load(tmp_path / "split.npz")
    assert repr(loaded) == repr(result)
    np.testing.assert_equal((*loaded, *loaded.factors), (*result, *result.factors))


def test_max_rank_and_lam():
    M = corrupted((200, 150), 8, 0.05, 10)[0]
    assert corutv.rpca(M, max_rank=3, rng=0).rank == 3
    assert not corutv.rpca(M, lam=2, rng=0).sparse.any()
    assert corutv.rpca(M, lam=1e-4, rng=0).rank == 0


def test_hard_thresholding_keeps_the_papers_rank_on_noisy_data():
    M = 10 + np.random.default_rng(0).standard_normal((300, 40))
    values = np.linalg.svd(M, compute_uv=False)
    cap = np.ceil(values.sum() ** 2 / (values @ values)) + 2
    assert corutv.rpca(M, threshold="hard", rng=0).rank == cap


@pytest.mark.parametrize("noise", [None, "auto", 0.1])
@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (6, 1), (5, 7)])
def test_zeros(shape, noise):
    result = corutv.rpca(np.zeros(shape), noise=noise)
    assert (result.rank, result.converged) == (0, True)
    for part in (*result, result.factors.to_dense()):
        np.testing.assert_array_equal(part, np.zeros(shape), strict=True)


@pytest.mark.parametrize("M", [np.ones((1, 1)), np.arange(6.0)[None], np.eye(5), np.ones((9, 4))])
def test_degenerate_matrices_are_split_exactly(M):
    np.testing.assert_allclose(sum(corutv.rpca(M, rng=0)), M, atol=1e-4)


def test_stopping_short_warns():
    M = corrupted((80, 50), 3, 0.05, 10)[0]
    for noise in None, "auto":
        with pytest.warns(corutv.ConvergenceWarning, match="max_iter=2") as caught:
            result = corutv.rpca(M, max_iter=2, noise=noise)
        assert (result.n_iter, result.converged, caught[0].filename) == (2, False, __file__)
    with pytest.warns(corutv.ConvergenceWarning, match="rounding level of float32"):
        assert corutv.rpca(M.astype("f"), tol=1e-10, rng=0).rank == 3


@pytest.mark.parametrize(
    ("M", "arguments", "kind", "message"),
    [
        ([[1, 2, 3], [4, 5, np.inf]], {}, ValueError, "infinity at row 1, column 2"),
        ([[1, np.nan, 3], [4, np.nan, 6]], {}, ValueError, "nothing is observed in column 1"),
        ([[1, 2, 3], [np.nan] * 3], {}, ValueError, "nothing is observed in row 1"),
        (np.ones(3), {}, ValueError, "M must be 2-D"),
        (np.eye(3) * 1j, {}, TypeError, "must be real"),
        (scipy.sparse.eye_array(3), {}, TypeError, "toarray"),
        (np.eye(3), {"lam": 0}, ValueError, "lam"),
        (np.eye(3), {"max_rank": 0}, ValueError, "max_rank"),
        (np.eye(3), {"noise": -1}, ValueError, "noise"),
        (np.eye(3), {"noise": "yes"}, ValueError, "noise"),
        (np.eye(3), {"threshold": "firm"}, ValueError, "'soft' or 'hard'"),
        (np.eye(3), {"tol": 0}, ValueError, "tol"),
        (np.eye(3), {"max_iter": 0}, ValueError, "max_iter"),
    ],
)
def test_bad_arguments_are_named(M, arguments, kind, message):
    with pytest.raises(kind, match=message):
        corutv.rpca(M, **arguments)


@pytest.mark.parametrize("dtype", "fd")
def test_a_fill_value_is_one_more_outlier(dtype):
    M, L, _ = corrupted((120, 80), 3, 0.05, 20)
    M[3, 4] = 9.97e36
    result = corutv.rpca(M.astype(dtype), rng=0)
    assert relative_error(result.low_rank, L) < 1e-4
    assert result.sparse[3, 4] == pytest.approx(9.97e36)
    assert result.residual < 1e-35


def test_huge_entries_that_are_low_rank_are_not_clipped():
    M = corrupted((120, 80), 2, 0, 0)[0]
    M[:60, :40] += 1e8
    assert relative_error(corutv.rpca(M, rng=0).low_rank, M) < 1e-5


def test_a_large_offset_does_not_hide_the_signal():
    M, L, S = corrupted((300, 120), 4, 0.05, 20)
    result = corutv.rpca(M + 1e6, rng=0)
    assert relative_error(result.low_rank - 1e6, L) < 1e-3
    np.testing.assert_array_equal(abs(result.sparse) > 0.1, S != 0)


def test_an_offset_costs_few_iterations():
    M = corrupted((300, 120), 4, 0.05, 20)[0]
    assert corutv.rpca(M + 1e6, rng=0).n_iter <= corutv.rpca(M, rng=0).n_iter + 12


def test_a_bfloat16_tensor():
    torch = pytest.importorskip("torch")
    M, L, _ = corrupted((120, 80), 3, 0.05, 20)
    result = corutv.rpca(torch.asarray(M).bfloat16(), noise="auto", center=True, rng=0)
    assert result.low_rank.dtype == np.float32
    assert relative_error(result.low_rank, L) < 0.01
