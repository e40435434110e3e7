from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import corutv
from corutv._files.pictures.images import read_image, write_image


@pytest.fixture
def truth():
    rng = np.random.default_rng(0)
    return rng.uniform(0.6, 1, (24, 1, 1, 1)) * rng.uniform(120, 200, (30, 40, 3))


@pytest.fixture
def photos(truth):
    photos = np.rint(truth).astype(np.uint8)
    for index, photo in enumerate(photos):
        photo[index : index + 2, 5:25] //= 3
    return photos


def test_shadows_go_under_the_input_names(
    cli, tmp_path, truth, photos, save_pictures, load_picture
):
    folder = save_pictures(tmp_path / "in", photos, "a&b [{}].PNG")
    (folder / "notes.txt").write_text("stray")
    summary = cli("deshadow", folder, "-o", tmp_path, "--json").json
    assert set(summary) == {"shape", "rank", "residual", "converged", "seconds"}
    assert (summary["shape"], summary["converged"]) == ([24, 30, 40, 3], True)
    clean, shadows = (
        np.stack([load_picture(tmp_path / kind / f"a&b [{n}].PNG") for n in range(1, 25)])
        for kind in ("clean", "shadows")
    )
    assert np.abs(clean - truth).max() < 3
    assert_array_equal(shadows, (photos.astype(int) - clean + 128).clip(0, 255))
    assert "a&amp;b [" in (tmp_path / "report.html").read_text("utf-8")
    assert "--force" in cli("deshadow", folder, "-o", tmp_path, "--no-report").refusal


def test_sixteen_bits_are_kept(cli, tmp_path, truth, photos):
    (tmp_path / "in").mkdir()
    for index, photo in enumerate(photos):
        write_image(tmp_path / f"in/{index}.tif", photo * np.uint16(257))
    assert cli("deshadow", tmp_path / "in", "-o", tmp_path).status == 0
    assert np.abs(read_image(tmp_path / "clean/0.tif", print) / 257 - truth[0]).max() < 3


@pytest.mark.parametrize("white", [1, 255, 4095])
def test_floats_share_one_white(cli, tmp_path, truth, photos, save_pictures, load_picture, white):
    # By themselves, the first two would pass for fractions, or for fractions that overshoot.
    light = np.r_[1 / 255, 0.05, np.ones(22)][:, None, None]
    floats = np.float32(photos[..., 0] * light * (white / 255))
    outcome = cli("deshadow", save_pictures(tmp_path / "in", floats, "{}.tif"), "-o", tmp_path)
    assert (f"took {white} as the white" in outcome.err) == (white > 1)
    clean = np.stack([load_picture(tmp_path / f"clean/{n}.tif") for n in range(1, 25)])
    assert np.abs(clean / 257 - truth[..., 0] * light).max() < 3


def test_force_replaces_the_earlier_photos_only(cli, tmp_path, photos, save_pictures):
    out = tmp_path / "out"
    cli("deshadow", save_pictures(tmp_path / "a", photos, "a{}.png"), "-o", out)
    (out / "clean/mine.png").write_bytes((out / "clean/a1.png").read_bytes())
    few = save_pictures(tmp_path / "b", photos[:2], "b{}.jpg")
    assert "warning: 2 photos are few" in cli("deshadow", few, "-o", out, "--force").err
    assert sorted(path.name for path in out.glob("clean/*")) == ["b1.jpg", "b2.jpg", "mine.png"]
    assert "is an input" in cli("deshadow", out / "clean", "-o", out, "--force").refusal


def test_bad_folders(cli, tmp_path, photos, save_pictures):
    out = tmp_path / "out"
    assert "does not exist" in cli("deshadow", tmp_path / "none", "-o", out).refusal
    assert "no pictures" in cli("deshadow", tmp_path, "-o", out).refusal
    folder = save_pictures(tmp_path / "in", [photos[0], photos[1], photos[2, :9]])
    assert "3.png is 40×9" in cli("deshadow", folder, "-o", out).refusal
    assert "is a file" in cli("deshadow", folder / "1.png", "-o", out).refusal
    assert not out.exists()


def test_advice_on_stopping_short_can_be_followed(
    cli, tmp_path, photos, save_pictures, monkeypatch
):
    monkeypatch.setattr("corutv.vision._shadows.rpca", partial(corutv.rpca, max_iter=2))
    outcome = cli("deshadow", save_pictures(tmp_path / "in", photos), "-o", tmp_path, "--quiet")
    [warning] = outcome.err.splitlines()
    assert "did not converge in 2 iterations" in warning
    assert "max_iter" not in warning
