"""Pixels into floating point, and back without wrapping around."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from corutv._arguments import warn_if_masked
from corutv._typing import Array

_MOST_CHANNELS = 4


def check_pixels(name: str, value: ArrayLike, axes: tuple[str, ...]) -> Array:
    """Return `value` as finite, real pixels along these axes, and perhaps one more for channels."""
    warn_if_masked(name, value)
    try:
        pixels = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} has parts of differing sizes: crop or resize them") from error
    if pixels.dtype.kind not in "buif":
        raise TypeError(f"{name} must be an array of real numbers, got dtype {pixels.dtype}")
    coloured = pixels.ndim == len(axes) + 1 and pixels.shape[-1] <= _MOST_CHANNELS
    if not (pixels.ndim == len(axes) or coloured) or not pixels.size:
        layout = ", ".join(axes)
        raise ValueError(
            f"{name} must have shape ({layout}) or ({layout}, channels), with 1 to "
            f"{_MOST_CHANNELS} channels and at least one pixel, got {pixels.shape}"
        )
    if pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
        raise ValueError(f"{name} contains NaN or infinity: replace those pixels first")
    return pixels


@dataclass(frozen=True)
class Shades:
    """The type of an image's pixels, and the range from its black to its white."""

    dtype: np.dtype
    black: float
    white: float

    @classmethod
    def of(cls, pixels: Array) -> "Shades":
        """Take the range of uint8 or uint16; else 0–1 or 0–255 if it fits; else the values' own."""
        dtype = pixels.dtype
        if dtype.kind == "u" and dtype.itemsize <= 2:
            return cls(dtype, 0, np.iinfo(dtype).max)
        low, high = float(pixels.min()), float(pixels.max())
        if low >= 0 and high <= 255 and dtype != np.int8:
            return cls(dtype, 0, 1 if high <= 1 else 255)
        return cls(dtype, min(low, 0), max(high, 0))

    @property
    def whole(self) -> bool:
        """Whether pixels are rounded to whole numbers."""
        return self.dtype.kind != "f"

    @property
    def precision(self) -> np.dtype:
        """The narrowest floating-point type that holds every pixel exactly."""
        return np.result_type(self.dtype, np.float32)

    def restore(self, values: Array) -> Array:
        """Return `values` as pixels of this kind."""
        values = values.clip(self.black, self.white)
        return (np.rint(values, out=values) if self.whole else values).astype(
            self.dtype, copy=False
        )
