"""A sparse matrix with power-law column counts."""

from collections.abc import Iterator, Sequence
from functools import partial

from benchmarks.cases import Case, Outcome
from benchmarks.lowrank_race import race
from benchmarks.matrices import power_law_sparse, true_values
from benchmarks.peers.lowrank import PEERS, SCIKIT_LEARN, Peer


def cases(quick: bool) -> Iterator[Case]:
    m, n, entries, rank = (10000, 1000, 10**5, 10) if quick else (200000, 20000, 10**7, 50)
    name = f"{m}×{n}, {entries:,} entries, rank {rank}"
    run = partial(_run, (m, n), entries, rank)
    yield Case(f"{name}, every peer", partial(run, PEERS))
    # Among the others it is pruned before it is accurate, which leaves its time unknown.
    yield Case(f"{name}, scikit-learn alone", partial(run, [SCIKIT_LEARN]))


def _run(shape: tuple[int, int], entries: int, rank: int, peers: Sequence[Peer]) -> Outcome:
    A = power_law_sparse(shape, entries)
    outcome = race(A, true_values(A, rank), target=3, peers=peers)
    if peers is not PEERS:
        outcome.rows[0].ratio = None
    return outcome
