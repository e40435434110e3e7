"""A first picture of the empty scene, before anything is known of the foreground."""

import numpy as np

from corutv._kernels import run_parallel
from corutv._typing import Array
from corutv.vision._background._filters import blur, double, quantile, shrink
from corutv.vision._background._noise import squared_parts
from corutv.vision._background._pixels import Scale
from corutv.vision._background._scene import Scene
from corutv.vision._background._shake import Tracker
from corutv.vision._background._view import Views

_CLEAR = 0.15  # the least share of the frames that show each part of the scene
_SAME_LIGHT = 0.02  # spread of the ratio between frames within which they are lit alike
_OTHER_LIGHT = 0.1  # the favour left to a frame that is not
_SLIP = 0.3  # and share of their texture
_PATCH = 1  # radius, in squares of four pixels, of the patches that are compared
_FEWEST = 8  # frames in which recurrence and flutter can be told from chance
_SWAY = 5  # pixels
_GRAIN = 0.008  # share of white within which two views of a place are as good as the same


def first_guess(samples: Array, scale: Scale) -> Scene:
    """Return a rank-one scene from frames in order of time."""
    stack = samples.copy()
    _steady(stack)
    ratios, spreads = _compare(stack)
    stack /= _exposures(ratios, spreads)[:, None, None, None]
    # Frames under the commonest light go first, or the plate would be a patchwork of several.
    alike = 1 / (1 + np.square(spreads / _SAME_LIGHT))
    plate = _recurring(stack, _OTHER_LIGHT + alike[alike.sum(axis=1).argmax()])
    return Scene(plate, _variances(stack, plate), scale)


def _steady(stack: Array) -> None:
    """Register the frames to the camera's median position, if it shakes."""
    motions = Tracker(stack[len(stack) // 2]).locate(stack)
    if np.any(motions != np.eye(3), axis=(1, 2)).mean() > 0.25:
        Views.steadied(stack, motions @ np.linalg.inv(np.median(motions, axis=0)))


def _compare(stack: Array) -> tuple[Array, Array]:
    """Return the commonest ratio between each two frames, and its spread, as logarithms.

    Where both show the scene their ratio is constant, so it stands out however much is covered.
    """
    coarse = shrink(stack, max(1, min(stack.shape[2:]) // 24)).mean(axis=1).reshape(len(stack), -1)
    levels = np.log(coarse + 0.02 * coarse.mean() + 1e-9)
    changes = np.sort(levels[:, None] - levels)
    span = int(_CLEAR * changes.shape[2])
    widths = changes[..., span:] - changes[..., : changes.shape[2] - span]
    peaks = np.take_along_axis(changes, widths.argmin(axis=2)[..., None] + span // 2, 2)[..., 0]
    return peaks, widths.min(axis=2)


def _exposures(ratios: Array, spreads: Array) -> Array:
    """Return each frame's exposure over the median one, by weighted least squares on the pairs."""
    weights = 1 / np.square(spreads + _SAME_LIGHT / 2, dtype=float)
    laplacian = np.diag(weights.sum(axis=1)) - weights
    logs = np.linalg.solve(laplacian + 1, (weights * ratios).sum(axis=1))
    return np.exp(logs - np.median(logs)).clip(0.1, 10).astype(np.float32)


def _variances(stack: Array, plate: Array) -> Array:
    """Estimate the noise from the smallest residuals at each pixel, or else from its flutter.

    A branch leaves the sky clear in some frames, yet must not pass for an object in the others.
    Unlike a person who stands, it changes from each frame to the next. Unlike traffic on a road, it
    changes a pixel no more than the scene around it varies.
    """
    noise = 2 * _over_time(blur(squared_parts(stack - plate, plate), 2), _CLEAR)
    if len(stack) >= _FEWEST:
        flutter = _over_time(blur(squared_parts(stack[1::2] - stack[:-1:2], plate), 2), 0.5) / 2
        variety = blur(squared_parts((plate - blur(plate, _SWAY))[None], plate)[0], _SWAY)
        noise = np.maximum(noise, np.minimum(flutter, variety))
    return blur(noise, 1)


def _over_time(stack: Array, share: float) -> Array:
    return quantile(np.moveaxis(stack, 0, -1), share).copy()


def _recurring(stack: Array, favour: Array) -> Array:
    """Return, for each pixel, the median of the frames whose view of it recurs most exactly.

    The scene looks the same whenever it shows, and what passes in front of it never does. So
    unlike the plain median, this finds a road that traffic covers most of the time. A match counts
    for more between textures, which cannot agree by chance, and between frames far apart.
    """
    count = max(int(_CLEAR * len(stack)) | 1, 3)
    if len(stack) < _FEWEST:
        return _over_time(stack, 0.5)
    small = shrink(stack)
    grain = _GRAIN * quantile(small[len(small) // 2].ravel(), 0.99) + 1e-9
    levels = small.mean(axis=1)
    texture = blur(shrink(np.abs(levels - blur(levels, 1))), _PATCH)

    def add_up(lags: range) -> Array:
        total = np.zeros_like(texture)
        for lag in lags:
            difference = small[lag:] - small[:-lag]
            distance = blur(shrink(np.abs(difference, out=difference)).mean(axis=1), _PATCH)
            distance /= grain + np.minimum(texture[lag:], texture[:-lag]) * _SLIP
            likeness = lag / (1 + np.square(distance))
            total[lag:] += likeness
            total[:-lag] += likeness
        return total

    shares = [range(first, len(small), 4) for first in (1, 2, 3, 4)]
    recurrence = np.sum(run_parallel(add_up, shares), axis=0)
    pixels = np.arange(stack[0].size).reshape(stack.shape[1:])
    best = np.argsort(-recurrence * favour[:, None, None], axis=0)[:count] * pixels.size
    best = double(double(best, small.shape), stack.shape)
    return _over_time(stack.take(pixels + best[:, None]), 0.5)
