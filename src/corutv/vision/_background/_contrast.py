"""How visibly a frame differs from its background, with shadows discounted."""

import numpy as np

from corutv._kernels import compiled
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
        change, level, colour = np.empty((3, len(planes), *planes.shape[2:]), np.float32)
        _decompose(planes, backgrounds, np.float32(self._dark), change, level, colour)
        # A shadow scales the scene, so the relative change is smooth. An object brings edges.
        ripple = blur(change, 1)
        ripple -= change
        ripple = blur(np.abs(ripple, out=ripple), 2)
        _combine(change, level, colour, ripple, self._weights, scales)
        return change


@compiled
def _decompose(
    planes: Array, backgrounds: Array, dark: np.float32, change: Array, level: Array, colour: Array
) -> None:
    """Split the residual into a relative change of level and the mean square of what remains."""
    count, channels, height, width = planes.shape
    share = np.float32(1 / channels)
    for t in range(count):
        for y in range(height):
            ratio, mean, square = change[t, y], level[t, y], colour[t, y]
            for x in range(width):
                ratio[x] = mean[x] = square[x] = 0
            for channel in range(channels):
                seen, expected = planes[t, channel, y], backgrounds[t, channel, y]
                for x in range(width):
                    ratio[x] += share * (seen[x] - expected[x])
                    mean[x] += share * (expected[x] + dark)
            for x in range(width):
                ratio[x] /= mean[x]
            for channel in range(channels):
                seen, expected = planes[t, channel, y], backgrounds[t, channel, y]
                for x in range(width):
                    rest = seen[x] - expected[x] - ratio[x] * (expected[x] + dark)
                    square[x] += share * rest * rest


@compiled
def _combine(
    change: Array, level: Array, colour: Array, ripple: Array, weights: Array, scales: Array
) -> None:
    """Replace `change` by the weighted length of the residual, less what a shadow explains."""
    count, height, width = change.shape
    zero, one, two = np.float32(0), np.float32(1), np.float32(2)
    for t in range(count):
        scale = scales[t]
        for y in range(height):
            for x in range(width):
                smooth = min(max(two - ripple[t, y, x] * np.float32(1 / _SMOOTH), zero), one)
                shadow = smooth * min(max(change[t, y, x], np.float32(-_DEEPEST_SHADOW)), zero)
                light = (change[t, y, x] - shadow) * level[t, y, x]
                square = light * light * weights[0, y, x] + colour[t, y, x] * weights[1, y, x]
                change[t, y, x] = scale * np.sqrt(square)
