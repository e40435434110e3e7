"""Cuts against an exhaustive search, and runs against SciPy's labels, between guard pages."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from corutv._kernels.vision_regions import cut, label_runs, sum_runs


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1)])
def test_cut_of_a_line_is_the_best_of_all(guarded, shape, seed):
    rng = np.random.default_rng(seed)
    odds, bonds = rng.standard_normal(shape, np.float32), rng.random((2, *shape), np.float32)
    masks = np.array(list(product([False, True], repeat=odds.size)))
    merits = masks @ odds.ravel() - np.diff(masks) @ bonds[int(shape[0] > 1)].ravel()[1:]
    assert_array_equal(cut(guarded(odds), guarded(bonds), 1).ravel(), masks[merits.argmax()])


def test_cut_follows_weak_bonds_through_noise(guarded):
    truth = np.hypot(*np.ogrid[-20:21, -35:40]) < 13
    odds = np.where(truth, 0.6, -0.6) + np.random.default_rng(0).standard_normal(truth.shape)
    steps = [np.diff(truth, axis=axis, prepend=False) for axis in (1, 0)]
    mask = cut(guarded(odds.astype(np.float32)), guarded(np.float32(4) * ~np.array(steps)), 2)
    assert np.mean((odds > 0) != truth) > 0.2
    assert_array_equal(mask, truth)


@pytest.mark.parametrize("density", [0, 0.3, 0.6, 1])
def test_runs(guarded, density):
    rng = np.random.default_rng(0)
    mask = np.pad(rng.random((30, 41)) < density, [(0, 0), (0, 1)])
    edges = np.flatnonzero(np.diff(mask.ravel(), prepend=False))
    labels, count = label_runs(edges, 42)
    expected, expected_count = ndimage.label(mask)
    assert count == expected_count
    assert_array_equal(labels + 1, expected.ravel()[edges[::2]])
    values, counted = rng.random(mask.size, np.float32), rng.random(mask.size) < 0.5
    runs = [slice(*pair) for pair in edges.reshape(-1, 2)]
    totals, counts = sum_runs(edges, guarded(values), guarded(counted))
    assert_allclose(totals, [values[run] @ counted[run] for run in runs], rtol=1e-5)
    assert_array_equal(counts, [counted[run].sum() for run in runs])


def test_runs_out_of_order_stay_in_bounds(guarded):
    edges = np.random.default_rng(0).integers(0, 101, 400)
    labels, count = label_runs(edges, 7)
    assert set(labels) == set(range(count))
    sums = sum_runs(edges, guarded(np.ones(100, np.float32)), guarded(np.ones(100, bool)))
    assert_array_equal(sums[0], np.maximum(edges[1::2] - edges[::2], 0))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: cut(np.ones((3, 4)), np.ones((2, 4, 3)), 1), "shape"),
        (lambda: cut(np.ones((0, 4)), np.ones((2, 0, 4)), 1), "pixels"),
        (lambda: cut(np.ones((3, 4)), np.ones((2, 3, 4)), 0), "rounds"),
        (lambda: label_runs(np.arange(3), 5), "shape"),
        (lambda: label_runs(np.arange(4), -5), "stride"),
        (lambda: sum_runs(np.array([-1, 2]), np.ones(4), np.ones(4, bool)), "runs must lie"),
        (lambda: sum_runs(np.array([1, 5]), np.ones(4), np.ones(4, bool)), "runs must lie"),
        (lambda: sum_runs(np.array([1, 4]), np.ones(4), np.ones(3, bool)), "shape"),
    ],
)
def test_bad_arguments_never_reach_a_kernel(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
