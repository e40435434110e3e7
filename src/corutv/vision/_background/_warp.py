"""Resampling of pictures under affine maps."""

import numpy as np

from corutv._kernels import compiled
from corutv._typing import Array


def warp(planes: Array, matrix: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Sample `planes` bilinearly at `matrix @ (x, y, 1)` for each pixel of a picture of `shape`.

    Returns the new planes, with edges repeated, and the mask of pixels that fell inside the old.
    """
    result = np.empty((len(planes), *shape), np.float32)
    inside = np.empty(shape, bool)
    source = np.ascontiguousarray(planes, dtype=np.float32)
    _bilinear(source, matrix.astype(np.float32), result, inside)
    return result, inside


@compiled
def _bilinear(source: Array, matrix: Array, result: Array, inside: Array) -> None:
    count, height, width = source.shape
    zero, right, bottom = np.float32(0), np.float32(width - 1), np.float32(height - 1)
    for row in range(result.shape[1]):
        start_x = matrix[0, 1] * np.float32(row) + matrix[0, 2]
        start_y = matrix[1, 1] * np.float32(row) + matrix[1, 2]
        for column in range(result.shape[2]):
            free_x = start_x + matrix[0, 0] * np.float32(column)
            free_y = start_y + matrix[1, 0] * np.float32(column)
            x, y = min(max(free_x, zero), right), min(max(free_y, zero), bottom)
            inside[row, column] = max(abs(x - free_x), abs(y - free_y)) <= 0.5
            x0, y0 = np.uint32(x), np.uint32(y)
            x1, y1 = np.uint32(min(x0 + 1, width - 1)), np.uint32(min(y0 + 1, height - 1))
            across, down = x - np.float32(x0), y - np.float32(y0)
            for plane in range(count):
                upper, lower = source[plane, y0, x0], source[plane, y1, x0]
                upper += across * (source[plane, y0, x1] - upper)
                lower += across * (source[plane, y1, x1] - lower)
                result[plane, row, column] = upper + down * (lower - upper)
