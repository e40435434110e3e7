"""A sparse matrix with power-law column counts."""

from collections.abc import Iterator
from functools import partial

from benchmarks.cases import Case
from benchmarks.lowrank_race import Problem, case
from benchmarks.matrices import power_law_sparse, true_values


def cases(quick: bool) -> Iterator[Case]:
    m, n, entries, rank = (10000, 1000, 10**5, 10) if quick else (200000, 20000, 10**7, 50)
    name = f"{m}×{n}, {entries:,} entries, rank {rank}"
    yield case(name, partial(_problem, (m, n), entries, rank), target=3)


def _problem(shape: tuple[int, int], entries: int, rank: int) -> Problem:
    A = power_law_sparse(shape, entries)
    return Problem(A, true_values(A, rank))
