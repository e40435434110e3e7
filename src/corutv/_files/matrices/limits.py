"""Limits on size, checked on what a file's header claims and before anything is allocated."""

import contextlib
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from corutv._files.matrices.request import FileRefused, Request
from corutv._files.wording import amount, dimensions

# Arrays above this many bytes stay on disk, if their format can be read in blocks.
LOAD_BELOW = 2**29
MOST_ENTRIES_ON_DISK = 10**12
# Real data seldom compresses a hundredfold; beyond this ratio the chunks were never written.
MOST_COMPRESSION = 10_000
# Coordinates and compressed rows exist side by side while one is made from the other.
BYTES_TO_LOAD_ENTRY = 32
# Robust PCA holds the input, both parts and work arrays of the same size.
ROBUST_COPIES = 6
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_MEMORY = 16 * 2**30


def memory() -> int:
    """Return the bytes of memory of this machine or container."""
    try:
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return _ASSUMED_MEMORY
    for name in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            size = min(size, int(Path(name).read_text()))
    return size


def of_process() -> str:
    """Name the limit on this process's memory, as the end of a sentence, if there is one."""
    with contextlib.suppress(ImportError):
        import resource

        for flag, kind in (("-v", resource.RLIMIT_AS), ("-d", resource.RLIMIT_DATA)):
            if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                return f" under this process's limit of {amount(size)}: raise `ulimit {flag}`"
    return ""


def check_dense(shape: Sequence[int], dtype: Any, request: Request) -> None:
    """Refuse a dense matrix that cannot be held in memory."""
    entries = math.prod(map(int, shape))
    if request.dense:
        size = entries * (4 if np.dtype(dtype) == np.float32 else 8)
        if size > (limit := memory() // ROBUST_COPIES):
            raise FileRefused(
                f"{dimensions(shape)} numbers take {amount(size)}, and rpca works in memory on at "
                f"most {amount(limit)}, a sixth of this machine's: use fewer rows or columns"
            )
    else:
        remedy = "save it as .npy, HDF5 or Zarr, which are read in blocks"
        _check_fits(f"{dimensions(shape)} numbers", entries * np.dtype(dtype).itemsize, remedy)


def check_sparse(shape: Sequence[int], stored: int, request: Request) -> None:
    """Refuse a sparse matrix whose entries, or whose smallest factorization, would not fit."""
    if request.dense:
        check_dense(shape, np.float64, request)
    remedy = "save it as .h5ad, which is read in blocks"
    _check_fits(f"{stored:,} stored entries", BYTES_TO_LOAD_ENTRY * int(stored), remedy)
    check_factors(shape, 1)


def check_on_disk(shape: Sequence[int], dtype: Any, stored_bytes: float) -> None:
    """Refuse a large array on disk that is too long to read, or that its file does not hold."""
    entries = math.prod(map(int, shape))
    if entries > MOST_ENTRIES_ON_DISK:
        raise FileRefused(
            f"{dimensions(shape)} is too large: the limit is {MOST_ENTRIES_ON_DISK:,} entries"
        )
    size = entries * np.dtype(dtype).itemsize
    if size > max(LOAD_BELOW, MOST_COMPRESSION * stored_bytes):
        raise FileRefused(
            f"the header claims {dimensions(shape)} numbers ({amount(size)}), but only "
            f"{amount(stored_bytes)} are stored: the array was not written to its end"
        )


def check_factors(shape: Sequence[int], rank: int) -> None:
    """Refuse a rank whose factors and Krylov basis would not fit in memory."""
    columns = min(min(shape), 4 * rank + 128)
    size = 8 * columns * sum(map(int, shape))
    remedy = "ask for a lower rank" if rank > 1 else "the matrix is too large"
    _check_fits(f"the factors of a {dimensions(shape)} matrix and their work space", size, remedy)


def _check_fits(what: str, size: int, remedy: str) -> None:
    if size > (limit := memory() // 2):
        raise FileRefused(
            f"{what} take {amount(size)}, above the limit of {amount(limit)}, half of this "
            f"machine's memory: {remedy}"
        )
