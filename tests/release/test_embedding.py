"""corutv inside other people's programs: their threads, processes, limits and interrupts."""

import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
import scipy.sparse
from known import corrupted, with_spectrum
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import corutv
from corutv._kernels import blas, run_parallel, thread_count

PATIENCE = 120  # Seconds; only a deadlock takes so long.
VALUES = np.arange(1.0, 601) ** -0.5
# Large enough for the sweeps to be shared among threads.
DENSE = with_spectrum((3000, 600), VALUES)
SPARSE = scipy.sparse.csr_array(DENSE * (abs(DENSE) > 2 * DENSE.std()))
SPOILED = corrupted((600, 300), 5, 0.05, 20)[0]
CALLS = {
    "svd": lambda **more: corutv.svd(DENSE, 8, rng=0, **more),
    "sparse utv": lambda **more: corutv.utv(SPARSE, 4, center=True, rng=0, **more),
    "rpca": lambda **more: corutv.rpca(SPOILED, rng=0, **more),
}
each_solver = pytest.mark.parametrize("name", ["svd", "rpca"])


def blas_threads():
    return [found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"]


@pytest.fixture(scope="module")
def blas_on_one_thread():
    """These tests need BLAS as a program finds it."""


@pytest.fixture(scope="module")
def serial():
    return {name: call() for name, call in CALLS.items()}


@pytest.fixture
def threaded(serial):
    """BLAS at three threads, a number that no default or fallback would restore by chance."""
    libraries = [*blas.libraries().shared, *blas.libraries().per_thread]
    if not libraries:
        pytest.skip("threadpoolctl cannot see this BLAS")
    if os.cpu_count() < 3 and any(library.version == "0.3.28" for library in libraries):
        pytest.skip("after a fork, OpenBLAS 0.3.28 crashes if it is given more threads than cores")
    before = [library.num_threads for library in libraries]
    for library in libraries:
        blas.set_threads(library, 3)
    yield blas_threads()
    for library, count in zip(libraries, before, strict=True):
        blas.set_threads(library, count)


def assert_same(found, expected):
    for part, wanted in zip(found, expected, strict=True):
        assert_array_equal(part, wanted)


def python(script, **variables):
    """What a fresh interpreter prints."""
    command = [sys.executable, "-c", textwrap.dedent(script)]
    run = subprocess.run(
        command, env=os.environ | variables, capture_output=True, text=True, timeout=PATIENCE
    )
    assert (run.returncode, run.stderr) == (0, "")
    return run.stdout.split()


def test_import_loads_nothing_heavy():
    loaded = python("import sys, corutv; print(*sys.modules)")
    assert "corutv" in loaded
    assert not {"scipy", "sklearn", "av", "PIL", "typer", "rich"} & {*loaded}


def test_concurrent_calls_give_the_serial_results(serial):
    before, names = blas_threads(), list(CALLS) * 4
    with ThreadPoolExecutor(6) as pool:
        for name, result in zip(names, pool.map(lambda name: CALLS[name](), names), strict=True):
            assert_same(result, serial[name])
        assert blas_threads() == before


def test_a_callback_may_call_the_library(serial):
    inner = []
    assert_same(CALLS["svd"](callback=lambda _: inner.append(CALLS["svd"]())), serial["svd"])
    assert_same(inner[0], serial["svd"])


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_multiprocessing_after_the_parent_has_used_its_threads(method, serial):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"no {method} on this system")
    with multiprocessing.get_context(method).Pool(1) as pool:
        svd = pool.apply_async(corutv.svd, (DENSE, 8), {"rng": 0})
        rpca = pool.apply_async(corutv.rpca, (SPOILED,), {"rng": 0})
        assert_same(svd.get(PATIENCE), serial["svd"])
        assert_same(rpca.get(PATIENCE), serial["rpca"])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork on this system")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_forked_during_a_call_has_its_blas_back(threaded):
    with Paused("svd"), multiprocessing.get_context("fork").Pool(1) as pool:
        found = pool.apply_async(threadpool_info).get(PATIENCE)
        values = pool.apply_async(corutv.svd, (DENSE, 8), {"rng": 0}).get(PATIENCE).s
    assert [each["num_threads"] for each in found if each["user_api"] == "blas"] == threaded
    assert_allclose(values, VALUES[:8], rtol=1e-4)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_joblib_workers(backend, serial):
    # loky hands its workers a read-only memory map of a matrix this large.
    jobs = (joblib.delayed(corutv.svd)(DENSE, rank, rng=0) for rank in (4, 8))
    for result in joblib.Parallel(2, backend=backend, timeout=PATIENCE)(jobs):
        assert_allclose(result.s, VALUES[: result.rank], rtol=1e-4)


def test_omp_num_threads_is_obeyed(serial, monkeypatch):
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    script = """
        import threading, numpy as np, corutv
        corutv.svd(np.random.default_rng(0).random((3000, 600)), 8)
        print(threading.active_count())
    """
    assert python(script, OMP_NUM_THREADS="1") == ["1"]
    if thread_count() > 1:
        # The pool may start another worker before the last has gone idle, given a core for it.
        assert 2 <= int(python(script, OMP_NUM_THREADS="2")[0]) <= os.cpu_count()


@each_solver
def test_threadpoolctl_limits_are_obeyed(name, threaded):
    used = set()

    def look(_):
        used.update(run_parallel(lambda _: threading.get_ident(), range(8)))
        assert thread_count() == 1

    with threadpool_limits(1):
        CALLS[name](callback=look)
        assert set(blas_threads()) == {1}
    assert used == {threading.get_ident()}
    assert blas_threads() == threaded


def test_other_threads_can_still_set_limits_after_a_call(threaded):
    def limited():
        with threadpool_limits(1):
            return set(blas_threads())

    CALLS["svd"]()
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(limited).result() == {1}


def test_blas_is_restored_after_errors(threaded):
    with pytest.raises(ValueError, match="NaN"):
        corutv.svd(np.vstack([DENSE, np.full(600, np.nan)]), 8)
    assert blas_threads() == threaded
    for call in CALLS.values():
        with pytest.raises(ZeroDivisionError):
            call(callback=lambda _: 1 / 0)
        assert blas_threads() == threaded


class Paused:
    """A call that waits inside its callback, on a thread that outlives it."""

    def __init__(self, name):
        self.inside, self.resumed = threading.Event(), threading.Event()
        self.pool = ThreadPoolExecutor(1)
        self.call = self.pool.submit(CALLS[name], callback=self._pause)
        assert self.inside.wait(PATIENCE)

    def _pause(self, _):
        self.inside.set()
        self.resumed.wait(PATIENCE)

    def finish(self):
        self.resumed.set()
        self.call.result()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.finish()
        self.pool.shutdown()


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_the_last_of_overlapping_callers_restores_blas(order, threaded):
    with Paused("svd") as first, Paused("rpca") as second:
        earlier, later = ((first, second)[index] for index in order)
        earlier.finish()
        assert {library.num_threads for library in blas.libraries().shared} <= {1}
        later.finish()
        assert blas_threads() == threaded


def test_a_limit_that_ends_during_a_call_stays_ended(threaded):
    with threadpool_limits(2):
        call = Paused("svd")
    with call:
        call.finish()
    assert blas_threads() == threaded


def test_a_blas_with_a_setting_for_each_thread(serial, monkeypatch):
    class Library(threading.local):
        num_threads = 3

        def set_num_threads(self, count):
            self.num_threads = count

    library, inside = Library(), []
    found = blas.Libraries(blas.libraries().shared, [library])
    monkeypatch.setattr(blas, "libraries", lambda: found)
    with Paused("svd") as first:
        CALLS["svd"](callback=lambda _: inside.append(library.num_threads))
        assert (set(inside), library.num_threads) == ({1}, 3)
        first.finish()
        assert first.pool.submit(lambda: library.num_threads).result() == 3


@each_solver
def test_ctrl_c_stops_a_call_and_leaves_the_library_usable(name, serial, threaded):
    started, seen, at_signal = threading.Event(), [], []

    def press():
        started.wait(PATIENCE)
        signal.raise_signal(signal.SIGINT)
        at_signal.append(len(seen))

    def note(progress):
        seen.append(progress)
        started.set()

    presser = threading.Thread(target=press)
    presser.start()
    with pytest.raises(KeyboardInterrupt):
        for _ in range(1000):
            CALLS[name](callback=note)
    presser.join()
    assert len(seen) <= at_signal[0] + 1
    assert blas_threads() == threaded
    assert_allclose(CALLS[name]()[1], serial[name][1], rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("leaving", [False, True], ids=["entering", "leaving"])
def test_ctrl_c_while_blas_is_being_set(leaving, threaded, monkeypatch):
    set_threads, pending = blas.set_threads, [KeyboardInterrupt]

    def interrupted(library, count):
        set_threads(library, count)
        if pending and leaving == (count > 1):
            raise pending.pop()

    monkeypatch.setattr(blas, "set_threads", interrupted)
    with pytest.raises(KeyboardInterrupt):
        CALLS["svd"]()
    assert blas_threads() == threaded


def test_a_call_after_the_main_thread_has_ended(serial):
    script = """
        import threading, numpy as np, corutv
        A = np.ones((3000, 600)) + np.eye(3000, 600)
        before = corutv.svd(A, 1, rng=0).s
        def late():
            threading.main_thread().join()
            print(corutv.svd(A, 1, rng=0).s == before)
        threading.Thread(target=late).start()
    """
    assert python(script) == ["[", "True]"]
