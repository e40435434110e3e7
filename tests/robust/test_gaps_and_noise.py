"""Robust PCA with missing entries and dense noise."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse.csgraph
from known import corrupted, relative_error

import corutv
from corutv._robust.gaps import unlinked_rows


@pytest.mark.parametrize("kind", ["nan", "masked", "frame", "float32"])
def test_missing_entries_are_filled_in(kind):
    M, L, S = corrupted((600, 400), 10, 0.05, 30, missing=0.2)
    gaps = np.isnan(M)
    given = {
        "nan": M,
        "masked": np.ma.array(np.where(gaps, np.inf, M), mask=gaps),
        "frame": pd.DataFrame(M).astype("Float64"),
        "float32": M.astype("f"),
    }[kind]
    result = corutv.rpca(given, rng=0)
    assert result.rank == 10
    assert relative_error(result.low_rank, L) < 1e-3
    assert relative_error(result.low_rank[gaps], L[gaps]) < 1e-3
    np.testing.assert_array_equal(result.sparse != 0, S != 0)


def test_half_missing():
    M, L, _ = corrupted((500, 400), 5, 0.05, 30, missing=0.5)
    assert relative_error(corutv.rpca(M, rng=0).low_rank, L) < 1e-3


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize(
    ("shape", "rank", "sigma", "missing"),
    [
        ((600, 400), 10, 0.1, 0),
        ((600, 400), 10, 0.1, 0.2),
        ((400, 900), 10, 1e-3, 0),
        ((600, 400), 10, 1.0, 0),
        ((200, 200), 25, 0.1, 0),
        ((3000, 30), 3, 0.1, 0),
    ],
)
def test_noise_gives_the_true_rank_unshrunk(shape, rank, sigma, missing, told):
    M, L, S = corrupted(shape, rank, 0.05, 30, missing)
    noise = sigma * np.random.default_rng(1).standard_normal(shape)
    U, s, Vh = np.linalg.svd(L + noise, full_matrices=False)
    oracle = relative_error((U[:, :rank] * s[:rank]) @ Vh[:rank], L)
    result = corutv.rpca(M + noise, noise=sigma if told else "auto", rng=0)
    assert (result.rank, result.converged) == (rank, True)
    assert result.noise == pytest.approx(sigma, rel=0.05)
    assert relative_error(result.low_rank, L) <= 1.5 * oracle
    found = result.sparse != 0
    assert (S[found] != 0).mean() >= 0.99
    assert found[S != 0].mean() >= 0.99


def test_outliers_of_one_sign_do_not_bias_the_fit():
    M, L, S = corrupted((400, 300), 5, 0.15, 10)
    M = L + abs(S) + 0.1 * np.random.default_rng(1).standard_normal(M.shape)
    result = corutv.rpca(M, noise="auto", rng=0)
    assert result.rank == 5
    assert abs((result.low_rank - L).mean()) < 2e-3


def test_auto_on_clean_data_is_exact_and_on_pure_noise_is_empty():
    M, L, _ = corrupted((300, 200), 5, 0.05, 30)
    assert relative_error(corutv.rpca(M, noise="auto", rng=0).low_rank, L) < 1e-4
    result = corutv.rpca(np.random.default_rng(0).standard_normal((300, 200)), noise="auto", rng=0)
    assert result.rank == 0
    assert np.count_nonzero(result.sparse) <= 2


def test_the_estimate_does_not_run_away_without_a_gap():
    rng = np.random.default_rng(0)
    M = rng.standard_normal((1000, 60)).cumsum(axis=1) * rng.lognormal(size=(1000, 1))
    result = corutv.rpca(M, noise="auto", rng=0)
    assert result.converged
    assert result.rank < 40


@pytest.mark.parametrize("pattern", ["band", "60%", "70%"])
def test_many_gaps_end_no_higher_than_the_true_objective(pattern):
    M, L, _ = corrupted((300, 120), 4, 0.05 * (pattern == "60%"), 20)
    rows, columns = np.indices(M.shape)
    draws = np.random.default_rng(1).random(M.shape)
    gaps = {"band": abs(rows / 2.5 - columns) > 35, "60%": draws < 0.6, "70%": draws < 0.7}[pattern]

    def objective(low):
        return np.linalg.norm(low, "nuc") + abs(M - low)[~gaps].sum() / np.sqrt(300)

    result = corutv.rpca(np.where(gaps, np.nan, M), rng=0)
    assert objective(result.low_rank) <= 1.001 * objective(L)


def test_dead_channels_do_not_drag_the_noise_estimate_down():
    M = corrupted((300, 120), 4, 0.05, 20)[0] + np.random.default_rng(1).normal(0, 0.1, (300, 120))
    M[:, :70] = 0
    result = corutv.rpca(M, noise="auto", rng=0)
    assert (result.rank, result.noise) == (4, pytest.approx(0.1, rel=0.05))


@pytest.mark.parametrize("noise", ["auto", 0.1])
@pytest.mark.parametrize("columns", [8, 20])
def test_a_narrow_table_with_a_few_spikes(columns, noise):
    _, L, S = corrupted((500, columns), 2, 0.001, 60)
    L = 50 + 10 * L
    result = corutv.rpca(
        L + S + np.random.default_rng(1).normal(0, 0.1, L.shape), noise=noise, rng=0
    )
    assert result.rank == 3
    assert abs(result.low_rank - L).max() < 1
    np.testing.assert_array_equal(abs(result.sparse) > 1, S != 0)


@pytest.mark.parametrize("wide", [False, True])
def test_groups_that_share_no_entry_warn(wide):
    M = corrupted((90, 60), 2, 0, 0)[0]
    rng = np.random.default_rng(1)
    same = rng.integers(3, size=(90, 1)) == rng.integers(3, size=60)
    M, same = (M.T, same.T) if wide else (M, same)
    apart = np.flatnonzero((same != same[0]).any(axis=1))
    message = rf"row {apart[0]} of M to row 0 \({len(apart)} of {len(M)} rows"
    with pytest.warns(UserWarning, match=message) as caught:
        result = corutv.rpca(np.where(same, M, np.nan), rng=0)
    assert [warning.filename for warning in caught] == [__file__]
    np.testing.assert_allclose(sum(result)[same], M[same], atol=1e-3)


def test_unlinked_rows_are_those_of_other_components():
    rng, sizes = np.random.default_rng(0), set()
    for share in np.linspace(0, 0.08, 60):
        seen = rng.random((30, 20)) < share
        seen[range(30), rng.permutation(30) % 20] = True
        graph = scipy.sparse.block_array([[None, scipy.sparse.csr_array(seen)], [seen.T, None]])
        labels = scipy.sparse.csgraph.connected_components(graph)[1][:30]
        found = unlinked_rows(~seen, seen.sum(axis=1))
        np.testing.assert_array_equal(found, np.flatnonzero(labels != labels[0]))
        sizes.add(len(found))
    assert 0 in sizes
    assert len(sizes) > 5


@pytest.mark.parametrize("shape", [(200, 200), (120, 300)])
@pytest.mark.parametrize("lowest", [0, -1e4])
def test_wholly_bad_rows_in_noise_go_to_the_sparse_part(shape, lowest):
    M, L, _ = corrupted(shape, 4, 0.05, 20)
    rng = np.random.default_rng(1)
    M += rng.normal(0, 0.1, shape)
    M[:3] = rng.uniform(lowest, 1e4, (3, shape[1]))
    result = corutv.rpca(M, noise="auto", rng=0)
    assert (result.rank, result.converged) == (4, True)
    assert relative_error(result.low_rank[3:], L[3:]) < 0.02
    assert relative_error(result.sparse[:3], M[:3]) < 0.01


def test_a_column_in_larger_units_is_not_taken_for_a_bad_one():
    M, L, _ = corrupted((300, 120), 4, 0.02, 20)
    units = np.where(np.arange(120) == 0, 10, 1)
    M = (M + np.random.default_rng(1).normal(0, 0.02, M.shape)) * units
    result = corutv.rpca(M, noise="auto", rng=0)
    assert relative_error(result.low_rank[:, 0], 10 * L[:, 0]) < 0.2
