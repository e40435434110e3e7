"""All that is known of the rows so far, and the update that takes in a batch."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from corutv._linalg import double
from corutv._operators.arrays import is_sparse
from corutv._operators.columns import measured_divisors
from corutv._operators.moments import Moments
from corutv._typing import Array
from corutv._updating.stack import Stack
from corutv._updating.summaries import Gram, Sketch, Summary, are_short
from corutv._updating.tally import Tally
from corutv._updating.view import View, observed, provisional_values, with_marks

_SAFE_EXPONENT = 130  # Covers single precision, and leaves room for fourth powers in double.
_COUNT_DIGITS = 9  # A constant column of allele counts has a mean that these hold.


class Step(NamedTuple):
    """What an update did."""

    after: "Running"
    batch: Stack
    basis: Array | None  # From `Sketch.step`.


@dataclass(frozen=True)
class Running:
    """Statistics and a summary of rows. It never changes, so a failed update loses nothing."""

    tally: Tally
    summary: Summary
    # A power of two by which every entry is multiplied, to keep its square in range. It is set by
    # the first rows that are not zero.
    unit: float | None = None
    provisional: Array | None = None  # What gaps hold for now. Without it, a gap is an error.
    scaling: str | None = None  # The kind of divisors to measure.

    @classmethod
    def for_rows_like(
        cls,
        rows: Any,
        rank: int,
        width: int,
        *,
        center: bool,
        fill: bool = False,
        scaling: str | None = None,
    ) -> Self:
        """The state before any rows, for batches like this one. `width` is that of a sketch."""
        length, dtype = rows.shape[1] * (2 if fill else 1), double(rows.dtype)
        tally = Tally(0, np.zeros(length, dtype), np.zeros(length), center)
        summary: Summary = Sketch(np.empty((0, length), dtype), rank, width)
        if are_short(rows.shape, width):
            summary = Gram(np.zeros((length, length), dtype), rank)
        unit = unit_for(rows)
        with np.errstate(over="ignore", invalid="ignore"):
            provisional = provisional_values(_in_unit(rows, unit)) if fill else None
        return cls(tally, summary, unit, provisional, scaling)

    def step(self, rows: Any, rng: np.random.Generator, name: str, first_row: int) -> Step:
        """Take in a batch. Errors count its rows from `first_row` of the matrix called `name`."""
        unit = self.unit or unit_for(rows)
        with np.errstate(over="ignore", invalid="ignore"):
            rows = _in_unit(rows, unit)
            if self.provisional is not None:
                rows = with_marks(rows, self.provisional)
            tally, batch = self.tally.add(rows, name, first_row)
        after = replace(self, tally=tally, unit=unit)
        if isinstance(self.summary, Sketch):
            sketch, basis = self.summary.step(batch, after.view(), rng)
            return Step(replace(after, summary=sketch), batch, basis)
        return Step(replace(after, summary=self.summary.add(batch, after.view())), batch, None)

    @property
    def moments(self) -> Moments:
        """Those of the entries that are present, times `unit`."""
        return observed(self.tally, self.provisional)

    def mean(self) -> Array:
        """Each column's mean."""
        return self.moments.mean / (self.unit or 1)

    def divisors(self) -> Array | None:
        """What `scaling` makes of the rows so far."""
        if self.scaling is None:
            return None
        moments = self.moments
        if self.scaling == "binomial":
            # Rounding must not make a rare allele of one that is absent.
            mean = np.where(moments.squares > 0, moments.mean, moments.mean.round(_COUNT_DIGITS))
            moments = moments._replace(mean=mean)
        return measured_divisors(moments, self.scaling, self.unit or 1)

    def view(self) -> View:
        """The filling and scaling that the rows so far call for."""
        if self.provisional is None and self.scaling is None:
            return View()
        corrections = None if self.provisional is None else self.moments.mean - self.provisional
        divisors = self.divisors()
        factors = 1 if divisors is None else 1 / (divisors * (self.unit or 1))
        # A factor of zero keeps rounding out of the columns that have nothing left in them.
        return View(corrections, np.where(self._energies() > 0, factors, 0.0))

    @property
    def viewed_unit(self) -> float:
        """The factor between the viewed matrix and the caller's. Divisors take the unit off."""
        return (self.unit or 1) if self.scaling is None else 1

    def energy(self) -> float:
        """‖A‖²_F of the viewed matrix."""
        factors = self.view().factors
        return float((self._energies() * (1 if factors is None else factors**2)).sum())

    def _energies(self) -> Array:
        return replace(self.tally, mean=self.moments.mean, squares=self.moments.squares).energies()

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
