"""The three robust PCA methods of Tables I to III, timed on one matrix."""

import time
from collections.abc import Callable, Iterator, Sequence

import corutv
from corutv import reference
from corutv._robust import RPCA
from corutv._typing import Array
from experiments.run import Run

# Seconds and iterations, as published for InexactALM and then ALM-CoRUTV.
Published = Sequence[tuple[float, int]]


def race(
    M: Array, ell: int, published: Published, run: Run
) -> Iterator[tuple[str, RPCA, dict[str, str]]]:
    """Yield each method's name, result and cells on convergence and speed."""
    methods = {
        "InexactALM": lambda: reference.inexact_alm(M),
        "ALM-CoRUTV": lambda: reference.alm_corutv(M, ell, rng=0),
        "`corutv.rpca`": lambda: corutv.rpca(M, rng=0),
    }
    best = []
    for index, (name, method) in enumerate(methods.items()):
        run.say(f"    {name.strip('`')}")
        # The tuned method may compile on its first call.
        result, seconds = _timed(method, run, warm_up=index == 2)
        best.append(seconds)
        cells = {
            "Residual": f"{result.residual:.1e}",
            "Iterations": str(result.n_iter),
            "Seconds": f"{seconds:.2f}",
            "Speed-up": f"{best[0] / seconds:.1f}",
        }
        if index < len(published):
            theirs, iterations = published[index]
            cells["Iterations"] += f" ({iterations})"
            cells["Seconds"] += f" ({theirs:g})"
            cells["Speed-up"] += f" ({published[0][0] / theirs:.1f})" if index else ""
        yield name, result, cells


def _timed(method: Callable[[], RPCA], run: Run, *, warm_up: bool) -> tuple[RPCA, float]:
    """Return the result and the best time. Short runs are noisy, and get up to three tries."""
    times: list[float] = []
    while True:
        start = time.perf_counter()
        result = method()
        times.append(time.perf_counter() - start)
        if run.quick or len(times) == 3 or (sum(times) > 2 and len(times) > warm_up):
            return result, min(times)
