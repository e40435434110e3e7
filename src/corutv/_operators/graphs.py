"""The Dask graph of one pass. It runs on whichever scheduler the caller has set."""

import functools
import sys
import uuid
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import dask
import dask.array
import numpy as np
from dask.core import istask
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task, TaskRef

from corutv._kernels.threads import own_threads, single_thread
from corutv._operators.block import NonFiniteEntry, OutOfRange
from corutv._operators.layout import cut

Key: TypeAlias = Any

_FAN_IN = 8
# Findings about the data travel as values: raised in a task, they would fill the workers' logs.
_FINDINGS = (NonFiniteEntry, OutOfRange)


def is_held(chunk: Delayed) -> bool:
    """Whether a chunk is in memory already, here or on a worker."""
    # Dask leaves a chunk that a worker holds out of the optimised graph.
    return not istask(chunk.dask.get(chunk.key))


def holders(array: Any) -> dict[Key, Sequence[str]]:
    """The workers that hold each chunk of `array` now; nothing unless it is on a cluster."""
    distributed = sys.modules.get("distributed")
    futures = distributed.futures_of(array) if distributed else []
    return dict(futures[0].client.who_has(futures)) if futures else {}


def _home(homes: dict[Key, Sequence[str]], key: Key) -> list[str]:
    return list(homes.get(key, ()))


def _run(function: Callable[..., Any], *inputs: Any) -> Any:
    for value in inputs:
        if isinstance(value, _FINDINGS):
            return value
    try:
        with own_threads(), single_thread(), np.errstate(all="ignore"):
            return function(*inputs)
    except _FINDINGS as finding:
        return finding.with_traceback(None)


def _fold(combine: Callable[[Any, Any], Any], *values: Any) -> Any:
    return functools.reduce(combine, values)


class Graph:
    """Tasks on top of the graph of `source`.

    Thin factors are bound into the functions, and nothing is scattered. So a task's only large
    input is its chunk, which draws it to that worker, and whatever is lost can be recomputed.
    """

    def __init__(self, source: Any, holders: dict[Key, Sequence[str]] | None = None) -> None:
        # With a second input, the scheduler may prefer a less busy worker, and move the chunk.
        self._holders = holders or {}
        self._homes: dict[Key, Sequence[str]] = {}
        self._source, self._token = source, uuid.uuid4().hex
        self._tasks: dict[Key, Any] = {}

    def name(self, kind: str) -> str:
        """The name of a kind of task. The scheduler learns how long each kind takes."""
        return f"corutv_{kind}-{self._token}"

    def add(self, kind: str, function: Callable[..., Any], *inputs: Key, at: Any = None) -> Key:
        """The key of `function` applied to the values of `inputs`."""
        key = (self.name(kind), *(at or [len(self._tasks)]))
        self._tasks[key] = Task(key, functools.partial(_run, function), *map(TaskRef, inputs))
        if inputs[0] in self._holders:
            self._homes[key] = self._holders[inputs[0]]
        return key

    def tree(self, combine: Callable[[Any, Any], Any], keys: Sequence[Key]) -> Key:
        """The key of all values combined in order, in logarithmic depth."""
        fold = functools.partial(_fold, combine)
        while len(keys) > 1:
            keys = [self.add("merge", fold, *keys[group]) for group in cut(len(keys), _FAN_IN)]
        return keys[0]

    def _layers(self, kind: str) -> HighLevelGraph:
        homes = {"workers": functools.partial(_home, self._homes), "allow_other_workers": True}
        layer = MaterializedLayer(self._tasks, annotations=homes if self._homes else None)
        return HighLevelGraph.from_collections(self.name(kind), layer, [self._source])

    def array(self, kind: str, heights: Sequence[int], width: float, dtype: np.dtype) -> Any:
        """The Dask array of the tasks of this kind, which were added `at` (0, 0), (1, 0), ..."""
        chunks, meta = (tuple(heights), (width,)), np.empty((0, 0), dtype)
        return dask.array.Array(self._layers(kind), self.name(kind), chunks, meta=meta)

    def compute(self, key: Key, keep: Any = None) -> tuple[Any, Any]:
        """The value of `key`; and the `array` to `keep`, left where the same run computed it."""
        layers = self._layers("pass") if keep is None else keep.dask
        value = Delayed(key, layers, layer=self.name("pass") if keep is None else keep.name)
        # Fusing tasks for each output apart could read a chunk once for each.
        if keep is not None:
            value, keep = dask.persist(value, keep, optimize_graph=False)
        result = value.compute(optimize_graph=False)
        if isinstance(result, _FINDINGS):
            raise result
        return result, keep
