"""Long calls leave the caller free to hear Ctrl-C, and BLAS as they found it."""

import signal
import threading

import pytest

from corutv._kernels import blas, lengthy


@pytest.fixture
def build():
    """No kernel runs here."""


def test_results_and_errors_reach_the_caller():
    assert lengthy.lengthy(lambda: 42) == 42
    with pytest.raises(ZeroDivisionError):
        lengthy.lengthy(lambda: 1 / 0)


def test_ctrl_c_does_not_wait_for_the_call():
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread hears signals")
    released = threading.Event()
    before = [library.num_threads for library in blas.libraries().shared]

    def deaf():
        signal.raise_signal(signal.SIGINT)
        released.wait(20)

    try:
        with pytest.raises(KeyboardInterrupt):
            lengthy.lengthy(deaf)
        (thread,) = lengthy.left_running()
    finally:
        released.set()
    thread.join()
    assert [library.num_threads for library in blas.libraries().shared] == before
