"""Timing on a noisy machine: settle, take turns, keep the least."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_BURST = 0.03  # Shorter calls are repeated back to back, so that they are measured warm.
_ROUNDS = 15
_deadline = ContextVar("deadline", default=math.inf)
_clock = ContextVar("clock", default=time.perf_counter)

Call = Callable[[], Any]


def settle() -> None:
    """Wait, for a second at most, until the last contestant's idle threads stop spinning."""
    for _ in range(100):
        before = time.process_time()
        time.sleep(0.01)
        if time.process_time() - before < 0.002:
            return


def now() -> float:
    """Seconds, on the wall or within `processor_time`."""
    return _clock.get()()


@contextmanager
def processor_time() -> Iterator[None]:
    """Count only the time that this process is given."""
    token = _clock.set(time.process_time)
    try:
        yield
    finally:
        _clock.reset(token)


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Make `check_deadline` raise once `seconds` have passed."""
    token = _deadline.set(now() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def check_deadline() -> None:
    """Stop a contestant that has already lost."""
    if now() > _deadline.get():
        raise TimeoutError


def timed(call: Call) -> tuple[float, Any]:
    """The least time of a burst of calls, and the last result."""
    least, end = math.inf, now() + _BURST
    while True:
        start = now()
        result = call()
        stop = now()
        least = min(least, stop - start)
        if stop >= end:
            return least, result


def take_turns(turns: Sequence[Callable[[], float]], budget: float) -> list[float]:
    """The least of the seconds that each turn reports, over two rounds or more.

    Every contestant gets as many rounds, and they alternate so that a slow spell hits them all.
    """
    least, end = [math.inf] * len(turns), time.perf_counter() + budget
    for finished in range(1, _ROUNDS + 1):
        for index, turn in enumerate(turns):
            settle()
            least[index] = min(least[index], turn())
        if finished >= 2 and time.perf_counter() > end:
            break
    return least
