"""Single images, through Pillow."""

import io
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, ImageFile, ImageOps, UnidentifiedImageError

from corutv._files.pictures import deep_colour
from corutv._files.pictures.checks import MOST_IMAGE_PIXELS, Note, check_file, check_size
from corutv._files.pictures.pixels import in_full_range, on_white, to_bytes, turned, white_level
from corutv._typing import Array
from corutv._writing import create

_SUFFIXES_OF = {
    "PNG": ".png .apng",
    "JPEG": ".jpg .jpeg .jpe .jfif",
    "BMP": ".bmp",
    "PPM": ".pgm .ppm .pbm .pnm",
    "GIF": ".gif",
    "TIFF": ".tif .tiff",
    "WEBP": ".webp",
    "JPEG2000": ".jp2",
    "AVIF": ".avif",
    "TGA": ".tga",
}
FORMATS = {suffix: name for name, suffixes in _SUFFIXES_OF.items() for suffix in suffixes.split()}
_HOLD_16_BITS = {"PNG", "PPM", "TIFF"}
_FEWEST_SHADES = 16
_BEST_QUALITY: dict[str, dict[str, int]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True},
    "AVIF": {"quality": 95},
    "PNG": {"compress_level": 3},
}

# `open_image` applies this package's own limit, with a message that gives the size.
Image.MAX_IMAGE_PIXELS = None


@contextmanager
def open_image(path: Path, most_pixels: int = MOST_IMAGE_PIXELS) -> Iterator[ImageFile.ImageFile]:
    """Open an image's header. Whatever fails in decoding it becomes a ValueError that names it."""
    check_file(path)
    with path.open("rb") as file:
        with _blamed_on(path):
            # Naming the formats keeps out those that Pillow hands to outside programs.
            image = Image.open(file, formats=list(_SUFFIXES_OF))
        check_size(path, *image.size, most_pixels)
        with _blamed_on(path):
            yield image


def read_image(
    path: Path, note: Note, *, infer_white: bool = False, white: int | None = None
) -> Array:
    """Return an image's pixels, as uint8 or uint16, and if asked scaled to the white they imply.

    `white` is as for `decode`.
    """
    with open_image(path) as image:
        if image.format != "MPO" and getattr(image, "is_animated", False):
            note("took the first of the several pictures in a file")
        pixels = decode(image, path, note, white)
        # The white of fractions is 1, however dark they are.
        if not infer_white or (image.mode == "F" and np.asarray(image).max() <= 1):
            return pixels
    return in_full_range(pixels, note)


def float_white(paths: Iterable[Path]) -> int | None:
    """Return the white of the floating-point images among these, unless they hold fractions.

    It takes them all to tell, since a dark photo on a scale of 0–255 passes for fractions.
    """
    peak = 0.0
    for path in paths:
        with open_image(path) as image:
            if image.mode == "F":
                peak = max(peak, np.asarray(image).max())
    return white_level(peak) if peak >= _FEWEST_SHADES else None


def decode(image: ImageFile.ImageFile, path: Path, note: Note, white: int | None = None) -> Array:
    """Return the pixels of the current page of an open image. In floats, `white` becomes 65535."""
    deep = deep_colour.is_deep(image)
    orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
    if deep:
        image.load()  # Pillow is the stricter judge of whether the file is whole.
        pixels = deep_colour.read(path, str(image.format), image.has_transparency_data)
        if orientation in range(2, 9):
            flips = orientation in (3, 4, 7, 8), orientation in (2, 3, 6, 7)
            pixels = turned(pixels, orientation >= 5, *flips)
    else:
        pixels = _pixels(ImageOps.exif_transpose(image) if orientation != 1 else image, white)
    if orientation in range(2, 9):
        note("turned pictures upright, as their EXIF data asks")
    if pixels.ndim == 3 and pixels.shape[2] != 3:
        if pixels[..., -1].min() < np.iinfo(pixels.dtype).max:
            note("laid transparent pixels over white")
        pixels = on_white(pixels)
    return pixels


def is_grey(image: Image.Image) -> bool:
    """Say whether an image can hold only shades of grey."""
    if image.mode in ("P", "PA"):
        return not np.ptp(np.reshape(image.getpalette() or [], (-1, 3)), axis=1).any()
    return Image.getmodebase(image.mode) == "L"


def write_image(path: Path, pixels: Array) -> None:
    """Write uint8 or uint16 pixels in the format that the suffix names, at high quality."""
    kind = FORMATS[path.suffix.lower()]
    if pixels.dtype == np.uint16 and kind not in _HOLD_16_BITS:
        pixels = to_bytes(pixels, 2**16 - 1)
    if pixels.dtype == np.uint16 and pixels.ndim == 3:
        encoded = deep_colour.encode(kind, pixels)
    else:
        Image.fromarray(pixels).save(buffer := io.BytesIO(), kind, **_BEST_QUALITY.get(kind, {}))
        encoded = buffer.getvalue()
    with create(path) as file:
        file.write(encoded)


def _pixels(image: Image.Image, white: int | None) -> Array:
    if image.mode[0] not in "IF":
        mode = ("L" if is_grey(image) else "RGB") + "A" * image.has_transparency_data
        return np.asarray(image if image.mode == mode else image.convert(mode))
    values = np.asarray(image)
    low, high = values.min(), values.max()
    # Fractions that overshoot 1 would be taken for 16-bit levels, and rounded to a few shades.
    overshoots = white is None and 1 < high < _FEWEST_SHADES and (values % 1).any()
    if overshoots or not 0 <= low <= high < 2**16:
        raise _UnusableError(
            f"has values from {low:g} to {high:g}: rescale them to 0–1 or 0–65535 first"
        )
    if image.mode == "F":
        white = white or (1 if high <= 1 else 2**16 - 1)
        values = np.rint(np.minimum(values, white) * ((2**16 - 1) / white))
    return values.astype(np.uint16)


class _UnusableError(Exception):
    """An image is sound, but its values are not shades."""


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except _UnusableError as error:
        raise ValueError(f"{path} {error}") from None
    except UnidentifiedImageError:
        raise ValueError(
            f"{path} is damaged, or is not an image in a known format ({', '.join(_SUFFIXES_OF)})"
        ) from None
    except (OSError, ValueError, SyntaxError, EOFError, TypeError, struct.error) as error:
        raise ValueError(f"{path} is truncated or damaged: {error}") from error
