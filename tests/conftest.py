import signal
import threading

import pytest

from benchmarks.data import data_folder
from corutv._kernels import own_threads


@pytest.fixture(autouse=True, scope="module")
def blas_on_one_thread():
    """Keep the BLAS threads of parallel test runs from spinning against each other.

    The library's own threads stay as many as BLAS was allowed. Limits set within a test do not
    reach them, so a module that tests limits overrides this fixture.
    """
    with own_threads():
        yield


@pytest.fixture(autouse=True, scope="session")
def interruptible():
    """Hear Ctrl-C, which a job started in the background ignores."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which may not be redistributed with the project."""
    folder = data_folder()
    if not folder.is_dir():
        pytest.skip(f"no real data at {folder}: set CORUTV_DATA to its folder")
    return folder
