"""Holding the loaded BLAS libraries to one thread, and giving their settings back."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple


class Libraries(NamedTuple):
    """threadpoolctl's controllers, by how far a change of their thread count reaches."""

    shared: list[Any]
    per_thread: list[Any]


@functools.cache
def libraries() -> Libraries:
    """The BLAS libraries that were loaded at the first call."""
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that it is found)
    from threadpoolctl import ThreadpoolController

    found = Libraries([], [])
    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        (found.per_thread if _is_per_thread(library) else found.shared).append(library)
    return found


def set_threads(library: Any, count: int) -> None:
    """Set a library's thread count, from whichever thread calls."""
    # Recent threadpoolctl gives OpenBLAS to the first thread that sets it and ignores all others,
    # but the caller that restores it may not be the one that limited it.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


def _is_per_thread(library: Any) -> bool:
    """Try it: for MKL and OpenMP builds this depends on the system and on threadpoolctl."""
    if library.internal_api != "mkl" and getattr(library, "threading_layer", "") != "openmp":
        return False
    before = library.num_threads
    probe = threading.Thread(target=set_threads, args=(library, 1 if before > 1 else 2))
    try:
        probe.start()
        probe.join()
        return bool(library.num_threads == before)
    finally:
        if library.num_threads != before:
            set_threads(library, before)


class Hold:
    """Keeps libraries at one thread from the first caller's entry until the last one leaves."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._callers: set[object] = set()
        self._saved: list[tuple[Any, int]] = []

    def enter(self, caller: object, held: list[Any]) -> None:
        """Limit these libraries, unless an earlier caller has."""
        with self._lock:
            self._callers.add(caller)
            self._limit(held)

    def _limit(self, held: list[Any]) -> None:
        if self._callers and not self._saved:
            self._saved = [(library, library.num_threads) for library in held]
            for library in held:
                set_threads(library, 1)

    def leave(self, caller: object) -> None:
        """Restore them if no other caller remains. Repeating this does no harm."""
        with self._lock:
            self._callers.discard(caller)
            if not self._callers:
                self.restore()

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """Put the counts back for a while, if there is only one caller."""
        with self._lock:
            held = [library for library, _ in self._saved] if len(self._callers) == 1 else []
            if held:
                self.restore()
        try:
            yield
        finally:
            with self._lock:
                self._limit(held)

    def restore(self) -> None:
        """Put back each count, unless the program has set another since."""
        for library, count in self._saved:
            if library.num_threads == 1:
                set_threads(library, count)
        self._saved = []

    def allowed(self, held: list[Any]) -> list[int]:
        """The thread counts that these libraries have when nobody holds them."""
        with self._lock:
            return [count for _, count in self._saved] or [each.num_threads for each in held]


class ThreadHold(Hold, threading.local):
    """A separate `Hold` for each thread."""
