"""An iterator of row blocks, which can be read only once."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from corutv._arguments import check_shape
from corutv._kernels.adjustment import Adjustment
from corutv._operators import projection
from corutv._operators.arrays import as_matrix, column_labels, is_sparse
from corutv._operators.block import Block, OutOfRange, floating
from corutv._operators.memory import memory_block
from corutv._operators.operator import Operator, Value, power_of_two_scale
from corutv._operators.projection import Left, Projection, Request
from corutv._operators.sparse import compressed
from corutv._operators.thin import squared_norm

_BATCH_ENTRIES = 1 << 20
_LEAST_BATCH_ROWS = 256  # Smaller batches spend their time on merging.


class StreamOperator(Operator):
    """The first block sets the width and the dtype. The height is known once all are read."""

    def __init__(self, blocks: Iterable[Any]) -> None:
        super().__init__()
        checked = _checked_blocks(iter(blocks))
        first = next(checked, None)
        if first is None:
            raise ValueError("A is an empty stream, with no rows: was the iterator already used?")
        self.shape, self.dtype = (0, first.shape[1]), floating(first.dtype)
        self._batches = _batches(itertools.chain([first], checked))
        self._centered = False

    def center(self) -> None:
        self._centered = True

    def reduce(
        self, visit: Callable[[Block], Value], combine: Callable[[Value, Value], Value]
    ) -> Value:
        values = (self._visit(batch, visit) for batch in self._batches)
        total = next(values)
        for value in values:
            total = combine(total, value)
        return total

    def _visit(self, batch: Any, visit: Callable[[Block], Value]) -> Value:
        first_row = self.shape[0]
        self.shape = first_row + batch.shape[0], self.shape[1]
        plain = memory_block(batch, Adjustment(), first_row)
        if self._centered and first_row == 0:
            # The first rows' mean takes off any large offset; `project` takes off the rest.
            plain.largest()
            self.adjustment = Adjustment(column_shift=plain.sums(0) / batch.shape[0])
        if not self._scaled and (largest := plain.largest()):
            # Rows of zeros so far are the same at any scale.
            scale = 1.0 if 1e-4 < largest < 1e6 else power_of_two_scale(largest)
            self._scaled, self.adjustment = True, self.adjustment._replace(scale=scale)
        try:
            return visit(memory_block(batch, self.adjustment, first_row))
        except OutOfRange:
            raise ValueError(
                f"rows {first_row} to {self.shape[0] - 1} of A are so much larger than the first "
                "rows that their squares overflow: use float64, or put large rows first"
            ) from None

    def project(self, request: Request) -> Projection:
        request = request._replace(with_ones=self._centered)
        result = self.read(lambda block: projection.project(block, request), projection.merge)
        left, R, W = result.left, result.R, result.W
        assert left is not None and W is not None
        if self._centered:
            # Q's first column is constant. The others project the exactly centred matrix.
            remainder = (W[:, 0] / R[0, 0]).conj() / self.adjustment.scale
            self.mean = self.adjustment.column_shift + remainder
            # Dropping that column could leave too few for the rank, so it stays with no weight.
            W = np.column_stack([W[:, 1:], np.zeros(len(W), W.dtype)])
            left = Left((left,), (np.roll(np.eye(len(R)), -1, axis=1),))
        self.energy = squared_norm(W) + result.missed.energy
        return result._replace(left=left, W=W)


def _checked_blocks(blocks: Iterator[Any]) -> Iterator[Any]:
    """Each block that has rows, as an array or a compressed sparse matrix."""
    rows, width, is_complex = 0, None, False
    first_labels = None
    for index in itertools.count():
        name = f"block {index} of A (from row {rows})"
        try:
            block = next(blocks)
        except StopIteration:
            return
        except OSError as error:
            raise OSError(f"could not read {name}: {error}") from error
        except Exception as error:
            error.add_note(f"raised while reading {name}")
            raise
        if len(getattr(block, "shape", ())) == 2 and block.shape[0] == 0:
            continue
        if labels := column_labels(block):
            first_labels = first_labels or labels
            _check_labels(name, labels, first_labels)
        if is_sparse(block):
            check_shape(name, block.shape)
            block = compressed(block)
        elif getattr(block, "ndim", 2) == 1:
            raise ValueError(f"{name} must be 2-D, got shape {block.shape}: use row[None, :]")
        else:
            block = as_matrix(block, name)
        if width is None:
            width, is_complex = block.shape[1], block.dtype.kind == "c"
        if block.shape[1] != width:
            raise ValueError(
                f"{name} has {block.shape[1]} columns, but the blocks before it have {width}: "
                "every block must be of one width"
            )
        if block.dtype.kind == "c" and not is_complex:
            raise TypeError(f"{name} is complex, but the first block is real: convert them all")
        yield block if not is_complex or block.dtype.kind == "c" else block.astype(complex)
        rows += block.shape[0]


def _check_labels(name: str, labels: list[str], first: list[str]) -> None:
    for column, pair in enumerate(itertools.zip_longest(labels, first)):
        if pair[0] != pair[1]:
            found, expected = ("nothing" if label is None else repr(label) for label in pair)
            raise ValueError(
                f"{name} has {found} as column {column}, where the first data frame has "
                f"{expected}: give every block the same columns in the same order, or pass "
                "block.to_numpy() to stack them by position"
            )


def _batches(blocks: Iterator[Any]) -> Iterator[Any]:
    """Join small dense blocks. They are copied, since a reader may reuse its buffer."""
    waiting: list[Any] = []
    rows = 0
    for block in blocks:
        enough = max(_LEAST_BATCH_ROWS, _BATCH_ENTRIES // block.shape[1])
        small = not is_sparse(block) and block.shape[0] < enough
        if small:
            waiting.append(block.copy())
            rows += len(block)
        if waiting and (rows >= enough or not small):
            yield np.vstack(waiting)
            waiting, rows = [], 0
        if not small:
            yield block
    if waiting:
        yield np.vstack(waiting)
