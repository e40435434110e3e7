"""Robust PCA: the paper's problems, a real video, and missing entries."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from benchmarks.cases import Case, Outcome, Skipped
from benchmarks.matrices import CREDITS, corrupted, real_matrix
from benchmarks.peers import installed
from benchmarks.peers import robust as peers
from benchmarks.robust_race import Measure, race
from corutv._typing import Array

Targets = Mapping[peers.Solver, float | None]

_ESCALATOR = "video/escalator.mat"
_PAPER: tuple[tuple[int, float, Targets], ...] = (
    (1000, 0.05, {peers.PYRPCA: 12, peers.INEXACT_ALM: None, peers.ACC_ALT_PROJ: None}),
    (1000, 0.10, {peers.PYRPCA: 12, peers.INEXACT_ALM: None, peers.ACC_ALT_PROJ: None}),
    (2000, 0.05, {peers.PYRPCA: 35, peers.INEXACT_ALM: 10, peers.ACC_ALT_PROJ: 5}),
)


def cases(quick: bool) -> Iterator[Case]:
    shrink = 8 if quick else 1
    for order, share, targets in _PAPER:
        n = order // shrink
        yield Case(f"paper, n = {n}, {share:.0%} outliers", partial(_paper, n, share, targets))
    yield Case("escalator" + ", thinned" * quick, partial(_escalator, 4 if quick else 1))
    # Each takes a minute or two, so each is a case of its own.
    n, rank = (200, 5) if quick else (2000, 20)
    for solver in (peers.TENSORLY, peers.QOLMAT):
        yield Case(f"{n}×{n}, 20% missing, {solver.name}", partial(_missing, n, rank, solver))


def _recovery(L: Array, allowed: float) -> Measure:
    size = np.linalg.norm(L)
    # An error below the default tolerance is more than was asked for, and earns no credit.
    return Measure("L", lambda estimate: float(np.linalg.norm(estimate - L) / size), allowed, 1e-5)


def _paper(n: int, share: float, targets: Targets) -> Outcome:
    M, L = corrupted((n, n), n // 20, outliers=share, size=80)
    return race(M, n // 20, _recovery(L, 1e-4), targets)


def _missing(n: int, rank: int, solver: peers.Solver) -> Outcome:
    M, L = corrupted((n, n), rank, missing=0.2)
    return race(M, rank, _recovery(L, 1e-3), {solver: 10})


def _escalator(step: int) -> Outcome:
    if not installed("pyrpca"):
        raise Skipped("pyrpca, whose objective is the yardstick, is not installed")
    M = np.ascontiguousarray(real_matrix(_ESCALATOR)[:: step**2, ::step])

    def objective(L: Array) -> float:
        # The Gram matrix blurs each value by 1e-8 of the largest, far below the 0.1% at stake.
        nuclear = np.sqrt(np.linalg.eigvalsh(L.T @ L).clip(0)).sum()
        return float(nuclear + abs(M - L).sum() / np.sqrt(len(M)))

    yardstick = objective(peers.pyrpca(M))
    name = f"the objective, over pyrpca's default of {yardstick:.0f}"
    measure = Measure(name, lambda L: objective(L) / yardstick - 1, 1e-3, 1e-3)
    targets = {peers.PYRPCA: 15, peers.INEXACT_ALM: None, peers.ACC_ALT_PROJ: None}
    outcome = race(M, None, measure, targets)
    for run in outcome.measurements.values():
        run["objective"] = yardstick * (1 + run["error"])
    outcome.credit = CREDITS[_ESCALATOR]
    return outcome
