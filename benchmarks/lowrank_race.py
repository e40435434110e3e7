"""`svd` and `utv` against the other truncated SVDs, on one matrix."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import scipy.linalg

import corutv
from benchmarks.cases import Case, Job, Outcome, Row, Skipped, duration, times
from benchmarks.peers import installed
from benchmarks.peers.lowrank import PEERS, Peer, Setting, scikit_learn_default
from benchmarks.search import ACCURACY, Trial, attempt
from benchmarks.shortlist import findings, heats
from benchmarks.threads import UNLIMITED
from benchmarks.timing import take_turns
from corutv._typing import Array

_FINALISTS = 3
_DEFAULT = "scikit-learn's default"
_OURS = {
    "svd": lambda A, **options: corutv.svd(A, **options).s,
    "utv": lambda A, **options: scipy.linalg.svdvals(corutv.utv(A, **options).T),
}


class Problem(NamedTuple):
    A: Any
    truth: Array  # As many singular values as are wanted.
    center: bool = False
    credit: str = ""

    @property
    def options(self) -> dict[str, Any]:
        # The start is fixed, as the peers' are, so that the least time is not the luckiest.
        return {"rank": len(self.truth), "center": self.center, "rng": 0}


def case(
    name: str, make: Callable[[], Problem], peers: Sequence[Peer] = PEERS, **terms: Any
) -> Case:
    """The race on a problem that is made only when it is needed."""

    def prepare() -> None:
        A, truth, center, _ = make()
        findings(A, truth, center, peers)

    def job() -> Job:
        problem = make()
        return Job("svd", problem.A, problem.options)

    return Case(name, lambda: race(make(), peers=peers, **terms), prepare, job)


def race(
    problem: Problem,
    *,
    target: float | None,
    default_target: float | None = None,
    allowed: float = ACCURACY,
    methods: Sequence[str] = ("svd",),
    peers: Sequence[Peer] = PEERS,
) -> Outcome:
    """Race our default calls, whose values may err by `allowed`.

    `target` is the speed-up wanted over the best peer; None asks only to be within 20% or 1 ms of
    it. With `default_target`, scikit-learn's default call runs too, however accurate it is.
    """
    A, truth, center, credit = problem
    rank = len(truth)
    found = findings(A, truth, center, peers)
    tried = heats(A, truth, center, peers, found)
    accurate = [(name, t) for name, trials in tried.items() for t in trials if t.accurate]
    if not accurate:
        raise Skipped("no installed peer reached the accuracy")
    accurate.sort(key=lambda entry: entry[1].seconds)
    fastest = accurate[0][1].seconds
    close = min(2 * fastest, 1.15 * fastest + 0.05)
    finalists = [e for e in accurate[:_FINALISTS] if e[1].seconds < close]

    calls = {method: functools.partial(_OURS[method], A, **problem.options) for method in methods}
    if default_target is not None and installed("sklearn"):
        calls[_DEFAULT] = functools.partial(scikit_learn_default, A, rank)
    untuned = {
        name: Trial(Setting("default", call, UNLIMITED), math.inf, 0)
        for name, call in calls.items()
    }
    # These calls also warm up, and let an error of ours through.
    results = {method: getattr(corutv, method)(A, **problem.options) for method in methods}
    _repeat([*untuned.values(), *(trial for _, trial in finalists)], truth)

    name, best = min(finalists, key=lambda entry: entry[1].seconds)
    rows = []
    for method, result in results.items():
        row = _row(method, untuned[method], allowed, name, best, target)
        row.cells |= course(result)
        rows.append(row)
        if default := untuned.get(_DEFAULT):
            rows.append(_row(method, untuned[method], allowed, _DEFAULT, default, default_target))
    everyone = tried | {name: [trial] for name, trial in untuned.items()}
    return Outcome(
        rows,
        [_peer_line(peer.name, tried.get(peer.name), found.get(peer.name)) for peer in peers],
        {
            name: [{"setting": t.label, "seconds": t.seconds, "error": t.error} for t in ts]
            for name, ts in everyone.items()
        },
        credit,
    )


def course(result: Any) -> dict[str, str]:
    """The cells that say how a result was computed."""
    route = getattr(result, "route", None)
    return {"Passes": str(result.passes)} | ({"Route": route} if route else {})


def _repeat(trials: Sequence[Trial], truth: Array) -> None:
    """Give each trial its least time and its worst error over interleaved repeats."""

    def turn(trial: Trial) -> float:
        again = attempt(trial.setting, truth)
        trial.error = max(trial.error, again.error)
        return again.seconds

    budget = min(max(100 * trials[-1].seconds, 0.7), 8)
    least = take_turns([functools.partial(turn, trial) for trial in trials], budget)
    for trial, seconds in zip(trials, least, strict=True):
        trial.seconds = min(trial.seconds, seconds)


def _row(
    method: str, ours: Trial, allowed: float, name: str, theirs: Trial, target: float | None
) -> Row:
    ratio, accurate = theirs.seconds / ours.seconds, ours.error <= allowed
    if target is None:
        fast = ours.seconds <= max(1.2 * theirs.seconds, theirs.seconds + 1e-3)
    else:
        fast = ratio >= target
    cells = {
        "Call": method,
        "Time": duration(ours.seconds),
        "Error": f"{ours.error:.0e}" + ("" if accurate else " (too large)"),
        "Against": name,
        "Its time": duration(theirs.seconds),
        "Its error": f"{theirs.error:.0e}",
        "Speed-up": times(ratio),
    }
    speed = "within 20% or 1 ms of" if target is None else times(target)
    wanted = f"{method} {speed} {name}, with values within {allowed:.0e}"
    return Row(
        cells, fast and accurate, None if name == _DEFAULT or method != "svd" else ratio, wanted
    )


def _peer_line(name: str, trials: list[Trial] | None, found: Any) -> dict[str, str]:
    """A peer's fastest accurate trial, or else the one that came closest."""
    if not found:
        return {"Peer": name, "Setting": "skipped: not installed"}
    if not trials:
        label, seconds, error = found[0]
        cells = label, f"{duration(seconds)} on one thread, in the search"
    else:
        trial = min(trials, key=lambda t: (0, t.seconds) if t.accurate else (t.error, -t.seconds))
        cells, error = (trial.label, duration(trial.seconds)), trial.error
    return {
        "Peer": name,
        "Setting": cells[0],
        "Time": cells[1],
        "Error": f"{error:.0e}" if math.isfinite(error) else "unfinished",
        "Accurate": "yes" if error <= ACCURACY else "no",
    }
