"""Reading a `numpy.memmap` without leaving its pages resident."""

import mmap
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds

from corutv._operators.layout import cut
from corutv._typing import Array

_SPAN_BYTES = 1 << 23  # How much of the file is touched between two releases.
_FAULT_BYTES = 1 << 21  # One page fault may map this much around the page.


def mapping_of(array: Any) -> Any:
    """The memmap that was opened on the file behind `array`, or None if there is no file."""
    while isinstance(array, np.ndarray):
        if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):
            return array
        array = array.base
    return None


def copy_mapped(view: Array, opened: Any) -> Array:
    """Copy `view` of the memmap `opened`, in the order of the file."""
    # Touching a page beyond the end of a file kills the process.
    if opened.base.size() < opened.offset + opened.nbytes:
        raise OSError(f"{opened.filename} has been cut short since it was opened")
    view = np.asarray(view)
    if abs(view.strides[0]) < abs(view.strides[1]):
        return copy_mapped(view.T, opened).T
    copy = np.empty(view.shape, view.dtype)
    for lines in cut(len(view), max(1, _SPAN_BYTES // max(abs(view.strides[0]), 1))):
        copy[lines] = view[lines]
        _release(view[lines], opened)
    return copy


def _release(view: Array, opened: Any) -> None:
    """Unmap the pages. They stay in the system's file cache, with any changes made to them."""
    # Changes to a copy-on-write map exist nowhere else, and would be lost.
    if opened.mode == "c" or not hasattr(mmap, "MADV_DONTNEED"):
        return
    origin = opened.ctypes.data - opened.offset % mmap.ALLOCATIONGRANULARITY
    low, high = byte_bounds(view)
    start = max(low - low % _FAULT_BYTES - origin, 0)
    opened.base.madvise(mmap.MADV_DONTNEED, start, high + _FAULT_BYTES - origin - start)
