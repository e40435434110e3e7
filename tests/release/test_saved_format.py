"""Saved files and pickles must open for good. Never write those in the folders here again.

Each was made by the recipe of the same name below; the pickles by corutv 0.1.0. Matrices come from
formulas, since NumPy does not promise the same random numbers in every version.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from known import best_error, orthogonality_loss, relative_error
from numpy.testing import assert_allclose, assert_array_equal

import corutv

HERE = Path(__file__).parent
ROW, COLUMN = np.ogrid[1:41, 1:25]
SCATTER = np.sin(ROW**2 * 1.7 + COLUMN**2 * 2.3 + ROW * COLUMN * 0.9)
SMOOTH = 1 / (ROW + COLUMN) + 0.01 * SCATTER
WAVES = (SMOOTH * np.exp(0.05j * ROW * COLUMN)).astype(np.complex64)
LOW_RANK = np.cos(0.9 * ROW + 0.7 * COLUMN)
SPIKES = 5.0 * ((7 * ROW + 11 * COLUMN) % 37 == 0)
NOISY = LOW_RANK + SPIKES + 0.01 * np.sqrt(2) * SCATTER
UNITS = 2.0 ** np.arange(-12, 12)

RECIPES = {
    "svd": lambda: corutv.svd(SMOOTH, 3, accuracy=1e-10, rng=0),
    "utv_centred_lower": lambda: corutv.utv(
        SMOOTH, 4, oversample=0, power_iters=1, form="lower", center=True, rng=0
    ),
    "svd_complex": lambda: corutv.svd(WAVES, 2, rng=0),
    "rpca_noise": lambda: corutv.rpca(NOISY, noise=0.01, rng=0),
}
FIRST_RELEASE = list(RECIPES)
RECIPES |= {
    "svd_scaled": lambda: corutv.svd(SMOOTH, 3, center=True, scale=True, rng=0),
    "rpca_scaled": lambda: corutv.rpca(UNITS * (LOW_RANK + SPIKES), center=True, scale=True, rng=0),
}


def path_of(name):
    return HERE / f"format_{1 if name in FIRST_RELEASE else 2}" / f"{name}.npz"


def load(name):
    return corutv.load(path_of(name))


@pytest.mark.parametrize(
    ("name", "matrix", "rank", "close"), [("svd", SMOOTH, 3, 1e-9), ("svd_complex", WAVES, 2, 1e-4)]
)
def test_svd(name, matrix, rank, close):
    result = load(name)
    U, s, Vh = np.linalg.svd(matrix.astype(complex), full_matrices=False)
    assert type(result) is corutv.SVD
    assert result.U.dtype == result.Vh.dtype == matrix.dtype
    assert result.s.dtype == matrix.real.dtype
    assert_allclose(result.s, s[:rank], rtol=close)
    pivots = Vh[np.arange(rank), abs(Vh[:rank]).argmax(axis=1)]
    phases = pivots / abs(pivots)
    assert_allclose(result.U, U[:, :rank] * phases, atol=close)
    assert_allclose(result.Vh, Vh[:rank] / phases[:, None], atol=close)
    assert result.error == pytest.approx(best_error(s, rank), rel=close)
    assert (result.passes, result.mean) == (2, None)
    assert result.converged is True


def test_centred_lower_utv():
    result = load("utv_centred_lower")
    U, T, V = result
    centred = SMOOTH - SMOOTH.mean(axis=0)
    assert type(result) is corutv.UTV
    assert (result.form, result.rank, result.passes, result.converged) == ("lower", 4, 3, None)
    assert_allclose(result.mean, SMOOTH.mean(axis=0), rtol=1e-13)
    assert max(orthogonality_loss(U), orthogonality_loss(V)) < 1e-13
    assert_allclose(T, U.T @ centred @ V, atol=1e-13)
    assert_array_equal(T != 0, np.tri(4, dtype=bool))
    missed = np.linalg.norm(SMOOTH - result.to_dense()) / np.linalg.norm(centred)
    assert result.error == pytest.approx(missed)


def test_rpca_with_noise():
    result = load("rpca_noise")
    L, S = result
    assert (type(result), type(result.factors)) == (corutv.RPCA, corutv.SVD)
    assert (result.rank, result.noise, result.n_iter) == (2, 0.01, 20)
    assert result.converged is True
    assert relative_error(L, LOW_RANK) < 0.01
    assert_array_equal(S != 0, SPIKES != 0)
    assert_allclose(S, SPIKES, atol=0.03)
    assert result.residual == pytest.approx(relative_error(L + S, NOISY))
    assert_allclose(result.factors.s, np.linalg.svd(L, compute_uv=False)[:2])
    assert_allclose(result.factors.to_dense(), L, atol=1e-13)


def test_scaled_svd():
    result, std = load("svd_scaled"), SMOOTH.std(axis=0, ddof=1)
    U, s, Vh = np.linalg.svd((SMOOTH - SMOOTH.mean(axis=0)) / std, full_matrices=False)
    assert_allclose(result.scale, std)
    assert_allclose(result.s, s[:3])
    assert_allclose(result.to_dense(), U[:, :3] * s[:3] @ Vh[:3] * std + SMOOTH.mean(axis=0))


def test_scaled_rpca():
    result = load("rpca_scaled")
    assert relative_error(result.low_rank / UNITS, LOW_RANK) < 1e-3
    assert_allclose(result.factors.to_dense() / UNITS, result.low_rank / UNITS, atol=1e-12)


@pytest.mark.parametrize("name", FIRST_RELEASE)
def test_a_pickle_is_whole_and_has_what_was_added_since(name, tmp_path):
    result = pickle.loads((HERE / "pickles" / f"{name}.pickle").read_bytes())
    result.save(tmp_path / "again.npz")
    np.testing.assert_equal(contents(tmp_path / "again.npz"), contents(path_of(name)))
    factors = getattr(result, "factors", result)
    assert (factors.scale, factors.route) == (None, "not recorded")
    rows = factors.to_dense()
    assert relative_error(factors.update(rows[:5]).to_dense()[:-5], rows) < 1e-5


def contents(path):
    with np.load(path, allow_pickle=False) as archive:
        return dict(archive)


@pytest.mark.parametrize("name", RECIPES)
def test_loading_drops_nothing(name, tmp_path):
    load(name).save(tmp_path / "again.npz")
    np.testing.assert_equal(contents(tmp_path / "again.npz"), contents(path_of(name)))


@pytest.mark.parametrize("name", RECIPES)
def test_a_new_layout_needs_a_new_version(name, tmp_path):
    RECIPES[name]().save(tmp_path / "new.npz")
    new, old = (
        {key: (array.dtype, array.shape) for key, array in contents(path).items()}
        for path in (tmp_path / "new.npz", path_of(name))
    )
    assert new == old
