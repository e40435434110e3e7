"""Peak memory beyond the input, results included."""

import threading
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import corutv
from benchmarks.cases import Case, Outcome, Row, Skipped
from benchmarks.matrices import corrupted, with_spectrum
from benchmarks.peers import installed
from corutv._typing import Array


def cases(quick: bool) -> Iterator[Case]:
    shrink = 5 if quick else 1
    shape = 20000 // shrink, 4000 // shrink
    for dtype in ("float64", "float32"):
        yield Case(f"svd, {shape[0]}×{shape[1]}, rank 20, {dtype}", partial(_svd, shape, dtype))
    for m, n, rank, missing in ((2000, 2000, 100, 0), (2000, 2000, 20, 0.2), (100000, 50, 2, 0)):
        shape = m // shrink, max(n // shrink, 50)
        name = f"rpca, {shape[0]}×{shape[1]}, {missing:.0%} missing"
        yield Case(name, partial(_rpca, shape, max(rank // shrink, 2), missing))


def _svd(shape: tuple[int, int], dtype: str) -> Outcome:
    return _measure(partial(corutv.svd, rank=20), with_spectrum(shape, dtype=dtype)[0], 0.25)


def _rpca(shape: tuple[int, int], rank: int, missing: float) -> Outcome:
    return _measure(corutv.rpca, corrupted(shape, rank, missing=missing)[0], 4)


def _measure(function: Callable[[Array], Any], A: Array, target: float) -> Outcome:
    """Count allocations and watch the resident size, and judge by the larger.

    The first misses what libraries allocate for themselves; the second, pages that are reused.
    """
    if not installed("psutil"):
        raise Skipped("psutil is not installed")
    import psutil

    function(A)  # What a first call loads is not the algorithm's memory.
    process, done = psutil.Process(), threading.Event()
    resident = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.001):
            resident.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    tracemalloc.start()
    try:
        function(A)
        allocated = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        done.set()
        watcher.join()
    growth = max(resident) - resident[0]
    sizes = {"Input": A.nbytes, "Allocated": allocated, "Resident growth": growth}
    share = max(allocated, growth) / A.nbytes
    cells = {name: f"{size / 1e6:.0f} MB" for name, size in sizes.items()}
    cells |= {"Beyond the input": f"{share:.2f}×"}
    return Outcome(
        [Row(cells, share <= target, target=f"at most {target:g}× the input")], measurements=sizes
    )
