"""Scaling and filling in, whose values are known only once all rows have been seen.

Both are linear maps of the columns, so they commute with whatever is done to the rows and can be
applied to a summary afterwards. For that a gap is given a provisional value, and its column gets
a companion that marks the gaps.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from corutv._linalg import adjoint, double, epsilon
from corutv._operators.arrays import is_sparse
from corutv._operators.moments import Moments
from corutv._typing import Array
from corutv._updating.tally import Tally

_ROUNDING = 16 * epsilon(float)


@dataclass(frozen=True)
class View:
    """From the columns that are kept to those that are factored."""

    corrections: Array | None = None  # Each column's mean, less its provisional value.
    factors: Array | None = None

    @property
    def is_identity(self) -> bool:
        return self.corrections is None and self.factors is None

    def __call__(self, rows: Any) -> Any:
        if self.corrections is not None:
            width = len(self.corrections)
            rows = rows[:, :width] + rows[:, width:] * self.corrections
        return rows if self.factors is None else rows * self.factors

    def gram(self, gram: Array) -> Array:
        """The Gram matrix of the viewed rows, from that of the rows."""
        return gram if self.is_identity else self(adjoint(self(gram)))


def observed(tally: Tally, provisional: Array | None) -> Moments:
    """The statistics of the entries that are present."""
    if provisional is None:
        counts = np.full(len(tally.mean), tally.count)
        return Moments(counts, tally.mean, tally.squares, np.sqrt(tally.squares))
    width, count = len(provisional), tally.count
    counts = count - np.rint(count * tally.mean[width:].real)
    distance = tally.mean[:width] - provisional
    correction = np.where(counts > 0, distance * count / np.maximum(counts, 1), 0)
    about_provisional = tally.squares[:width] + count * abs(distance) ** 2
    squares = about_provisional - counts * abs(correction) ** 2
    mean = provisional + correction
    rounding = _ROUNDING * about_provisional + count * (_ROUNDING * abs(mean)) ** 2
    squares = np.where(squares > rounding, squares, 0)
    return Moments(counts, mean, squares, np.sqrt(squares))


def provisional_values(rows: Any) -> Array:
    """Each column's mean over the entries that are present, or zero."""
    marked = with_marks(rows, np.zeros(rows.shape[1]))
    sums, gaps = np.split(marked.sum(axis=0), 2)
    mean = sums / np.maximum(rows.shape[0] - gaps.real, 1)
    return np.where(np.isfinite(mean), mean, 0)  # An infinity is reported where it stands.


def with_marks(rows: Any, provisional: Array) -> Any:
    """`rows` with these values in their gaps, and beside them ones where the gaps were."""
    dtype = double(rows.dtype)
    if not is_sparse(rows):
        gaps = np.isnan(rows)
        return np.hstack([np.where(gaps, provisional, rows), gaps], dtype=dtype)
    import scipy.sparse

    filled, marks = (scipy.sparse.csr_array(rows, dtype=dtype, copy=True) for _ in range(2))
    gaps = np.isnan(filled.data)
    filled.data[gaps], marks.data[:] = provisional[filled.indices[gaps]], gaps
    marks.eliminate_zeros()
    return scipy.sparse.hstack([filled, marks], format="csr")
