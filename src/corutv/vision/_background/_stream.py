"""Background subtraction of a stream of frames, a window at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

from corutv._arguments import check_rng
from corutv._levels import Levels
from corutv._typing import Array, Seed
from corutv.vision._background._engine import split_clip
from corutv.vision._background._results import Window


def stream_background(
    frames: Iterable[Array], *, levels: Levels | None = None, rng: Seed = None
) -> Iterator[Window]:
    """Split frames, read once, into windows that cover each frame once and in order.

    Frames are (height, width) or (height, width, 3). Memory does not grow with their number.
    They are uint8, unless `levels` says where their black and white lie.
    """
    return split_clip(
        _checked(frames, any_type=levels is not None), levels or Levels(), check_rng(rng)
    )


def _checked(frames: Iterable[Array], *, any_type: bool) -> Iterator[Array]:
    shape = None
    for index, given in enumerate(frames):
        frame = np.array(given, order="C")  # A copy, since a reader may reuse its buffer.
        if frame.dtype != np.uint8 and not any_type:
            raise TypeError(f"frames must be uint8, but frame {index} is {frame.dtype}")
        if frame.ndim < 2 or frame.shape[2:] not in ((), (3,)) or not frame.size:
            raise ValueError(
                "frames must have shape (height, width) or (height, width, 3), "
                f"but frame {index} has {frame.shape}"
            )
        shape = shape or frame.shape
        if frame.shape != shape:
            raise ValueError(
                f"frames must share one shape, but frame 0 has {shape} "
                f"and frame {index} has {frame.shape}"
            )
        yield frame
