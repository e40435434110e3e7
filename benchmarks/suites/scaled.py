"""What `scale=True` costs on the real matrices, in time and in passes."""

from collections.abc import Iterator
from functools import partial

import corutv
from benchmarks.cases import Case, Outcome, Row, duration
from benchmarks.datasets import Dataset, chosen
from benchmarks.lowrank_race import course
from benchmarks.timing import take_turns, timed


def cases(quick: bool) -> Iterator[Case]:
    for dataset in chosen(quick):
        yield Case(dataset.title, partial(_run, dataset))


def _run(dataset: Dataset) -> Outcome:
    svd = partial(corutv.svd, dataset.load(), dataset.rank, center=dataset.center, rng=0)
    courses = {}

    def turn(scale: bool) -> float:
        seconds, result = timed(partial(svd, scale=scale))
        courses[scale] = course(result)
        return seconds

    plain, scaled = take_turns([partial(turn, False), partial(turn, True)], budget=2)
    cells = {"Time unscaled": duration(plain), "Passes unscaled": courses[False]["Passes"]}
    row = Row(cells | {"Time": duration(scaled)} | courses[True])
    return Outcome([row], measurements={"unscaled": plain, "scaled": scaled}, credit=dataset.source)
