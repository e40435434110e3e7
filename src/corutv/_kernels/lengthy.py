"""Calls of LAPACK that take long enough to want every core, and to keep Ctrl-C waiting."""

import atexit
import contextvars
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from typing import Any, TypeVar

from corutv._kernels.threads import blas_threads

Result = TypeVar("Result")

_POLL_SECONDS = 0.1  # On Windows, a wait without end is deaf.
_LENGTHY_VOLUME = 700**3  # The m·n² of a factorization that takes a tenth of a second.
_abandoned: list[threading.Thread] = []


def factorize(function: Callable[..., Any], matrix: Any, *arguments: Any, **options: Any) -> Any:
    """Call a factorization, as `lengthy` if the matrix is large."""
    call = partial(function, matrix, *arguments, **options)
    return lengthy(call) if matrix.size * min(matrix.shape) > _LENGTHY_VOLUME else call()


def lengthy(function: Callable[[], Result]) -> Result:
    """Call `function`, which must release the GIL, on a thread that Ctrl-C can leave behind."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    with blas_threads():
        if threading.current_thread() is not threading.main_thread():
            return function()
        thread = threading.Thread(target=contextvars.copy_context().run, args=[run], daemon=True)
        _abandoned.append(thread)
        thread.start()
        while not wait([future], _POLL_SECONDS).done:
            pass
        _abandoned.remove(thread)
    return future.result()


def left_running() -> list[threading.Thread]:
    """The threads whose callers were interrupted, and which a normal exit would wait for."""
    return [thread for thread in _abandoned if thread.is_alive()]


@atexit.register
def _wait_for_abandoned() -> None:
    """BLAS frees its buffers at a normal exit. Python ends by the signal itself after Ctrl-C."""
    if not isinstance(getattr(sys, "last_value", None), KeyboardInterrupt):
        for thread in left_running():
            thread.join()
