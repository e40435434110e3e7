"""Background subtraction: a low-rank model of the scene, refitted as the clip goes by."""

from corutv.vision._background._arrays import subtract_background
from corutv.vision._background._results import BackgroundSubtraction, Window
from corutv.vision._background._stream import stream_background

__all__ = ["BackgroundSubtraction", "Window", "stream_background", "subtract_background"]
