"""What the result types can do."""

import pickle

import numpy as np
import pytest
from known import orthogonality_loss, relative_error, with_spectrum

import corutv

METHODS = {
    "svd": corutv.svd,
    "urv": lambda *a, **k: corutv.utv(*a, power_iters=0, oversample=0, **k),
    "ulv": lambda *a, **k: corutv.utv(*a, power_iters=0, oversample=0, form="lower", **k),
}


@pytest.fixture(params=["d", "D"])
def A(request):
    return with_spectrum((40, 25), 0.7 ** np.arange(25), request.param) + 0.05


@pytest.fixture(params=[(method, center) for method in METHODS for center in (False, True)])
def result(request, A):
    method, center = request.param
    return METHODS[method](A, 8, center=center, rng=0)


def true_error(result, A):
    mean = 0 if result.mean is None else A.mean(axis=0)
    return np.linalg.norm(A - result.to_dense()) / np.linalg.norm(A - mean)


def test_error_is_that_of_to_dense(result, A):
    assert result.shape == A.shape
    assert result.error == pytest.approx(true_error(result, A))


def test_products(result):
    rng, dense = np.random.default_rng(0), result.to_dense()
    for extra in [(), (3,)]:
        x, y = rng.standard_normal((25, *extra)), rng.standard_normal((*extra, 40))
        np.testing.assert_allclose(result @ x, dense @ x, strict=True)
        np.testing.assert_allclose(y @ result, y @ dense, strict=True)
    with pytest.raises(ValueError, match="vector of length 25"):
        result @ np.ones(40)


def test_solve_is_least_squares_of_least_norm(result):
    b = np.random.default_rng(0).standard_normal((40, 2))
    expected = np.linalg.lstsq(result.to_dense(), b, rcond=1e-10)[0]
    assert relative_error(result.solve(b), expected) < 1e-10
    assert relative_error(result.solve(b[:, 0]), expected[:, 0]) < 1e-10


def test_solve_ignores_zero_values():
    A = with_spectrum((30, 20), [2.0, 1.0])
    b = np.ones(30)
    np.testing.assert_allclose(corutv.svd(A, 5, rng=0).solve(b), np.linalg.pinv(A, 1e-10) @ b)


def test_truncate(result, A):
    cut = result.truncate(3)
    assert (type(cut), cut.rank) == (type(result), 3)
    assert orthogonality_loss(cut.U) < 1e-13
    assert cut.error == pytest.approx(true_error(cut, A))
    if isinstance(cut, corutv.UTV):
        assert not (np.tril(cut.T, -1) if cut.form == "upper" else np.triu(cut.T, 1)).any()
    with pytest.raises(ValueError, match=r"k=9.*1 to 8"):
        result.truncate(9)


def test_save_load_and_pickle_keep_everything(result, tmp_path):
    result.save(tmp_path / "factors")
    assert [path.name for path in tmp_path.iterdir()] == ["factors"]
    for copy in corutv.load(tmp_path / "factors"), pickle.loads(pickle.dumps(result)):
        assert repr(copy) == repr(result)
        np.testing.assert_equal(vars(copy), vars(result))


def test_a_failed_save_keeps_the_earlier_file(tmp_path, monkeypatch):
    result, path = corutv.svd(np.eye(3), 2), tmp_path / "factors.npz"
    result.save(path)

    def fill_disk(file, **arrays):
        file.write(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "savez", fill_disk)
    with pytest.raises(OSError, match="No space"):
        result.truncate(1).save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert corutv.load(path).rank == 2


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"U": np.eye(2)}, "no format version"),
        ({"format_version": 3, "kind": "svd"}, "upgrade corutv"),
        ({"format_version": 1, "kind": "svd", "U": np.eye(2)}, "not a whole result"),
        ({"format_version": 1, "kind": "svd", "U": np.array([{}])}, "not saved by corutv"),
    ],
)
def test_load_refuses_other_files(tmp_path, fields, message):
    np.savez(tmp_path / "other.npz", **fields)
    with pytest.raises(ValueError, match=message):
        corutv.load(tmp_path / "other.npz")


def test_load_refuses_a_truncated_file(tmp_path):
    path = tmp_path / "factors.npz"
    corutv.svd(np.eye(3), 2).save(path)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ValueError, match="no whole"):
        corutv.load(path)


@pytest.mark.parametrize("wide", [False, True])
def test_one_sign_rule_on_every_route(wide):
    A = with_spectrum((900, 500), 0.5 ** np.arange(30))
    A = A.T if wide else A
    expected = np.linalg.svd(A, full_matrices=False)[2][:4]
    expected *= np.sign(expected[range(4), abs(expected).argmax(axis=1)])[:, None]
    for scheme in {}, {"power_iters": 3}, {"tol": 0.07}:
        np.testing.assert_allclose(corutv.svd(A, 4, rng=0, **scheme).Vh, expected, atol=1e-4)
        np.testing.assert_allclose(corutv.utv(A, 4, rng=0, **scheme).V.T, expected, atol=1e-4)


def test_the_callback_follows_the_iteration():
    seen = []
    A = with_spectrum((1200, 900), np.arange(1.0, 901) ** -0.5)
    result = corutv.svd(A, 10, callback=seen.append, rng=0)
    assert [step.iteration for step in seen] == list(range(1, result.passes))
    assert seen[-1].rank == 10
    assert seen[-1].residual <= 1e-4 < seen[-2].residual
