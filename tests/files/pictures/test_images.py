import struct
import zlib

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps

from corutv._files.pictures.images import read_image, write_image
from corutv._files.pictures.masks import write_mask


def png(width, height, depth, kind, rows, exif=b""):
    def chunk(name, body):
        return (
            struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, depth, kind, 0, 0, 0))
    pixels = chunk(b"IDAT", zlib.compress(b"".join(b"\0" + row.tobytes() for row in rows)))
    extra = chunk(b"eXIf", exif.removeprefix(b"Exif\0\0")) if exif else b""
    return b"\x89PNG\r\n\x1a\n" + header + extra + pixels + chunk(b"IEND", b"")


@pytest.mark.parametrize(
    "suffix", [".png", ".PNG", ".bmp", ".tif", ".ppm", ".webp", ".tga", ".jp2"]
)
def test_lossless_formats_round_trip(tmp_path, picture, notes, suffix):
    write_image(tmp_path / f"a{suffix}", picture)
    assert_array_equal(read_image(tmp_path / f"a{suffix}", notes.append), picture)
    assert not notes


@pytest.mark.parametrize("suffix", [".png", ".tif", ".pnm"])
@pytest.mark.parametrize("shape", [(7, 9), (7, 9, 3)])
def test_sixteen_bits_round_trip(tmp_path, suffix, shape):
    deep = np.random.default_rng(1).integers(0, 2**16, shape, dtype=np.uint16)
    write_image(tmp_path / f"a{suffix}", deep)
    assert_array_equal(read_image(tmp_path / f"a{suffix}", print), deep, strict=True)


def test_sixteen_bit_colour_with_alpha(tmp_path, picture):
    deep = np.dstack([picture.astype(np.uint16) * 200, np.full((12, 20), 2**16 - 1)]).astype(">u2")
    deep[0, 0, 3] = 0
    (tmp_path / "a.png").write_bytes(png(20, 12, 16, 6, deep))
    deep[0, 0] = 2**16 - 1
    assert_array_equal(read_image(tmp_path / "a.png", print), deep[..., :3])


def test_big_endian_and_floating_point_tiff(tmp_path):
    deep = np.arange(0, 60000, 1000, dtype=np.uint16).reshape(6, 10)
    for stored in (deep.astype(">u2"), (deep / 65535).astype(np.float32), deep.astype(np.int32)):
        Image.fromarray(stored).save(tmp_path / "a.tif")
        assert_array_equal(read_image(tmp_path / "a.tif", print), deep, strict=True)


@pytest.mark.parametrize("value", [-1, np.nan, 1.02, 1e9])
def test_values_that_are_not_shades(tmp_path, value):
    Image.fromarray(np.full((4, 4), value, np.float32)).save(tmp_path / "a.tif")
    with pytest.raises(ValueError, match=r"a\.tif has values from .* rescale"):
        read_image(tmp_path / "a.tif", print)


def test_palettes_give_their_colours(tmp_path, picture):
    Image.fromarray(picture).quantize(256).save(tmp_path / "colour.png")
    Image.fromarray(picture[..., 0]).convert("P").save(tmp_path / "grey.png")
    assert_array_equal(read_image(tmp_path / "colour.png", print), picture)
    assert_array_equal(read_image(tmp_path / "grey.png", print), picture[..., 0])


def test_black_and_white_and_cmyk(tmp_path, picture):
    Image.fromarray(picture[..., 0] > 127).save(tmp_path / "a.png")
    Image.fromarray(picture).convert("CMYK").save(tmp_path / "a.tif")
    assert_array_equal(read_image(tmp_path / "a.png", print), 255 * (picture[..., 0] > 127))
    assert_array_equal(read_image(tmp_path / "a.tif", print), picture)


@pytest.mark.parametrize("grey", [False, True])
def test_alpha_is_laid_over_white(tmp_path, picture, notes, grey):
    pixels = picture[..., 0] if grey else picture
    alpha = np.full((12, 20), 255, np.uint8)
    Image.fromarray(np.dstack([pixels, alpha])).save(tmp_path / "opaque.png")
    assert_array_equal(read_image(tmp_path / "opaque.png", notes.append), pixels)
    assert not notes
    alpha[0], alpha[1], pixels[1] = 0, 55, 0
    Image.fromarray(np.dstack([pixels, alpha])).save(tmp_path / "clear.png")
    pixels[0], pixels[1] = 255, 200
    assert_array_equal(read_image(tmp_path / "clear.png", notes.append), pixels)
    assert "over white" in notes[0]


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["a.png", "a.tif", "deep.png"])
def test_exif_orientation(tmp_path, picture, notes, orientation, name):
    image = Image.fromarray(picture)
    exif = image.getexif()
    exif[0x0112] = orientation
    if name == "deep.png":
        (tmp_path / name).write_bytes(png(20, 12, 16, 2, picture.astype(">u2"), exif.tobytes()))
    else:
        image.save(tmp_path / name, exif=exif)
    assert_array_equal(read_image(tmp_path / name, notes.append), ImageOps.exif_transpose(image))
    assert bool(notes) == (orientation != 1)


def test_contents_outrank_the_suffix(tmp_path, picture):
    Image.fromarray(picture).save(tmp_path / "a.jpg", "PNG")
    assert_array_equal(read_image(tmp_path / "a.jpg", print), picture)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp", ".ppm", ".gif", ".tif", ".webp"])
def test_truncated(tmp_path, picture, suffix):
    path = tmp_path / f"a{suffix}"
    Image.fromarray(np.tile(picture, (4, 4, 1))).save(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(ValueError, match=rf"a\{suffix} is .*damaged"):
        read_image(path, print)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"", "is empty"),
        (b"just words", "not an image"),
        (png(9_000_000, 9_000_000, 8, 2, []), "too large: 9000000×9000000"),
        (b"P5 9000000 9000000 255 ", "too large"),
    ],
)
def test_unusable_files(tmp_path, contents, message):
    (tmp_path / "a.png").write_bytes(contents)
    with pytest.raises(ValueError, match=message):
        read_image(tmp_path / "a.png", print)


def test_masks_are_0_and_255(tmp_path, picture):
    mask = picture[..., 0] > 127
    write_mask(tmp_path / "a.png", mask)
    with Image.open(tmp_path / "a.png") as image:
        image.verify()
    with Image.open(tmp_path / "a.png") as image:
        assert_array_equal(np.asarray(image), np.where(mask, 255, 0).astype(np.uint8), strict=True)


@pytest.mark.parametrize(
    ("low", "high", "dtype"),
    [(-1000, 3000, "i2"), (-0.02, 0.6, "f8"), (1, 4, "f4"), (2e5, 8e5, "u4")],
)
def test_values_beyond_the_usual_ranges_are_stretched(tmp_path, low, high, dtype):
    ramp = np.tile(np.linspace(low, high, 50), (20, 1)).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", ramp)
    pixels = read_image(tmp_path / "a.tif", (notes := []).append, infer_white=True)
    assert np.ptp(pixels) > 50000
    assert np.corrcoef(pixels.ravel(), ramp.ravel())[0, 1] > 1 - 1e-8
    assert ["as black" in note for note in notes] == [True]
