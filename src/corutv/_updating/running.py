"""All that is known of the rows so far, and the update that takes in a batch."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from corutv._operators.arrays import is_sparse
from corutv._operators.thin import double
from corutv._typing import Array
from corutv._updating.columns import Columns
from corutv._updating.stack import Stack
from corutv._updating.summaries import Gram, Sketch, Summary, are_short
from corutv._updating.view import View, observed, provisional_values, with_marks

_SAFE_EXPONENT = 130  # Covers single precision, and leaves room for fourth powers in double.


class Step(NamedTuple):
    """What an update did."""

    after: "Running"
    batch: Stack
    basis: Array | None  # From `Sketch.step`.


@dataclass(frozen=True)
class Running:
    """Statistics and a summary of rows. It never changes, so a failed update loses nothing."""

    columns: Columns
    summary: Summary
    # A power of two by which every entry is multiplied, to keep its square in range. It is set by
    # the first rows that are not zero.
    unit: float | None = None
    provisional: Array | None = None  # What gaps hold for now. Without it, a gap is an error.
    scaling: Callable[[Array, Array], Array] | None = None  # Divisors, from means and deviations.

    @classmethod
    def for_rows_like(
        cls,
        rows: Any,
        rank: int,
        width: int,
        *,
        center: bool,
        fill: bool = False,
        scaling: Callable[[Array, Array], Array] | None = None,
    ) -> Self:
        """The state before any rows, for batches like this one. `width` is that of a sketch."""
        length, dtype = rows.shape[1] * (2 if fill else 1), double(rows.dtype)
        columns = Columns(0, np.zeros(length, dtype), np.zeros(length), center)
        summary: Summary = Sketch(np.empty((0, length), dtype), rank, width)
        if are_short(rows.shape, width):
            summary = Gram(np.zeros((length, length), dtype), rank)
        unit = unit_for(rows)
        with np.errstate(over="ignore", invalid="ignore"):
            provisional = provisional_values(_in_unit(rows, unit)) if fill else None
        return cls(columns, summary, unit, provisional, scaling)

    def step(self, rows: Any, rng: np.random.Generator, name: str, first_row: int) -> Step:
        """Take in a batch. Errors count its rows from `first_row` of the matrix called `name`."""
        unit = self.unit or unit_for(rows)
        with np.errstate(over="ignore", invalid="ignore"):
            rows = _in_unit(rows, unit)
            if self.provisional is not None:
                rows = with_marks(rows, self.provisional)
            columns, batch = self.columns.add(rows, name, first_row)
        after = replace(self, columns=columns, unit=unit)
        if isinstance(self.summary, Sketch):
            sketch, basis = self.summary.step(batch, after.view(), rng)
            return Step(replace(after, summary=sketch), batch, basis)
        return Step(replace(after, summary=self.summary.add(batch, after.view())), batch, None)

    def mean(self) -> Array:
        """Each column's mean, over the entries that are present."""
        return observed(self.columns, self.provisional).mean / (self.unit or 1)

    def deviations(self, ddof: int) -> Array:
        """Each column's standard deviation, over the entries that are present."""
        counts, _, squares = observed(self.columns, self.provisional)
        return np.asarray(np.sqrt(squares / np.maximum(counts - ddof, 1)) / (self.unit or 1))

    def divisors(self) -> Array | None:
        """What `scaling` makes of the rows so far."""
        return None if self.scaling is None else self.scaling(self.mean(), self.deviations(1))

    def view(self) -> View:
        """The filling and scaling that the rows so far call for."""
        corrections, divisors = None, self.divisors()
        if self.provisional is not None:
            corrections = observed(self.columns, self.provisional).mean - self.provisional
        return View(corrections, None if divisors is None else divisors * (self.unit or 1))

    @property
    def viewed_unit(self) -> float:
        """The factor between the viewed matrix and the caller's. Divisors take the unit off."""
        return (self.unit or 1) if self.scaling is None else 1

    def energy(self) -> float:
        """‖A‖²_F of the viewed matrix."""
        _, mean, squares = observed(self.columns, self.provisional)
        energies = Columns(self.columns.count, mean, squares, self.columns.center).energies()
        divisors = self.view().divisors
        return float((energies if divisors is None else energies / divisors**2).sum())

    def spectrum(self) -> tuple[Array, Array]:
        """The leading singular values of the viewed matrix, and its right vectors as columns."""
        return self.summary.spectrum(self.view())


def unit_for(*matrices: Any) -> float | None:
    """The power of two that brings these entries into the safe range; None if all are zero."""
    largest = 0.0
    for matrix in matrices:
        values = matrix.data if is_sparse(matrix) else matrix
        values = abs(values) if values.dtype.kind == "c" else values
        highest, lowest = (f.reduce(values, axis=None, initial=0) for f in (np.fmax, np.fmin))
        largest = max(largest, float(highest), -float(lowest))
    if not largest:
        return None
    exponent = math.frexp(largest)[1]
    return 1.0 if abs(exponent) <= _SAFE_EXPONENT else math.ldexp(1, -max(exponent, -1000))


def _in_unit(rows: Any, unit: float | None) -> Any:
    return rows if unit in (None, 1) else rows.astype(double(rows.dtype)) * unit
