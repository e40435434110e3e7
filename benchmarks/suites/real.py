"""Real matrices from many fields, against the peers that their users would choose from."""

from collections.abc import Iterator
from functools import partial

from benchmarks.cases import Case
from benchmarks.datasets import Dataset, chosen
from benchmarks.lowrank_race import Problem, case
from benchmarks.matrices import true_values
from benchmarks.peers.lowrank import ARPACK, FBPCA, GRAM, PROPACK

_PEERS = (PROPACK, GRAM, ARPACK, FBPCA)


def cases(quick: bool) -> Iterator[Case]:
    for dataset in chosen(quick):
        yield case(dataset.title, partial(_problem, dataset), _PEERS, target=1.2, allowed=2e-4)


def _problem(dataset: Dataset) -> Problem:
    A = dataset.load()
    truth = true_values(A, dataset.rank, dataset.center)
    return Problem(A, truth, dataset.center, dataset.source)
