"""Running means and variances, and the centring of one batch after another.

With m rows of mean μ behind it, a batch of b rows and mean μ + δ is shifted by μ + (1 − α)δ, where
α² = m / (m + b). Its Gram matrix is then just what it adds to that of all rows about their common
mean (Chan, Golub and LeVeque). So the shifted batches, stacked, have the singular values and right
vectors of the centred matrix, and `recentre` turns their left vectors into its own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from corutv._operators.arrays import is_sparse
from corutv._operators.block import NonFiniteEntry
from corutv._typing import Array
from corutv._updating.stack import Stack

_LARGEST_ENERGY = 1e150  # Products of Gram matrices square it.


@dataclass(frozen=True)
class Tally:
    """The count of rows, and each column's mean and sum of squared deviations."""

    count: int
    mean: Array
    squares: Array
    center: bool

    def add(self, rows: Any, name: str, first_row: int) -> tuple["Tally", Stack]:
        """The statistics with these rows, and the rows to stack below the earlier ones."""
        count = self.count + rows.shape[0]
        # Deviations from a point among the rows lose no digits to a large offset.
        anchor = self.mean if self.count else _first_row(rows).astype(self.mean.dtype)
        batch = Stack.of(rows, anchor)
        step = batch.column_sums() / rows.shape[0]
        batch.shift((1 - math.sqrt(self.count / count)) * step)
        mean = anchor + rows.shape[0] / count * step
        added = Tally(count, mean, self.squares + batch.column_energies(), self.center)
        if not added.energies().sum() < _LARGEST_ENERGY:
            raise _refusal(rows, name, first_row)
        if not self.center:
            del batch
            batch = Stack.of(rows, np.zeros_like(mean))
        return added, batch

    def energies(self) -> Array:
        """The squared norm of each column of the matrix that is factored."""
        return self.squares if self.center else self.squares + self.count * abs(self.mean) ** 2


def recentre(left: Array, heights: Sequence[int]) -> None:
    """Turn left vectors of shifted batches of these heights into the centred matrix's, in place."""
    stop, carried = len(left), np.zeros_like(left[0], np.promote_types(left.dtype, float))
    for height in reversed(heights):
        start = stop - height
        rows, alpha = left[start:stop], math.sqrt(start / stop)
        level = rows.mean(axis=0, dtype=carried.dtype)
        # A constant on a batch stands for the contrast between it and all rows before it.
        rows += carried - (1 - alpha) * level
        carried = carried - alpha * height / max(start, 1) * level
        stop = start


def _first_row(rows: Any) -> Array:
    return np.asarray(rows[:1].toarray()[0] if is_sparse(rows) else rows[0])


def _refusal(rows: Any, name: str, first_row: int) -> ValueError:
    """Why the squares of these rows have no finite sum."""
    if is_sparse(rows):
        entries = rows.tocoo()
        bad = ~np.isfinite(entries.data)
        places, values = np.column_stack([entries.row[bad], entries.col[bad]]), entries.data[bad]
    else:
        bad = ~np.isfinite(rows)
        places, values = np.argwhere(bad), rows[bad]
    if not len(values):
        return ValueError(
            f"rows {first_row} to {first_row + rows.shape[0] - 1} of {name} are so much larger "
            "than the first rows that their squares overflow: put large rows first"
        )
    row, column = first_row + int(places[0, 0]), int(places[0, 1])
    if name == "A":  # Only `svd` and `utv` have an argument to offer as the remedy.
        return NonFiniteEntry(values[0], row, column).explained()
    found = "NaN" if np.isnan(values[0]) else "infinity"
    return ValueError(
        f"{name} contains {found} at row {row}, column {column}: replace it with a finite number"
    )
