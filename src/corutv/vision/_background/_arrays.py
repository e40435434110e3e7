"""Background subtraction of a clip held in memory."""

from typing import Any

import numpy as np

from corutv._arguments import check_rng, warn_if_masked
from corutv._levels import Levels
from corutv._reporting import warn_caller
from corutv._typing import Array, Seed
from corutv.vision._background._engine import split_clip
from corutv.vision._background._results import BackgroundSubtraction
from corutv.vision._background._trouble import Troubles

_LEVELLED_FRAMES = 32


def subtract_background(frames: Any, *, rng: Seed = None) -> BackgroundSubtraction:
    """Split a clip from a fixed camera into its background and the objects in front of it.

    The background is a low-rank model, fitted with the foreground treated as missing. It follows
    changes of light and a shaking camera, and allows for each pixel's own noise, so swaying
    leaves and shadows stay out of the masks while people who stand still stay in.

    Parameters
    ----------
    frames : array_like, shape (frames, height, width) or (frames, height, width, channels)
        Grey or colour frames in order of time, with up to four channels: integers, or floats on
        any scale. Never modified. It takes three frames to tell what moved from what stayed.
    rng : int or numpy.random.Generator, optional
        Seed of the randomized SVD.

    Returns
    -------
    BackgroundSubtraction
        With `background` and `foreground`, of the shape and dtype of `frames`, and boolean `masks`
        of shape (frames, height, width).

    Warns
    -----
    UserWarning
        Naming the frames in which the camera pans or zooms, or most of the scene is covered.

    Examples
    --------
    >>> import numpy as np
    >>> from corutv.vision import subtract_background
    >>> frames = np.full((20, 48, 64), 90, np.uint8)
    >>> for t in range(20):
    ...     frames[t, 20:30, 3 * t : 3 * t + 10] = 220
    >>> result = subtract_background(frames, rng=0)
    >>> bool(result.masks[5, 25, 20]), int(result.background[5, 25, 20])
    (True, 90)
    """
    clip, generator = _check_clip(frames), check_rng(rng)
    background, foreground = np.empty(clip.shape, clip.dtype), np.empty(clip.shape, clip.dtype)
    masks = np.empty(clip.shape[:3], bool)
    done, troubles = 0, Troubles()
    for window in split_clip(clip, _levels(clip), generator):
        part = slice(done, done + len(window.masks))
        background[part], foreground[part] = window.background, window.foreground
        masks[part], done = window.masks, part.stop
        troubles.add_window(window)
    if message := troubles.warning(first=0):
        warn_caller(message)
    return BackgroundSubtraction(background=background, foreground=foreground, masks=masks)


def _check_clip(frames: Any) -> Array:
    warn_if_masked("frames", frames)
    try:
        clip = np.asarray(frames)
    except ValueError as error:
        raise ValueError("frames must all have the same shape: resize them to one") from error
    if clip.dtype.kind not in "uif":
        raise TypeError(f"frames must be an array of integers or floats, got dtype {clip.dtype}")
    if clip.ndim not in (3, 4) or (clip.ndim == 4 and clip.shape[3] > 4):
        raise ValueError(
            "frames must have shape (frames, height, width) or (frames, height, width, channels) "
            f"with up to 4 channels, got {clip.shape}"
        )
    if not clip.size:
        raise ValueError(f"frames is empty, with shape {clip.shape}")
    return clip


def _levels(clip: Array) -> Levels:
    if clip.dtype == np.uint8:
        return Levels()
    if not np.isfinite(float(clip.max()) - float(clip.min())):
        raise ValueError("frames contains NaN or infinity: replace them, e.g. with np.nan_to_num")
    return Levels.of(clip[:: -(-len(clip) // _LEVELLED_FRAMES)])
