"""Single images."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image, UnidentifiedImageError

from corutv._files.pictures.checks import MOST_IMAGE_PIXELS, Note, check_file, check_size
from corutv._files.pictures.pages import PillowPages, TiffPages, encode_deep_colour, open_pages
from corutv._files.pictures.pixels import as_shades, in_full_range, on_white
from corutv._levels import Levels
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
_BEST_QUALITY: dict[str, dict[str, int]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True},
    "AVIF": {"quality": 95},
    "PNG": {"compress_level": 3},
}


@contextmanager
def open_image(path: Path, most: int = MOST_IMAGE_PIXELS) -> Iterator[PillowPages | TiffPages]:
    """Open an image of up to `most` pixels. A failure in decoding it becomes a ValueError."""
    check_file(path)
    with _Bounded(io.FileIO(path)) as file:
        with _blamed_on(path):
            pages = open_pages(file, list(_SUFFIXES_OF))
            width, height = map(int, pages.header().size)
        check_size(path, width, height, most)
        with _blamed_on(path):
            yield pages


def read_values(path: Path, note: Note) -> Array:
    """Return an image's pixels, of the type that they are stored in."""
    with open_image(path) as pages:
        if pages.several:
            note("took the first of the several pictures in a file")
        return decode(pages, 0, note)


def read_image(path: Path, note: Note, *, infer_white: bool = False) -> Array:
    """Return an image's pixels as uint8 or uint16, and if asked scaled to the white they imply."""
    values = read_values(path, note)
    [pixels] = as_shades([values], path, note)
    # The white of fractions is 1, however dark they are.
    known = values.dtype.kind == "f" and values.max() <= 1
    return in_full_range(pixels, note) if infer_white and not known else pixels


def decode(pages: PillowPages | TiffPages, index: int, note: Note) -> Array:
    """Return the pixels of one page."""
    values, orientation = pages.read(index)
    if not values.size:
        raise ValueError("it has no pixels")
    if orientation in range(2, 9):
        note("turned pictures upright, as their EXIF data asks")
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    return on_white(values, note) if values.shape[2:] in ((2,), (4,)) else values


def write_image(path: Path, pixels: Array) -> None:
    """Write uint8 or uint16 pixels in the format that the suffix names, at high quality."""
    kind = FORMATS[path.suffix.lower()]
    if pixels.dtype == np.uint16 and kind not in _HOLD_16_BITS:
        pixels = Levels(0, 2**16 - 1).to_bytes(pixels)
    if pixels.dtype == np.uint16 and pixels.ndim == 3:
        encoded = encode_deep_colour(kind, pixels)
    else:
        Image.fromarray(pixels).save(buffer := io.BytesIO(), kind, **_BEST_QUALITY.get(kind, {}))
        encoded = buffer.getvalue()
    with create(path) as file:
        file.write(encoded)


class _Bounded(io.BufferedReader):
    """Allocates no more than the file holds, whatever length a damaged header gives."""

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size and min(size, os.fstat(self.fileno()).st_size))


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except UnidentifiedImageError:
        raise ValueError(
            f"{path} is damaged, or is not an image in a known format ({', '.join(_SUFFIXES_OF)})"
        ) from None
    except Exception as error:  # Decoders have many ways to fail on damaged bytes.
        raise ValueError(f"{path} is truncated or damaged: {error}") from error
