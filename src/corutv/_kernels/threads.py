"""The library's threads, and the truce with those of BLAS.

NumPy and SciPy each load a BLAS whose idle threads spin, against each other and against ours.
While any call is inside `own_threads`, BLAS runs on one thread and `run_parallel` uses as many as
BLAS was allowed, so OMP_NUM_THREADS and threadpoolctl govern this library too.
"""

import contextvars
import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Shared:
    """What overlapping callers have in common."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.callers: set[object] = set()
        self.blas_threads: list[int] = []
        self.pool = ThreadPoolExecutor(_processor_count(), thread_name_prefix="corutv")


def _processor_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


_shared = _Shared()
_alone = contextvars.ContextVar("alone", default=False)


@functools.cache
def _blas_libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that it is found)
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _restore_blas() -> None:
    for library, count in zip(_blas_libraries(), _shared.blas_threads, strict=False):
        library.set_num_threads(count)
    _shared.blas_threads = []


def _reset_after_fork() -> None:
    """A child inherits neither the pool's threads nor the callers that would restore BLAS."""
    global _shared
    if _shared.blas_threads:
        _restore_blas()
    _shared = _Shared()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)


@contextmanager
def own_threads() -> Iterator[None]:
    """Hold BLAS to one thread until the last overlapping caller leaves."""
    caller = object()
    try:
        with _shared.lock:
            _shared.callers.add(caller)
            if not _shared.blas_threads:
                _shared.blas_threads = [library.num_threads for library in _blas_libraries()]
                for library in _blas_libraries():
                    library.set_num_threads(1)
        yield
    finally:
        with _shared.lock:
            _shared.callers.discard(caller)
            if not _shared.callers:
                _restore_blas()


@contextmanager
def single_thread() -> Iterator[None]:
    """Keep `run_parallel` on the calling thread, where a scheduler already fills the cores."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def thread_count() -> int:
    """How many threads `run_parallel` will use."""
    if _alone.get():
        return 1
    with _shared.lock:
        allowed = _shared.blas_threads or [library.num_threads for library in _blas_libraries()]
    if not allowed:  # A BLAS that threadpoolctl cannot see, such as Apple's.
        setting = os.environ.get("OMP_NUM_THREADS", "")
        allowed = [int(setting)] if setting.isdigit() else []
    return max(1, min([_processor_count(), *allowed]))


def run_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map `function` over `items`, in order. Each thread takes one run of neighbouring items."""
    work = list(items)

    def run(share: slice) -> list[Result]:
        with single_thread():
            return [function(item) for item in work[share]]

    if len(work) < 2:
        return [function(item) for item in work]
    first, *others = split_range(len(work))
    # The copied context carries NumPy's error state to the workers.
    futures = [_shared.pool.submit(contextvars.copy_context().run, run, share) for share in others]
    try:
        results = run(first)
        for share, future in zip(others, futures, strict=True):
            # If other callers occupy the pool, do the share here rather than queue behind them.
            results += run(share) if future.cancel() else future.result()
    except BaseException:
        wait([future for future in futures if not future.cancel()])
        raise
    return results


def split_range(length: int, *, multiple: int = 1, least: int = 1) -> list[slice]:
    """Cut `range(length)` into a slice per thread, at multiples of `multiple`.

    Slices hold about `least` items or more, since waking a thread costs tens of microseconds.
    """
    units = -(-length // multiple)
    parts = min(units, length // max(least, 1))
    parts = min(parts, thread_count()) if parts > 1 else 1
    edges = [min(length, units * part // parts * multiple) for part in range(parts + 1)]
    return [slice(start, stop) for start, stop in pairwise(edges)]
