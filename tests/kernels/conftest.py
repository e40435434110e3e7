import ctypes
import mmap
import sys

import numpy as np
import pytest

from corutv._kernels import buffers, library, round_up


@pytest.fixture(autouse=True, params=library.builds())
def build(request):
    """Every test here runs on each build that this processor supports."""
    with library.forced(request.param) as chosen:
        yield chosen


def _forbid(address):
    if sys.platform == "win32":
        no_access, before = 1, ctypes.byref(ctypes.c_ulong())
        size = ctypes.c_size_t(mmap.PAGESIZE)
        assert ctypes.windll.kernel32.VirtualProtect(address, size, no_access, before)
    else:
        assert ctypes.CDLL(None).mprotect(address, ctypes.c_size_t(mmap.PAGESIZE), 0) == 0


@pytest.fixture(params=["start", "end"])
def guarded(request, monkeypatch):
    """Copies an array to where it touches a page that faults, so one stray entry is a crash.

    The buffers that the kernels' callers allocate are placed in the same way, and those that are
    meant to be filled start as NaN.
    """

    def allocate(shape, dtype, zeroed):
        size, page = int(np.prod(shape)) * np.dtype(dtype).itemsize, mmap.PAGESIZE
        inside = round_up(size, page)
        raw = np.frombuffer(mmap.mmap(-1, inside + 2 * page), np.uint8)
        raw[:] = 0 if zeroed else 255
        _forbid(ctypes.c_void_p(raw.ctypes.data))
        _forbid(ctypes.c_void_p(raw.ctypes.data + page + inside))
        start = page + (inside - size if request.param == "end" else 0)
        return raw[start : start + size].view(dtype).reshape(shape)

    def copy(array):
        result = allocate(array.shape, array.dtype, True)
        result[...] = array
        return result

    monkeypatch.setattr(buffers, "_allocate", allocate)
    return copy
