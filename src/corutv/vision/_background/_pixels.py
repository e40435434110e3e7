"""Frames, which are (height, width, channels), to and from float32 planes between 0 and 1."""

from typing import Any

import numpy as np

from corutv._levels import Levels, white_level
from corutv._typing import Array

_FLOAT_STEP = 1e-4


class Scale:
    """The values of one type that the model takes as 0 and 1, given the `levels` of the scene."""

    def __init__(self, dtype: np.dtype[Any], levels: Levels) -> None:
        black, white = map(float, levels)
        # Values on a high pedestal are heat, not light: no lamp or shadow scales them.
        self.lit = black < white - black
        if black or white not in (1, white_level(white)):
            # The levels hug the scene, and an object may be much warmer or colder.
            room = white - black
            black, white = (black - room if black < 0 else max(black - room, 0)), white + room
        self._whole = dtype.kind != "f"
        limits = np.iinfo(dtype) if self._whole else np.finfo(dtype)
        # The greatest 64-bit integers round up to a float that they cannot hold.
        top = float(limits.max) * (1 - 2**-52 * (dtype.itemsize > 4))
        self._black, self._white = max(black, float(limits.min)), min(white, top)
        self._bytes = dtype == np.uint8 and levels == Levels()
        self.span = self._white - self._black
        self.step = 1 / self.span if self._whole else _FLOAT_STEP

    def shares(self, values: Array, out: Array | None = None) -> Array:
        """Return values as float32 from 0 to 1."""
        if self._bytes:
            return np.multiply(values, np.float32(1 / 255), out=out)
        held = values.astype(float).clip(self._black, self._white) - self._black
        return np.divide(
            held, self.span, out=np.empty(held.shape, np.float32) if out is None else out
        )

    def to_planes(self, frame: Array, out: Array | None = None) -> Array:
        """Return a frame as planes, (channels, height, width)."""
        return self.shares(np.ascontiguousarray(_by_channel(frame[None])[0]), out)

    def write(self, planes: Array, frames: Array) -> None:
        """Store `planes` in `frames`, rounded and clipped to their type. Overwrites `planes`."""
        planes.clip(0, 1, out=planes)
        if self._bytes:
            planes *= 255
            planes += 0.5
        else:
            planes = (self._black + self.span * planes.astype(float)).clip(max=self._white)
            planes = np.rint(planes) if self._whole else planes
        values = planes.astype(frames.dtype, copy=False)
        for channel in range(planes.shape[1]):  # Long strided rows copy faster than short pixels.
            _by_channel(frames)[:, channel] = values[:, channel]

    def keep_extremes(self, frames: Array, masks: Array, backgrounds: Array) -> None:
        """Give the backgrounds what the model cannot hold: dead pixels, telemetry, a hot lamp."""
        if not self._bytes:
            beyond = (frames < self._black) | (frames > self._white)
            np.copyto(backgrounds, frames, where=cut_out(beyond, ~masks))


def cut_out(frames: Array, masks: Array) -> Array:
    """Return the frames where the masks are true, and zero elsewhere."""
    result = np.zeros(frames.shape, frames.dtype)
    for channel in range(frames.size // masks.size):
        np.copyto(_by_channel(result)[:, channel], _by_channel(frames)[:, channel], where=masks)
    return result


def _by_channel(frames: Array) -> Array:
    return frames[:, None] if frames.ndim == 3 else np.moveaxis(frames, 3, 1)
