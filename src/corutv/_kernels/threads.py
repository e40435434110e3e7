"""The library's threads, and the truce with those of BLAS.

NumPy and SciPy each load a BLAS whose idle threads spin, against each other and against ours.
While any call is inside `own_threads`, BLAS runs on one thread and `run_parallel` uses as many as
BLAS was allowed, so OMP_NUM_THREADS and threadpoolctl govern this library too.
"""

import contextvars
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from itertools import pairwise
from typing import TypeVar

from corutv._kernels import blas

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_SLICES = 8  # For one thread.


class _Shared:
    """What overlapping callers have in common."""

    def __init__(self) -> None:
        self.hold, self.thread_hold = blas.Hold(), blas.ThreadHold()
        workers = max(1, _processor_count() - 1)  # The caller takes a share itself.
        self.pool = ThreadPoolExecutor(workers, "corutv", initializer=_start_worker)


def _start_worker() -> None:
    for library in blas.libraries().per_thread:
        blas.set_threads(library, 1)


def _processor_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


_shared = _Shared()
_alone = contextvars.ContextVar("alone", default=False)


def _reset_after_fork() -> None:
    """A child inherits neither the pool's threads nor the callers that would restore BLAS."""
    global _shared
    _shared.hold.restore()
    _shared.thread_hold.restore()
    _shared = _Shared()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)


@contextmanager
def own_threads() -> Iterator[None]:
    """Hold BLAS to one thread until the last overlapping caller leaves."""
    caller, shared = object(), _shared

    def leave() -> None:
        shared.thread_hold.leave(caller)
        shared.hold.leave(caller)

    try:
        libraries = blas.libraries()
        shared.hold.enter(caller, libraries.shared)
        shared.thread_hold.enter(caller, libraries.per_thread)
        yield
    finally:
        try:
            leave()
        except BaseException:  # Ctrl-C can strike here too.
            leave()
            raise


@contextmanager
def blas_threads() -> Iterator[None]:
    """Within `own_threads`, give BLAS its threads back, unless other callers fill the cores."""
    with nullcontext() if _alone.get() else _shared.hold.lifted():
        yield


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
    shared, per_thread = blas.libraries()
    allowed = _shared.hold.allowed(shared) + _shared.thread_hold.allowed(per_thread)
    if not allowed:  # A BLAS that threadpoolctl cannot see, such as Apple's.
        setting = os.environ.get("OMP_NUM_THREADS", "")
        allowed = [int(setting)] if setting.isdigit() else []
    return max(1, min([_processor_count(), *allowed]))


def run_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map `function` over `items`, in order. A thread that is free takes the next item."""
    work = list(items)
    if len(work) < 2:
        return [function(item) for item in work]
    waiting, results = deque(enumerate(work)), dict[int, Result]()

    def run() -> None:
        try:
            with single_thread():
                while taken := _take(waiting):
                    results[taken[0]] = function(taken[1])
        finally:
            waiting.clear()  # After an error, nothing more is started.

    futures = [_offer(run) for _ in range(min(len(work), thread_count()) - 1)]
    try:
        run()
        # If other callers occupy the pool, the work has been done here, not queued behind them.
        for future in futures:
            if not future.cancel():
                future.result()
    except BaseException:
        wait([future for future in futures if not future.cancel()])
        raise
    return [results[index] for index in range(len(work))]


def _take(waiting: deque[Item]) -> Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _offer(function: Callable[[], None]) -> Future[None]:
    """Queue a task for the pool, which is closed once the main thread has ended."""
    try:
        # The copied context carries NumPy's error state to the workers.
        return _shared.pool.submit(contextvars.copy_context().run, function)
    except RuntimeError as error:
        if "shutdown" not in str(error):
            raise
        return Future()  # It never starts, so the caller does all the work.


def split_range(length: int, *, multiple: int = 1, least: int = 1, grain: int = 0) -> list[slice]:
    """Cut `range(length)` into a slice per thread, at multiples of `multiple`.

    Slices hold about `least` items or more, since waking a thread costs tens of microseconds.
    Threads get several each if those still hold `grain`, so that a slow core holds up no other.
    """
    units = -(-length // multiple)
    parts = min(units, length // max(least, 1))
    if parts < 2:
        return [slice(0, length)]
    parts = min(parts, thread_count())
    if grain and parts > 1:
        parts *= max(1, min(_MOST_SLICES, length // (parts * max(grain, multiple))))
    edges = [min(length, units * part // parts * multiple) for part in range(parts + 1)]
    return [slice(start, stop) for start, stop in pairwise(edges)]
