"""The matrix to split: checked, scaled and turned so that its rows are the long side."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from corutv._kernels import run_parallel, split_range
from corutv._linalg import scattered, squared_norm
from corutv._operators.arrays import as_matrix, is_sparse
from corutv._operators.block import floating
from corutv._operators.operator import power_of_two_scale
from corutv._robust.gaps import count_observed, unlinked_rows
from corutv._typing import Array

_BLOCK_ENTRIES = 1 << 16  # A block and its temporaries stay in the second-level cache.
_SAMPLE_ROWS, _SAMPLE_ENTRIES = 32, 1 << 15  # The least that show the typical size of an entry.
_SAFE_SIZES = 2**-10, 2**20  # Of the largest entry. Between them, sums of squares fit float32.
_LEAST_BLOCK_ROWS = 256  # BLAS packs the thin factor anew for every block.


def row_blocks(share: slice, columns: int) -> list[slice]:
    """Blocks of about equal height that stay in cache between the steps of a sweep."""
    rows = share.stop - share.start
    count = max(1, round(rows / max(_LEAST_BLOCK_ROWS, _BLOCK_ENTRIES // columns)))
    edges = [share.start + rows * index // count for index in range(count + 1)]
    return [slice(edges[index], edges[index + 1]) for index in range(count)]


def thread_shares(shape: tuple[int, ...], grain: int = 0) -> list[slice]:
    """Rows for each thread."""
    return split_range(shape[0], least=_BLOCK_ENTRIES // shape[1], grain=grain)


@dataclass
class Problem:
    """A private copy of M, times `scale`, with NaN where it is missing. It ends up as S."""

    matrix: Array
    transposed: bool
    scale: float
    largest: float
    norm: float
    spread: float  # About the norm that is left without the means of the rows and columns.
    typical: float  # About the median size of a non-zero entry, before scaling.
    observed: int
    most_observed: tuple[int, int]  # In any row of M, and in any column.
    unlinked: Array  # The rows of M that no chain of observed entries links to its first.

    @property
    def has_gaps(self) -> bool:
        """Whether any entry is missing."""
        return self.observed < self.matrix.size


def real_matrix(M: Any, name: str = "M") -> Array:
    """M as a real array, with NaN where it is missing."""
    if is_sparse(M):
        raise TypeError(
            f"{name} is a sparse matrix, but a robust fit is dense and as large: pass "
            f"{name}.toarray() if the absent entries are zeros, or give `rpca` an array with NaN "
            "there if they are missing"
        )
    source = as_matrix(M, name)
    if source.dtype.kind == "c":
        raise TypeError(
            f"{name} must be real, got dtype {source.dtype}: split its parts separately"
        )
    return source


def prepare(source: Array, *divisors: Array) -> Problem:
    """Copy M and check its entries. A tall one may come with divisors for its rows and columns."""
    transposed = source.shape[0] < source.shape[1]
    source = source.T if transposed else source
    matrix = np.empty(source.shape, floating(source.dtype))
    rows, columns = matrix.shape

    def copy(share: slice) -> tuple[float, float]:
        largest, energy = 0.0, 0.0
        for block in row_blocks(share, columns):
            matrix[block] = source[block]
            if divisors:
                matrix[block] /= np.outer(divisors[0][block], divisors[1])
            largest = max(largest, _largest(matrix[block]))
            energy += squared_norm(matrix[block])
        return largest, energy

    with np.errstate(all="ignore"):
        peaks, energies = zip(*run_parallel(copy, thread_shares(matrix.shape)), strict=True)
    largest, energy, original = max(peaks), sum(energies), matrix.T if transposed else matrix
    if math.isinf(largest):
        row, column = np.argwhere(np.isinf(original))[0]
        raise ValueError(
            f"M contains infinity at row {row}, column {column}: replace it with a finite number, "
            "or with NaN if it is missing"
        )
    sample = matrix[scattered(max(_SAMPLE_ROWS, _SAMPLE_ENTRIES // columns), rows)].astype(float)
    nonzero = abs(sample[abs(sample) > 0])
    typical = float(np.median(nonzero)) if nonzero.size else largest
    scale = 1.0 if _SAFE_SIZES[0] < largest < _SAFE_SIZES[1] else power_of_two_scale(largest)
    if scale != 1:
        np.multiply(matrix, np.float64(scale), out=matrix, casting="same_kind")
    observed, most_observed, unlinked = matrix.size, original.shape[::-1], np.zeros(0, int)
    if math.isnan(energy):
        missing = np.isnan(original)
        in_row, in_column = count_observed(missing)
        unlinked = unlinked_rows(missing, in_row)
        observed, most_observed = int(in_row.sum()), (int(in_row.max()), int(in_column.max()))
    if math.isnan(energy) or scale != 1:
        blocks = row_blocks(slice(0, rows), columns)
        energy = sum(squared_norm(without_gaps(matrix[block])) for block in blocks)
    sizes = largest * scale, math.sqrt(energy), _spread(sample * scale) * observed**0.5, typical
    return Problem(matrix, transposed, scale, *sizes, observed, most_observed, unlinked)


def _spread(sample: Array) -> float:
    """The root mean square of a matrix less its column means and then its row means."""
    seen = ~np.isnan(sample)
    rest = np.where(seen, sample, 0)
    for axis in (0, 1):
        counts = np.maximum(seen.sum(axis, keepdims=True), 1)
        rest -= seen * (rest.sum(axis, keepdims=True) / counts)
    return math.sqrt(squared_norm(rest) / seen.sum())


def without_gaps(block: Array) -> Array:
    """A copy with zeros for the missing entries."""
    return np.where(np.isnan(block), 0, block)


def _largest(block: Array) -> float:
    high, low = np.fmax.reduce(block, None, initial=0), np.fmin.reduce(block, None, initial=0)
    return max(float(high), -float(low))
