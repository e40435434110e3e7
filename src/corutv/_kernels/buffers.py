"""The memory that kernels work in. Python owns all of it."""

import math
from typing import Any

import numpy as np

from corutv._kernels.library import Pointer, pointer, precision
from corutv._typing import Array

_CACHE_LINE = 64


def round_up(value: int, multiple: int) -> int:
    """The least multiple of `multiple` that is not below `value`."""
    return -(-value // multiple) * multiple


def _allocate(shape: tuple[int, ...], dtype: Any, zeroed: bool) -> Array:
    """An array that starts on a cache line: a vector that straddles two lines costs two loads."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    if zeroed:  # Fresh zero pages that are read before they are written would fault twice.
        raw.fill(0)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> Array:
    """Room for a kernel to fill."""
    return _allocate(shape, dtype, False)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros for a kernel to add to."""
    return _allocate(shape, dtype, True)


def own(buffer: Array | None) -> Pointer | None:
    """The address of a buffer that the caller has just sized for the kernel, or null."""
    return None if buffer is None else pointer(buffer, buffer.dtype, buffer.shape, written=True)


def padded_factor(thin: Array, rows: int, padded_rows: int, lanes: int) -> Array:
    """A copy of a thin factor of `rows` rows, extended with zeros to whole vectors."""
    precision(thin.dtype)
    if thin.ndim != 2 or len(thin) != rows or not thin.size:
        raise ValueError(f"a thin factor needs {rows} rows and a column, got shape {thin.shape}")
    result = aligned_zeros((padded_rows, round_up(thin.shape[1], lanes)), thin.dtype)
    result[:rows, : thin.shape[1]] = thin
    return result
