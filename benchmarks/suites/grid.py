"""Small and middling matrices of every kind, where the aim is never to lose by much."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.cases import Case
from benchmarks.lowrank_race import Problem, case
from benchmarks.matrices import CREDITS, real_matrix, true_values, with_spectrum

_RANKS = {
    (100, 100): (5, 50),
    (300, 300): (5, 100),
    (1000, 1000): (10, 200),
    (3000, 3000): (2, 50),
    (10000, 100): (5, 50),
    (100, 10000): (5, 50),
    (200000, 20): (3,),
    (500, 8000): (20, 150),
}
_FLAT = (((1000, 1000), 10), ((10000, 100), 5))
_REAL_RANKS = {
    "matrices/NCI60.csv": (5, 30),
    "matrices/musk_v5.mat": (10, 80),
    "matrices/cells.mtx.gz": (20,),
    "matrices/lp_e226.mtx": (10,),
    "matrices/bbcsport.mtx": (20,),
    "matrices/bcsstk13.mtx": (20,),
    "matrices/bcspwr10.mtx": (10,),
    "video/escalator.mat": (10,),
    "images/flower.jpg": (50,),
}


def cases(quick: bool) -> Iterator[Case]:
    made = [
        (s, k, decay) for s, ranks in _RANKS.items() for k in ranks for decay in ("slow", "fast")
    ]
    made += [(shape, rank, "flat") for shape, rank in _FLAT]
    for (m, n), rank, decay in made[:4] if quick else made:
        title = f"made {m}×{n}, rank {rank}, {decay} decay"
        yield case(title, partial(_made, (m, n), rank, decay), target=None)
    real = [(name, rank) for name, ranks in _REAL_RANKS.items() for rank in ranks]
    for name, rank in real[:5:2] if quick else real:
        yield case(f"real {Path(name).name}, rank {rank}", partial(_real, name, rank), target=None)


def _made(shape: tuple[int, int], rank: int, decay: str) -> Problem:
    A, s = with_spectrum(shape, decay)
    return Problem(A, s[:rank])


def _real(name: str, rank: int) -> Problem:
    A = real_matrix(name)
    return Problem(A, true_values(A, rank), credit=CREDITS[name])
