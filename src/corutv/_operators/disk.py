"""Arrays that are read by slicing: memmap, h5py, Zarr, and anything that behaves like them."""

import functools
import math
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from corutv._linalg import double, squared_norm
from corutv._operators.arrays import is_sparse
from corutv._operators.block import Block, Residual, floating
from corutv._operators.layout import Layout, cut, grain, plan_reads, plan_runs
from corutv._operators.mapped import copy_mapped, mapping_of
from corutv._operators.memory import sparse_costs
from corutv._operators.moments import Moments, combiners
from corutv._operators.operator import Operator, Value, dense_costs
from corutv._operators.sparse import MOST_CANCELLED
from corutv._operators.tiles import Tile
from corutv._typing import Array

_READ_PER_BYTE = 50  # Operations in the time that a fast disk takes for a byte.
_LARGEST_GRAM = 2048  # Beyond this, Gram matrices would outweigh the bands.


def is_sliceable(data: Any) -> bool:
    """Whether `data` is to be read piece by piece."""
    if isinstance(data, np.ndarray):
        return mapping_of(data) is not None
    if not all(hasattr(data, name) for name in ("shape", "dtype", "__getitem__")):
        return False
    return isinstance(data.dtype, np.dtype | type | str) and not np.dtype(data.dtype).hasobject


def is_backed(data: Any) -> bool:
    """Whether `data` is a CSR or CSC matrix in an HDF5 or Zarr group, as AnnData offers them."""
    return not is_sparse(data) and hasattr(data, "format") and hasattr(data, "group")


class DiskOperator(Operator):
    """Bands of rows, each read by a second thread while the one before it is in use."""

    def __init__(self, source: Any, layout: Layout | None = None) -> None:
        shape = int(source.shape[0]), int(source.shape[1])
        itemsize = np.dtype(source.dtype).itemsize
        transposed, height, width = layout or plan_reads(shape, grain(source, itemsize), itemsize)
        super().__init__(shape, floating(source.dtype), transposed)
        self.source, self._mapping = source, mapping_of(source)
        # A source of integers may name the one that marks a gap.
        self.transform = self.transform._replace(gap_code=getattr(source, "gap_code", None))
        self._bands, self._pieces = cut(self.shape[0], height), cut(self.shape[1], width)
        reads = min(len(self._pieces), 2)
        self.costs = dense_costs(self.shape, _READ_PER_BYTE * itemsize * reads, True)
        if reads > 1 or self.shape[1] > _LARGEST_GRAM:
            self.costs = self.costs._replace(gram=math.inf)
        self._entries_read = 0

    @property
    def passes(self) -> int:
        return -(-self._entries_read // math.prod(self.shape))

    def reduce(
        self, visit: Callable[[Block], Value], combine: Callable[[Value, Value], Value]
    ) -> Value:
        if len(self._pieces) == 1:
            tiles = [Tile.of(self, rows, self._pieces[0]) for rows in self._bands]
            values = self.visit_tiles(tiles, lambda _, block: visit(block))
        else:
            values = (visit(_PiecewiseBand(self, rows, self._pieces)) for rows in self._bands)
        try:
            return functools.reduce(combine, values)
        finally:
            values.close()

    def visit_tiles(
        self, tiles: list[Tile], visit: Callable[[Tile, Block], Value]
    ) -> Generator[Value, None, None]:
        """Visit each tile in turn. No more than two are in memory."""
        with ThreadPoolExecutor(1, thread_name_prefix="corutv-reader") as reader:
            upcoming = reader.submit(self._load, tiles[0])
            for index, tile in enumerate(tiles, 1):
                block = upcoming.result()
                if index < len(tiles):
                    upcoming = reader.submit(self._load, tiles[index])
                with tile.locating():
                    value = visit(tile, block)
                del block
                yield value

    def _load(self, tile: Tile) -> Block:
        rows, columns = tile.where
        whole_rows = columns == slice(0, self.original_shape[1])
        try:
            values = self.source[rows] if whole_rows else self.source[rows, columns]
            if self._mapping is not None:
                values = copy_mapped(values, self._mapping)
        except MemoryError:
            raise
        except Exception as error:  # Each codec and store has exceptions of its own.
            raise OSError(f"could not read {tile.place}: {str(error) or repr(error)}") from error
        block = tile.block(values)
        self._entries_read += math.prod(block.shape)
        return block


class BackedOperator(DiskOperator):
    """Runs along the compressed axis. The first few stay in memory, and are read only once."""

    def __init__(self, source: Any) -> None:
        starts = np.asarray(source.group["indptr"][:])
        entry_bytes = np.dtype(source.dtype).itemsize + source.group["indices"].dtype.itemsize
        runs, kept = plan_runs(starts, entry_bytes)
        rows, columns = source.shape
        transposed = rows < columns if len(runs) == 1 else source.format == "csc"
        super().__init__(source, Layout(transposed, max(rows, columns), max(rows, columns)))
        self._bands = runs if len(runs) > 1 else self._bands
        self._kept: dict[int, Any] = dict.fromkeys(band.start for band in self._bands[:kept])
        costs = sparse_costs(self.shape, int(starts[-1]))
        read = _READ_PER_BYTE * entry_bytes * int(starts[-1]) * max(0, 1 - kept / len(runs))
        self.costs = costs._replace(read=costs.read + read)
        if self.shape[1] > _LARGEST_GRAM:
            self.costs = self.costs._replace(gram=math.inf)

    def normal(self, x: Array) -> Array:
        """Centred once, not run by run, which would measure each run again in each pass."""
        whole = self.transform
        if whole.shift is None or len(self._kept) == len(self._bands):
            return super().normal(x)
        mean = whole.shift * whole.scale * (1 if whole.factor is None else whole.factor)
        offset = math.sqrt(self.original_shape[0]) * mean
        if x.dtype not in self._measured or squared_norm(offset) > MOST_CANCELLED * self.energy:
            return super().normal(x)
        self.transform = whole._replace(shift=None)
        self.cancelled_energy = squared_norm(offset)
        try:
            if whole.axis:
                return super().normal(x) - np.outer(offset.conj(), offset @ x).astype(x.dtype)
            z = super().normal(x - x.mean(0, double(x.dtype)).astype(x.dtype))
            return z - z.mean(0, double(x.dtype)).astype(x.dtype)
        finally:
            self.transform = whole

    def _load(self, tile: Tile) -> Block:
        if (start := tile.rows.start) not in self._kept:
            return super()._load(tile)
        block: Any
        block, transform = self._kept[start] or (super()._load(tile), self.transform)
        block = block if transform is self.transform else block.under(tile.transform)
        self._kept[start] = block, self.transform
        return block


class _PiecewiseBand(Block):
    """Rows too long to hold. Every product reads them again, a piece at a time."""

    def __init__(self, owner: DiskOperator, rows: slice, pieces: list[slice]) -> None:
        super().__init__(owner.transform.within(rows), rows.start)
        self.shape, self.dtype = (rows.stop - rows.start, owner.shape[1]), owner.dtype
        self._owner, self._tiles = owner, [Tile.of(owner, rows, columns) for columns in pieces]
        self._energies: dict[np.dtype, float] = {}

    def _each(self, visit: Callable[[Tile, Block], Value]) -> Iterator[Value]:
        return self._owner.visit_tiles(self._tiles, visit)

    def multiply(self, x: Array) -> Array:
        def product(tile: Tile, block: Block) -> tuple[Array, float]:
            return block.multiply(x[tile.columns]), block.energy(x.dtype)

        y, energy = np.zeros((self.shape[0], x.shape[1]), double(x.dtype)), 0.0
        for term, share in self._each(product):
            y += term
            energy += share
        self._energies[x.dtype] = energy
        return y.astype(x.dtype, copy=False)

    def multiply_adjoint(self, y: Array) -> Array:
        return np.vstack(list(self._each(lambda _, block: block.multiply_adjoint(y))))

    def energy(self, dtype: np.dtype) -> float:
        if dtype not in self._energies:
            self._energies[dtype] = sum(self._each(lambda _, block: block.energy(dtype)))
        return self._energies[dtype]

    def residual(self, left: Array, right: Array, probes: int) -> Residual:
        parts = self._each(lambda tile, block: block.residual(left, right[tile.columns], probes))
        return Residual(*map(sum, zip(*parts, strict=True)))

    def moments(self, spread: bool) -> Moments:
        parts = self._each(lambda _, block: block.moments(spread))
        return functools.reduce(combiners(self.transform.axis)[0], parts)

    def largest(self) -> float:
        return max(self._each(lambda _, block: block.largest()))
