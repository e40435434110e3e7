"""Frames, which are (height, width, channels), to and from float32 planes between 0 and 1."""

import numpy as np

from corutv._typing import Array


def full_scale(frames: Array) -> int:
    """Return the value of white: frames are uint8, or float32 between 0 and 1."""
    return 255 if frames.dtype == np.uint8 else 1


def to_planes(frame: Array, out: Array | None = None) -> Array:
    """Return a frame as planes, (channels, height, width)."""
    channels = np.ascontiguousarray(_by_channel(frame[None])[0])
    return np.multiply(channels, np.float32(1 / full_scale(frame)), out=out)


def write_planes(planes: Array, frames: Array) -> None:
    """Store `planes` in `frames`, rounded and clipped to what those hold. Overwrites `planes`."""
    planes.clip(0, 1, out=planes)
    if frames.dtype == np.uint8:
        planes *= 255
        planes += 0.5
    values = planes.astype(frames.dtype, copy=False)
    for channel in range(planes.shape[1]):  # Long strided rows copy faster than short pixels.
        _by_channel(frames)[:, channel] = values[:, channel]


def cut_out(frames: Array, masks: Array) -> Array:
    """Return the frames where the masks are true, and zero elsewhere."""
    result = np.zeros(frames.shape, frames.dtype)
    for channel in range(frames.size // masks.size):
        np.copyto(_by_channel(result)[:, channel], _by_channel(frames)[:, channel], where=masks)
    return result


def _by_channel(frames: Array) -> Array:
    return frames[:, None] if frames.ndim == 3 else np.moveaxis(frames, 3, 1)
