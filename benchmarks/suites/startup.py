"""Imports and the first call in a fresh process, before and after the kernels are cached."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from benchmarks.cases import Case, Outcome, Row, duration

_SCRIPT = """
import time
start = time.perf_counter()
import numpy as np, corutv
{imports}
imported = time.perf_counter()
rng = np.random.default_rng(0)
A = {matrix}
built = time.perf_counter()
corutv.{call}
print(imported - start + time.perf_counter() - built)
"""
# Large enough to take the compiled path, and small enough that the arithmetic hardly counts.
_CALLS = {
    "dense svd": {
        "imports": "",
        "matrix": "rng.standard_normal((4000, 1500)) / np.arange(1, 1501) ** 0.5",
        "call": "svd(A, 10)",
    },
    "sparse svd": {
        "imports": "import scipy.sparse",
        "matrix": "scipy.sparse.csr_array("
        "(rng.random(300000), (rng.integers(0, 20000, 300000), rng.zipf(1.2, 300000) % 3000)))",
        "call": "svd(A, 10)",
    },
    "rpca": {
        "imports": "",
        "matrix": "rng.normal(size=(600, 10)) @ rng.normal(size=(10, 400))"
        " + 30 * (rng.random((600, 400)) < 0.05)",
        "call": "rpca(A)",
    },
}
_TARGETS = {"compiled": 15, "cached": 1.5}


def cases(quick: bool) -> Iterator[Case]:
    for name, parts in list(_CALLS.items())[: 1 if quick else None]:
        yield Case(name, partial(_run, _SCRIPT.format(**parts)))


def _run(script: str) -> Outcome:
    with tempfile.TemporaryDirectory() as cache:
        command, environment = (
            [sys.executable, "-c", script],
            os.environ | {"NUMBA_CACHE_DIR": cache},
        )
        first, *later = (float(subprocess.check_output(command, env=environment)) for _ in range(4))
    seconds = {"compiled": first, "cached": min(later)}
    rows = [
        Row(
            {
                "Kernels": kind,
                "Imports and call": duration(seconds[kind]),
                "Target": duration(limit),
            },
            seconds[kind] < limit,
        )
        for kind, limit in _TARGETS.items()
    ]
    return Outcome(rows, measurements=seconds)
