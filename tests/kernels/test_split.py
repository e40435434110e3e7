"""The compiled work of robust PCA against NumPy, with every ragged edge, between guard pages."""

import itertools

import numpy as np
import pytest

from corutv._kernels.split_sweep import Probe, Rebuild, Step, keep_outliers, sweep

ROWS, COLUMNS, RANKS = [1, 13, 131], [1, 17, 49, 131], [0, 1, 9, 25]
PRECISIONS = [("f4", "f4"), ("f8", "f4"), ("f8", "f8")]


def small_integers(rng, dtype, guarded):
    """Products of these are exact in any order."""
    return lambda *shape: guarded(rng.integers(-3, 4, shape).astype(dtype))


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize(("observed", "work"), PRECISIONS)
def test_updates(guarded, observed, work, refit):
    rng = np.random.default_rng(0)
    draw, none = small_integers(rng, work, guarded), np.empty((0, 0), work)
    for rows, columns, rank in itertools.product(ROWS, COLUMNS, RANKS):
        M = small_integers(rng, observed, guarded)(rows, columns)
        M.ravel()[1::5] = np.nan
        target, clipped = draw(rows, columns), draw(rows, columns)
        rebuild = Rebuild(draw(rows, 7), draw(7, rank), draw(rows, rank), draw(rank, columns))
        low, before, multiplier = rebuild.source @ rebuild.mix @ rebuild.right, +target, clipped / 2
        positions = guarded(np.arange(0, M.size, 3))
        step = Step(refit, np.array([4, 0.5, 0.25], work), positions, guarded(positions * 0.0))
        probe = Probe(none, none, none, none.ravel())
        totals = sweep((M, target, clipped), rebuild, step, probe, 0, slice(0, rows), 50)[0]

        excess = np.nan_to_num(M - low + (0 if refit else multiplier))
        clip = excess.clip(-4, 4)
        beyond = clip != excess
        if refit:
            expected = low + 0.25 * np.where(beyond, clip / 2, clip)
            terms = clip**2 * ~beyond, (expected - before) ** 2, 0 * clip, beyond
        else:
            expected = low + clip - multiplier + 0.25 * clip
            terms = (clip - multiplier) ** 2, (before - low - clip) ** 2, clip**2, beyond
        np.testing.assert_array_equal(clipped, clip)
        np.testing.assert_array_equal(target, expected)
        np.testing.assert_array_equal(step.sample, (M - low).ravel()[::3])
        np.testing.assert_allclose(totals, np.sum(terms, axis=(1, 2), dtype=float), rtol=1e-5)


@pytest.mark.parametrize(("part", "work"), PRECISIONS)
def test_sketches(guarded, part, work):
    draw, none = small_integers(np.random.default_rng(1), work, guarded), np.empty((0, 0), work)
    idle = Step(False, none.ravel(), np.empty(0, np.int64), np.empty(0))
    for rows, columns, rank in itertools.product(ROWS, COLUMNS, RANKS[1:]):
        B, x, left = draw(rows, columns), draw(columns, rank), draw(rows, rank + 2)
        y, change = draw(rows, rank), draw(rank, columns + rank)
        parts = np.hstack([B, np.zeros((rows, rank))]) + left[:, :rank] @ change
        rebuild = Rebuild(none, none, left, draw(rank + 2, columns))
        for probe, factor in [
            (Probe(none, none, none, none.ravel()), B),
            (Probe(none, none, change, np.empty(0, part)), parts),
            (Probe(x, y, none, none.ravel()), B @ x),
        ]:
            side, factor = factor.shape[1], factor.astype(float)
            _, square, cross = sweep((B, B, B), rebuild, idle, probe, side, slice(0, rows), 130)
            np.testing.assert_array_equal(np.tril(square), np.tril(factor.T @ factor))
        np.testing.assert_array_equal(y, factor)
        np.testing.assert_array_equal(cross, factor.T @ B)


@pytest.mark.parametrize("size", [1, 33, 2049])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_keep_outliers(guarded, dtype, size):
    rng = np.random.default_rng(2)
    m, low = (guarded(rng.standard_normal(size).astype(dtype)) for _ in range(2))
    m[1::5] = np.nan
    excess = np.nan_to_num(m - low)
    support = guarded(abs(excess) > 0.7)
    assert keep_outliers(m, low, support, 0.0) == pytest.approx((excess[~support] ** 2).sum())
    np.testing.assert_array_equal(m, excess * support)


def test_a_few_faint_outliers_count_as_residual():
    m = np.r_[np.full(10_000, 0.9), 1.5, 500]
    assert keep_outliers(m, np.zeros_like(m), m > 1, 1.0) == pytest.approx(8100 + 1.5**2)
    assert m[m != 0].tolist() == [500]
