"""A sparse matrix with power-law column counts."""

from collections.abc import Iterator
from functools import partial

from benchmarks.cases import Case, Outcome
from benchmarks.lowrank_race import race
from benchmarks.matrices import power_law_sparse, true_values


def cases(quick: bool) -> Iterator[Case]:
    m, n, entries, rank = (10000, 1000, 10**5, 10) if quick else (200000, 20000, 10**7, 50)
    yield Case(f"{m}×{n}, {entries:,} entries, rank {rank}", partial(_run, (m, n), entries, rank))


def _run(shape: tuple[int, int], entries: int, rank: int) -> Outcome:
    A = power_law_sparse(shape, entries)
    return race(A, true_values(A, rank), target=3)
