"""Large dense matrices with σⱼ = j^-½."""

from collections.abc import Iterator
from functools import partial

from benchmarks.cases import Case
from benchmarks.lowrank_race import Problem, case
from benchmarks.matrices import with_spectrum

_HEADLINE = {"target": 5, "default_target": 10, "methods": ("svd", "utv")}
_OTHER = {"target": 3}
_CASES = (
    ((20000, 4000), 20, "float64", "C", _HEADLINE),
    ((20000, 4000), 20, "float32", "C", _HEADLINE),
    ((20000, 4000), 100, "float64", "C", _OTHER),
    ((20000, 4000), 100, "float32", "C", _OTHER),
    ((20000, 4000), 20, "float64", "F", _OTHER),
    ((4000, 20000), 20, "float64", "C", _OTHER),
    ((7000, 7000), 20, "float64", "C", _OTHER),
    ((100000, 500), 20, "float64", "C", _OTHER),
    ((16384, 4096), 20, "float64", "C", _OTHER),
    ((8192, 8192), 20, "float32", "F", _OTHER),
)


def cases(quick: bool) -> Iterator[Case]:
    for (m, n), rank, dtype, order, terms in _CASES:
        shape, rank = ((m // 8, n // 8), rank // 2) if quick else ((m, n), rank)
        layout = ", Fortran order" if order == "F" else ""
        name = f"{shape[0]}×{shape[1]}{layout}, rank {rank}, {dtype}"
        yield case(name, partial(_problem, shape, rank, dtype, order), **terms)


def _problem(shape: tuple[int, int], rank: int, dtype: str, order: str) -> Problem:
    A, s = with_spectrum(shape, "slow", dtype, order)
    return Problem(A, s[:rank])
