"""Pictures of more than 8 bits keep their values, and share one range."""

import sys

import av
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.io import savemat

from corutv._files.pictures import pages
from corutv._files.pictures.folders import pictures_in, read_stack
from corutv._files.pictures.images import read_image, write_image
from corutv._files.pictures.sources import open_clip
from corutv._levels import Levels

DEEP = np.random.default_rng(1).integers(0, 2**16, (20, 36, 3), dtype=np.uint16)


@pytest.fixture
def save_clip(tmp_path, save_video):
    def save(kind, frames):
        path = tmp_path / f"a.{kind}"
        if kind == "mkv":
            save_video(path, frames, "ffv1", "gray16le")
        elif kind == "tif":
            tifffile.imwrite(path, frames, photometric="minisblack")
        elif kind == "mat":
            savemat(path, {"V": np.moveaxis(frames, 0, -1)})
        else:
            path.mkdir()
            for index, frame in enumerate(frames):
                tifffile.imwrite(path / f"{index}.tif", frame)
        return path

    return save


@pytest.fixture
def no_codecs(monkeypatch):
    monkeypatch.setattr(pages, "find_spec", lambda _: None)
    monkeypatch.setitem(sys.modules, "imagecodecs", None)


@pytest.mark.parametrize(
    "options", [{}, {"byteorder": ">"}, {"tile": (16, 16), "compression": "zlib", "bigtiff": True}]
)
@pytest.mark.parametrize("dtype", ["u2", "i4", "u4", "f2", "f4", "f8"])
@pytest.mark.parametrize("layout", ["grey", "contig", "separate"])
def test_tiff_of_any_type_and_layout(tmp_path, layout, dtype, options):
    pixels = DEEP[..., 0] if layout == "grey" else DEEP
    stored = (pixels / 65535 if dtype[0] == "f" else pixels).astype(dtype)
    if layout != "grey":
        options = {**options, "photometric": "rgb", "planarconfig": layout}
    stored = np.moveaxis(stored, 2, 0) if layout == "separate" else stored
    tifffile.imwrite(tmp_path / "a.tif", stored, **options)
    assert_allclose(read_image(tmp_path / "a.tif", print), pixels, atol=17 * (dtype == "f2"))


def test_tiff_with_alpha_turned_or_inverted(tmp_path):
    alpha = np.ones((20, 36, 1))
    alpha[0] = 0
    stored, turn = np.dstack([DEEP / 65535, alpha]), [(274, "H", 1, 6)]
    tifffile.imwrite(path := tmp_path / "a.tif", stored, photometric="rgb", extratags=turn)
    assert_array_equal(read_image(path, print), np.rot90(np.where(alpha, DEEP, 65535), -1))
    tifffile.imwrite(path, DEEP[..., 0], photometric="miniswhite")
    assert_array_equal(read_image(path, print), 65535 - DEEP[..., 0])


def test_lzw_needs_no_extra(tmp_path, no_codecs):
    for stored in (DEEP[..., 0], np.float32(DEEP[..., 0] / 65535)):
        Image.fromarray(stored).save(tmp_path / "a.tif", compression="tiff_lzw")
        assert_array_equal(read_image(tmp_path / "a.tif", print), DEEP[..., 0])
    encoder = av.CodecContext.create("tiff", "w")
    encoder.height, encoder.width, encoder.pix_fmt = 20, 36, "rgb48le"
    encoder.options = {"compression_algo": "lzw"}
    [packet] = encoder.encode(av.VideoFrame.from_ndarray(DEEP, "rgb48le")) + encoder.encode(None)
    (tmp_path / "a.tif").write_bytes(bytes(packet))
    assert_array_equal(read_image(tmp_path / "a.tif", print), DEEP)


@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (DEEP / 65535, {"photometric": "rgb"}),
        (DEEP, {"tile": (16, 16)}),
        (DEEP[..., 0].astype(">f4"), {}),
    ],
)
def test_a_missing_codec_is_named(tmp_path, no_codecs, stored, options):
    tifffile.imwrite(path := tmp_path / "a.tif", stored, compression="zlib", **options)
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        tiff.pages.first.tags["Compression"].overwrite(5)
    with pytest.raises(ImportError, match="pip install imagecodecs"):
        read_image(path, print)


def test_pages_of_deep_colour(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", stack := np.stack([DEEP, DEEP[::-1]]), photometric="rgb")
    with open_clip(tmp_path / "a.tif", print) as clip:
        assert_array_equal(list(clip.frames), stack)


@pytest.mark.parametrize("kept", [0.3, 0.6, 0.95])
def test_a_cut_stack_is_refused(save_clip, read_clip, kept):
    path = save_clip("tif", np.stack([DEEP[..., 0]] * 9))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ValueError, match="truncated"):
        read_clip(path)


@pytest.mark.parametrize("copies", [1, 15])
@pytest.mark.parametrize("layout", ["gray10le", "gray16le"])
def test_video_that_opens_on_black(tmp_path, frames, save_video, read_clip, layout, copies):
    grey = np.tile(frames[:, 24:32, :, 1], (copies, 1, 1))
    grey[: len(grey) // 3] = 0
    deep = np.rint(grey * (1023 / 255)).astype(np.uint16)
    assert_allclose(read_clip(save_video(tmp_path / "a.mkv", deep, "ffv1", layout)), grey, atol=1)


@pytest.mark.parametrize("fault", ["none", "dead pixels", "telemetry", "blank opening"])
@pytest.mark.parametrize("kind", ["mkv", "tif", "mat", "folder"])
def test_thermal_frames(save_clip, kind, fault):
    rng = np.random.default_rng(0)
    frames = rng.uniform(29300, 29600, (24, 32)) + rng.normal(0, 5, (12, 24, 32))
    frames[6:, 8:14, 8:14] += 1200
    if fault == "dead pixels":
        frames[:, 12, 20:22] = 0, 65535
    if fault == "telemetry":
        frames[:, -2:] = rng.integers(0, 2**16, (12, 2, 32))
    if fault == "blank opening":
        frames[:3] = 0
    with open_clip(save_clip(kind, frames := frames.astype(np.uint16)), print) as clip:
        assert_array_equal(np.stack(list(clip.frames)), frames, strict=True)
        assert 29000 < clip.levels.black < 29300
        assert 30700 < clip.levels.white < 31100


@pytest.mark.parametrize("kind", ["tif", "mat", "folder"])
def test_float_frames_share_one_white(save_clip, read_clip, frames, kind):
    grey = frames[..., 1].copy()
    grey[0] //= 200  # By itself it would pass for fractions.
    assert_array_equal(read_clip(save_clip(kind, grey.astype(np.float32))), grey)


def test_degrees_of_frost():
    frames = np.random.default_rng(0).uniform(-12, 3, (5, 20, 30))
    shades = Levels.of(frames).to_bytes(frames)
    assert np.corrcoef(shades.ravel(), frames.ravel())[0, 1] > 0.9999
    assert np.ptp(shades) > 200


def test_bytes_among_deep_frames(tmp_path, picture, read_clip):
    write_image(tmp_path / "1.png", picture)
    write_image(tmp_path / "2.png", np.rint(picture * (4095 / 255)).astype(np.uint16))
    assert_array_equal(read_clip(tmp_path), [picture, picture])
    assert_array_equal(*read_stack(pictures_in(tmp_path), print))


def test_a_faulty_pixel_does_not_set_the_white_of_a_stack(save_clip):
    stack = np.moveaxis(DEEP, 2, 0).copy()
    floats = stack / 65535
    floats[1, 9, 9], stack[1, 9, 9] = 1e9, 65535
    with pytest.warns(UserWarning, match="clipped"):
        assert_array_equal(read_stack(pictures_in(save_clip("folder", floats)), print), stack)


def test_a_signed_stack_shares_one_black_and_white(save_clip):
    floats, notes = np.moveaxis(DEEP, 2, 0) / [[[100]], [[200]], [[900]]] - 20, []
    stack = read_stack(pictures_in(save_clip("folder", floats)), notes.append)
    assert np.corrcoef(stack.ravel(), floats.ravel())[0, 1] > 1 - 1e-8
    assert ["as black" in note for note in notes] == [True]


def test_frames_that_are_not_numbers(save_clip, read_clip):
    frames = np.ones((5, 8, 8), np.float32)
    frames[3, 0, 0] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        read_clip(save_clip("tif", frames))
