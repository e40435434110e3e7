"""A first picture of the empty scene, from frames none of which need be empty."""

from collections.abc import Sequence

import numpy as np

from corutv._typing import Array
from corutv.vision._background._filters import blur, double, quantile, shrink
from corutv.vision._background._noise import pool
from corutv.vision._background._scene import Scene
from corutv.vision._background._shake import Tracker
from corutv.vision._background._view import Views

_QUIET_SHARE = 0.35  # of the frames, from which each pixel of the plate is taken
_CLEAR = 0.2  # share of the frames in which a pixel must be clear for its noise to be found
_SPREAD = 4.0  # a normal variable's deviation over that quantile of its magnitude


def first_guess(samples: Array, step: float) -> Scene:
    """Return a rank-one scene from frames in order of time."""
    stack = samples.copy()
    _steady(stack)
    _equalise(stack)
    plate = _quiet_median(stack)
    return Scene(plate, _robust_covariance(pool(stack) - pool(plate)), step)


def _steady(stack: Array) -> None:
    """Register the frames to the camera's median position, if it shakes."""
    motions = Tracker(stack[len(stack) // 2]).locate(stack)
    if np.any(motions != np.eye(3), axis=(1, 2)).mean() > 0.25:
        Views.steadied(stack, motions @ np.linalg.inv(np.median(motions, axis=0)))


def _equalise(stack: Array) -> None:
    """Bring the frames to their median exposure."""
    coarse = shrink(stack, 4)
    coarse += 0.02 * coarse.mean() + 1e-9
    ratios = (coarse / _median(coarse)).reshape(*stack.shape[:2], -1)
    stack /= np.maximum(quantile(ratios, 0.5), 0.1)[..., None, None]


def _quiet_median(stack: Array) -> Array:
    """Return, for each pixel, the median of the frames in which its surroundings are calmest.

    Unlike the plain median, this finds a road that traffic covers most of the time.
    """
    count = int(_QUIET_SHARE * len(stack)) | 1
    if count < 3:
        return _median(stack)
    # Pooling calms leaves, which would otherwise lose to any plain object that passes them.
    pooled = pool(stack)
    changes = np.abs(np.diff(pooled, axis=0)).mean(axis=1)
    changes = np.concatenate([changes[:1], changes, changes[-1:]])
    rarity = np.abs(pooled - _median(pooled)).mean(axis=1)
    unrest = blur(changes[:-1] + changes[1:] + 2 * rarity, 2)
    pixels = np.arange(stack[0].size).reshape(stack.shape[1:])
    calmest = np.argsort(unrest, axis=0)[:count] * pixels.size
    return _median([stack.take(pixels + double(start, stack.shape[2:])) for start in calmest])


def _robust_covariance(residuals: Array) -> Array:
    """Estimate the noise in brightness and in colour from the smallest residuals at each pixel."""
    channels = residuals.shape[1]
    brightness = residuals.mean(axis=1, keepdims=True)
    parts = np.abs(np.concatenate([brightness, residuals - brightness], axis=1))
    variances = np.square(_SPREAD * blur(_ranked(parts, int(_CLEAR * len(parts))), 2))
    colour = (channels * np.eye(channels, dtype=np.float32) - 1) / max(channels - 1, 1)
    return variances[0] + colour[..., None, None] * variances[1:].mean(axis=0)


def _median(pictures: Array | Sequence[Array]) -> Array:
    return _ranked(pictures, len(pictures) // 2)


def _ranked(pictures: Array | Sequence[Array], rank: int) -> Array:
    """Return each pixel's value of that rank from below, by an insertion sort of whole pictures."""
    lowest: list[Array] = []
    for picture in pictures:
        for place, held in enumerate(lowest):
            lowest[place], picture = np.minimum(held, picture), np.maximum(held, picture)
        if len(lowest) <= rank:
            lowest.append(picture)
    return lowest[rank].copy()
