"""Rectangles of a matrix that is stored in pieces."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from corutv._kernels.transform import Transform
from corutv._operators.arrays import as_matrix, is_sparse
from corutv._operators.block import Block, NonFiniteEntry
from corutv._operators.memory import memory_block
from corutv._operators.sparse import compressed


class Tile(NamedTuple):
    """Rows and columns as the operator sees them, and the transform of just those."""

    rows: slice
    columns: slice
    transposed: bool
    transform: Transform

    @classmethod
    def of(cls, owner: Any, rows: slice, columns: slice) -> "Tile":
        """A tile of the operator `owner`, under its present transform."""
        return cls(rows, columns, owner.transposed, owner.transform.within(rows, columns))

    @property
    def where(self) -> tuple[slice, slice]:
        """Where the tile lies in the caller's matrix."""
        return (self.columns, self.rows) if self.transposed else (self.rows, self.columns)

    @property
    def place(self) -> str:
        """The same, in words."""
        rows, columns = (f"{part.start} to {part.stop - 1}" for part in self.where)
        return f"rows {rows}, columns {columns} of A"

    def block(self, values: Any) -> Block:
        """The block for what the storage returned for it."""
        values = compressed(values) if is_sparse(values) else as_matrix(values, self.place)
        expected = tuple(part.stop - part.start for part in self.where)
        if values.shape != expected:
            raise ValueError(
                f"{self.place} came back with shape {values.shape}, not {expected}: "
                "the shape or chunks that A declares do not match its data"
            )
        values = values.T if self.transposed else values
        return memory_block(values, self.transform, self.rows.start)

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Count the column of a NaN from the edge of the matrix, not from that of the block."""
        try:
            yield
        except NonFiniteEntry as entry:
            value, row, column = entry.args
            raise NonFiniteEntry(value, row, self.columns.start + column) from None
