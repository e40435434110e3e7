"""Requests to stop, turned into an exception or held back."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType

_STOPS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class Stopped(BaseException):
    """A signal asked the program to end."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


@contextmanager
def stoppable() -> Iterator[None]:
    """Raise `Stopped` on Ctrl-C or termination, so that the clean-up runs."""
    received: list[int] = []
    usual_hook = sys.unraisablehook

    def stop(number: int, _: FrameType | None) -> None:
        received.append(number)
        raise Stopped(number)

    def repeat(lost: "sys.UnraisableHookArgs") -> None:
        # Python drops what is raised in a destructor or a C callback.
        if isinstance(lost.exc_value, Stopped):
            threading.Timer(0.02, _thread.interrupt_main, [lost.exc_value.number]).start()
        else:
            usual_hook(lost)

    sys.unraisablehook = repeat
    try:
        with _handled_by(stop):
            yield
    except Exception as error:
        # An extension module that is interrupted as it loads reports an error of its own.
        if received:
            raise Stopped(received[0]) from error
        raise
    finally:
        sys.unraisablehook = usual_hook


def uninterrupted() -> AbstractContextManager[None]:
    """Drop requests to stop during a last, short step that must not be left half done."""
    return _handled_by(lambda *_: None)


@contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    on_main_thread = threading.current_thread() is threading.main_thread()
    # What the parent process ignores, as `nohup` does, stays ignored.
    numbers = [n for n in _STOPS if on_main_thread and signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)
