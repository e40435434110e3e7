"""The three robust PCA methods of Tables I to III, run on one matrix."""

from collections.abc import Callable, Iterator, Sequence

import corutv
from corutv import reference
from corutv._robust import RPCA
from corutv._typing import Array
from experiments.run import Run

# Seconds and iterations, as published for InexactALM and then ALM-CoRUTV.
Published = Sequence[tuple[float, int]]


def methods(M: Array, ell: int) -> dict[str, Callable[[], RPCA]]:
    return {
        "InexactALM": lambda: reference.inexact_alm(M),
        "ALM-CoRUTV": lambda: reference.alm_corutv(M, ell, rng=0),
        "`corutv.rpca`": lambda: corutv.rpca(M, rng=0),
    }


def race(
    M: Array, ell: int, published: Published, run: Run
) -> Iterator[tuple[str, RPCA, dict[str, str]]]:
    """Yield each method's name, result and cells on convergence."""
    for index, (name, method) in enumerate(methods(M, ell).items()):
        run.say(f"    {name.strip('`')}")
        result = method()
        theirs = f" ({published[index][1]})" if index < len(published) else ""
        cells = {"Residual": f"{result.residual:.1e}", "Iterations": f"{result.n_iter}{theirs}"}
        yield name, result, cells
