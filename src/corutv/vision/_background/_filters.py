"""Smoothing, shrinking and morphology on the last two axes of an array."""

import numpy as np

from corutv._kernels import compiled
from corutv._typing import Array


def blur(planes: Array, radius: int) -> Array:
    """Return the mean over a square of side 2·radius + 1 about each pixel, edges repeated."""
    stack = _as_stack(planes)
    result = np.empty_like(stack)
    _box_mean(stack, radius, result, np.empty(stack.shape[2] + 2 * radius, np.float32))
    return result.reshape(planes.shape)


def shrink(planes: Array, factor: int = 2) -> Array:
    """Return the means of blocks of `factor` × `factor` pixels, edges repeated to fill them."""
    stack = _as_stack(planes)
    height, width = (-(-side // factor) for side in stack.shape[1:])
    result = np.zeros((len(stack), height, width), np.float32)
    _block_mean(stack, factor, result, np.empty(width * factor, np.float32))
    return result.reshape(*planes.shape[:-2], height, width)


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


def dilate(mask: Array, radius: int) -> Array:
    """Grow a mask by `radius` pixels."""
    stack = np.ascontiguousarray(mask).view(np.uint8).reshape(-1, *mask.shape[-2:])
    grown = np.zeros_like(stack)
    _box_any(stack, radius, grown, np.zeros(stack.shape[2] + 2 * radius, np.uint8))
    return grown.view(bool).reshape(mask.shape)


def erode(mask: Array, radius: int) -> Array:
    """Shrink a mask by `radius` pixels, but not from the border of the picture."""
    return ~dilate(~mask, radius)


def quantile(values: Array, share: float) -> Array:
    """Return the entry that `share` of the last axis lies below, without NumPy's interpolation."""
    index = int(share * values.shape[-1])
    return np.partition(values, index)[..., index]


def _as_stack(planes: Array) -> Array:
    return np.ascontiguousarray(planes, dtype=np.float32).reshape(-1, *planes.shape[-2:])


@compiled
def _box_mean(stack: Array, radius: int, result: Array, padded: Array) -> None:
    # For small radii direct sums beat running ones, because they vectorise.
    count, height, width = stack.shape
    weight = np.float32(1 / (2 * radius + 1) ** 2)
    sums = padded[radius:]
    for plane in range(count):
        for y in range(height):
            for x in range(width):
                sums[x] = 0
                result[plane, y, x] = 0
            for offset in range(-radius, radius + 1):
                row = min(max(y + offset, 0), height - 1)
                for x in range(width):
                    sums[x] += stack[plane, row, x]
            for x in range(radius):
                padded[x] = sums[0]
                sums[width + x] = sums[width - 1]
            for offset in range(2 * radius + 1):
                shifted = padded[offset:]
                for x in range(width):
                    result[plane, y, x] += weight * shifted[x]


@compiled
def _box_any(stack: Array, radius: int, result: Array, padded: Array) -> None:
    count, height, width = stack.shape
    tall = padded[radius:]
    for plane in range(count):
        for y in range(height):
            for x in range(width):
                tall[x] = 0
            for row in range(max(y - radius, 0), min(y + radius + 1, height)):
                source = stack[plane, row]
                for x in range(width):
                    tall[x] |= source[x]
            for offset in range(2 * radius + 1):
                shifted = padded[offset:]
                for x in range(width):
                    result[plane, y, x] |= shifted[x]


@compiled
def _block_mean(stack: Array, factor: int, result: Array, sums: Array) -> None:
    count, height, width = stack.shape
    weight = np.float32(1 / factor**2)
    for plane in range(count):
        for y in range(result.shape[1]):
            for x in range(width):
                sums[x] = 0
            for offset in range(factor):
                row = min(y * factor + offset, height - 1)
                for x in range(width):
                    sums[x] += stack[plane, row, x]
            for x in range(width, len(sums)):
                sums[x] = sums[width - 1]
            if factor == 2:  # The usual case vectorises once the stride is a constant.
                for x in range(result.shape[2]):
                    result[plane, y, x] = weight * (sums[2 * x] + sums[2 * x + 1])
                continue
            for offset in range(factor):
                for x in range(result.shape[2]):
                    result[plane, y, x] += weight * sums[np.uint64(x * factor + offset)]
