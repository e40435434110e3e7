"""Noise that is uneven or made of counts, outliers that hang together, and data that fits none."""

import numpy as np
import pytest
from known import corrupted, relative_error

import corutv

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def best_truncation(M, L):
    U, s, Vh = np.linalg.svd(M, full_matrices=False)
    return min(relative_error((U[:, :k] * s[:k]) @ Vh[:k], L) for k in range(1, 6))


def sliding_block(side, frames, height, width):
    """Frames as columns: a still scene, where the block covers it, and noise of 2."""
    rng = np.random.default_rng(0)
    scene = np.repeat(rng.uniform(40, 160, (side * side, 1)), frames, axis=1)
    block = np.zeros((side, side, frames), bool)
    for frame, left in enumerate(np.linspace(0, side - width, frames).astype(int)):
        block[10 : 10 + height, left : left + width, frame] = True
    return scene, block.reshape(-1, frames), rng.normal(0, 2, scene.shape)


@pytest.mark.parametrize("noise", [2, "auto"])
def test_a_block_that_slides_through_frames_is_in_the_sparse_part(noise):
    scene, block, grain = sliding_block(100, 100, 20, 15)
    result = corutv.rpca(np.where(block, 250, scene) + grain, noise=noise, rng=0)
    assert result.rank == 1
    assert np.sqrt(np.mean((result.low_rank - scene) ** 2)) < 0.3
    assert np.mean((result.sparse != 0) != block) < 1e-4


@pytest.mark.parametrize("variant", ["slow and large", "faint", "changing light", "bytes in rows"])
def test_other_moving_objects(variant):
    scene, block, grain = sliding_block(40, 150, 20, 10 if variant == "slow and large" else 6)
    if variant == "changing light":
        scene += 10 * np.outer(np.linspace(-1, 1, len(scene)), np.sin(np.arange(150) / 7))
    M = scene + block * (20 if variant == "faint" else 80) + grain
    if variant == "bytes in rows":
        M, scene, block = M.T.round().astype(np.uint8), scene.T, block.T
    result = corutv.rpca(M, noise="auto", rng=0)
    assert result.rank == 1 + (variant == "changing light")
    assert np.sqrt(np.mean((result.low_rank - scene) ** 2)) < 0.4
    assert np.mean((result.sparse != 0) != block) < 1e-3


@pytest.mark.parametrize("pattern", ["block", "peaks", "large rows"])
def test_signal_on_few_rows_or_columns_is_not_taken_for_outliers(pattern):
    rng = np.random.default_rng(0)
    _, L, S = corrupted((600, 200), 3, 0.02, 30)
    if pattern == "block":
        L[:60, :40] += 5
    elif pattern == "peaks":
        L = rng.gamma(2, 2, (600, 4)) @ np.exp(-((np.arange(200) - np.c_[20:200:50]) ** 2) / 16)
    else:
        L, S = L[:, :16] * rng.lognormal(size=(600, 1)), S[:, :16]
    noise = rng.normal(0, 0.1, L.shape)
    result = corutv.rpca(L + S + noise, noise="auto", rng=0)
    assert relative_error(result.low_rank, L) < 1.2 * best_truncation(L + noise, L)


def counts(average, columns=200):
    rng = np.random.default_rng(0)
    mean = rng.gamma(1, 1, (600, 3)) @ rng.gamma(1, 1, (3, columns))
    mean *= average / mean.mean()
    return rng.poisson(mean), mean, rng


@pytest.mark.parametrize(
    "average", [0.05, 0.2, 1, 10, 100, np.geomspace(0.2, 100, 200)], ids=np.mean
)
def test_counts(average):
    M, mean, _ = counts(average)
    result = corutv.rpca(M, noise="auto", rng=0)
    assert 1 <= result.rank <= 3
    assert relative_error(result.low_rank, mean) < 1.2 * best_truncation(M, mean)
    assert result.noise == pytest.approx(mean.mean() ** 0.5, rel=0.1)
    assert np.mean(result.sparse != 0) < 1e-3


@pytest.mark.parametrize(("gain", "noise"), [(1, "auto"), (0.37, "auto"), (1, 0.2**0.5)])
def test_low_counts_with_spikes(gain, noise):
    M, mean, rng = counts(0.2)
    spikes = (rng.random(M.shape) < 0.03) * rng.uniform(20, 50, M.shape)
    result = corutv.rpca(gain * (M + spikes), noise=noise, rng=0)
    assert relative_error(result.low_rank / gain, mean) < 1.2 * best_truncation(M, mean)
    assert np.mean((result.sparse != 0) != (spikes != 0)) < 1e-3


@pytest.mark.parametrize(
    ("sigma", "missing"),
    [
        (np.geomspace(0.01, 1, 80), 0),
        (np.geomspace(0.01, 1, 80), 0.2),
        (np.linspace(0.01, 1, 80), 0),
        (np.where(np.arange(80) < 40, 0.01, 1), 0),
        (np.where(np.arange(80) < 3, 0.001, 0.5), 0),
        (np.geomspace(0.01, 1, 600)[:, None], 0),
        (np.outer(np.geomspace(0.1, 1, 600), np.geomspace(0.1, 1, 80)), 0),
    ],
    ids=["geometric", "with gaps", "linear", "two kinds", "a few quiet", "by row", "by both"],
)
@pytest.mark.parametrize("wide", [False, True])
def test_uneven_noise(sigma, missing, wide):
    M, L, S = corrupted((600, 80), 4, 0.05, 30, missing)
    noise = sigma * np.random.default_rng(1).standard_normal(M.shape)
    M, L, S, noise = (part.T if wide else part for part in (M, L, S, noise))
    result = corutv.rpca(M + noise, noise="auto", rng=0)
    assert result.rank == 4
    assert relative_error(result.low_rank, L) < 1.05 * best_truncation(L + noise, L)
    assert result.noise == pytest.approx(noise.std(), rel=0.1)
    assert np.mean((result.sparse != 0) != (S != 0)) < 1e-3


def test_columns_that_are_noisier_than_given_add_no_rank():
    M = corrupted((600, 80), 4, 0.05, 30)[0]
    M += np.geomspace(0.01, 1, 80) * np.random.default_rng(1).standard_normal(M.shape)
    assert corutv.rpca(M, noise=0.2, rng=0).rank == 4


def test_a_few_rows_far_off_the_subspace_are_outliers_and_not_noise():
    M, L, _ = corrupted((300, 100), 4, 0, 0)
    rng = np.random.default_rng(1)
    M += rng.normal(0, 0.05, M.shape)
    M[:3] += rng.normal(0, 1, (3, 100))
    result = corutv.rpca(M, noise="auto", rng=0)
    assert result.rank == 4
    assert np.mean(result.sparse[:3] != 0) > 0.7
    assert relative_error(result.low_rank[:3], L[:3]) < 0.2


def test_a_noise_that_is_given_too_small_warns():
    M = corrupted((120, 60), 4, 0.05, 30)[0] + np.random.default_rng(1).normal(0, 1, (120, 60))
    with pytest.warns(UserWarning, match='noise of 0.2: .*noise="auto"') as caught:
        corutv.rpca(M, noise=0.2, rng=0)
    assert [warning.filename for warning in caught] == [__file__]


def test_mostly_zeros_that_are_not_counts_warn():
    M, _, rng = counts(0.2, columns=60)
    with pytest.warns(UserWarning, match="mostly zeros.*raw counts"):
        corutv.rpca(np.log1p(M * rng.lognormal(size=(600, 1))), noise="auto", rng=0)


@pytest.mark.parametrize("noise", ["auto", 1e-3])
@pytest.mark.parametrize("shape", [(3, 3), (5, 5), (40, 2), (30, 20), (6, 50)])
def test_small_exact_matrices_are_their_own_low_rank_part(shape, noise):
    for M in np.ones(shape), np.outer(*(np.linspace(1, 2, side) for side in shape)):
        L, S = corutv.rpca(M, noise=noise, rng=0)
        assert relative_error(L, M) < 1e-4
        assert not S.any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("shape", "rank", "share", "outliers"),
    [
        ((200, 200), 5, 0.25, "signs"),
        ((200, 200), 5, 0.3, "signs"),
        ((200, 200), 5, 0.3, "positive"),
        ((300, 100), 3, 0.25, "signs"),
        ((300, 200), 10, 0.25, "positive"),
    ],
    ids=str,
)
def test_crowds_of_outliers_near_the_size_of_the_signal(seed, shape, rank, share, outliers):
    rng = np.random.default_rng(seed)
    L = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    sizes = {"signs": rng.choice([-10, 10], shape), "positive": rng.uniform(0, 10, shape)}
    M = L + sizes[outliers] * (rng.random(shape) < share) + rng.normal(0, 0.1, shape)
    result = corutv.rpca(M, noise="auto", rng=0)
    assert result.rank == rank
    assert np.sqrt(np.mean((result.low_rank - L) ** 2)) < 0.05


def test_a_small_block_of_signal_is_cheaper_as_a_term_than_as_outliers():
    rng = np.random.default_rng(0)
    _, L, S = corrupted((600, 200), 3, 0.02, 30)
    L[:60, :30] += 8
    assert corutv.rpca(L + S + rng.normal(0, 0.1, L.shape), noise="auto", rng=0).rank == 4


@pytest.mark.parametrize("seed", [0, 6])
def test_skewed_counts_in_columns_of_many_sizes(seed):
    rng = np.random.default_rng(seed)
    mean = rng.gamma(0.5, 1, (600, 3)) @ rng.gamma(0.5, 1, (3, 200))
    mean *= np.geomspace(0.2, 100, 200) / mean.mean()
    M = rng.poisson(mean)
    result = corutv.rpca(M, noise="auto", rng=0)
    assert result.rank == 3
    assert relative_error(result.low_rank, mean) < best_truncation(M, mean)
