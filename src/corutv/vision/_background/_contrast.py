"""How visibly a frame differs from its background, with shadows discounted."""

import numpy as np

from corutv._typing import Array
from corutv.vision._background._filters import blur, steepness

# The least differences that count, as shares of the scene's white or of the pixel's own level.
_BRIGHTNESS = 0.04
_COLOUR = 0.025
_SHADING = 0.1
_SLIP = 0.3  # pixels by which an edge may be out of place
_DEEPEST_SHADOW = 0.4  # share of the light that it takes away
_SMOOTH = 0.012  # ripple in that share below which the scene's texture is showing through


class Contrast:
    """Measures residuals against the least change that a viewer would call an object."""

    def __init__(self, plate: Array, white: float) -> None:
        slip = np.square(_SLIP * blur(steepness(plate).mean(axis=0), 1))
        brightness = (_BRIGHTNESS * white) ** 2 + np.square(_SHADING * plate.mean(axis=0)) + slip
        self._weights = 1 / np.array([brightness, (_COLOUR * white) ** 2 + slip / 4], np.float32)
        self._dark = 0.03 * white

    def measure(self, planes: Array, backgrounds: Array, scales: Array) -> Array:
        """Return the size of each frame's residual times its scale, where 1 is just visible."""
        residuals, lifted = planes - backgrounds, backgrounds + self._dark
        level = lifted.mean(axis=1)
        change = residuals.mean(axis=1) / level
        colour = np.square(residuals - change[:, None] * lifted).mean(axis=1)
        # A shadow scales the scene, so the relative change is smooth. An object brings edges.
        smooth = np.clip(2 - blur(np.abs(blur(change, 1) - change), 2) / _SMOOTH, 0, 1)
        light = (change - smooth * change.clip(-_DEEPEST_SHADOW, 0)) * level
        squares = light**2 * self._weights[0] + colour * self._weights[1]
        return scales[:, None, None] * np.sqrt(squares)
