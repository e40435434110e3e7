"""Low-rank models of video and photos. Arrays in, arrays out, frames along the first axis."""

from corutv.vision._approximation import ImageApproximation, approximate_image
from corutv.vision._background import BackgroundSubtraction, subtract_background
from corutv.vision._shadows import ShadowRemoval, remove_shadows

__all__ = [
    "BackgroundSubtraction",
    "ImageApproximation",
    "ShadowRemoval",
    "approximate_image",
    "remove_shadows",
    "subtract_background",
]
