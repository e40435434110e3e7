"""The one view of a matrix that algorithms have: passes over its row blocks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from operator import methodcaller
from typing import Any, NamedTuple, TypeVar

import numpy as np

from corutv._kernels.transform import Transform
from corutv._linalg import add, double, single
from corutv._operators import projection
from corutv._operators.block import Block, NonFiniteEntry, OutOfRange
from corutv._operators.moments import Moments, combiners
from corutv._operators.namespaces import like
from corutv._operators.projection import Left, Projection, Request
from corutv._typing import Array

Value = TypeVar("Value")

# Energies whose square, or that of a part at rounding level, neither overflows nor underflows.
_SAFE_ENERGY = {4: (1e-12, 1e30), 8: (1e-100, 1e100)}


class Measured(NamedTuple):
    """A value, with the energies of the blocks that went into it."""

    value: Any
    energy: float
    cancelled_energy: float

    @classmethod
    def of(cls, value: Any, block: Block, dtype: np.dtype) -> "Measured":
        """The value of one block, whose entries are vetted on the way."""
        return cls(value, block.checked_energy(dtype), block.cancelled_energy)

    @classmethod
    def projection(cls, block: Block, request: Request) -> "Measured":
        """The projection of one block."""
        return cls.of(projection.project(block, request), block, request.x.dtype)


def join(combine: Callable[[Any, Any], Any], first: Measured, second: Measured) -> Measured:
    """Combine the values and add the energies."""
    return Measured(combine(first[0], second[0]), first[1] + second[1], first[2] + second[2])


class Costs(NamedTuple):
    """Rough prices in double precision on one core, in operations at the rate of a large GEMM."""

    column: float  # One column of Aᴴ(A·X).
    gram: float  # AᴴA.
    read: float  # One pass, however few columns it carries.
    # Whether the core reads the blocks, so that it can work in 8 and 16 bits.
    compiled: bool = False


def dense_costs(shape: tuple[int, int], read_per_entry: float, compiled: bool = False) -> Costs:
    """Costs of a dense matrix whose entries each take `read_per_entry` operations to fetch."""
    entries = float(shape[0]) * shape[1]
    return Costs(4 * entries, 1.2 * entries * shape[1], read_per_entry * entries, compiled)


def power_of_two_scale(largest: float) -> float:
    """The exact factor that brings `largest` near 1."""
    return math.ldexp(1, -max(-1000, min(1000, math.frexp(largest)[1])))


class Operator(ABC):
    """A matrix, or its transpose if `transposed`, so that the long side is normally the rows.

    An adapter provides `reduce`. Measuring, finding NaN and counting passes happen here.
    """

    costs: Costs
    knows_energy = True
    dense_bytes = 0  # The size of A, if it is a NumPy array in memory.
    template: Any = None  # An array of the caller's library, if that is not NumPy.

    def __init__(
        self, shape: Sequence[int], dtype: np.dtype, transposed: bool | None = None
    ) -> None:
        self.original_shape = rows, columns = int(shape[0]), int(shape[1])
        self.transposed = rows < columns if transposed is None else transposed
        self.shape = (columns, rows) if self.transposed else (rows, columns)
        self.dtype = dtype  # Of the factors.
        self.precisions = [single(dtype), double(dtype)]  # That it can be swept in.
        self.transform = Transform(axis=int(not self.transposed))
        self.energy = math.nan  # Of the transformed matrix; known after the first sweep.
        self.cancelled_energy = 0.0
        self._reads = 0
        self._measured: set[np.dtype] = set()
        self._scaled = False

    @abstractmethod
    def reduce(
        self, visit: Callable[[Block], Value], combine: Callable[[Value, Value], Value]
    ) -> Value:
        """Visit every block, seen through `transform`, and combine neighbours' values in order."""

    @property
    def passes(self) -> int:
        """How often the matrix has been read."""
        return self._reads

    def moments(self, spread: bool) -> Moments:
        """Those of the caller's columns."""
        return self.read(methodcaller("moments", spread), combiners(self.transform.axis)[1])

    def largest(self) -> float:
        """The largest magnitude, but for the shift. An entry that is not finite is an error."""
        return self.read(methodcaller("largest"), max)

    def normal(self, x: Array) -> Array:
        """Aᴴ(A·x)."""
        return self.sweep(methodcaller("normal", x), add, x.dtype).astype(x.dtype, copy=False)

    def gram(self, dtype: np.dtype) -> Array:
        """AᴴA, from products in this precision; in 16 bits where that stands in for float32."""
        return self.sweep(methodcaller("gram", dtype), add, dtype)

    def project(self, request: Request) -> Projection:
        """Project onto the range of A·x."""
        visit = partial(projection.project, request=request)
        return self.sweep(visit, projection.merge, request.x.dtype)

    def sample(self, rows: int) -> Array | None:
        """A few evenly spaced rows, where they can be had for next to nothing."""
        return None

    def assemble(self, left: Left, mix: Array) -> Any:
        """The long factor Q·mix. It must be a NumPy array if `transposed`."""
        return projection.assemble(left, mix, self.dtype, "F" if self.transposed else "C")

    def export(self, factor: Any) -> Any:
        """A finished factor, in the caller's array library."""
        return like(self.template, factor)

    def read(
        self, visit: Callable[[Block], Value], combine: Callable[[Value, Value], Value]
    ) -> Value:
        """One counted pass."""
        self._reads += 1
        try:
            return self.reduce(partial(_quietly, visit), partial(_quietly, combine))
        except NonFiniteEntry as entry:
            raise entry.explained(self.transposed) from None

    def sweep(
        self,
        visit: Callable[[Block], Value],
        combine: Callable[[Value, Value], Value],
        dtype: np.dtype,
    ) -> Value:
        """A pass that, the first time in each precision, also measures and vets the matrix."""
        if dtype in self._measured:
            return self.read(visit, combine)
        measuring = partial(_measure, visit, dtype), partial(join, combine)
        return self.in_range(lambda: self.read(*measuring), dtype)

    def in_range(self, attempt: Callable[[], tuple[Value, float, float]], dtype: np.dtype) -> Value:
        """The value of a pass that also returns both energies; redone on a scaled A if need be."""
        low, high = _SAFE_ENERGY[np.finfo(dtype).bits // 8]
        try:
            value, self.energy, self.cancelled_energy = attempt()
        except OutOfRange:
            self.energy = math.inf
        if not (self._scaled or low < self.energy < high):
            scale = power_of_two_scale(self.largest())
            self._scaled, self.transform = True, self.transform._replace(scale=scale)
            self._measured.clear()
            value, self.energy, self.cancelled_energy = attempt()
        self._measured.add(dtype)
        return value


def _quietly(function: Callable[..., Value], *arguments: Any) -> Value:
    """Overflow and NaN are found through the energy, so NumPy need not warn of them."""
    with np.errstate(all="ignore"):
        return function(*arguments)


def _measure(visit: Callable[[Block], Any], dtype: np.dtype, block: Block) -> Measured:
    return Measured.of(visit(block), block, dtype)
