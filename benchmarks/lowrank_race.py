"""`svd` and `utv` against the other truncated SVDs, on one matrix."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg

import corutv
from benchmarks.cases import Outcome, Row, Skipped, duration, times
from benchmarks.peers import installed
from benchmarks.peers.lowrank import PEERS, Peer, Setting, scikit_learn_default
from benchmarks.search import ACCURACY, Search, Trial, attempt, choose_threads
from benchmarks.threads import UNLIMITED, find_pools
from benchmarks.timing import take_turns
from corutv._typing import Array

_FINALISTS = 3
_DEFAULT = "scikit-learn's default"
_OURS = {
    "svd": lambda A, rank: corutv.svd(A, rank).s,
    "utv": lambda A, rank: scipy.linalg.svdvals(corutv.utv(A, rank).T),
}


def race(
    A: Any,
    truth: Array,
    *,
    target: float | None,
    default_target: float | None = None,
    methods: Sequence[str] = ("svd",),
    peers: Sequence[Peer] = PEERS,
) -> Outcome:
    """Race our default calls at the rank `len(truth)`.

    `target` is the speed-up wanted over the best peer; None asks only to be within 20% or 1 ms of
    it. With `default_target`, scikit-learn's default call runs too, however accurate it is.
    """
    rank = len(truth)
    searched = _search_all(A, truth, peers)
    accurate = [(name, t) for name, trials in searched.items() for t in trials if t.accurate]
    if not accurate:
        raise Skipped("no installed peer reached the accuracy")
    accurate.sort(key=lambda entry: entry[1].seconds)
    fastest = accurate[0][1].seconds
    close = min(2 * fastest, 1.3 * fastest + 0.05)
    finalists = [e for e in accurate[:_FINALISTS] if e[1].seconds < close]
    for _, trial in finalists:  # The thread limits were chosen on the peer's cheapest setting.
        if trial.seconds < 0.05 or trial.seconds == fastest:
            again = choose_threads(trial.setting, truth)
            if again.accurate and again.seconds < trial.seconds:
                trial.setting, trial.seconds = again.setting, again.seconds

    calls = {method: functools.partial(_OURS[method], A, rank) for method in methods}
    if default_target is not None and installed("sklearn"):
        calls[_DEFAULT] = functools.partial(scikit_learn_default, A, rank)
    untuned = {
        name: Trial(Setting("default", call, UNLIMITED), math.inf, 0)
        for name, call in calls.items()
    }
    for method in methods:
        calls[method]()  # Compiles, and lets an error of ours through.
    _repeat([*untuned.values(), *(trial for _, trial in finalists)], truth)

    name, best = min(finalists, key=lambda entry: entry[1].seconds)
    rows = []
    for method in methods:
        rows.append(_row(method, untuned[method], name, best, target))
        if _DEFAULT in untuned:
            rows.append(_row(method, untuned[method], _DEFAULT, untuned[_DEFAULT], default_target))
    everyone = searched | {name: [trial] for name, trial in untuned.items()}
    return Outcome(
        rows,
        [_peer_line(peer, searched.get(peer.name)) for peer in peers],
        {
            name: [{"setting": t.label, "seconds": t.seconds, "error": t.error} for t in ts]
            for name, ts in everyone.items()
        },
    )


def _search_all(A: Any, truth: Array, peers: Sequence[Peer]) -> dict[str, list[Trial]]:
    search, searched = Search(truth), {}
    for peer in peers:
        if installed(peer.module):
            _warm_up(peer)
            searched[peer.name] = search.run(peer.ladders(A, len(truth)))
    return searched


@functools.cache
def _warm_up(peer: Peer) -> None:
    """What a library loads on its first call must not get it pruned."""
    A = np.random.default_rng(0).standard_normal((400, 200))
    attempt(next(peer.ladders(A, 2)).settings[0], np.ones(2))
    find_pools()


def _repeat(trials: Sequence[Trial], truth: Array) -> None:
    """Give each trial its least time and its worst error over interleaved repeats."""

    def turn(trial: Trial) -> float:
        again = attempt(trial.setting, truth)
        trial.error = max(trial.error, again.error)
        return again.seconds

    budget = min(max(40 * trials[-1].seconds, 0.7), 30)
    least = take_turns([functools.partial(turn, trial) for trial in trials], budget)
    for trial, seconds in zip(trials, least, strict=True):
        trial.seconds = min(trial.seconds, seconds)


def _row(method: str, ours: Trial, name: str, theirs: Trial, target: float | None) -> Row:
    ratio = theirs.seconds / ours.seconds
    if target is None:
        fast = ours.seconds <= max(1.2 * theirs.seconds, theirs.seconds + 1e-3)
    else:
        fast = ratio >= target
    cells = {
        "Call": method,
        "Time": duration(ours.seconds),
        "Error": f"{ours.error:.0e}" + ("" if ours.error <= ACCURACY else " (too large)"),
        "Against": name,
        "Its time": duration(theirs.seconds),
        "Its error": f"{theirs.error:.0e}",
        "Speed-up": times(ratio),
        "Target": "within 20% or 1 ms" if target is None else times(target),
    }
    plotted = None if name == _DEFAULT or method != "svd" else ratio
    return Row(cells, fast and ours.accurate, plotted, target or 1 / 1.2)


def _peer_line(peer: Peer, trials: list[Trial] | None) -> dict[str, str]:
    """A peer's fastest accurate trial, or else the one that came closest."""
    if trials is None:
        return {"Peer": peer.name, "Setting": "skipped: not installed"}
    trial = min(trials, key=lambda t: (0, t.seconds) if t.accurate else (t.error, -t.seconds))
    error = f"{trial.error:.0e}" if math.isfinite(trial.error) else trial.failure
    return {
        "Peer": peer.name,
        "Setting": trial.label,
        "Time": duration(trial.seconds),
        "Error": error,
        "Accurate": "yes" if trial.accurate else "no",
    }
