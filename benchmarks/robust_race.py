"""`rpca` against the other solvers, on one matrix."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import corutv
from benchmarks.cases import Outcome, Row, duration, times
from benchmarks.peers import installed
from benchmarks.peers.robust import Run, Solver, run_for, run_until
from benchmarks.threads import NUMPY_ALONE, SCIPY_ALONE, UNLIMITED, limited
from benchmarks.timing import settle, take_turns, timed
from corutv._typing import Array

_LIMIT = 100  # Seconds, after which a peer's time is known only from below.
_LONG_START = 5  # Seconds for two iterations, beside which spinning threads cost nothing.
_REPEATED = 12  # Seconds. A longer run averages the machine's noise by itself.


class Measure(NamedTuple):
    """How an estimate of L is judged."""

    name: str
    error: Callable[[Array], float]
    allowed: float  # The most that we may err.
    floor: float  # Peers must match our error, but need not follow it below this.


def race(
    M: Array, rank: int | None, measure: Measure, targets: Mapping[Solver, float | None]
) -> Outcome:
    """Race our default call. Peers that need a rank are told `rank`, or else the one we found."""
    first = corutv.rpca(M)
    errors, rank = [measure.error(first.low_rank)], rank or first.rank
    bar = min(max(errors[0], measure.floor), measure.allowed)

    def our_turn() -> float:
        seconds, result = timed(partial(corutv.rpca, M))
        errors.append(measure.error(result.low_rank))
        return seconds

    def their_turn(solver: Solver) -> float:
        with limited(threads[solver]):
            return run_for(solver, M, rank, runs[solver].iterations)

    threads = {s: _choose_threads(s, M, rank) for s in targets if installed(s.module)}
    runs: dict[Solver, Run] = {}
    for solver in threads:
        settle()
        with limited(threads[solver]):
            runs[solver] = run_until(solver, M, rank, measure.error, bar, _LIMIT)
    short = [s for s, run in runs.items() if run.seconds < _REPEATED and run.error <= bar]
    turns = [partial(their_turn, solver) for solver in short]
    longest = max((run.seconds for run in runs.values()), default=1)
    seconds, *repeated = take_turns([our_turn, *turns], budget=min(5 * longest, 8))
    for solver, least in zip(short, repeated, strict=True):
        runs[solver] = runs[solver]._replace(seconds=min(least, runs[solver].seconds))

    ours = Run(seconds, first.n_iter, max(errors))
    rows = [_row(ours, solver, run, targets[solver], measure, bar) for solver, run in runs.items()]
    if rows:
        closest = min(zip(runs.values(), rows, strict=True), key=lambda p: _order(p[0], bar))
        if closest[0].error <= bar:
            closest[1].ratio = closest[0].seconds / seconds
    absent = [solver.name for solver in targets if solver not in runs]
    return Outcome(
        rows,
        [{"Peer": name, "Setting": "skipped: not installed"} for name in absent],
        {"rpca": ours._asdict() | {"rank": first.rank}}
        | {s.name: run._asdict() | {"threads": threads[s]} for s, run in runs.items()},
    )


def _choose_threads(solver: Solver, M: Array, rank: int) -> str:
    """The thread limits under which the first iterations run fastest."""
    run_for(solver, M[:60, :40], 2, 1)  # Loads what the solver needs.
    seconds = {}
    for threads in (UNLIMITED, NUMPY_ALONE, SCIPY_ALONE):
        settle()
        with limited(threads):
            seconds[threads] = run_for(solver, M, rank, 2)
        if seconds[UNLIMITED] > _LONG_START:
            break
    return min(seconds, key=seconds.__getitem__)


def _order(run: Run, bar: float) -> tuple[bool, float]:
    return run.error > bar, run.seconds


def _row(
    ours: Run, solver: Solver, theirs: Run, target: float | None, measure: Measure, bar: float
) -> Row:
    ratio, arrived = theirs.seconds / ours.seconds, theirs.error <= bar
    accurate, more = ours.error <= measure.allowed, "" if arrived else "over "
    stalled = not arrived and theirs.seconds <= _LIMIT
    cells = {
        "Time": duration(ours.seconds),
        "Error": f"{ours.error:.1e}" + ("" if accurate else " (too large)"),
        "Against": solver.name,
        "Its time": more + duration(theirs.seconds),
        "Its iterations": str(theirs.iterations),
        "Its error": f"{theirs.error:.1e}",
        "Error of": measure.name,
        "Speed-up": "never as accurate" if stalled else more + times(ratio),
    }
    # A peer that never gets there has no time to compare with.
    met = None if target is None or stalled else ratio >= target
    wanted = "" if target is None else f"{times(target)} {solver.name}, with "
    return Row(
        cells, met if accurate else False, target=f"{wanted}an error within {measure.allowed:.0e}"
    )
