"""Rows that keep coming: `IncrementalPCA`, iterators and `update`, and sparse files.

Errors are the largest relative error in a singular value, and how far the norm of what the
approximation leaves out lies above the least possible.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import scipy.sparse
from sklearn import decomposition

import corutv
from benchmarks.cases import Skipped
from benchmarks.datasets import DATASETS
from benchmarks.machine import describe
from benchmarks.timing import settle
from corutv._operators import layout
from corutv._typing import Array
from corutv.estimators import IncrementalPCA

_SLAB_ENTRIES = 1 << 23


def _batches(A: Any, size: int) -> Iterator[Any]:
    return (A[start : start + size] for start in range(0, A.shape[0], size))


def _race(calls: dict[str, Callable[[], Any]], rounds: int) -> dict[str, tuple[float, Any]]:
    """The least seconds that each call takes, in turns, and its result."""
    found: dict[str, tuple[float, Any]] = {}
    for _ in range(rounds):
        for name, call in calls.items():
            settle()
            start = time.perf_counter()
            result = call()
            seconds = time.perf_counter() - start
            found[name] = min(seconds, found.get(name, (seconds,))[0]), result
    return found


def _verdict(met: bool) -> str:
    return "met" if met else "MISSED"


class _Truth:
    """The centred matrix's singular values, from its Gram matrix in double precision."""

    def __init__(self, A: Array, rank: int) -> None:
        self.A, self.mean = A, A.mean(axis=0, dtype=float)
        if A.shape[0] >= A.shape[1]:
            gram = sum(slab.T @ slab for _, slab in self._slabs())
        else:
            step = _SLAB_ENTRIES // len(A)
            slabs = (slab - slab.mean(axis=0, dtype=float) for slab in _columns(A, step))
            gram = sum(slab @ slab.T for slab in slabs)
        squares = np.linalg.eigvalsh(gram)[::-1]
        self.values, self.least = np.sqrt(squares[:rank]), squares[rank:].sum()

    def _slabs(self) -> Iterator[tuple[slice, Array]]:
        step = max(1, _SLAB_ENTRIES // self.A.shape[1])
        for start in range(0, len(self.A), step):
            rows = slice(start, start + step)
            yield rows, self.A[rows] - self.mean

    def errors(self, s: Array, Vh: Array, U: Array | None = None) -> tuple[float, float]:
        """Without U, the rows are projected onto the components, which takes a second pass."""
        missed, Vh = 0.0, Vh.astype(float)
        for rows, slab in self._slabs():
            slab -= (slab @ Vh.T if U is None else U[rows] * s) @ Vh
            missed += np.vdot(slab, slab)
        return abs(s / self.values - 1).max(), np.sqrt(missed / self.least) - 1


def _columns(A: Array, step: int) -> Iterator[Array]:
    return (part.T for part in _batches(A.T, step))


def batches(name: str, size: int, rank: int, target: float, rounds: int) -> None:
    """`partial_fit` and an iterator, against scikit-learn's `partial_fit`."""
    A = DATASETS[name].load()
    print(f"{A.shape[0]}×{A.shape[1]} {A.dtype}, {size} rows a batch, rank {rank}")

    def fitted(kind: Any) -> tuple[Array, Array]:
        model = kind(rank)
        for batch in _batches(A, size):
            model.partial_fit(batch)
        return model.singular_values_, model.components_

    def streamed() -> tuple[Array, Array, Array]:
        U, s, Vh = corutv.svd(_batches(A, size), rank, center=True, rng=0)
        return s, Vh, U

    calls = {
        "scikit-learn": lambda: fitted(decomposition.IncrementalPCA),
        "IncrementalPCA": lambda: fitted(IncrementalPCA),
        "svd of an iterator": streamed,
    }
    found, truth = _race(calls, rounds), _Truth(A, rank)
    errors = {name: truth.errors(*factors) for name, (_, factors) in found.items()}
    for name, (seconds, _) in found.items():
        print(f"{name}: {seconds:.2f} s, values within {errors[name][0]:.1e}, ", end="")
        print(f"{errors[name][1]:.1e} above the best")
    peer, ours, stream = (np.array(errors[name]) for name in calls)
    ratio = found["scikit-learn"][0] / found["IncrementalPCA"][0]
    met = ratio >= target and (ours <= peer).all()
    print(f"{ratio:.1f}× as fast. Target {target}×, with no larger error: {_verdict(met)}")
    print(f"The iterator has no larger error: {_verdict((stream <= peer).all())}")


def updates(rounds: int) -> None:
    """10,000 updates by one row, of a centred matrix of rank 5."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((10_020, 5)) @ rng.standard_normal((5, 200)) + 10 * rng.random(200)
    start, result = time.perf_counter(), corutv.svd(A[:20], 5, center=True, rng=0)
    for row in A[20:]:
        result = result.update(row[None, :])
    seconds, (U, _, Vh) = time.perf_counter() - start, result
    error = np.linalg.norm(A - result.to_dense()) / np.linalg.norm(A - A.mean(axis=0))
    drift = max(abs(basis.T @ basis - np.eye(5)).max() for basis in (U, Vh.T))
    print(f"{seconds:.1f} s; error {error:.1e}, reported as {result.error:.1e}; ", end="")
    print(f"orthogonal to {drift:.1e}. Target 1e-8: {_verdict(max(error, drift) < 1e-8)}")


def backed(rounds: int) -> None:
    """Blood cells, stacked eight times, from AnnData's files and from memory."""
    try:
        import anndata
    except ImportError:
        raise Skipped("anndata is not installed") from None
    import zarr

    def factor(X: Any, kept: int = layout.KEPT_BYTES) -> corutv.SVD:
        with mock.patch.object(layout, "KEPT_BYTES", kept):
            return corutv.svd(X, 50, center=True, rng=0)

    A = scipy.sparse.csr_matrix(scipy.sparse.vstack([DATASETS["blood_cells"].load()] * 8))
    print(f"{A.shape[0]}×{A.shape[1]} {A.dtype}, {A.nnz} entries, rank 50, centred")
    with tempfile.TemporaryDirectory() as name:
        folder, cells = Path(name), anndata.AnnData(A)
        cells.write_h5ad(folder / "cells.h5ad")
        cells.write_h5ad(folder / "gzip.h5ad", compression="gzip")
        cells.write_zarr(folder / "cells.zarr")
        files = [anndata.read_h5ad(folder / f"{stem}.h5ad", "r") for stem in ("cells", "gzip")]
        sources = {
            "memory": A,
            "HDF5": files[0].X,
            "HDF5, gzip": files[1].X,
            "Zarr": anndata.io.sparse_dataset(zarr.open(folder / "cells.zarr", mode="r")["X"]),
        }
        calls = {name: partial(factor, X) for name, X in sources.items()}
        # A file many times as large is read again in nearly every part of every pass.
        calls["HDF5, none kept in memory"] = partial(factor, sources["HDF5"], kept=0)
        found = _race(calls, rounds)
        for file in files:
            file.file.close()
    least, expected = found["memory"]
    for name, (seconds, result) in found.items():
        print(f"{name}: {seconds:.2f} s ({seconds / least:.1f}×), {result.passes} passes, ", end="")
        print(f"values within {abs(result.s / expected.s - 1).max():.0e} of those from memory")
    print(f"Target for HDF5, 2× the time in memory: {_verdict(found['HDF5'][0] <= 2 * least)}")


PARTS: dict[str, Callable[[int], None]] = {
    "fashion": lambda rounds: batches("fashion_mnist", 2000, 50, 8, rounds),
    "liver": lambda rounds: batches("liver_genotypes", 107, 10, 2, rounds),
    "mice": lambda rounds: batches("mouse_genotypes", 97, 20, 2, rounds),
    "updates": updates,
    "backed": backed,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.updating", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--rounds", type=int, default=3, help="the least time of these counts")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}: choose from {', '.join(PARTS)}")
    print(describe("scikit-learn", "anndata"))
    for name in options.parts or PARTS:
        print(f"\n{name}", flush=True)
        try:
            PARTS[name](options.rounds)
        except Skipped as reason:
            print(f"skipped: {reason}")


if __name__ == "__main__":
    main()
