"""Dask arrays. Each chunk is swept where it lies, and only thin factors travel.

A pass is one graph, so each chunk is loaded once in it, whatever is asked of that chunk.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from corutv._arguments import check_shape
from corutv._operators import chunk_tasks as tasks
from corutv._operators import projection
from corutv._operators.arrays import is_sparse
from corutv._operators.block import Block, NonFiniteEntry, floating
from corutv._operators.graphs import Graph, Key
from corutv._operators.operator import Costs, Operator, Value, dense_costs
from corutv._operators.projection import Left, Projection, Request
from corutv._operators.tiles import Tile
from corutv._typing import Array

# In operations: fetching an entry that may or may not be in memory; scheduling a pass; a chunk.
_READ_PER_ENTRY = 128
_PASS_PRICE = 2e9
_CHUNK_PRICE = 1e8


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

    converts_down = False  # A failed attempt would cost passes.

    def __init__(self, array: Any) -> None:
        super().__init__()
        self.dtype = floating(array.dtype)
        self.transposed = array.shape[0] < array.shape[1]
        self.shape = int(max(array.shape)), int(min(array.shape))
        grid = array.to_delayed()
        self._source = grid[0, 0]
        self._grid = grid.T if self.transposed else grid
        self._bands, self._pieces = map(_spans, array.chunks[:: -1 if self.transposed else 1])
        self._heights = [rows.stop - rows.start for rows in self._bands.values()]
        self._whole_rows = len(self._pieces) == 1
        column, gram, read = dense_costs(self.shape, _READ_PER_ENTRY)
        read += _PASS_PRICE + _CHUNK_PRICE * grid.size
        thin = self._whole_rows and 4 * self.shape[1] <= max(self._heights)
        gram = gram if thin and not is_sparse(array._meta) else math.inf
        self.costs = Costs(column, gram, read)

    def _on_band(
        self, graph: Graph, kind: str, band: int, visitor: Callable[[slice], Any], *inputs: Key
    ) -> list[Key]:
        """A task for each chunk of a band. `visitor` makes its function from its columns."""
        keys = []
        for piece, columns in self._pieces.items():
            tile = Tile.of(self, self._bands[band], columns)
            task = partial(tasks.on_chunk, visitor(columns), tile)
            keys.append(graph.add(kind, task, self._grid[band, piece].key, *inputs))
        return keys

    def _fold(self, visit: Callable[[Block], Any], across: Any, down: Any) -> Any:
        graph = Graph(self._source)
        bands = [self._on_band(graph, "sweep", band, lambda _: visit) for band in self._bands]
        return graph.compute(graph.tree(down, [graph.tree(across, keys) for keys in bands]))[0]

    def reduce(
        self, visit: Callable[[Block], Value], combine: Callable[[Value, Value], Value]
    ) -> Value:
        """Visit every chunk. Products of split rows need two stages, so they do not come here."""
        return self._fold(visit, combine, combine)

    def _pass(self, graph: Graph, total: Key, keep: Any = None) -> tuple[Any, float, float]:
        """One counted pass: its value paired with what was kept, and both energies."""
        self.passes += 1
        try:
            (value, energy, cancelled_energy), keep = graph.compute(total, keep)
        except NonFiniteEntry as entry:
            raise entry.explained(self.transposed) from None
        return (value, keep), energy, cancelled_energy

    def column_sums(self) -> Array:
        self.passes += 1
        across, down = (np.add, tasks.stack) if self.transposed else (tasks.stack, np.add)
        return np.asarray(self._fold(partial(tasks.sums, axis=int(self.transposed)), across, down))

    def _product(self, graph: Graph, band: int, x: Array) -> Key:
        terms = self._on_band(graph, "forward", band, lambda own: partial(tasks.forward, x=x[own]))
        return graph.tree(tasks.add, terms)

    def normal(self, x: Array) -> Array:
        if self._whole_rows:
            return super().normal(x)
        backward = partial(tasks.backward, dtype=x.dtype)

        def attempt() -> tuple[Any, float, float]:
            graph, bands = Graph(self._source), []
            for band in self._bands:
                y = self._product(graph, band, x)
                parts = self._on_band(graph, "backward", band, lambda _: backward, y)
                bands.append(graph.tree(partial(tasks.join, tasks.stack), parts))
            return self._pass(graph, graph.tree(partial(tasks.join, tasks.add), bands))

        return np.asarray(self.in_range(attempt, x.dtype)[0], x.dtype)

    def gram(self, dtype: np.dtype) -> Array:
        if self._whole_rows:
            return super().gram(dtype)
        return self.normal(np.eye(self.shape[1], dtype=dtype))

    def _project_band(self, graph: Graph, band: int, request: Request) -> Key:
        if self._whole_rows:
            visit = partial(tasks.project_rows, request=request)
            return self._on_band(graph, "project", band, lambda _: visit)[0]

        def visitor(columns: slice) -> Any:
            return partial(tasks.project_piece, request=request._replace(x=request.x[columns]))

        y = self._product(graph, band, request.x)
        basis = graph.add("basis", partial(tasks.orthonormal_basis, dtype=request.x.dtype), y)
        pieces = self._on_band(graph, "backward", band, visitor, basis)
        return graph.add("band", partial(tasks.project_band, final=request.final), basis, *pieces)

    def project(self, request: Request) -> Projection:
        merge = partial(tasks.join, projection.merge)

        def attempt() -> tuple[Any, float, float]:
            graph = Graph(self._source)
            bands = [self._project_band(graph, band, request) for band in self._bands]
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
