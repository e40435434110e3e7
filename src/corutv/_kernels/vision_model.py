"""A frame's background: the low-rank model, and the light that falls on it."""

import numpy as np

from corutv._kernels.buffers import aligned_empty, own
from corutv._kernels.library import call, pointer
from corutv._kernels.vision_filters import source
from corutv._typing import Array

CELL = 8  # The side of the squares for which `relight` takes gains.
_MOST_CHANNELS = 4


def compose(plate: Array, modes: Array, coefficients: Array) -> Array:
    """Return the plate under a tone curve, plus the modes, between 0 and 1, for each frame.

    A frame's coefficients are a gain less 1 for each channel, an offset, a bend that multiplies
    plate·(1 − plate), and one for each mode.
    """
    (channels, height, width), rank, count = plate.shape, len(modes), len(coefficients)
    backgrounds = aligned_empty((count, *plate.shape), np.float32)
    call(
        "compose",
        source(plate, np.float32, plate.shape),
        channels,
        height * width,
        source(modes, np.float32, (rank, *plate.shape)),
        rank,
        source(coefficients, np.float32, (count, channels + 2 + rank)),
        count,
        own(backgrounds),
    )
    return backgrounds


def relight(frame: Array, background: Array, gains: Array, dark: float, plain: float) -> None:
    """Multiply `background + dark` in place by gains given for each cell, and interpolated.

    A pixel is left alone if the frame shows it as it was: that is, if the gain would more than
    double its residual, and add the share `plain` of its level.
    """
    channels, height, width = frame_shape(frame)
    cells = (channels, -(-height // CELL), -(-width // CELL))
    call(
        "relight",
        source(frame, np.float32, frame.shape),
        *frame.shape,
        source(gains, np.float32, cells),
        float(dark),
        float(plain),
        pointer(background, np.float32, frame.shape, written=True),
        own(aligned_empty((channels, (cells[2] + 1) * CELL), np.float32)),
    )


def frame_shape(frame: Array) -> tuple[int, ...]:
    """The channels, height and width of planes that the kernels can take."""
    if frame.ndim != 3 or not frame.size or len(frame) > _MOST_CHANNELS:
        raise ValueError(
            f"a frame needs 1 to {_MOST_CHANNELS} planes of pixels, got shape {frame.shape}"
        )
    return tuple(frame.shape)
