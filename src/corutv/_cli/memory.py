"""Working under `ulimit -v` or `-d`, as on many clusters.

OpenBLAS maps its buffers on first use, and if that fails it spins or ends the process. So they are
claimed first, for as many threads as there is room for. Any later lack is then a MemoryError.
"""

import ctypes
import mmap
import os
import sys
from contextlib import suppress

# NumPy and SciPy, then for each thread its stacks and its buffers in their two copies of OpenBLAS.
_LIBRARIES, _FOR_A_THREAD = 110 * 2**20, 150 * 2**20
_SHARE_FOR_THREADS = 1 / 4
_THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS")
_M_ARENA_MAX = -8
# Smaller products need no buffer, or end before the other threads have taken theirs.
_TRIAL_SIDE, _TRIALS = 400, 4


def limit() -> tuple[int, str] | None:
    """Return the tightest limit on this process's memory, and the flag of `ulimit` that sets it."""
    if sys.platform != "linux":  # Elsewhere these limits are absent or not enforced.
        return None
    import resource

    kinds = {"-v": resource.RLIMIT_AS, "-d": resource.RLIMIT_DATA}
    limits = [(resource.getrlimit(kind)[0], flag) for flag, kind in kinds.items()]
    return min((pair for pair in limits if pair[0] != resource.RLIM_INFINITY), default=None)


def claim_buffers() -> None:
    """Load BLAS with its buffers, if memory is limited and it is not too late."""
    if not (found := limit()) or "numpy" in sys.modules:
        return
    asked = [int(n) for name in _THREAD_SETTINGS if (n := os.environ.get(name, "")).isdecimal()]
    affordable = int(_SHARE_FOR_THREADS * found[0] / _FOR_A_THREAD)
    threads = max(1, min(affordable, len(os.sched_getaffinity(0)), *asked[:1]))
    os.environ[_THREAD_SETTINGS[0]] = str(threads)
    with suppress(AttributeError):  # glibc would reserve another 64 MB for each thread.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    mmap.mmap(-1, _LIBRARIES + threads * _FOR_A_THREAD, mmap.MAP_PRIVATE).close()

    import numpy as np
    from scipy.linalg import blas

    from corutv._kernels import own_threads, run_parallel

    square = np.ones((_TRIAL_SIDE, _TRIAL_SIDE), order="F")
    for product in (lambda x: x @ square, lambda x: blas.dgemm(1, x, square)):
        product(square)
        with own_threads():
            run_parallel(product, [square] * (_TRIALS * threads))
