"""Smoothing, shrinking, growing and resampling on the last two axes. Edges repeat."""

import operator
from typing import Any

import numpy as np

from corutv._kernels.buffers import aligned_empty, own
from corutv._kernels.library import Pointer, call, pointer
from corutv._typing import Array


def blur(planes: Array, radius: int) -> Array:
    """Return the mean over a square of side 2·radius + 1 about each pixel."""
    return _over_squares("box_mean", planes, np.float32, radius)


def dilate(mask: Array, radius: int) -> Array:
    """Grow a mask by `radius` pixels."""
    return _over_squares("box_any", mask, np.bool_, radius)


def shrink(planes: Array, factor: int = 2) -> Array:
    """Return the means of blocks of `factor` × `factor` pixels."""
    stack, factor = _stack(planes, np.float32), _at_least("factor", factor, 1)
    height, width = (-(-side // factor) for side in planes.shape[-2:])
    result = aligned_empty((*planes.shape[:-2], height, width), np.float32)
    sums = aligned_empty((width * factor,), np.float32)
    call("block_mean", *stack, factor, own(result), own(sums))
    return result


def warp(planes: Array, matrix: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Sample `planes` bilinearly at `matrix @ (x, y, 1)` for each pixel of a picture of `shape`.

    Returns the new planes, and the mask of pixels that fell inside the old.
    """
    rows, columns = _at_least("rows", shape[0], 1), _at_least("columns", shape[1], 1)
    stack = _stack(planes, np.float32)
    result = aligned_empty((*planes.shape[:-2], rows, columns), np.float32)
    inside = aligned_empty((rows, columns), bool)
    affine = source(matrix[:2], np.float64, (2, 3))
    call("warp", *stack, affine, *inside.shape, own(result), own(inside))
    return result, inside


def sample(planes: Array, maps: Array, points: Array) -> Array:
    """Sample each plane bilinearly at its own 2×3 `map @ (x, y, 1)`, for each of the points."""
    stack = _stack(planes, np.float32)
    found = aligned_empty((stack[1], len(points)), np.float64)
    affine = source(maps, np.float64, (len(found), 2, 3))
    places = source(points, np.float64, (len(points), 2))
    call("sample", *stack, affine, places, len(points), own(found))
    return found


def source(array: Array, dtype: Any, shape: tuple[int, ...]) -> Pointer:
    """The address of an array that must have this shape, converted and copied if need be."""
    return pointer(np.require(array, dtype, ["C", "A"]), dtype, shape)


def _over_squares(kernel: str, planes: Array, dtype: Any, radius: int) -> Array:
    stack, radius = _stack(planes, dtype), _at_least("radius", radius, 0)
    result, padded = (
        aligned_empty(planes.shape, dtype),
        aligned_empty((planes.shape[-1] + 2 * radius,), dtype),
    )
    call(kernel, *stack, radius, own(result), own(padded))
    return result


def _stack(planes: Array, dtype: Any) -> tuple[Pointer, int, int, int]:
    if planes.ndim < 2 or 0 in planes.shape[-2:]:
        raise ValueError(f"pictures need rows and columns, got shape {planes.shape}")
    height, width = planes.shape[-2:]
    return source(planes, dtype, planes.shape), planes.size // (height * width), height, width


def _at_least(name: str, value: int, least: int) -> int:
    if operator.index(value) < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    return int(value)
