"""Background subtraction of a clip held in memory."""

import numpy as np

from corutv._typing import Array, Seed
from corutv.vision._background._results import BackgroundSubtraction
from corutv.vision._background._stream import stream_background


def subtract_background(frames: Array, *, rng: Seed = None) -> BackgroundSubtraction:
    """Split uint8 frames into background and foreground."""
    windows = list(stream_background(frames, rng=rng))
    return BackgroundSubtraction(
        background=np.concatenate([window.background for window in windows]),
        foreground=np.concatenate([window.foreground for window in windows]),
        masks=np.concatenate([window.masks for window in windows]),
    )
