"""The one view of a matrix that algorithms have: passes over its row blocks."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from corutv._kernels.adjustment import Adjustment
from corutv._operators import projection
from corutv._operators.block import Block, NonFiniteEntry, OutOfRange
from corutv._operators.projection import Left, Projection, Request
from corutv._operators.thin import double, single
from corutv._typing import Array

Value = TypeVar("Value")

# Energies whose square, or that of a part at rounding level, neither overflows nor underflows.
_SAFE_ENERGY = {4: (1e-12, 1e30), 8: (1e-100, 1e100)}


class Costs(NamedTuple):
    """Rough prices, in floating-point operations at the rate of a large GEMM."""

    column: float  # One column of Aᴴ(A·X).
    gram: float  # AᴴA.
    read: float  # One pass, however few columns it carries.


def dense_costs(shape: tuple[int, int], read_per_entry: float) -> Costs:
    """Costs of a dense matrix whose entries each take `read_per_entry` operations to fetch."""
    entries = float(shape[0]) * shape[1]
    return Costs(4 * entries, 1.2 * entries * shape[1], read_per_entry * entries)


def power_of_two_scale(largest: float) -> float:
    """The exact factor that brings `largest` near 1."""
    return math.ldexp(1, -max(-1000, min(1000, math.frexp(largest)[1])))


class Operator(ABC):
    """A matrix, or its transpose if `transposed`, so that the long side is normally the rows.

    An adapter provides `reduce`. Centring, scaling, finding NaN and counting passes happen here.
    """

    shape: tuple[int, int]
    dtype: np.dtype  # Of the factors.
    costs: Costs
    transposed = False
    knows_energy = True
    is_dense_array = False  # In memory, so that `image` is offered.
    # Whether sweeps in a precision other than `dtype` are possible, and faster if it is lower.
    converts_up = True
    converts_down = True

    def __init__(self) -> None:
        self.adjustment = Adjustment()
        self.mean: Array | None = None
        self.passes = 0
        self.energy = math.nan  # Of the adjusted matrix; known after the first sweep.
        self.cancelled_energy = 0.0
        self._measured: set[np.dtype] = set()
        self._scaled = False

    @abstractmethod
    def reduce(
        self, visit: Callable[[Block], Value], combine: Callable[[Value, Value], Value]
    ) -> Value:
        """Visit every block, seen through `adjustment`, and combine neighbours' values in order."""

    @property
    def original_shape(self) -> tuple[int, int]:
        """The shape that the caller knows."""
        return (self.shape[1], self.shape[0]) if self.transposed else self.shape

    @property
    def gram_side(self) -> int:
        """The order of the Gram matrix."""
        return self.shape[1]

    @property
    def rough_costs(self) -> Costs | None:
        """The costs of `rough_normal`, if it is offered."""
        return None

    def follow_memory(self, follow: bool) -> None:
        """Turn so that rows are contiguous, where that pays for a longer basis; or turn back."""
        return None

    def precisions(self) -> list[np.dtype]:
        """The dtypes worth sweeping in, cheapest first."""
        lowest = single(self.dtype) if self.converts_down else self.dtype
        highest = double(self.dtype) if self.converts_up else self.dtype
        return list(dict.fromkeys([lowest, highest]))

    def column_sums(self) -> Array:
        """The sum of each column of the original, in one pass."""
        combine = np.append if self.transposed else operator.add
        return self.read(partial(_sums, axis=int(self.transposed)), combine)

    def center(self) -> None:
        """From now on, see the matrix less the column means of the original."""
        mean = self.column_sums() / self.original_shape[0]
        if not np.isfinite(mean).all():
            self.read(_largest, max)
            raise ValueError("the column sums of A overflow: divide A by a large constant first")
        self.mean = mean
        self.adjustment = Adjustment(mean, None) if self.transposed else Adjustment(None, mean)

    def normal(self, x: Array) -> Array:
        """Aᴴ(A·x)."""
        return self.sweep(partial(_normal, x=x), _add, x.dtype).astype(x.dtype, copy=False)

    def rough_normal(self, x: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Aᵀ(A·x) from a copy at one byte an entry, and the variances of its noise."""
        raise NotImplementedError

    def drop_rough_copy(self) -> None:
        """Release the memory that `rough_normal` holds."""
        return None

    def gram(self, dtype: np.dtype) -> Array:
        """AᴴA, from products in this precision."""
        return self.sweep(partial(_gram, dtype=dtype), _add, dtype)

    def project(self, request: Request) -> Projection:
        """Project onto the range of A·x."""
        visit = partial(projection.project, request=request)
        return self.sweep(visit, projection.merge, request.x.dtype)

    def image(self, x: Array) -> Array:
        """A·x, laid out like the result of `assemble`."""
        raise NotImplementedError

    def sample(self, rows: int) -> Array | None:
        """A few evenly spaced rows, where they can be had for next to nothing."""
        return None

    def assemble(self, left: Left, mix: Array) -> Any:
        """The long factor Q·mix. It must be a NumPy array if `transposed`."""
        return projection.assemble(left, mix, self.dtype, "F" if self.transposed else "C")

    def export(self, factor: Any) -> Any:
        """A finished factor, in the caller's array library."""
        return factor

    def read(
        self, visit: Callable[[Block], Value], combine: Callable[[Value, Value], Value]
    ) -> Value:
        """One counted pass."""
        self.passes += 1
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
        measuring = partial(_measure, visit, dtype), partial(_combine_measured, combine)
        return self.in_range(lambda: self.read(*measuring), dtype)

    def in_range(self, attempt: Callable[[], tuple[Value, float, float]], dtype: np.dtype) -> Value:
        """The value of a pass that also returns both energies; redone on a scaled A if need be."""
        low, high = _SAFE_ENERGY[np.finfo(dtype).bits // 8]
        try:
            value, self.energy, self.cancelled_energy = attempt()
        except OutOfRange:
            self.energy = math.inf
        if not (self._scaled or low < self.energy < high):
            scale = power_of_two_scale(self.read(_largest, max))
            self._scaled, self.adjustment = True, self.adjustment._replace(scale=scale)
            self._measured.clear()
            value, self.energy, self.cancelled_energy = attempt()
        self._measured.add(dtype)
        return value


# Visitors are module-level functions so that they can be sent to other processes.


def _quietly(function: Callable[..., Value], *arguments: Any) -> Value:
    """Overflow and NaN are found through the energy, so NumPy need not warn of them."""
    with np.errstate(all="ignore"):
        return function(*arguments)


def _sums(block: Block, axis: int) -> Array:
    return block.sums(axis)


def _largest(block: Block) -> float:
    return block.largest()


def _normal(block: Block, x: Array) -> Array:
    return block.normal(x)


def _gram(block: Block, dtype: np.dtype) -> Array:
    return block.gram(dtype)


def _add(first: Array, second: Array) -> Array:
    return np.add(first, second, dtype=double(first.dtype))


def _measure(
    visit: Callable[[Block], Value], dtype: np.dtype, block: Block
) -> tuple[Value, float, float]:
    return visit(block), block.checked_energy(dtype), block.cancelled_energy


def _combine_measured(
    combine: Callable[[Value, Value], Value],
    first: tuple[Value, float, float],
    second: tuple[Value, float, float],
) -> tuple[Value, float, float]:
    return combine(first[0], second[0]), first[1] + second[1], first[2] + second[2]
