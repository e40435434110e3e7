"""Matrices larger than memory and larger than one process."""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import corutv
from benchmarks.machine import describe
from corutv._typing import Array

RANK = 20
ACCURACY = 1e-3
_BLOCK_ROWS = 10_000


def _block(columns: int, decay: str = "slow") -> tuple[Array, Array]:
    from benchmarks.matrices import with_spectrum  # Its imports would count as resident memory.

    return with_spectrum((_BLOCK_ROWS, columns), decay)


def _signed(block: Array, index: int, count: int) -> Array:
    """One of `count` copies with random row signs. Stacked, they have the values of `block`."""
    signs = np.random.default_rng(index).choice([-1.0, 1.0], (len(block), 1))
    return block * (signs / np.sqrt(count))


def _value_error(found: Any, values: Array) -> float:
    return float(abs(np.asarray(found) / values[:RANK] - 1).max())


def _expect(met: bool, target: str) -> None:
    if not met:
        print(f"Missed: {target}", file=sys.stderr)


def _evict(path: Path) -> None:
    """Drop the file from the system's cache, where that can be asked for."""
    if hasattr(os, "posix_fadvise"):
        with path.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _peak_resident() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, ru_maxrss starts from the parent's.
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _factor_file(path: Path) -> tuple[float, float, int, int, Array]:
    """Seconds from the disk and from the cache, passes, peak resident bytes, and the values."""
    import h5py

    seconds = []
    with h5py.File(path) as file:
        corutv.svd(file["A"][:4000], RANK, rng=0)  # Loads the kernels.
        _evict(path)
        for _ in range(2):
            start = time.perf_counter()
            result = corutv.svd(file["A"], RANK, rng=0)
            seconds.append(time.perf_counter() - start)
            passes, found = result.passes, result.s
            del result
    return seconds[0], seconds[1], passes, _peak_resident(), found


def disk(quick: bool) -> None:
    """An 8 GB HDF5 matrix and a tenth of it, each in a fresh process."""
    import h5py

    block, values = _block(100 if quick else 1000)
    measured = []
    for count in (1, 10) if quick else (10, 100):
        with tempfile.TemporaryDirectory() as folder:
            path, shape = Path(folder, "matrix.h5"), (count * len(block), block.shape[1])
            with h5py.File(path, "w") as file:
                dataset = file.create_dataset("A", shape, float, chunks=(2000, 100))
                for index in range(count):
                    rows = slice(index * len(block), (index + 1) * len(block))
                    dataset[rows] = _signed(block, index, count)
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                cold, cached, passes, peak, found = process.submit(_factor_file, path).result()
            print(
                f"{shape[0]}×{shape[1]}, {path.stat().st_size / 1e9:.1f} GB: {cold:.1f} s from the "
                f"disk, {cached:.1f} s cached, {passes} passes, {peak / 1e6:.0f} MB resident, "
                f"values within {_value_error(found, values):.0e}"
            )
        measured.append(np.array([cold, cached]))
    _expect(peak < 1e9, "under 1 GB resident")
    growth = measured[1] / measured[0]
    print(f"Ten times the rows: {growth[0]:.1f}× the time from the disk, {growth[1]:.1f}× cached")


def _timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def _finished(U: Any, s: Any, Vh: Any) -> Array:
    """The values, once all three factors are in the cluster's memory."""
    import dask
    from distributed import wait

    U, s, Vh = dask.persist(U, s, Vh)
    wait(U)
    np.asarray(Vh)
    return np.asarray(s)


def _ours(array: Any) -> Array:
    return _finished(*corutv.svd(array, RANK, accuracy=ACCURACY, rng=0))


def _peer(array: Any, setting: dict[str, Any]) -> Array:
    from dask.array.linalg import svd_compressed

    return _finished(*svd_compressed(array, RANK, seed=0, **setting))


def _cheapest_peer(array: Any, values: Array) -> dict[str, Any]:
    """The fastest accurate setting: for each number of power steps, the least oversampling.

    Accuracy is screened on one block, which has the same values, and confirmed on the whole.
    """
    import dask.array as da
    from dask.array.linalg import svd_compressed

    head = np.asarray(array[:_BLOCK_ROWS]) * np.sqrt(len(array) / _BLOCK_ROWS)
    small = da.from_array(np.linalg.qr(head, mode="r"), chunks=-1)

    def screened(setting: dict[str, Any]) -> bool:
        found = svd_compressed(small, RANK, seed=0, **setting)[1].compute(scheduler="synchronous")
        return _value_error(found, values) <= ACCURACY

    accurate = []
    for steps in (1, 2, 3, 4, 6):
        for extra in (0, 5, 10, 15, 20, 30, 40, 50, 60, 80, 100, 140, 200):
            # Plain power steps cost less than orthogonalised ones, so they are tried first.
            common = {"n_power_iter": steps, "n_oversamples": extra}
            settings = (common | {"iterator": iterator} for iterator in ("power", "QR"))
            if setting := next(filter(screened, settings), None):
                seconds, found = _timed(partial(_peer, array, setting))
                if _value_error(found, values) <= ACCURACY:
                    print(f"  svd_compressed with {setting}: {seconds:.2f} s")
                    accurate.append((seconds, setting))
                    break
    return min(accurate, key=lambda entry: entry[0])[1]


def _bytes_moved(client: Any) -> int:
    moved = client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total)
    return sum(moved.values())


def cluster(quick: bool, grid: bool, setting: dict[str, Any] | None) -> None:
    """Against `svd_compressed`, on a matrix in the memory of two worker processes."""
    import dask.array as da
    from distributed import Client, LocalCluster, wait

    columns, count = (300, 2) if quick else (2000, 8)
    block, values = _block(columns)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as workers, Client(workers) as client:
        shared = client.scatter(block, broadcast=True)
        parts = [client.submit(_signed, shared, index, count) for index in range(count)]
        array = da.vstack([da.from_delayed(part, block.shape, float) for part in parts])
        array = array.rechunk((_BLOCK_ROWS, columns // 2 if grid else columns)).persist()
        wait(array)
        del parts, shared
        print(f"{array.shape}, {array.nbytes / 1e9:.2f} GB in chunks of {array.chunksize}")
        _ours(array)  # Loads the kernels.
        setting = setting or _cheapest_peer(array, values)
        calls = {"corutv": partial(_ours, array), "svd_compressed": partial(_peer, array, setting)}
        runs: dict[str, list[tuple[float, int, float]]] = {name: [] for name in calls}
        for _ in range(2):
            for name, call in calls.items():
                before = _bytes_moved(client)
                seconds, found = _timed(call)
                moved = _bytes_moved(client) - before
                runs[name].append((seconds, moved, _value_error(found, values)))
    for name, measured in runs.items():
        seconds, moved, error = min(measured)
        print(f"{name}: {seconds:.2f} s, {moved / 1e6:.0f} MB moved, values within {error:.0e}")
    ratio = min(runs["svd_compressed"])[0] / min(runs["corutv"])[0]
    met = ratio >= 2 and min(runs["corutv"])[2] <= ACCURACY
    print(f"{ratio:.1f}× as fast as svd_compressed with {setting}")
    _expect(met, f"2× svd_compressed, with values within {ACCURACY:.0e}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scaling", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="disk, dask, dask-grid")
    parser.add_argument("--quick", action="store_true", help="small sizes, to try the script")
    parser.add_argument(
        "--peer",
        nargs=2,
        type=int,
        metavar=("STEPS", "EXTRA"),
        help="svd_compressed's n_power_iter and n_oversamples, instead of a search for the fastest",
    )
    options = parser.parse_args()
    setting = dict(zip(("n_power_iter", "n_oversamples"), options.peer or (), strict=False))
    parts: dict[str, Callable[[bool], None]] = {
        "disk": disk,
        "dask": partial(cluster, grid=False, setting=setting),
        "dask-grid": partial(cluster, grid=True, setting=setting),
    }
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part is called {min(unknown)}: choose from {', '.join(parts)}")
    print(describe("h5py", "dask"))
    for name in options.parts or parts:
        print(f"\n{name}", flush=True)
        parts[name](options.quick)


if __name__ == "__main__":
    main()
