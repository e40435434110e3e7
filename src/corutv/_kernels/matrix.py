"""Describing a dense array to the core, which converts and transforms it as it reads."""

import ctypes
import math
from typing import Any

import numpy as np

from corutv._kernels.buffers import aligned_empty, aligned_zeros, own
from corutv._kernels.library import Index, Pointer, call, precision
from corutv._kernels.transform import Transform
from corutv._typing import Array

# In the order of `with_type` in `core/matrix.hpp`.
_TYPES = {
    np.dtype(name): place
    for place, name in enumerate(["f4", "f8", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"])
}
_TYPES[np.dtype(bool)] = _TYPES[np.dtype("u1")]
_SINGLE_RANGE = 1e30  # Terms within this of 1 neither overflow nor lose digits in float32.


def is_readable(array: Array) -> bool:
    """Whether this is a real matrix with one contiguous axis, and any mask laid out like it."""
    size, mask = array.itemsize, np.ma.getmask(array)
    regular = all(step > 0 and step % size == 0 for step in array.strides) and size in array.strides
    if isinstance(mask, np.ndarray):
        alike = mask.shape == array.shape and mask.dtype == bool
        regular = regular and alike and tuple(size * step for step in mask.strides) == array.strides
    return array.ndim == 2 and array.dtype in _TYPES and regular and array.flags.aligned


class Matrix(ctypes.Structure):
    """An array as lines of contiguous entries, to be read in the precision `dtype`."""

    _fields_ = (
        ("data", Pointer),
        *((name, Index) for name in ("type", "itemsize", "lines", "length", "stride")),
        ("terms", Pointer),
        *((name, Index) for name in ("term_bytes", "by_line", "has_gaps")),
        ("gap_code", ctypes.c_double),
        ("mask", Pointer),
    )

    def __init__(self, array: Array, transform: Transform, dtype: Any) -> None:
        if not (array.size and is_readable(array)):
            raise ValueError(
                f"a kernel cannot read {array.dtype} of shape {array.shape} and strides "
                f"{array.strides}"
            )
        self.array, self.shape, self.dtype = array, array.shape, np.dtype(dtype)
        self.by_columns = array.strides[1] != array.itemsize
        lines = array.T if self.by_columns else array
        self.data, self.type, self.itemsize = array.ctypes.data, _TYPES[array.dtype], array.itemsize
        (self.lines, self.length), self.stride = lines.shape, lines.strides[0] // array.itemsize
        self.term_bytes = precision(dtype)
        self._mask = mask = np.ma.getmask(array)
        self.mask = mask.ctypes.data if isinstance(mask, np.ndarray) else None
        if transform.changes or self.mask:
            self._terms = _terms(transform, array.shape[transform.axis], array.dtype, self.dtype)
            self.terms, self.term_bytes = self._terms.ctypes.data, self._terms.itemsize
            self.by_line = bool(transform.axis) == self.by_columns
            self.has_gaps = transform.has_gaps or bool(self.mask)
            self.gap_code = math.nan if transform.gap_code is None else transform.gap_code

    def read(self, rows: slice = slice(None)) -> Array:
        """A transformed copy of neighbouring rows, in the order of the array."""
        start, stop, _ = rows.indices(self.shape[0])
        spans = [(start, max(stop - start, 0)), (0, self.shape[1])][:: -1 if self.by_columns else 1]
        lines = aligned_empty((spans[0][1], spans[1][1]), self.dtype)
        call("read", self, *spans[0], *spans[1], precision(self.dtype), own(lines))
        return lines.T if self.by_columns else lines

    def moments(self, axis: int) -> Array:
        """Five rows of sums over the entries that are not NaN, for each row (axis 0) or column.

        They are a pivot, the count, and the sums of entry − pivot, of its square and of its size.
        """
        if self.dtype != np.float64:
            raise TypeError(f"moments are summed in float64, not in {self.dtype}")
        sums = aligned_zeros((5, self.shape[axis]), float)
        sums[0] = np.nan
        call("moments", self, bool(axis) == self.by_columns, own(sums))
        return sums


def _terms(transform: Transform, count: int, stored: np.dtype, dtype: np.dtype) -> Array:
    """Rows of shift, factor, rest and fill, in the least precision that loses nothing."""
    terms = aligned_zeros((4, count), float)
    terms[0] = 0 if transform.shift is None else transform.shift
    terms[1] = transform.scale * (1 if transform.factor is None else transform.factor)
    terms[3] = np.nan if transform.fill is None else (transform.fill - terms[0]) * terms[1]
    if dtype != np.float32 or not np.can_cast(stored, np.float32):
        return terms
    factors = terms[1][terms[1] != 0]
    sizes = abs(terms[0]).max(), factors.max(initial=1), 1 / factors.min(initial=1)
    if not max(sizes) < _SINGLE_RANGE:
        return terms
    # What rounding takes from the shift comes off after the subtraction that cancels.
    single = aligned_empty(terms.shape, np.float32)
    single[:] = terms
    single[2] = (terms[0] - single[0]) * terms[1]
    return single
