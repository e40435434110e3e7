"""What all binary formats share: checks of shape and type, and when to stay on disk."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from corutv._files.matrices import limits
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.wording import amount, dimensions


def is_numeric(dtype: Any) -> bool:
    """Tell whether `dtype` holds booleans, integers, or real or complex numbers."""
    return getattr(dtype, "kind", "O") in "biufc"


def check_matrix(shape: Sequence[int]) -> None:
    """Refuse an array that is not a matrix with at least one entry."""
    if len(shape) != 2:
        raise FileRefused(
            f"the array is {len(shape)}-D ({dimensions(shape)}), not 2-D: "
            "reshape it to rows and columns and save it again"
        )
    if min(shape) < 1:
        raise FileRefused(f"the matrix is empty ({dimensions(shape)})")


def as_text(value: Any) -> str:
    """Return an attribute or label as text, which HDF5 may hold as bytes, or in an array of one."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def row_and_column_slices(key: Any) -> tuple[slice, slice]:
    """Return the index of a matrix on disk as two slices."""
    return key if isinstance(key, tuple) else (key, slice(None))


def load_or_leave(array: Any, request: Request) -> Matrix:
    """Load an array that can be sliced from disk if it is small or must be; else leave it there."""
    check_matrix(array.shape)
    size = math.prod(array.shape) * array.dtype.itemsize
    if request.dense or size <= limits.LOAD_BELOW:
        limits.check_dense(array.shape, array.dtype, request)
        return Matrix(np.array(array) if isinstance(array, np.memmap) else array[:, :])
    return left_on_disk(array, size)


def left_on_disk(values: Any, size: int) -> Matrix:
    """Return a matrix of `size` bytes that is yet to be read."""
    note = f"The matrix takes {amount(size)}, so it stays on disk and is read in blocks."
    return Matrix(values, notes=[note], on_disk=True)
