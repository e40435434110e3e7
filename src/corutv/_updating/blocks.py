"""From the blocks that a caller hands over to batches of a size that suits an update."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from corutv._arguments import check_shape
from corutv._operators.arrays import as_matrix, column_labels, is_sparse, unwrapped
from corutv._operators.sparse import compressed

_LEAST_ENTRIES = 1 << 21  # Smaller batches spend their time on the summary, not on their rows.
# A batch is copied in double precision, so a larger one is cut.
_MOST_ENTRIES = 1 << 23
_ROWS_LEFT_WHOLE = 4096  # But each cut costs a sketch some accuracy.
_LEAST_ROW_ENTRIES = 64  # However sparse, a row gets about as many entries in a basis.


def is_stream(A: Any) -> bool:
    """Whether A is an iterable of row blocks, and not itself a matrix."""
    if isinstance(A, list | tuple):
        return len(A) > 0 and len(getattr(A[0], "shape", ())) == 2
    looks_like_data = hasattr(A, "__array__") or hasattr(A, "shape")
    other = isinstance(A, str | bytes | range | set) or hasattr(A, "keys")
    return isinstance(A, Iterable) and not looks_like_data and not other


def as_block(rows: Any, name: str) -> Any:
    """`rows` as an array or a CSR matrix that is not empty."""
    rows = unwrapped(rows, name)
    if is_sparse(rows):
        check_shape(name, rows.shape)
        return compressed(rows).tocsr()
    if getattr(rows, "ndim", 2) == 1:
        raise ValueError(f"{name} must be 2-D, got shape {tuple(rows.shape)}: use row[None, :]")
    return as_matrix(rows, name)


def checked_blocks(blocks: Iterator[Any]) -> Iterator[Any]:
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
        block = as_block(block, name)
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


def joined(blocks: Iterable[Any], least_rows: int) -> Iterator[Any]:
    """Batches of small blocks of one kind. Those are copied, as a reader may reuse its buffer."""
    waiting: list[Any] = []
    rows = entries = 0
    for block in blocks:
        if waiting and is_sparse(block) != is_sparse(waiting[0]):
            yield _emptied(waiting)
        if not waiting:
            rows = entries = 0
        rows, entries = rows + block.shape[0], entries + _entries(block)
        enough = rows >= least_rows and entries >= _LEAST_ENTRIES
        waiting.append(block if enough else block.copy())
        if enough:
            yield _emptied(waiting)
    if waiting:
        yield _emptied(waiting)


def pieces(block: Any) -> Iterator[tuple[int, Any]]:
    """A block as one batch, or as several if it is large, each with its first row."""
    height = block.shape[0]
    count = min(-(-_entries(block) // _MOST_ENTRIES), -(-height // _ROWS_LEFT_WHOLE))
    step = -(-height // count)
    for start in range(0, height, step):
        yield start, block if count == 1 else block[start : start + step]


def _entries(block: Any) -> int:
    return int(
        max(block.nnz, _LEAST_ROW_ENTRIES * block.shape[0]) if is_sparse(block) else block.size
    )


def _emptied(waiting: list[Any]) -> Any:
    """The blocks as one. The list lets go of them."""
    blocks = waiting.copy()
    waiting.clear()
    if len(blocks) == 1:
        return blocks[0]
    if not is_sparse(blocks[0]):
        return np.vstack(blocks)
    import scipy.sparse

    return scipy.sparse.vstack(blocks, format="csr")
