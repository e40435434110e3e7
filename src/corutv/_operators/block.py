"""What an algorithm may ask of a block of rows that is at hand."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from corutv._kernels.transform import Transform
from corutv._linalg import adjoint, double, gaussian, times
from corutv._operators.moments import Moments
from corutv._typing import Array

_IDENTITY_COLUMNS = 128
_PROBE_SEED = 0x5EED_C0DE_70B3_57A7  # Unlike any seed a caller is likely to draw the sketch from.


def floating(dtype: Any, name: str = "A") -> np.dtype:
    """The dtype of the factors of a matrix of this dtype."""
    dtype = np.dtype(dtype)
    if dtype.kind in "iub":
        return np.dtype(np.float64)
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize <= 8 else np.complex128)
    raise TypeError(f"{name} must hold numbers, got dtype {dtype}: convert it with astype(float)")


class NonFiniteEntry(ValueError):
    """A NaN or an infinity. The operator turns its position into that in the caller's matrix."""

    def __init__(self, value: complex, row: int, column: int) -> None:
        super().__init__(value, row, column)

    def explained(self, transposed: bool = False, name: str = "A") -> ValueError:
        """The error that the caller sees."""
        value, row, column = self.args
        row, column = (column, row) if transposed else (row, column)
        if np.isnan(value):
            found, remedy = "NaN", "pass missing='mean', or use rpca, which treats NaN as missing"
        else:
            found, remedy = "infinity", "replace it with a finite number"
        return ValueError(f"{name} contains {found} at row {row}, column {column}: {remedy}")


class OutOfRange(ArithmeticError):
    """Every entry is finite, but their squares overflow: the operator must scale them."""


class Residual(NamedTuple):
    """A squared norm, and by how much it may be too low through rounding or sampling."""

    energy: float
    doubt: float


class Block(ABC):
    """Rows of the matrix from `first_row` on, seen through `transform`.

    Thin factors are NumPy arrays, and their dtype is the precision a product is computed in.
    "Energy" is a squared Frobenius norm.
    """

    shape: tuple[int, int]
    dtype: np.dtype
    knows_energy = True
    # Energy that cancels after a product instead of before it, and so adds to its rounding error.
    cancelled_energy = 0.0

    def __init__(self, transform: Transform, first_row: int) -> None:
        self.transform = transform
        self.first_row = first_row

    @abstractmethod
    def multiply(self, x: Array) -> Array:
        """A·x."""

    @abstractmethod
    def multiply_adjoint(self, y: Array) -> Array:
        """Aᴴ·y."""

    @abstractmethod
    def energy(self, dtype: np.dtype) -> float:
        """‖A‖²_F to this precision. Cheapest just after a product."""

    @abstractmethod
    def largest(self) -> float:
        """The largest magnitude, but for the shift. Raises `NonFiniteEntry`."""

    @abstractmethod
    def moments(self, spread: bool) -> Moments:
        """Those of the caller's columns. Without `spread`, `means` may answer."""

    def normal(self, x: Array) -> Array:
        """Aᴴ(A·x)."""
        return self.multiply_adjoint(self.multiply(x))

    def gram(self, dtype: np.dtype) -> Array:
        """AᴴA."""
        return np.hstack([self.normal(part) for part in self.identity(dtype)])

    def identity(self, dtype: Any) -> Iterator[Array]:
        """The identity, as thin factors."""
        n, step = self.shape[1], _IDENTITY_COLUMNS
        return (np.eye(n, min(step, n - start), -start, dtype) for start in range(0, n, step))

    def means(self) -> Moments:
        """Moments from one product. Nothing is known of the spread, and gaps show as NaN."""
        axis = self.transform.axis
        count = self.shape[1 - axis]
        ones = np.ones((count, 1), double(self.dtype))
        sums = (self.multiply_adjoint(ones).conj() if axis else self.multiply(ones))[:, 0]
        unknown = np.full(len(sums), np.nan)
        return Moments(np.full(len(sums), count), sums / count, unknown, unknown)

    def residual(self, left: Array, right: Array, probes: int) -> Residual:
        """‖A − left·rightᴴ‖²_F without subtracting norms: here, from random probes."""
        n = self.shape[1]
        if n <= probes:
            x = np.eye(n, dtype=left.dtype) * math.sqrt(n)
        else:
            x = gaussian(np.random.default_rng(_PROBE_SEED), (n, probes), left.dtype)
        samples = (abs(self.multiply(x) - times(left, adjoint(right) @ x)) ** 2).sum(0, float)
        doubt = 0.0 if n <= probes else 4 * float(samples.std(ddof=1)) / math.sqrt(probes)
        return Residual(float(samples.mean()), doubt)

    def checked_energy(self, dtype: np.dtype) -> float:
        """The energy. Finding it finite clears every entry at no extra cost."""
        energy = self.energy(dtype)
        if not math.isfinite(energy):
            self.largest()
            raise OutOfRange
        return energy
