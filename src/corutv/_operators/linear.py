"""SciPy's `LinearOperator`, and anything else with `matvec` and `rmatvec`."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from corutv._kernels.transform import Transform
from corutv._linalg import double, epsilon, inner, squared_norm
from corutv._operators.block import Block, floating
from corutv._operators.implicit import Implicit
from corutv._operators.moments import Moments, combiners
from corutv._operators.operator import Costs, Operator, Value, power_of_two_scale
from corutv._typing import Array

_INPUT_RANGE = 1e6
# The price of a product is unknown; taking it to be high keeps their number low.
_PRODUCT_PER_LINE = 4000.0
_ADJOINT_MISMATCH = 0.01  # Leaves room for operators that are approximate, such as a NUFFT.


class MatrixFreeOperator(Operator):
    """A matrix known only by its products, each of which counts as a pass."""

    knows_energy = False

    def __init__(self, source: Any) -> None:
        from scipy.sparse.linalg import aslinearoperator

        self.source = aslinearoperator(source)
        super().__init__(self.source.shape, floating(self.source.dtype))
        self.precisions = [self.dtype]  # Many single-precision operators accept nothing else.
        column = _PRODUCT_PER_LINE * sum(self.shape)
        self.costs = Costs(column, column * self.shape[1], column)
        self._products = 0
        self.stretch = 0.0  # The most that a product has magnified by.

    @property
    def passes(self) -> int:
        return self._products

    def reduce(
        self, visit: Callable[[Block], Value], combine: Callable[[Value, Value], Value]
    ) -> Value:
        return visit(_ProductBlock(self, self.transform))

    def apply(self, thin: Array, adjoint: bool) -> Array:
        """A·thin or Aᴴ·thin, for A as oriented here."""
        self._products += 1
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


class _ProductBlock(Implicit):
    knows_energy = False

    def __init__(self, owner: MatrixFreeOperator, transform: Transform) -> None:
        self.owner, self.shape, self.dtype = owner, owner.shape, owner.dtype
        super().__init__(transform, 0)
        self._estimate = 0.0
        self._last: tuple[Array, Array] | None = None

    def _product(self, thin: Array, forward: bool, backward: bool) -> Array:
        # An overflow inside the operator would pass for bad data, so it gets entries near 1.
        largest = float(abs(thin).max())
        unit = 1.0 if 1 / _INPUT_RANGE < largest < _INPUT_RANGE else power_of_two_scale(largest)
        product = self.owner.apply((thin * np.float64(unit)).astype(self.dtype), backward)
        product = product * np.float64(1 / unit) * self.transform.scale
        if forward:
            self._last = thin, product.copy()
        elif self._last is not None:
            self._check_adjoint(*self._last, thin, product)
        return product

    def multiply(self, x: Array) -> Array:
        y = super().multiply(x)
        self._estimate = self._estimate or squared_norm(y) * self.shape[1] / squared_norm(x)
        return y

    def _check_adjoint(self, x: Array, product: Array, y: Array, z: Array) -> None:
        """⟨A·x, y⟩ must equal ⟨x, Aᴴ·y⟩. A wrong adjoint would converge to a wrong answer."""
        mismatch = np.linalg.norm(inner(product, y) - inner(x, z))
        given, found = np.linalg.norm(x), np.linalg.norm(product)
        stretch = float(found / (given or 1)) / self.transform.scale
        self.owner.stretch = stretch = max(self.owner.stretch, stretch)
        rounding = math.sqrt(epsilon(self.dtype) * self.shape[1]) * stretch * self.transform.scale
        if mismatch > (_ADJOINT_MISMATCH * found + rounding * given) * np.linalg.norm(y) > 0:
            raise ValueError(
                "rmatvec of the operator A is not the adjoint of its matvec: it must compute Aᴴ·y, "
                "with the conjugate if A is complex"
            )

    def energy(self, dtype: np.dtype) -> float:
        """An estimate from the first product, good enough to set the scale."""
        return self._estimate

    def moments(self, spread: bool) -> Moments:
        if not spread:
            return self.means()
        parts = (
            Moments.of(self.multiply(x), self.transform.axis)
            for x in self.identity(double(self.dtype))
        )
        return functools.reduce(combiners(self.transform.axis)[0], parts)

    def largest(self) -> float:
        x = np.cos(np.arange(self.shape[1]) ** 2.0)[:, None] / self.shape[1] ** 0.5
        unshifted = _ProductBlock(self.owner, self.transform._replace(shift=None))
        return float(abs(unshifted.multiply(x.astype(double(self.dtype)))).max())
