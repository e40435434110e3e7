"""The mean and the spread of each column, from one pass in any number of parts."""

from typing import Any, NamedTuple

import numpy as np

from corutv._kernels.matrix import Matrix
from corutv._kernels.transform import Transform
from corutv._typing import Array


class Moments(NamedTuple):
    """Of the entries that are present. An empty column has the mean zero."""

    present: Array
    mean: Array
    squares: Array  # Σ|entry − mean|².
    variation: Array  # About Σ|entry − mean|. It cannot underflow, and is zero only if constant.

    @classmethod
    def from_sums(cls, sums: Array) -> "Moments":
        """From the five rows that the kernels give."""
        pivot, count, total, squares, sizes = sums
        offset = total / np.maximum(count, 1)
        mean = np.where(count > 0, pivot, 0) + offset
        return cls(count, mean, np.maximum(squares - total * offset, 0), sizes)

    @classmethod
    def of(cls, values: Array, axis: int) -> "Moments":
        """Of the rows (axis 0) or the columns of a small array, with NaN in its gaps."""
        if values.dtype.kind != "c":
            matrix = Matrix(np.array(values, float, order="C"), Transform(), float)
            return cls.from_sums(matrix.moments(axis))
        return cls.of_complex(values, lambda part: cls.of(part, axis))

    @classmethod
    def of_complex(cls, values: Array, of_real: Any) -> "Moments":
        """From those of the real and imaginary parts."""
        gaps = np.isnan(values)
        real, imag = (of_real(np.where(gaps, np.nan, part)) for part in (values.real, values.imag))
        return cls(real.present, real.mean + 1j * imag.mean, *np.add(real[2:], imag[2:]))

    def merged(self, other: "Moments") -> "Moments":
        """With more entries of the same columns (Chan, Golub and LeVeque)."""
        count = self.present + other.present
        share, step = other.present / np.maximum(count, 1), other.mean - self.mean
        between = self.present * share * abs(step)
        squares = self.squares + other.squares + between * abs(step)
        return Moments(count, self.mean + share * step, squares, self[3] + other[3] + between)

    def joined(self, other: "Moments") -> "Moments":
        """With further columns."""
        return Moments(*map(np.concatenate, zip(self, other, strict=True)))


def combiners(axis: int) -> tuple[Any, Any]:
    """How the moments of two blocks combine side by side, and one above the other."""
    return (Moments.joined, Moments.merged) if axis else (Moments.merged, Moments.joined)
