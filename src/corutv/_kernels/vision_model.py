"""A frame's background."""

import numpy as np

from corutv._kernels.buffers import aligned_empty, own
from corutv._kernels.library import call
from corutv._kernels.vision_filters import source
from corutv._typing import Array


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
