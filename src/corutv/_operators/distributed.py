"""Dask arrays. Each chunk is swept where it lies, and only thin factors travel.

A pass is one graph, so each chunk is loaded once in it, whatever is asked of that chunk.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import accumulate, pairwise, repeat
from operator import methodcaller
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from corutv._arguments import check_shape
from corutv._linalg import add
from corutv._operators import chunk_tasks as tasks
from corutv._operators import projection
from corutv._operators.arrays import is_sparse
from corutv._operators.block import Block, NonFiniteEntry, floating
from corutv._operators.graphs import Graph, Key, holders, is_held
from corutv._operators.moments import Moments, combiners
from corutv._operators.operator import Costs, Measured, Operator, Value, dense_costs, join
from corutv._operators.projection import Left, Projection, Request
from corutv._operators.tiles import Tile
from corutv._typing import Array

Visits: TypeAlias = Iterable[Callable[..., Any]]

# In operations: fetching an entry from memory, and scheduling a pass and each chunk in it.
_READ_PER_ENTRY = 96
_PASS_PRICE = 2e9
_CHUNK_PRICE = 1e8
_LOADING = 4  # Loading or computing a chunk, against fetching it from memory.
_SAMPLED_BANDS = 4


def dask_operator(array: Any) -> Operator:
    """The adapter for a Dask collection."""
    if not hasattr(array, "numblocks"):
        raise TypeError(
            f"A is a Dask {type(array).__name__}, not a Dask array: convert it first "
            "(a data frame with to_dask_array(lengths=True))"
        )
    if any(math.isnan(length) for length in array.shape):
        raise ValueError(
            f"A has chunks of unknown size, so its shape is {array.shape}: "
            "call A.compute_chunk_sizes() first"
        )
    check_shape("A", array.shape)
    return DaskOperator(array)


class _Kept(NamedTuple):
    """A basis whose leaves are the numbers of chunks of the Dask array `rows`."""

    left: Left
    rows: Any


def _spans(sizes: tuple[int, ...]) -> dict[int, slice]:
    """Where each chunk that is not empty lies."""
    edges = pairwise(accumulate(map(int, sizes), initial=0))
    return {index: slice(*ends) for index, ends in enumerate(edges) if ends[0] < ends[1]}


class DaskOperator(Operator):
    """A grid of chunks. A band is a row of the grid, and may be spread over several workers."""

    def __init__(self, array: Any) -> None:
        super().__init__(array.shape, floating(array.dtype))
        self.array = array  # Workers keep persisted chunks only while it lives.
        grid = array.to_delayed()
        self._source = grid[0, 0]
        self._grid = grid.T if self.transposed else grid
        self._bands, self._pieces = map(_spans, array.chunks[:: -1 if self.transposed else 1])
        self._heights = [rows.stop - rows.start for rows in self._bands.values()]
        self._whole_rows = len(self._pieces) == 1
        dense, held = not is_sparse(array._meta), is_held(self._source)
        self._cheap_to_sample = dense and held
        column, gram, read, _ = dense_costs(self.shape, _READ_PER_ENTRY * (1 if held else _LOADING))
        thin_gram = dense and self._whole_rows and 4 * self.shape[1] <= max(self._heights)
        read += _PASS_PRICE + _CHUNK_PRICE * grid.size
        self.costs = Costs(column, gram if thin_gram else math.inf, read, dense)

    def _graph(self) -> Graph:
        return Graph(self._source, None if self._whole_rows else holders(self.array))

    def _on_band(
        self, graph: Graph, kind: str, band: int, visits: Visits, *inputs: Key
    ) -> list[Key]:
        """A task for each chunk of a band, which calls the next of `visits`."""
        keys = []
        for (piece, columns), visit in zip(self._pieces.items(), visits, strict=False):
            task = partial(tasks.on_chunk, visit, Tile.of(self, self._bands[band], columns))
            keys.append(graph.add(kind, task, self._grid[band, piece].key, *inputs))
        return keys

    def _fold(self, visit: Callable[..., Any], across: Any, down: Any, step: int = 1) -> Any:
        graph, chosen = Graph(self._source), list(self._bands)[::step]
        bands = [self._on_band(graph, "sweep", band, repeat(visit)) for band in chosen]
        return graph.compute(graph.tree(down, [graph.tree(across, keys) for keys in bands]))[0]

    def reduce(
        self, visit: Callable[[Block], Value], combine: Callable[[Value, Value], Value]
    ) -> Value:
        """Visit every chunk. Products of split rows need two stages, so they do not come here."""
        return self._fold(visit, combine, combine)

    def _pass(self, graph: Graph, total: Key, keep: Any = None) -> tuple[Any, float, float]:
        """One counted pass: its value paired with what was kept, and both energies."""
        self._reads += 1
        try:
            (value, energy, cancelled_energy), keep = graph.compute(total, keep)
        except NonFiniteEntry as entry:
            raise entry.explained(self.transposed) from None
        return (value, keep), energy, cancelled_energy

    def moments(self, spread: bool) -> Moments:
        self._reads += 1
        return Moments(
            *self._fold(methodcaller("moments", spread), *combiners(self.transform.axis))
        )

    def sample(self, rows: int) -> Array | None:
        step = -(-len(self._bands) // _SAMPLED_BANDS)
        heights = self._heights[::step]
        each = -(-rows // len(heights))
        if not self._cheap_to_sample or min(heights) < 16 * each:
            return None
        found = self._fold(partial(tasks.spaced_rows, count=each), tasks.beside, tasks.stack, step)
        return np.asarray(found[:rows])

    def _products(self, graph: Graph, x: Array) -> dict[int, Key]:
        """Each band's rows of A·x."""
        visits = [partial(tasks.forward, x=x[columns]) for columns in self._pieces.values()]
        terms = {band: self._on_band(graph, "forward", band, visits) for band in self._bands}
        return {band: graph.tree(add, keys) for band, keys in terms.items()}

    def normal(self, x: Array) -> Array:
        if self._whole_rows:
            return super().normal(x)
        backward = partial(tasks.backward, dtype=x.dtype)

        def attempt() -> tuple[Any, float, float]:
            graph, bands = self._graph(), []
            for band, y in self._products(graph, x).items():
                bands.append(self._on_band(graph, "backward", band, repeat(backward), y))
            sums = [graph.tree(partial(join, add), keys) for keys in zip(*bands, strict=True)]
            return self._pass(graph, graph.tree(partial(join, tasks.stack), sums))

        return np.asarray(self.in_range(attempt, x.dtype)[0], x.dtype)

    def gram(self, dtype: np.dtype) -> Array:
        if self._whole_rows:
            return super().gram(dtype)
        return self.normal(np.eye(self.shape[1], dtype=dtype))

    def _projections(self, graph: Graph, request: Request) -> list[Key]:
        """Each band's projection."""
        if self._whole_rows:
            visits = [partial(Measured.projection, request=request)]
            return [self._on_band(graph, "project", band, visits)[0] for band in self._bands]
        requests = [request._replace(x=request.x[columns]) for columns in self._pieces.values()]
        visits = [partial(tasks.project_piece, request=own) for own in requests]
        factor = partial(tasks.orthonormal_basis, dtype=request.x.dtype)
        gather, keys = partial(tasks.project_band, final=request.final), []
        for band, y in self._products(graph, request.x).items():
            basis = graph.add("basis", factor, y)
            pieces = self._on_band(graph, "backward", band, visits, basis)
            keys.append(graph.add("band", gather, basis, *pieces))
        return keys

    def project(self, request: Request) -> Projection:
        merge = partial(join, projection.merge)

        def attempt() -> tuple[Any, float, float]:
            graph = self._graph()
            bands = self._projections(graph, request)
            if not request.final:
                return self._pass(graph, graph.tree(merge, bands))
            for index, key in enumerate(bands):
                graph.add("rows", tasks.rows_of_basis, key, at=(index, 0))
                bands[index] = graph.add("rest", partial(tasks.without_rows, index=index), key)
            total = graph.tree(merge, bands)
            return self._pass(graph, total, graph.array("rows", self._heights, np.nan, self.dtype))

        result, rows = self.in_range(attempt, request.x.dtype)
        if not request.final:
            return result
        return result._replace(left=Left((_Kept(result.left, rows),), (np.eye(len(result.R)),)))

    def assemble(self, left: Left, mix: Array) -> Any:
        ((kept, mix),) = left.leaves(mix)
        graph = Graph(kept.rows)
        for index, own in kept.left.leaves(mix):
            rotate = partial(tasks.rotated, mix=own, dtype=self.dtype)
            graph.add("factor", rotate, (kept.rows.name, index, 0), at=(index, 0))
        factor = graph.array("factor", self._heights, mix.shape[1], self.dtype)
        return factor.compute() if self.transposed else factor
