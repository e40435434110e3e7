"""Changes of depth, channels and orientation."""

import warnings
from pathlib import Path

import numpy as np

from corutv._files.pictures.checks import Note
from corutv._levels import Levels, white_level
from corutv._typing import Array

FEWEST_SHADES = 16
_DEEP_WHITE = 2**16 - 1


def turned(pixels: Array, transpose: bool, flip_rows: bool, flip_columns: bool) -> Array:
    """Return one of the eight orientations. The transposition comes first."""
    pixels = pixels.swapaxes(0, 1) if transpose else pixels
    return np.ascontiguousarray(pixels[:: -1 if flip_rows else 1, :: -1 if flip_columns else 1])


def on_white(pixels: Array, note: Note) -> Array:
    """Lay pixels whose last channel is alpha over white."""
    colour, alpha = pixels[..., :-1], pixels[..., -1:]
    whole = pixels.dtype.kind != "f"
    white = np.iinfo(pixels.dtype).max if pixels.dtype.char in "BH" else max(alpha.max(), 1)
    if alpha.min() < white:
        note("laid transparent pixels over white")
        opacity = alpha / np.float32(white)
        colour = colour * opacity + white * (1 - opacity)
        colour = (np.rint(colour) if whole else colour).astype(pixels.dtype)
    return np.ascontiguousarray(colour[..., 0] if colour.shape[-1] == 1 else colour)


def in_colour(pixels: Array) -> Array:
    """Return grey or RGB pixels as RGB."""
    return np.repeat(pixels[..., None], 3, axis=2) if pixels.ndim == 2 else pixels


def as_shades(images: list[Array], path: Path, note: Note, white: int | None = None) -> list[Array]:
    """Return uint8 or uint16 pixels. In floats, `white` becomes 65535.

    If some values are no shades, such as signed ones, all get one black and white, as frames do.
    """
    if not all(_are_shades(image, white) for image in images):
        low, high = np.min([x.min() for x in images]), np.max([x.max() for x in images])
        if not -np.inf < low < high < np.inf:
            raise ValueError(
                f"{path} has values from {low:g} to {high:g}: rescale them to 0–1 or 0–65535 first"
            )
        black, top = Levels.of(images)
        note(f"took {black:g} as black and {top:g} as white: the results are scaled to 0–65535")
        return [_stretched(image, black, top) for image in images]
    if white and white > 1:
        note(f"took {white} as the white of the floats: the results are scaled to 0–65535")
    return [
        _stretched(x, 0, white or (1 if x.max() <= 1 else _DEEP_WHITE))
        if x.dtype.kind == "f"
        else x.astype(np.uint8 if x.dtype == np.uint8 else np.uint16, copy=False)
        for x in images
    ]


def _are_shades(values: Array, white: int | None) -> bool:
    low, high = float(values.min()), float(values.max())
    if white and values.dtype.kind == "f":
        return 0 <= low <= high < np.inf
    # Fractions that overshoot 1 would be taken for 16-bit levels, and rounded to a few shades.
    return 0 <= low <= high < 2**16 and not (1 < high < FEWEST_SHADES and (values % 1).any())


def _stretched(values: Array, black: float, white: float) -> Array:
    if float(values.min()) < black or float(values.max()) > white:
        warnings.warn(f"stray values beyond {black:g} to {white:g} were clipped", stacklevel=2)
    shades = values.astype(float).clip(black, white) - black
    return np.rint(shades * (_DEEP_WHITE / (white - black))).astype(np.uint16)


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
