"""Background subtraction: a low-rank model of the scene, refitted as the clip goes by."""

from corutv.vision._background._arrays import subtract_background
from corutv.vision._background._results import BackgroundSubtraction, Window
from corutv.vision._background._stream import stream_background
from corutv.vision._background._trouble import Stretch, Troubles

__all__ = [
    "BackgroundSubtraction",
    "Stretch",
    "Troubles",
    "Window",
    "stream_background",
    "subtract_background",
]
