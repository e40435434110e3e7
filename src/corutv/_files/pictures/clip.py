"""A sequence of frames, whatever it is stored in."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain
from pathlib import Path

import numpy as np

from corutv._files.pictures.checks import Note
from corutv._levels import Levels
from corutv._typing import Array

FRAMES_SAMPLED = 32


class Clip:
    """`frames` to be read once, of one shape and type: uint8, or if deeper uint16 or float32.

    Deep frames are `sampled` from the whole clip, for its `levels`. The `length` is an estimate,
    the `rate` is in frames a second, and `pixel_aspect` is a pixel's width over its height.
    """

    rate: Fraction | None = None
    pixel_aspect: Fraction | None = None

    def __init__(
        self,
        path: Path,
        frames: Iterable[Array],
        length: int | None,
        sampled: Iterable[Array],
        note: Note,
    ) -> None:
        self._path, self.length, self.levels = path, length, Levels()
        self._dtype: np.dtype = np.dtype(np.uint8)
        deep = (frame for frame in sampled if frame.dtype != np.uint8)
        if (first := next(deep, None)) is not None:
            self._dtype = np.dtype(np.uint16 if first.dtype == np.uint16 else np.float32)
            self.levels = Levels.of(map(self._conformed, chain([first], deep)))
            note("took {:g} as black and {:g} as white in the deep frames".format(*self.levels))
        self.frames: Iterator[Array] = map(self._conformed, frames)

    def _conformed(self, frame: Array) -> Array:
        if frame.dtype.kind == "f" and not (np.abs(frame) < np.finfo(np.float32).max).all():
            raise ValueError(f"{self._path} has pixels that are NaN or infinite: replace them")
        if self._dtype == np.uint8:
            frame = frame if frame.dtype == np.uint8 else Levels.of([frame]).to_bytes(frame)
        elif frame.dtype == np.uint8:
            frame = np.interp(frame, (0, 255), self.levels)
        if self._dtype == np.uint16 and frame.dtype != np.uint16:
            frame = np.rint(frame, dtype=float).clip(0, 2**16 - 1)
        return np.ascontiguousarray(frame, self._dtype)


def spread_over(count: int) -> range:
    """Return the indices of the frames to sample."""
    return range(0, count, -(-count // FRAMES_SAMPLED) or 1)
