"""PCA as three fields do it, beside each field's own tool: eofs, plink2 and scanpy.

Run `python -m benchmarks.fields [CASE ...]`; a case whose tool is absent is skipped. Give plink2 an
optimised BLAS: with Debian's reference one it takes four times as long.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file
from scipy.sparse import csr_matrix

import corutv
from benchmarks.cases import Skipped, duration, times
from benchmarks.data import data_file
from benchmarks.datasets import DATASETS
from benchmarks.downloads import debian, unzipped
from benchmarks.machine import describe
from benchmarks.peers import installed
from benchmarks.timing import settle
from corutv._kernels.threads import thread_count
from corutv._typing import Array

# A finding in words, and whether it meets its target.
Findings = Iterator[tuple[str, bool]]


def climate(folder: Path, rounds: int) -> Findings:
    if not installed("eofs"):
        raise Skipped("eofs is not installed")
    from eofs.standard import Eof

    path = data_file("files/sst_ndjfm_anom.nc")
    _factor(path, folder, "--rank 10 --center --scale area")
    with netcdf_file(folder / "factors.nc", mmap=False) as file:
        ours = file.variables["variance_fraction"][:]
    with netcdf_file(path, mmap=False, maskandscale=True) as file:
        sst, latitude = file.variables["sst"][:], file.variables["latitude"][:].astype(float)
    theirs = Eof(sst, weights=np.sqrt(np.cos(np.radians(latitude)))[:, None]).varianceFraction(10)
    gap = np.abs(ours / theirs - 1).max()
    yield f"variance fractions {ours[:3].round(4)} …, within {gap:.0e} of eofs's", gap < 1e-4


def genetics(folder: Path, rounds: int, mode: str = "") -> Findings:
    """Whole processes. Only `meanimpute` and `approx` treat missing calls as we do."""
    if not shutil.which("plink2"):
        raise Skipped("plink2 is not installed")
    examples = debian("gemma-doc") / "doc" / "gemma" / "example"
    bed, *_ = (unzipped(examples / f"HLC.{kind}.gz") for kind in ("bed", "bim", "fam"))
    plink = ["plink2", "--bfile", bed.with_suffix(""), "--out", folder / "plink", "--threads"]
    plink += [str(thread_count()), "--pca", "10", *mode.split()]
    runs = [partial(_factor, bed, folder, "--rank 10"), partial(_run, *plink)]
    yield _race(runs, rounds, f"plink2 --pca {mode}".strip(), 1)[0]
    values, vectors = [], []
    for name in ("factors", "plink"):
        values.append(np.loadtxt(folder / f"{name}.eigenval"))
        vectors.append(np.loadtxt(folder / f"{name}.eigenvec", usecols=range(2, 12)))
    text, same = _agreement(values, vectors)
    yield text, same or mode != "meanimpute"


def cells(folder: Path, rounds: int) -> Findings:
    if not installed("scanpy"):
        raise Skipped("scanpy is not installed")
    import scanpy

    X = DATASETS["blood_cells"].load()

    def ours() -> Any:
        return corutv.svd(X, 50, center=True, scale=True, rng=0)

    def theirs(rows: slice = slice(None), genes: slice = slice(None)) -> Any:
        adata = scanpy.AnnData(csr_matrix(X[rows, genes]))
        scanpy.pp.scale(adata)
        scanpy.pp.pca(adata, 50)
        return adata

    theirs(slice(200), slice(2000))  # Compiles scanpy's loops.
    finding, (result, adata) = _race([ours, theirs], rounds, "scanpy's scale and pca", 3)
    yield finding
    variances = result.s**2 / (X.shape[0] - 1), adata.uns["pca"]["variance"]
    yield _agreement(variances, [result.U, adata.obsm["X_pca"]])
    tracemalloc.start()
    ours()
    peak, dense = tracemalloc.get_traced_memory()[1], 4 * np.prod(X.shape)
    tracemalloc.stop()
    peak += X.data.nbytes + X.indices.nbytes + X.indptr.nbytes
    yield (
        f"{peak / 1e6:.0f} MB with the input: {peak / dense:.2f} of a dense copy",
        peak < dense / 2,
    )


def _race(runs: list[Callable[[], Any]], rounds: int, peer: str, target: float) -> Any:
    """Return the finding on the least times, and each side's result."""
    least, results = [np.inf, np.inf], [None, None]
    for _ in range(rounds):
        for side, run in enumerate(runs):
            settle()
            start = time.perf_counter()
            results[side] = run()
            least[side] = min(least[side], time.perf_counter() - start)
    ratio = least[1] / least[0]
    text = f"{duration(least[0])} beside {duration(least[1])} for {peer}: {times(ratio)}"
    return (text, ratio > target), results


def _agreement(values: Any, vectors: list[Array]) -> tuple[str, bool]:
    ours, theirs = (columns / np.linalg.norm(columns, axis=0) for columns in vectors)
    gap, cosines = np.abs(values[0] / values[1] - 1).max(), np.abs(np.vecdot(ours, theirs, axis=0))
    text = f"eigenvalues within {gap:.1e}; components correlate {cosines.min():.4f} or better"
    spanned = np.linalg.svdvals(ours.T @ theirs).min()
    return f"{text}, their spans {spanned:.4f}", gap < 1e-3 and cosines.min() > 0.99


def _factor(path: Path, folder: Path, flags: str) -> None:
    _run(sys.executable, "-m", "corutv", "factor", path, "-o", folder, "--force", *flags.split())


def _run(*command: Any) -> None:
    subprocess.run(command, check=True, capture_output=True)


CASES: dict[str, Callable[[Path, int], Findings]] = {
    "climate": climate,
    "genetics": genetics,
    "genetics-meanimpute": partial(genetics, mode="meanimpute"),
    "genetics-approx": partial(genetics, mode="approx"),
    "cells": cells,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fields", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--rounds", type=int, default=3, help="keep the least of so many times")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no case is called {min(unknown)}: choose from {', '.join(CASES)}")
    for name in options.cases or CASES:
        with tempfile.TemporaryDirectory() as folder:
            try:
                for text, met in CASES[name](Path(folder), options.rounds):
                    print(f"{name}: {text}{'' if met else ' (missed)'}", flush=True)
            except Skipped as reason:
                print(f"{name}: skipped, as {reason}")
    print(describe("eofs", "scanpy"))


if __name__ == "__main__":
    main()
