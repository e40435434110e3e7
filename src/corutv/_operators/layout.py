"""How to cut a matrix on disk into reads that split no chunk and fit in memory."""

from itertools import pairwise
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from corutv._typing import Array

READ_BYTES = 1 << 24  # Large enough to hide the cost of a request.
LARGEST_BAND_BYTES = 1 << 28  # Two bands are resident: one in use, one being read.
SPARSE_RUN_BYTES = 1 << 26  # Longer than a band, as each run adds a whole thin matrix to a sum.
KEPT_BYTES = 1 << 28  # Of a sparse matrix, which takes many passes.
_GOOD_LINES = 256  # Narrower reads spend their time on merging thin factors.
_LEAST_LINES = 64
_RUN_BYTES = 1 << 12  # A disk delivers no less than a page.


class Layout(NamedTuple):
    """The size of one read, in the operator's orientation."""

    transposed: bool
    height: int
    width: int


def grain(source: Any, itemsize: int) -> tuple[int, int]:
    """The smallest rectangle worth reading: a chunk, or a page of an unchunked array."""
    match getattr(source, "chunks", None):
        case (Integral() as rows, Integral() as columns) if min(int(rows), int(columns)) > 0:
            return int(rows), int(columns)
    run = max(1, _RUN_BYTES // itemsize)
    row_step, column_step = map(abs, getattr(source, "strides", (1, 0)))
    return (run, 1) if row_step < column_step else (1, run)


def plan_reads(shape: tuple[int, int], chunk: tuple[int, int], itemsize: int) -> Layout:
    """Bands of whole chunks, along the long side if they fit, else along the short one.

    A band that is at hand serves both products of a pass. Where neither kind fits, bands are read
    in pieces, once for each product.
    """
    chunk = min(chunk[0], shape[0]), min(chunk[1], shape[1])
    usual, most = READ_BYTES // itemsize, LARGEST_BAND_BYTES // itemsize

    def fitted(step: int, across: int) -> int:
        """A multiple of `step`, for a read that is `across` entries the other way."""
        return max(1, min(max(usual // across, _GOOD_LINES), most // across) // step) * step

    long = int(shape[0] < shape[1])
    short = 1 - long
    if chunk[long] * shape[short] <= most:
        return Layout(bool(long), fitted(chunk[long], shape[short]), shape[short])
    # Here the iteration's thin factors lie along the long side, and must not outweigh a band.
    if max(chunk[short], _LEAST_LINES) * shape[long] <= most:
        return Layout(bool(short), fitted(chunk[short], shape[long]), shape[long])
    height = max(1, _GOOD_LINES // chunk[long]) * chunk[long]
    return Layout(bool(long), height, fitted(chunk[short], height))


def plan_runs(starts: Array, entry_bytes: int) -> tuple[list[slice], int]:
    """Runs of the lines of a compressed sparse matrix, and how many of them to keep in memory."""
    ends = starts.astype(np.int64) * entry_bytes
    step = KEPT_BYTES if ends[-1] <= KEPT_BYTES else SPARSE_RUN_BYTES
    edges = np.unique([0, *np.searchsorted(ends, range(step, ends[-1], step)), len(ends) - 1])
    return [slice(*pair) for pair in pairwise(edges.tolist())], KEPT_BYTES // step


def cut(length: int, step: int) -> list[slice]:
    """`range(length)` in runs of `step`."""
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]
