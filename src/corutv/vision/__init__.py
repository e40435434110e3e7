"""Low-rank models of video and photos. Arrays in, arrays out, frames along the first axis."""

from corutv.vision._approximation import ImageApproximation, approximate_image
from corutv.vision._background import BackgroundSubtraction, subtract_background

__all__ = [
    "BackgroundSubtraction",
    "ImageApproximation",
    "approximate_image",
    "subtract_background",
]
