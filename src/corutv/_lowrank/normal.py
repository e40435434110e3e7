"""AᴴA as the stages see it: swept in some precision, swept in bytes, or formed.

Each knows its prices and its rounding errors. Values are shares of `energy`.
"""

import functools
import math
from typing import Any

import numpy as np

from corutv._kernels.gram import ROUNDING_SHARE
from corutv._kernels.library import build
from corutv._kernels.transform import Transform
from corutv._linalg import epsilon, single
from corutv._lowrank import prices
from corutv._lowrank import thresholds as limit
from corutv._operators import Operator
from corutv._operators.block import Residual
from corutv._operators.dense import DenseBlock
from corutv._typing import Array


class Normal:
    """Products with AᴴA by sweeps of A."""

    def __init__(self, operator: Operator, dtype: np.dtype) -> None:
        self.operator, self.dtype, self.side = operator, dtype, operator.shape[1]
        self.name = f"sweeps in {dtype.type.__name__}"
        self.rounding = epsilon(dtype)  # Orders them from coarse to fine.

    @functools.cached_property
    def energy(self) -> float:
        """The trace, or for a `LinearOperator` a guess. It is known after the first product."""
        return self.operator.energy or 1.0

    def apply(self, x: Array) -> Array:
        """AᴴA·x."""
        return self.operator.normal(x)

    def rest(self, held: float) -> Residual:
        """The share of the energy that lies outside a basis which holds this share."""
        if not self.operator.knows_energy:
            return Residual(0.0, 0.0)
        return Residual(1 - held, limit.ENERGY_ROUNDINGS * epsilon(self.dtype))

    def noise(self, top: float, swept: Array) -> Array:
        """The rounding error in Ritz values, whose vectors are made of ones with these values."""
        # A sweep of the vector q errs by eps·‖A‖·‖Aq‖, for A as it is before its mean cancels.
        # A vector has about 1/n of that mean's energy; half of that gain is trusted.
        cancelled = self.operator.cancelled_energy / self.energy
        swept = swept + cancelled / math.sqrt(self.side)
        return np.asarray(epsilon(self.dtype) * np.sqrt((top + cancelled) * swept))

    def setup_price(self) -> float:
        """What is still to be paid before the first product."""
        return 0.0

    def product_price(self, width: int) -> float:
        """Of one product."""
        costs = self.operator.costs
        return prices.sweep(costs.column * prices.columns(width, self.dtype), costs.read)

    def step_price(self, width: int, size: int) -> float:
        """Of one Lanczos step on a basis of `size` vectors."""
        rest = prices.orthogonalization(self.side, width, size, self.dtype)
        return self.product_price(width) + rest


class Coded(Normal):
    """Sweeps of a copy of a dense array at one byte an entry, which lives as long as this does."""

    def __init__(self, operator: Operator, rng: np.random.Generator) -> None:
        super().__init__(operator, single(operator.dtype))
        self.name, self.rounding = "sweeps of a copy in bytes", limit.BYTE_NOISE
        self._rng, self._block = rng, None
        self._entries = math.prod(operator.shape)
        self._budget = int(max(limit.BYTE_MEMORY_SHARE * operator.dense_bytes, limit.BYTE_MEMORY))
        self.variances = np.empty((3, 0))  # Of the noise in the last product.

    def apply(self, x: Array) -> Array:
        def visit(block: Any) -> tuple[Array, Array]:
            if block is not self._block:  # At first, and if A turns out to need scaling.
                self._block, self._codes = block, block.coded(self._budget, self._rng)
            return tuple(block.coded_normal(self._codes, x))

        product, self.variances = self.operator.sweep(visit, max, x.dtype)
        return product

    def setup_price(self) -> float:
        return prices.shared(self.operator.costs.read + prices.BYTE_ENCODING * self._entries)

    def product_price(self, width: int) -> float:
        entries = self.operator.shape[0] * (self.side + limit.BYTE_SIDE)
        arithmetic = 4 * entries * width / (prices.BYTE_RATE * build().byte_gain)
        again = max(1 - self._budget / self._entries, 0) * self.setup_price()  # What is not kept.
        return prices.sweep(arithmetic, prices.BYTE_READ * entries) + again + prices.INTERPRETER


class Gram(Normal):
    """The Gram matrix itself, formed in one pass when it is first needed."""

    def __init__(self, operator: Operator, dtype: np.dtype) -> None:
        super().__init__(operator, dtype)
        in_pairs = operator.costs.compiled and dtype == np.float32
        self.rounding += ROUNDING_SHARE * in_pairs
        self._gain = in_pairs * build().pair_gain
        self.name = f"the Gram matrix in {'16 bits' if self._gain else dtype.type.__name__}"
        self._block: DenseBlock | None = None

    @property
    def block(self) -> DenseBlock:
        """The matrix."""
        return self._block or self.take(self.operator.gram(self.dtype))

    def take(self, matrix: Array) -> DenseBlock:
        """Use this as the matrix."""
        self.energy = float(matrix.trace(dtype=complex).real) or 1.0
        self._block = DenseBlock(matrix.astype(self.dtype, copy=False), Transform())
        return self._block

    def apply(self, x: Array) -> Array:
        return self.block.multiply(x)

    def noise(self, top: float, swept: Array) -> Array:
        # Unlike that of a sweep, its rounding is as large for every vector. Independent errors in
        # the entries would add up to ‖AᴴA‖_F/√n ≤ √(top/n); half of that gain is trusted.
        spread = min(top, math.sqrt(top) / self.side**0.25)
        cancelled = self.operator.cancelled_energy / self.energy
        return np.full(len(swept), self.rounding * (spread + cancelled))

    def setup_price(self) -> float:
        if self._block is not None:
            return 0.0
        costs, gain = self.operator.costs, self._gain
        speed = prices.PAIR_RATE * gain or prices.rate(self.dtype)
        # Rounding reads each panel a second time, from the cache.
        packing = prices.PAIR_PACKING * math.prod(self.operator.shape) + costs.read / 2
        forming = prices.shared(costs.gram / speed + costs.read + packing * bool(gain))
        return forming + prices.GRAM_ENTRY * self.side**2

    def product_price(self, width: int) -> float:
        read = 2 * prices.BYTE_READ * self.side**2 / prices.rate(self.dtype)
        return prices.sweep(2 * self.side**2 * prices.columns(width, self.dtype), read)
