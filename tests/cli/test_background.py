import gc
import signal
import subprocess
import sys
import weakref
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from vision import scenes

from corutv._cli.digest import Digest
from corutv._files.pictures.encoder import VideoWriter
from corutv._files.pictures.sources import open_clip
from corutv.vision import subtract_background

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def crossing(count=40, height=60, width=80):
    """Return a textured scene, frames in which a red block crosses it, and the block's masks."""
    rng = np.random.default_rng(0)
    scene = np.linspace((60, 110, 170), (90, 190, 90), width) + rng.normal(0, 4, (height, width, 1))
    frames = np.rint(scene + rng.normal(0, 1, (count, height, width, 3))).astype(np.uint8)
    masks = np.zeros(frames.shape[:3], bool)
    for index, mask in enumerate(masks):
        left = 3 * index % (width - 16)
        mask[20:40, left : left + 16] = True
    frames[masks] = (230, 30, 30)
    return scene, frames, masks


def play(path):
    with open_clip(path, lambda _: None) as clip:
        return np.stack(list(clip.frames)), clip.rate


@pytest.fixture
def video(tmp_path):
    with VideoWriter(tmp_path / "clip.mp4", Fraction(25, 2)) as writer:
        for frame in crossing()[1]:
            writer.write(frame)
    return tmp_path / "clip.mp4"


def test_a_video_is_split(cli, tmp_path, video, load_picture):
    scene, _, truth = crossing()
    out = tmp_path / "out"
    summary = cli("background", video, "-o", out, "--json").json
    assert set(summary) == {"shape", "rank", "residual", "converged", "seconds"}
    assert summary["shape"] == [40, 60, 80, 3]
    masks = np.stack([load_picture(path) for path in sorted((out / "masks").iterdir())])
    assert np.unique(masks).tolist() == [0, 255]
    assert ((masks > 0) != truth).sum() < 0.3 * truth.sum()
    background, rate = play(out / "background.mp4")
    assert (len(background), rate) == (40, Fraction(25, 2))
    assert np.abs(background - scene)[truth].mean() < 10
    assert np.median(play(out / "foreground.mp4")[0][truth][:, 0]) > 200
    assert (out / "report.html").read_text("utf-8").count("<img") >= 12


@pytest.mark.parametrize("grey", [False, True])
def test_odd_frames_give_the_librarys_masks(cli, tmp_path, save_pictures, load_picture, grey):
    frames = crossing(30, 59, 77)[1][..., 1 if grey else slice(None)]
    folder, out = save_pictures(tmp_path / "frames", frames), tmp_path / "out"
    outcome = cli("background", folder, "-o", out, "--fps", "7.5", "--seed", 3, "--no-report")
    masks = [load_picture(path) > 0 for path in sorted((out / "masks").iterdir())]
    assert_array_equal(masks, subtract_background(frames, rng=3).masks)
    assert play(out / "background.mp4")[1] == Fraction(15, 2)
    assert "even sides" in outcome.err
    assert not (out / "report.html").exists()


@pytest.mark.parametrize("fault", [None, "dead pixel", "telemetry"])
def test_thermal_frames(cli, tmp_path, save_pictures, load_picture, fault):
    clip, out = scenes.thermal(fault), tmp_path / "out"
    outcome = cli("background", save_pictures(tmp_path / "frames", clip.frames), "-o", out)
    masks = np.array([load_picture(path) > 0 for path in sorted((out / "masks").iterdir())])
    assert clip.f_measure(masks) > 0.95
    assert "warning" not in outcome.err
    assert np.ptp(play(out / "background.mp4")[0][:, 8:]) > 25


def test_a_pan_is_marked_in_the_report(cli, tmp_path, save_pictures, video):
    folder, out = save_pictures(tmp_path / "frames", scenes.travelling(1, 0)), tmp_path / "out"
    [warning] = cli("background", folder, "-o", out, "--quiet").err.splitlines()
    assert "to 100 (the camera pans or zooms)" in warning
    marks = "Where the model does not hold", 'class="marked"'
    assert all(mark in (out / "report.html").read_text("utf-8") for mark in marks)
    cli("background", video, "-o", out, "--force")
    assert not any(mark in (out / "report.html").read_text("utf-8") for mark in marks)


def test_a_pan_is_listed_in_the_json(cli, tmp_path, save_pictures):
    folder = save_pictures(tmp_path / "frames", scenes.travelling(1, 0))
    outcome = cli("background", folder, "-o", tmp_path / "out", "--json")
    [(first, last)] = outcome.json["unreliable"]
    assert 30 < first < 50
    assert last == 100


def test_two_frames_bring_a_warning(cli, tmp_path, save_pictures):
    folder = save_pictures(tmp_path / "frames", crossing(2)[1])
    [warning] = cli("background", folder, "-o", tmp_path / "out", "--quiet").err.splitlines()
    assert "three frames" in warning


def test_force_leaves_no_stale_masks(cli, tmp_path, video, save_pictures):
    out = tmp_path / "out"
    cli("background", video, "-o", out)
    (out / "masks/drawing.png").write_text("mine")
    short = save_pictures(tmp_path / "short", crossing(2)[1])
    assert "--force" in cli("background", short, "-o", out).refusal
    assert cli("background", short, "-o", out, "--force").status == 0
    names = sorted(path.name for path in (out / "masks").iterdir())
    assert names == ["drawing.png", "mask_0000001.png", "mask_0000002.png"]
    for own in ("masks", "foreground.mp4"):
        assert "is an input" in cli("background", out / own, "-o", out, "--force").refusal


def test_advice_on_stopping_short_can_be_followed(cli, tmp_path, video, unconverged):
    unconverged("corutv.vision._background._refit.svd")
    [warning] = cli("background", video, "-o", tmp_path, "--quiet").err.splitlines()
    assert warning.endswith("try another --seed")


def test_bad_input_leaves_nothing(cli, tmp_path, video, save_pictures, contents):
    folder = save_pictures(tmp_path / "frames", crossing()[1])
    (folder / "39.png").write_bytes((folder / "39.png").read_bytes()[:999])
    video.write_bytes(video.read_bytes()[:-500])
    with VideoWriter(tmp_path / "one.mp4", Fraction(1)) as writer:
        writer.write(crossing(1)[1][0])
    before, out = contents(tmp_path), tmp_path / "out"
    assert "39.png is truncated" in cli("background", folder, "-o", out).refusal
    assert "truncated" in cli("background", video, "-o", out).refusal
    assert "single frame" in cli("background", tmp_path / "one.mp4", "-o", out).refusal
    assert "does not exist" in cli("background", tmp_path / "none.avi", "-o", out).refusal
    assert "--fps" in cli("background", folder, "-o", out, "--fps", "nan").refusal
    assert contents(tmp_path) == before


@posix
@pytest.mark.parametrize("limit", [10, 4000])
def test_a_full_disk_spares_earlier_results(cli, tmp_path, video, contents, limit):
    import resource

    cli("background", video, "-o", tmp_path / "out")
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limits[1]))
    try:
        outcome = cli("background", video, "-o", tmp_path / "out", "--force", "--no-report")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "no room" in outcome.refusal
    assert contents(tmp_path) == before


@posix
def test_termination_spares_earlier_results(cli, tmp_path, video, contents):
    cli("background", video, "-o", tmp_path / "out")
    before = contents(tmp_path)
    command = [
        sys.executable,
        "-m",
        "corutv",
        "background",
        video,
        "-o",
        tmp_path / "out",
        "--force",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline() == "Separating...\n"
        process.send_signal(signal.SIGTERM)
        assert process.stderr.read() == "Stopped. Earlier results are untouched.\n"
    assert process.returncode == 143
    assert contents(tmp_path) == before


def test_the_report_shows_the_busiest_frames_and_holds_no_window():
    digest, alive = Digest(25), []
    for index in range(32):
        frames, masks = np.zeros((32, 4, 4), np.uint8), np.zeros((32, 4, 4), bool)
        masks[5] = index % 8 == 3
        pictures = dict.fromkeys(["frames", "background", "foreground"], frames)
        model = {"rank": 1, "singular_values": np.ones(1), "residual": 0.1, "converged": True}
        digest.add(SimpleNamespace(masks=masks, **pictures, **model))
        alive.append(weakref.ref(frames))
    gc.collect()
    assert not any(reference() is not None for reference in alive[:-1])
    html = "".join(digest.sections())
    assert all(f'alt="frame {32 * index + 6}"' in html for index in (3, 11, 19, 27))


def test_the_shop_has_157_frames(cli, tmp_path, data):
    outcome = cli("background", data / "video/shop.avi", "-o", tmp_path)
    assert "header says 158" in outcome.err
    assert len(list(tmp_path.glob("masks/*.png"))) == 157
