"""Low-rank models of video and photos. Arrays in, arrays out, frames along the first axis."""

from corutv.vision._background import BackgroundSubtraction, subtract_background

__all__ = ["BackgroundSubtraction", "subtract_background"]
