"""Each suite lists its cases, at full size or, if `quick`, at a small one."""

from collections.abc import Callable, Iterator

from benchmarks.cases import Case
from benchmarks.suites import (
    dense,
    estimators,
    grid,
    memory,
    real,
    robust,
    scaled,
    sparse,
    startup,
    sweep,
)

SUITES: dict[str, Callable[[bool], Iterator[Case]]] = {
    "real": real.cases,
    "estimators": estimators.cases,
    "scaled": scaled.cases,
    "dense": dense.cases,
    "sweep": sweep.cases,
    "sparse": sparse.cases,
    "grid": grid.cases,
    "robust": robust.cases,
    "memory": memory.cases,
    "startup": startup.cases,
}
