"""The pictures in an image file, through the library that reads all their bits.

That is tifffile for a TIFF of more than 8 bits, FFmpeg for other deep colour, and else Pillow.
"""

import logging
import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL import ExifTags, Image, ImageOps, UnidentifiedImageError

from corutv._files.pictures.checks import MOST_IMAGE_PIXELS
from corutv._files.pictures.pixels import turned
from corutv._typing import Array

# Without imagecodecs, tifffile reads these: none, Deflate (twice), PackBits and LZMA.
_PLAIN_COMPRESSIONS = (1, 8, 32946, 32773, 34925)
_LZW = 5
_WHITE_IS_ZERO, _GREY, _RGB = 0, 1, 2
_MOST_VALUES = 4 * MOST_IMAGE_PIXELS

# The package applies its own limit, with a message that gives the size, and reports damage itself.
Image.MAX_IMAGE_PIXELS = None
for _library in ("PIL", "tifffile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


class Header(NamedTuple):
    """What is known of a page before it is decoded."""

    size: tuple[int, int]
    colour: bool
    deep: bool


class PillowPages:
    """Pages as (values, EXIF orientation). The values are upright, with any alpha last."""

    def __init__(self, file: BinaryIO, formats: Sequence[str]) -> None:
        # Naming the formats keeps out those that Pillow hands to outside programs.
        self._file, self._image = file, Image.open(file, formats=list(formats))
        self.several = self._image.format != "MPO" and getattr(self._image, "is_animated", False)
        self.milliseconds = self._image.info.get("duration")
        self._deep_colour = self._is_deep_colour()

    def __len__(self) -> int:
        return getattr(self._image, "n_frames", 1) if self.several else 1

    def header(self, index: int = 0) -> Header:
        image = self._image
        if image.format == "TIFF":  # Elsewhere all pages share a canvas, and seeking decodes them.
            image.seek(index)
        # Each frame of a GIF may bring a palette of its own.
        colour = not _is_grey(image) or (image.format == "GIF" and self.several)
        return Header(image.size, colour, self._deep_colour or image.mode[0] in "IF")

    def read(self, index: int) -> tuple[Array, int]:
        size = self.header(index).size
        self._image.seek(index)
        image: Image.Image = self._image
        if image.size != size:  # Pillow would enlarge a GIF, and read past the end of its buffer.
            raise ValueError(f"frame {index + 1} lies outside the picture")
        orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
        if self._deep_colour and not self.several:
            return _upright(self._through_ffmpeg(), orientation), orientation
        if self._deep_colour and image.format == "TIFF":
            warnings.warn("only 8 bits were read: `pip install imagecodecs` for all", stacklevel=2)
        image = ImageOps.exif_transpose(image) if orientation != 1 else image
        if image.mode[0] not in "IF":
            mode = ("L" if _is_grey(image) else "RGB") + "A" * image.has_transparency_data
            image = image if image.mode == mode else image.convert(mode)
        return np.asarray(image), orientation

    def _is_deep_colour(self) -> bool:
        image = self._image
        if image.mode not in ("RGB", "RGBA") or not image.tile:
            return False
        decoder, _, _, arguments = image.tile[0]
        if image.format == "PPM":
            return decoder == "ppm" and isinstance(arguments, tuple) and arguments[-1] > 255
        return image.format in ("PNG", "TIFF") and ";16" in str(arguments)

    def _through_ffmpeg(self) -> Array:
        import av

        self._image.load()  # Pillow is the stricter judge of whether the file is whole.
        decoder: Any = av.CodecContext.create(str(self._image.format).lower(), "r")
        self._file.seek(0)
        frame, *_ = decoder.decode(av.Packet(self._file.read())) + decoder.decode(None)
        return frame.to_ndarray(format="rgba64le" if self._image.mode == "RGBA" else "rgb48le")


class TiffPages:
    """As `PillowPages`, for grey or RGB of any type, stored by pixel or by plane."""

    milliseconds = None

    def __init__(self, tiff: Any) -> None:
        self._tiff, self.several = tiff, tiff.pages.is_multipage

    def __len__(self) -> int:
        count, file = len(self._tiff.pages), self._tiff.filehandle
        file.seek(self._tiff.pages.next_page_offset)
        if file.read(size := self._tiff.tiff.offsetsize) != bytes(size):
            raise EOFError(f"its pages break off after number {count}")
        return count

    def header(self, index: int = 0) -> Header:
        page = self._tiff.pages[index]
        return Header((page.imagewidth, page.imagelength), page.photometric == _RGB, deep=True)

    def read(self, index: int) -> tuple[Array, int]:
        page = self._tiff.pages[index]
        if max(math.prod(page.shaped), math.prod(page.chunks)) > _MOST_VALUES:
            raise ValueError(f"a page claims over {_MOST_VALUES:,} values")
        if len(page.dataoffsets) < math.prod(page.chunked):  # They would be filled with zeros.
            raise EOFError("parts of a page are missing")
        # The axes are planes, depth, rows, columns, and the samples that are stored together.
        values = np.concatenate(page.asarray(squeeze=False)[:, 0], axis=-1)
        channels = (3 if page.photometric == _RGB else 1) + any(page.extrasamples[:1])
        values = values[..., 0] if channels == 1 else values[..., range(channels)]
        if page.photometric == _WHITE_IS_ZERO and values.dtype.kind == "u" and channels == 1:
            values = 2**page.bitspersample - 1 - values
        orientation = page.tags.valueof("Orientation", 1)
        return _upright(values, orientation), orientation


def open_pages(file: BinaryIO, formats: Sequence[str]) -> PillowPages | TiffPages:
    """Read the header of an image in one of Pillow's `formats`."""
    if (tiff := _deep_tiff(file)) is None:
        return PillowPages(file, formats)
    page = tiff.pages.first
    plain = page.compression in _PLAIN_COMPRESSIONS and page.bitspersample in (16, 32, 64)
    predictors = (1,) if page.dtype.kind == "f" else (1, 2)
    if (plain and page.predictor in predictors) or find_spec("imagecodecs"):
        return TiffPages(tiff)
    # Pillow swaps the bytes of any big-endian type but uint16 twice, and FFmpeg garbles tiles.
    if page.samplesperpixel == 1:
        readable = tiff.byteorder == "<" or page.dtype == np.uint16
    else:
        readable = tiff.pages.is_multipage or (page.compression == _LZW and not page.is_tiled)
    if readable:
        with suppress(UnidentifiedImageError):
            return PillowPages(file, formats)
    raise ImportError("The compression of this TIFF needs a package: run `pip install imagecodecs`")


def encode_deep_colour(kind: str, pixels: Array) -> bytes:
    """Return the PNG, PPM or TIFF file of uint16 RGB pixels."""
    import av

    layout = "rgb48le" if kind == "TIFF" else "rgb48be"
    encoder: Any = av.CodecContext.create(kind.lower(), "w")
    encoder.height, encoder.width, encoder.pix_fmt = *pixels.shape[:2], layout
    frame = av.VideoFrame.from_ndarray(pixels, format=layout)
    return b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None)))


def _deep_tiff(file: BinaryIO) -> Any:
    if file.read(2) not in (b"II", b"MM"):
        return None
    import tifffile

    tiff: Any = tifffile.TiffFile(file, offset=0, is_lsm=False, is_ndpi=False, is_scanimage=False)
    page = tiff.pages.first
    shades = page.photometric in (_WHITE_IS_ZERO, _GREY, _RGB) and page.dtype is not None
    return tiff if shades and page.dtype.kind in "uif" and page.dtype.itemsize > 1 else None


def _is_grey(image: Image.Image) -> bool:
    if image.mode in ("P", "PA"):
        return not np.ptp(np.reshape(image.getpalette() or [], (-1, 3)), axis=1).any()
    return Image.getmodebase(image.mode) == "L"


def _upright(values: Array, orientation: int) -> Array:
    flips = orientation in (3, 4, 7, 8), orientation in (2, 3, 6, 7)
    return turned(values, orientation in (5, 6, 7, 8), *flips)
