"""Columns with offsets and units of their own."""

import numpy as np
import pytest
from known import corrupted, orthogonality_loss, relative_error

import corutv
from corutv._robust.units import column_scales
from corutv.estimators import RobustPCA

UNITS = np.geomspace(1e-3, 1e3, 80)
OFFSETS = np.random.default_rng(2).uniform(-100, 100, 80)


def table(noise=0.0, missing=0.0, rows=600):
    """M in the columns' units, and L and S in common ones, without the offsets."""
    M, L, S = corrupted((rows, 80), 4, 0.05, 30, missing)
    M += noise * np.random.default_rng(1).standard_normal(M.shape)
    return (M + OFFSETS) * UNITS, L, S


def error(low_rank, L):
    return relative_error(low_rank / UNITS - OFFSETS, L)


@pytest.mark.parametrize(("dtype", "missing"), [("d", 0), ("f", 0), ("d", 0.2)])
@pytest.mark.parametrize("scale", [True, UNITS], ids=["estimated", "given"])
def test_both_parts_come_back_in_the_units_of_the_data(scale, dtype, missing):
    M, L, S = table(missing=missing)
    M = M.astype(dtype)
    before = M.copy()
    result = corutv.rpca(M, center=True, scale=scale, rng=0)
    np.testing.assert_array_equal(M, before)
    assert (result.rank, result.converged) == (4, True)
    assert result.low_rank.dtype == result.sparse.dtype == dtype
    assert error(result.low_rank, L) < 1e-3
    np.testing.assert_allclose(result.sparse / UNITS, S, atol=0.05)
    assert result.residual < 2e-5


@pytest.mark.parametrize("noise", [0.01, 0.3, np.geomspace(0.01, 1, 80)], ids=np.mean)
def test_with_noise_the_offsets_add_no_rank(noise):
    M, L, S = table(noise)
    result = corutv.rpca(M, noise="auto", center=True, scale=True, rng=0)
    assert result.rank == 4
    assert error(result.low_rank, L) < 0.2 * np.sqrt(np.mean(np.square(noise)))
    assert np.mean((result.sparse != 0) != (S != 0)) < 1e-3


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("scale", [False, True])
def test_the_factors_hold_the_offsets_and_divisors_and_are_saved(center, scale, tmp_path):
    M = corrupted((60, 90), 3, 0.03, 30)[0] + 5
    result = corutv.rpca(M, center=center, scale=scale, rng=0)
    result.save(tmp_path / "split.npz")
    assert np.load(tmp_path / "split.npz")["format_version"] == 1 + scale
    factors = corutv.load(tmp_path / "split.npz").factors
    assert factors.rank == 4 - center
    assert (factors.mean is not None, factors.scale is not None) == (center, scale)
    assert max(orthogonality_loss(factors.U), orthogonality_loss(factors.Vh.T)) < 1e-10
    np.testing.assert_allclose(factors.to_dense(), result.low_rank, atol=1e-12)
    if center:
        np.testing.assert_allclose(factors.mean, result.low_rank.mean(axis=0))


@pytest.mark.parametrize("cap", [2, 4])
def test_the_offsets_do_not_count_against_max_rank(cap):
    M, L, _ = table(rows=200)
    result = corutv.rpca(M, center=True, scale=True, max_rank=cap, rng=0)
    assert result.rank == cap
    assert (error(result.low_rank, L) < 1e-3) == (cap == 4)


def test_constant_columns_and_fill_values():
    M, L, _ = table(rows=200)
    M[:, 5], M[7, 0] = 3, 9.97e36
    result = corutv.rpca(M.astype("f"), center=True, scale=True, rng=0)
    np.testing.assert_allclose(result.low_rank[:, 5], 3, rtol=1e-5)
    assert result.sparse[7, 0] == pytest.approx(9.97e36)
    assert abs(result.low_rank / UNITS - OFFSETS - L)[:, :5].max() < 0.01


@pytest.mark.parametrize("noise", [None, "auto"])
def test_a_matrix_of_offsets_alone(noise):
    M = np.tile([1.0, -2, 0], (5, 1))
    result = corutv.rpca(M, center=True, scale=True, noise=noise)
    assert result.rank == 0
    np.testing.assert_array_equal(result.low_rank, M)


def test_outliers_gaps_and_ties_leave_the_scales_sound():
    M = np.random.default_rng(0).normal(7, 2, (4000, 4))
    M[:40, 0], M[:1000, 1], M[:, 2], M[:, 3] = 1e30, np.nan, 5, 0
    M[:9, 3] = 0.25
    np.testing.assert_allclose(column_scales(M), [2, 2, 1, 0.25], rtol=0.06)


@pytest.mark.parametrize(
    ("M", "arguments", "kind", "message"),
    [
        (np.eye(3), {"center": "yes"}, TypeError, "center must be True or False"),
        (np.eye(3), {"scale": "binomial"}, ValueError, "True, False or 3 divisors"),
        (np.eye(3), {"scale": [1, 2]}, ValueError, "3 divisors"),
        (np.eye(3), {"scale": [1, 0, 2]}, ValueError, "positive and finite, got 0 for column 1"),
        ([[1, np.inf], [2, 3]], {"center": True}, ValueError, "infinity at row 0, column 1"),
        ([[1, np.nan], [2, np.nan]], {"scale": True}, ValueError, "observed in column 1"),
    ],
)
def test_bad_arguments_are_named(M, arguments, kind, message):
    with pytest.raises(kind, match=message):
        corutv.rpca(M, **arguments)


@pytest.mark.parametrize("noise", [0, np.geomspace(0.01, 1, 80)], ids=["exact", "uneven noise"])
def test_the_estimator_splits_new_rows_in_their_units(noise):
    M, L, S = table(noise, rows=700)
    model = RobustPCA(noise="auto" if np.any(noise) else None, center=True, scale=True).fit(M[:600])
    low_rank, sparse = model.decompose(M[600:])
    assert model.n_components_ == 4
    assert error(low_rank, L[600:]) < (0.03 if np.any(noise) else 1e-3)
    assert np.mean((sparse != 0) != (S[600:] != 0)) < 2e-3
    np.testing.assert_allclose((low_rank + sparse)[sparse != 0], M[600:][sparse != 0])
    scores = (low_rank - model.mean_) / model.scale_ @ model.components_.T
    np.testing.assert_allclose(model.transform(M[600:]), scores, atol=1e-8)
    np.testing.assert_allclose(model.inverse_transform(scores), low_rank)


@pytest.mark.parametrize(("seed", "size", "missing"), [(2, 8, 0.05), (6, 3, 0.2), (6, 30, 0.2)])
def test_outliers_in_short_rows_add_no_rank(seed, size, missing):
    rng = np.random.default_rng(seed)
    units = 10 ** rng.uniform(-2, 3, 30)
    L = rng.normal(size=(300, 3)) @ rng.normal(size=(3, 30)) + rng.uniform(-50, 50, 30)
    M = L + rng.normal(0, 0.01, L.shape)
    M += (rng.random(L.shape) < 0.1) * rng.choice([-size, size], L.shape)
    M[rng.random(L.shape) < missing] = np.nan
    result = corutv.rpca(M * units, noise="auto", center=True, scale=True, rng=0)
    assert result.rank == 3
    assert np.sqrt(np.mean((result.low_rank / units - L) ** 2)) < 0.02
