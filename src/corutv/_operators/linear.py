"""SciPy's `LinearOperator`, and anything else with `matvec` and `rmatvec`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from corutv._kernels.adjustment import Adjustment
from corutv._operators.block import Block, floating
from corutv._operators.operator import Costs, Operator, Value, power_of_two_scale
from corutv._operators.thin import epsilon, inner, squared_norm
from corutv._typing import Array

_LARGEST_INPUT = 1e6


class MatrixFreeOperator(Operator):
    """A matrix known only by its products, each of which counts as a pass."""

    knows_energy = False
    converts_down = False

    def __init__(self, source: Any) -> None:
        from scipy.sparse.linalg import aslinearoperator

        super().__init__()
        self.source = aslinearoperator(source)
        self.dtype = floating(self.source.dtype)
        # Many single-precision operators accept nothing else.
        self.converts_up = False
        rows, columns = map(int, self.source.shape)
        self.transposed = rows < columns
        self.shape = max(rows, columns), min(rows, columns)
        # The price of a product is unknown; taking it to be high keeps their number low.
        column = 4000.0 * (rows + columns)
        self.costs = Costs(column, column * self.shape[1], column)

    def reduce(
        self, visit: Callable[[Block], Value], combine: Callable[[Value, Value], Value]
    ) -> Value:
        self.passes -= 1
        return visit(_ProductBlock(self, self.adjustment))

    def apply(self, thin: Array, adjoint: bool) -> Array:
        """A·thin or Aᴴ·thin, for A as oriented here."""
        self.passes += 1
        thin = np.array(thin.conj() if self.transposed else thin, order="C")
        if adjoint == self.transposed:
            product = np.asarray(self.source.matmat(thin))
        else:
            product = np.asarray(self._adjoint_product(thin))
        expected = self.shape[adjoint], thin.shape[1]
        if product.shape != expected:
            raise ValueError(f"the operator A returned shape {product.shape}, not {expected}")
        if product.dtype.kind == "c" and self.dtype.kind != "c":
            raise TypeError(
                f"the operator A has dtype {self.source.dtype} but returned complex numbers: "
                "give it a complex dtype"
            )
        if not np.isfinite(product).all():
            raise ValueError(
                f"the operator A returned NaN or infinity in product number {self.passes}, at row "
                f"{np.argwhere(~np.isfinite(product))[0, 0]}: check the data behind it"
            )
        return product.conj() if self.transposed else product

    def _adjoint_product(self, thin: Array) -> Any:
        try:
            return self.source.rmatmat(thin)
        except (NotImplementedError, TypeError, AttributeError):
            # SciPy reports a missing adjoint clearly only for a single vector.
            try:
                return np.column_stack([self.source.rmatvec(column) for column in thin.T])
            except NotImplementedError as error:
                raise TypeError(
                    "the operator A has no adjoint: give it rmatvec or rmatmat, which compute Aᴴ·y"
                ) from error


class _ProductBlock(Block):
    knows_energy = False

    def __init__(self, owner: MatrixFreeOperator, adjustment: Adjustment) -> None:
        super().__init__(adjustment, 0)
        self.owner, self.shape, self.dtype = owner, owner.shape, owner.dtype
        rows, columns = self.shape
        row_shift, column_shift, scale = adjustment
        self._outer = None
        if row_shift is not None:
            self._outer = row_shift * scale, np.ones(columns)
        elif column_shift is not None:
            self._outer = np.ones(rows), column_shift * scale
        if self._outer is not None:
            self.cancelled_energy = squared_norm(self._outer[0]) * squared_norm(self._outer[1])
        self._estimate = 0.0
        self._last: tuple[Array, Array] | None = None

    def _apply(self, thin: Array, adjoint: bool) -> Array:
        # An overflow inside the operator would pass for bad data, so it gets entries near 1.
        largest = float(abs(thin).max())
        unit = power_of_two_scale(largest) if largest > _LARGEST_INPUT else 1.0
        sent = thin if unit == 1 else thin * np.float64(unit)
        product = self.owner.apply(sent.astype(self.dtype, copy=False), adjoint)
        if self.adjustment.changes or unit != 1:
            product = product * np.float64(self.adjustment.scale / unit)
        if self._outer is not None:
            u, v = self._outer
            u, v = (v.conj(), u.conj()) if adjoint else (u, v)
            product = product - np.outer(u, v @ thin)
        return product.astype(thin.dtype, copy=False)

    def multiply(self, x: Array) -> Array:
        y = self._apply(x, adjoint=False)
        self._estimate = self._estimate or squared_norm(y) * self.shape[1] / squared_norm(x)
        self._last = x, y
        return y

    def multiply_adjoint(self, y: Array) -> Array:
        z = self._apply(y, adjoint=True)
        if self._last is not None:
            self._check_adjoint(*self._last, y, z)
        return z

    def _check_adjoint(self, x: Array, product: Array, y: Array, z: Array) -> None:
        """⟨A·x, y⟩ must equal ⟨x, Aᴴ·y⟩. A wrong adjoint would converge to a wrong answer."""
        mismatch = np.linalg.norm(inner(product, y) - inner(x, z))
        norm = math.sqrt(max(self.owner.energy, self._estimate, key=np.nan_to_num))
        rounding = math.sqrt(epsilon(self.dtype) * (norm**2 + self.cancelled_energy))
        allowed = 0.01 * math.sqrt(squared_norm(product)) + rounding
        if mismatch > allowed * math.sqrt(squared_norm(y)) > 0:
            raise ValueError(
                "rmatvec of the operator A is not the adjoint of its matvec: it must compute Aᴴ·y, "
                "with the conjugate if A is complex"
            )

    def energy(self, dtype: np.dtype) -> float:
        """An estimate from the first product, good enough to set the scale."""
        return self._estimate

    def largest(self) -> float:
        x = np.cos(np.arange(self.shape[1]) ** 2.0)[:, None] / self.shape[1] ** 0.5
        return float(abs(self.owner.apply(x.astype(self.dtype), adjoint=False)).max())
