"""Reading and writing on threads of their own, while the main thread computes.

Codecs release the interpreter's lock, so threads suffice. Each holds a bounded number of items.
"""

import os
import queue
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Self, TypeVar

from corutv._typing import Array

_Item = TypeVar("_Item")
_NICENESS = 5


@contextmanager
def read_ahead(items: Iterable[_Item], depth: int) -> Iterator[Iterator[_Item]]:
    """Start reading `items` now, and stay up to `depth` ahead. Errors reach the consumer."""
    ready: queue.SimpleQueue[_Item | None] = queue.SimpleQueue()
    room = threading.Semaphore(depth)
    stopping = threading.Event()

    def produce() -> None:
        try:
            for item in items:
                room.acquire()
                if stopping.is_set():
                    return
                ready.put(item)
        finally:
            ready.put(None)

    def consume(reading: Future[None]) -> Iterator[_Item]:
        while (item := ready.get()) is not None:
            room.release()
            yield item
        reading.result()

    with _spare_thread() as thread:
        try:
            yield consume(thread.submit(produce))
        finally:
            stopping.set()
            room.release()


class WriteBehind:
    """Passes frames to `write`, in order, one batch behind the caller.

    Nothing is written after a failure: FFmpeg crashes if it is used again once the disk is full.
    """

    def __init__(self, write: Callable[[Array], object]) -> None:
        self._write = write
        self._thread = _spare_thread()
        self._pending: Future[None] | None = None
        self._abandoned = False

    def put(self, frames: Iterable[Array]) -> None:
        """Wait for the last batch, raise what it raised, and start on this one."""
        if self._pending:
            self._pending.result()
        self._pending = self._thread.submit(self._write_all, frames)

    def _write_all(self, frames: Iterable[Array]) -> None:
        for frame in frames:
            if self._abandoned:
                return
            self._write(frame)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self.put([])
        finally:
            self._abandoned = True
            self._thread.shutdown()


def _spare_thread() -> ThreadPoolExecutor:
    """Return a thread that gives way to the computing ones, which stall when one of them waits."""

    def give_way() -> None:
        if sys.platform == "linux":  # Elsewhere the priority is that of the whole process.
            with suppress(OSError):
                os.nice(_NICENESS)

    return ThreadPoolExecutor(1, initializer=give_way)
