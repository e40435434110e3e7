import ctypes
import mmap
import sys

import numpy as np
import pytest

from corutv._kernels import coded, dense, round_up, simd, sparse


@pytest.fixture(params=["start", "end"])
def guarded(request, monkeypatch):
    """Copies an array to where it touches a page that faults, so one stray entry is a crash.

    The buffers that the kernels' callers allocate are placed in the same way.
    """
    if sys.platform == "win32":
        pytest.skip("guard pages need mprotect")
    protect = ctypes.CDLL(None).mprotect
    protect.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int

    def zeros(shape, dtype):
        size, page = int(np.prod(shape)) * np.dtype(dtype).itemsize, mmap.PAGESIZE
        inside = round_up(size, page)
        raw = np.frombuffer(mmap.mmap(-1, inside + 2 * page), np.uint8)
        assert protect(raw.ctypes.data, page, 0) == 0
        assert protect(raw.ctypes.data + page + inside, page, 0) == 0
        start = page + (inside - size if request.param == "end" else 0)
        return raw[start : start + size].view(dtype).reshape(shape)

    def copy(array):
        result = zeros(array.shape, array.dtype)
        result[...] = array
        return result

    for module in (simd, dense, sparse, coded):
        monkeypatch.setattr(module, "aligned_zeros", zeros)
    monkeypatch.setattr(coded, "aligned_empty", zeros)
    return copy
