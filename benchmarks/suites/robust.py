"""Robust PCA: the paper's problems, a real video, and missing entries."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from benchmarks.cache import remembered
from benchmarks.cases import Case, Job, Outcome, Skipped
from benchmarks.machine import versions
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
        make = partial(corrupted, (n, n), n // 20, outliers=share, size=80)
        yield _made(f"paper, n = {n}, {share:.0%} outliers", make, n // 20, 1e-4, targets)
    step = 4 if quick else 1
    yield Case(
        "escalator" + ", thinned" * quick,
        partial(_escalator, step),
        lambda: _yardstick(_frames(step)),
        lambda: Job("rpca", _frames(step), {"rng": 0}),
    )
    # Each takes a minute or two, so each is a case of its own. Our side is the same in both.
    n, rank = (200, 5) if quick else (2000, 20)
    name, make = f"{n}×{n}, 20% missing", partial(corrupted, (n, n), rank, missing=0.2)
    yield _made(f"{name}, TensorLy", make, rank, 1e-3, {peers.TENSORLY: 10})
    yield _made(f"{name}, qolmat", make, rank, 1e-3, {peers.QOLMAT: 10})._replace(job=None)


def _made(
    name: str, make: Callable[[], tuple[Array, Array]], rank: int, allowed: float, targets: Targets
) -> Case:
    def run() -> Outcome:
        M, L = make()
        return race(M, rank, _recovery(L, allowed), targets)

    return Case(name, run, job=lambda: Job("rpca", make()[0], {"rng": 0}))


def _recovery(L: Array, allowed: float) -> Measure:
    size = np.linalg.norm(L)
    # An error below the default tolerance is more than was asked for, and earns no credit.
    return Measure("L", lambda estimate: float(np.linalg.norm(estimate - L) / size), allowed, 1e-5)


def _frames(step: int) -> Array:
    return np.ascontiguousarray(real_matrix(_ESCALATOR)[:: step**2, ::step])


def _objective(M: Array, L: Array) -> float:
    # The Gram matrix blurs each value by 1e-8 of the largest, far below the 0.1% at stake.
    nuclear = np.sqrt(np.linalg.eigvalsh(L.T @ L).clip(0)).sum()
    return float(nuclear + abs(M - L).sum() / np.sqrt(len(M)))


def _yardstick(M: Array) -> float:
    if not installed("pyrpca"):
        raise Skipped("pyrpca, whose objective is the yardstick, is not installed")
    return remembered("objectives", M, versions("pyrpca"), lambda: _objective(M, peers.pyrpca(M)))


def _escalator(step: int) -> Outcome:
    M = _frames(step)
    yardstick = _yardstick(M)
    name = f"the objective, over pyrpca's default of {yardstick:.0f}"
    measure = Measure(name, lambda L: _objective(M, L) / yardstick - 1, 1e-3, 1e-3)
    targets = {peers.PYRPCA: 15, peers.INEXACT_ALM: None, peers.ACC_ALT_PROJ: None}
    outcome = race(M, None, measure, targets)
    for run in outcome.measurements.values():
        run["objective"] = yardstick * (1 + run["error"])
    outcome.credit = CREDITS[_ESCALATOR]
    return outcome
