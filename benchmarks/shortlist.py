"""The peers' best settings: searched for once, and timed anew in every run.

The search counts processor time on one thread, which other work on the machine hardly changes, so
its findings can be kept. Every peer that threads might yet put first goes on to the heats, where
the clock on the wall decides, and each gets the thread limits that suit it best.
"""

import functools
import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from benchmarks.cache import remembered
from benchmarks.machine import versions
from benchmarks.peers import installed
from benchmarks.peers.lowrank import GRAM, Peer
from benchmarks.search import ACCURACY, Search, Trial, attempt, choose_threads
from benchmarks.threads import ALL_ALONE, find_pools
from benchmarks.timing import processor_time, settle
from corutv._typing import Array

# How much more one peer may gain from threads than another. None gains in full.
_SLACK = min(max(0.8 * (os.cpu_count() or 1), 1.25), 4)
_CLOSE = 1.25  # Settings of one peer gain alike, so only noise could reverse a larger lead.
_SHORT_SIDE = 2500  # Up to here the Gram matrix takes seconds at most, and soon prunes the others.


class Finding(NamedTuple):
    label: str
    seconds: float
    error: float


def findings(A: Any, truth: Array, center: bool, peers: Sequence[Peer]) -> dict[str, list[Finding]]:
    """For each installed peer, its two cheapest accurate settings, or else its closest."""
    peers = [peer for peer in peers if installed(peer.module)]
    if not scipy.sparse.issparse(A) and min(A.shape) <= _SHORT_SIDE:
        peers.sort(key=lambda peer: peer is not GRAM)

    def search_all() -> dict[str, list[Finding]]:
        search, found = Search(truth, _SLACK), {}
        for peer in peers:
            _warm_up(peer)
            settle()
            with processor_time():
                trials = search.run(peer.ladders(A, len(truth), center))
            accurate = sorted((t for t in trials if t.accurate), key=lambda t: t.seconds)
            best = accurate[:2] or [min(trials, key=lambda t: (t.error, -t.seconds))]
            found[peer.name] = [Finding(t.setting.label, t.seconds, t.error) for t in best]
        return found

    packages = versions("numpy", "scipy", "scikit-learn", "fbpca", "torch", "primme")
    question = len(truth), center, [peer.name for peer in peers], packages, _SLACK
    kept = remembered("settings", A, question, search_all)
    return {name: [Finding(*each) for each in found] for name, found in kept.items()}


def heats(
    A: Any, truth: Array, center: bool, peers: Sequence[Peer], found: dict[str, list[Finding]]
) -> dict[str, list[Trial]]:
    """Time every finding that might be the fastest, the likeliest first."""
    entries = [(p, f) for p in peers for f in found.get(p.name, []) if f.error <= ACCURACY]
    entries.sort(key=lambda entry: entry[1].seconds)
    tried: dict[str, list[Trial]] = {}
    limit = math.inf
    for peer, finding in entries:
        if finding.seconds > min(
            _SLACK * entries[0][1].seconds, _CLOSE * found[peer.name][0].seconds
        ):
            continue
        own = tried.setdefault(peer.name, [])
        if own and own[0].accurate and own[0].seconds > _CLOSE * limit:
            continue
        _warm_up(peer)
        # Threads change the rounding, which may take a setting just past the accuracy.
        for setting in _from_label(peer, A, len(truth), center, finding.label)[:3]:
            if own:
                settle()
                own.append(attempt(setting._replace(threads=own[0].setting.threads), truth, limit))
            else:
                own.append(choose_threads(setting, truth, limit))
            if own[-1].accurate:
                limit = min(limit, own[-1].seconds)
            if own[-1].accurate or own[-1].seconds > limit:
                break
    return tried


def _from_label(peer: Peer, A: Any, rank: int, center: bool, label: str) -> Sequence[Any]:
    """The setting with this label, and the stricter ones after it."""
    for ladder in peer.ladders(A, rank, center):
        labels = [setting.label for setting in ladder.settings]
        if label in labels:
            return ladder.settings[labels.index(label) :]
    raise LookupError(f"{peer.name} has no setting {label!r}: delete the cache's settings folder")


@functools.cache
def _warm_up(peer: Peer) -> None:
    """What a library loads on its first call must not count against it."""
    A = np.random.default_rng(0).standard_normal((400, 200))
    attempt(next(peer.ladders(A, 2, False)).settings[0]._replace(threads=ALL_ALONE), np.ones(2))
    find_pools()
