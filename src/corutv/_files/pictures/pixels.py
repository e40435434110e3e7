"""Changes of depth, channels and orientation."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from corutv._files.pictures.checks import Note
from corutv._typing import Array


def turned(pixels: Array, transpose: bool, flip_rows: bool, flip_columns: bool) -> Array:
    """Return one of the eight orientations. The transposition comes first."""
    pixels = pixels.swapaxes(0, 1) if transpose else pixels
    return np.ascontiguousarray(pixels[:: -1 if flip_rows else 1, :: -1 if flip_columns else 1])


def on_white(pixels: Array) -> Array:
    """Lay pixels whose last channel is alpha over white."""
    white = np.iinfo(pixels.dtype).max
    colour, alpha = pixels[..., :-1], pixels[..., -1:]
    if alpha.min() < white:
        opacity = alpha / np.float32(white)
        colour = np.rint(colour * opacity + white * (1 - opacity)).astype(pixels.dtype)
    return np.ascontiguousarray(colour[..., 0] if colour.shape[-1] == 1 else colour)


def in_colour(pixels: Array) -> Array:
    """Return grey or RGB pixels as RGB."""
    return np.repeat(pixels[..., None], 3, axis=2) if pixels.ndim == 2 else pixels


def white_level(peak: float) -> int:
    """Return the white that goes with this brightest value.

    Cameras of 10, 12 or 14 bits write 16-bit files without filling their range.
    """
    return next((2**bits - 1 for bits in (8, 10, 12, 14) if peak < 2**bits), 2**16 - 1)


def to_bytes(pixels: Array, white: float) -> Array:
    """Scale pixels so that `white` becomes 255."""
    return np.rint(pixels * np.float32(255 / white)).clip(0, 255).astype(np.uint8)


def in_full_range(pixels: Array, note: Note) -> Array:
    """Return pixels whose white is the top of their type's range. No two shades are merged."""
    white = white_level(pixels.max())
    if white == np.iinfo(pixels.dtype).max:
        return pixels
    if white == 255:
        note("took 255 as white, since no value is higher: the results have 8 bits")
        return pixels.astype(np.uint8)
    note(f"took {white} as white, since no value is higher: the results are scaled to 0–65535")
    return np.rint(pixels * np.float32(65535 / white)).astype(np.uint16)


def as_bytes(frames: Iterable[Array], peak: float, note: Note) -> Iterator[Array]:
    """Yield 8-bit frames. Deeper ones all get the one scale that suits their estimated `peak`."""
    white = white_level(peak)
    for frame in frames:
        if frame.dtype != np.uint8:
            note(f"scaled the frames to 8 bits, with {white} as white")
            if frame.max() > white:
                warnings.warn(f"values above {white} were clipped to white", stacklevel=2)
            frame = to_bytes(frame, white)
        yield frame
