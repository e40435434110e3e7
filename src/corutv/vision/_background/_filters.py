"""Filters on the last two axes of an array."""

from typing import Any

import numpy as np

from corutv._kernels.vision_filters import blur, dilate, shrink
from corutv._typing import Array

__all__ = ["blur", "bounds", "dilate", "double", "erode", "pool", "quantile", "shrink", "steepness"]


def pool(planes: Array) -> Array:
    """Return local means at half size. Flicker cancels in them, and solid objects do not."""
    return blur(shrink(planes), 1)


def double(planes: Array, shape: tuple[int, ...]) -> Array:
    """Undo the change of size that `shrink` made to an array of `shape`, by repeating pixels."""
    wide = np.stack([planes, planes], axis=-1).reshape(*planes.shape[:-1], -1)
    return wide[..., : shape[-1]].repeat(2, axis=-2)[..., : shape[-2], :]


def steepness(planes: Array) -> Array:
    """Return how much each pixel differs from those above and to its left."""
    result = np.zeros(planes.shape, np.float32)
    result[..., 1:, :] = np.abs(np.diff(planes, axis=-2))
    result[..., 1:] += np.abs(np.diff(planes, axis=-1))
    return result


def erode(mask: Array, radius: int) -> Array:
    """Shrink a mask by `radius` pixels, but not from the border of the picture."""
    return ~dilate(~mask, radius)


def bounds(mask: Array, factor: int = 1, margin: int = 0) -> tuple[Any, ...] | None:
    """Return the index of the box around a mask, enlarged and widened; None if it is empty."""
    rows, columns = (np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0))
    if not len(rows):
        return None
    ends = ((factor * at[0] - margin, factor * (at[-1] + 1) + margin) for at in (rows, columns))
    return ..., *(slice(max(start, 0), stop) for start, stop in ends)


def quantile(values: Array, share: float) -> Array:
    """Return the entry that `share` of the last axis lies below, without NumPy's interpolation."""
    index = int(share * values.shape[-1])
    return np.partition(values, index)[..., index]
