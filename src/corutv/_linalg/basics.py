"""Precisions, norms and samples."""

import functools
from typing import Any

import numpy as np

from corutv._typing import Array


def double(dtype: Any) -> np.dtype:
    """float64 or complex128, whichever holds `dtype`."""
    return np.promote_types(dtype, np.float64)


def single(dtype: Any) -> np.dtype:
    """float32 or complex64, whichever is of the same kind as `dtype`."""
    return np.dtype(np.complex64 if np.dtype(dtype).kind == "c" else np.float32)


@functools.cache
def epsilon(dtype: Any) -> float:
    """The spacing of numbers near 1."""
    return float(np.finfo(dtype).eps)


def adjoint(matrix: Array) -> Array:
    """The conjugate transpose; a view if the matrix is real."""
    return matrix.conj().T if matrix.dtype.kind == "c" else matrix.T


def add(first: Array, second: Array) -> Array:
    """A sum in double precision."""
    return np.add(first, second, dtype=double(first.dtype))


def squared_norm(matrix: Array) -> float:
    """‖matrix‖²_F, summed in double precision."""
    flat = matrix.ravel("K").astype(double(matrix.dtype), copy=False)
    return float(np.vdot(flat, flat).real)


def gaussian(rng: np.random.Generator, shape: tuple[int, int], dtype: Any) -> Array:
    """A real Gaussian test matrix. One seed gives the same one in every dtype."""
    return rng.standard_normal(shape).astype(dtype, copy=False)


def scattered(count: int, length: int) -> Array:
    """Indices below `length` that spread evenly and fall in step with no period of the data."""
    if count >= length:
        return np.arange(length)
    return (np.arange(1, count + 1) * (5**0.5 - 1) / 2 % 1 * length).astype(int)
