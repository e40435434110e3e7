import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import corutv


@pytest.fixture
def photo():
    walk = np.random.default_rng(0).normal(size=(45, 61, 3)).cumsum(0).cumsum(1)
    return np.rint(255 * (walk - walk.min()) / np.ptp(walk)).astype(np.uint8)


@pytest.fixture
def file(tmp_path, photo, save_pictures):
    return save_pictures(tmp_path, [photo]) / "1.png"


def test_the_files_and_figures_agree(cli, tmp_path, photo, file, load_picture):
    summary = cli("image", file, "--rank", 5, "-o", tmp_path, "--json").json
    written = load_picture(tmp_path / "reconstruction.png")
    factors = corutv.load(tmp_path / "factors.npz")
    assert_array_equal(written, factors.to_dense().reshape(photo.shape).round().clip(0, 255))
    assert (summary["shape"], summary["rank"], summary["converged"]) == ([45, 61, 3], 5, True)
    error = np.linalg.norm(written - photo.astype(float)) / np.linalg.norm(photo)
    assert summary["error"] == pytest.approx(error)
    assert f"{summary['psnr']:.1f} dB" in (tmp_path / "report.html").read_text("utf-8")


def test_tol_is_met_and_a_seed_repeats(cli, tmp_path, file, contents):
    for name in "ab":
        assert (
            cli("image", file, "--tol", 0.02, "-o", tmp_path / name, "--json").json["error"] <= 0.02
        )
    first, second = (contents(tmp_path / name)["reconstruction.png"] for name in "ab")
    assert first == second


@pytest.mark.parametrize("shape", [(1, 1), (9, 9, 3)])
def test_an_exact_copy_has_no_psnr(cli, tmp_path, save_pictures, shape):
    file = save_pictures(tmp_path, [np.zeros(shape, np.uint8)]) / "1.png"
    summary = cli("image", file, "--rank", 1, "-o", tmp_path, "--json").json
    assert (summary["psnr"], summary["error"]) == (None, 0)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "give --rank"),
        (["--rank", 0], "at least 1"),
        (["--rank", 46], "from 1 to 45"),
        (["--tol", 5], "below 1"),
        (["--tol", "nan"], "below 1"),
    ],
)
def test_bad_targets(cli, tmp_path, file, flags, message):
    assert message in cli("image", file, *flags, "-o", tmp_path / "out").refusal
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize(
    ("dtype", "white", "top"),
    [("u2", 4095, 65535), ("u2", 1023, 65535), ("f4", 255, 255), ("i4", 255, 255)],
)
def test_white_is_inferred(cli, tmp_path, photo, load_picture, dtype, white, top):
    levels = np.rint(photo[..., 0] * (white / 255))
    Image.fromarray(levels.astype(dtype)).save(file := tmp_path / "a.tif")
    outcome = cli("image", file, "--rank", 3, "-o", tmp_path, "--json")
    assert f"note: took {white} as white" in outcome.err
    written = load_picture(tmp_path / "reconstruction.png")
    assert np.iinfo(written.dtype).max == top
    psnr = -10 * np.log10(np.mean((written / top - levels / white) ** 2))
    assert psnr > 25
    assert outcome.json["psnr"] == pytest.approx(psnr, abs=0.01)


@pytest.mark.parametrize(
    ("value", "level"), [(np.float32(0.01), 655), (np.uint16(20000), 20000), (np.uint8(9), 9)]
)
def test_a_known_white_stays(cli, tmp_path, load_picture, value, level):
    Image.fromarray(np.full((8, 8), value)).save(file := tmp_path / "a.tif")
    assert "as white" not in cli("image", file, "--rank", 1, "-o", tmp_path).err
    assert_array_equal(load_picture(tmp_path / "reconstruction.png"), level)


def test_results_made_stale_by_force_are_named(cli, tmp_path, photo, file):
    np.savetxt(table := tmp_path / "a.txt", photo[..., 0])
    flags = ["--rank", 2, "-o", tmp_path / "out", "--force", "--quiet", "--no-report"]
    assert [cli("factor", table, *flags).err for _ in range(2)] == ["", ""]
    assert "still holds scores.csv and loadings.csv" in cli("image", file, *flags).err
    assert "still holds reconstruction.png" in cli("factor", table, *flags).err


def test_advice_names_flags(cli, tmp_path, file, unconverged):
    flags = ["--rank", 2, "-o", tmp_path, "--quiet", "--force"]
    [warning] = cli("image", file, "--tol", 0.01, *flags).err.splitlines()
    assert warning.endswith("above --tol 0.01: raise --rank or --tol")
    unconverged("corutv.vision._approximation.svd")
    [warning] = cli("image", file, *flags).err.splitlines()
    assert warning.endswith("try another --rank")
