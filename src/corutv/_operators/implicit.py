"""Centring and scaling of a matrix that would fill in, or whose entries cannot be reached."""

import functools
from abc import abstractmethod

import numpy as np

from corutv._kernels.transform import Transform
from corutv._linalg import double, squared_norm
from corutv._operators.block import Block
from corutv._typing import Array


class Implicit(Block):
    """diag(left)·S·diag(right) − u·vᵀ. The factors act on the thin matrices, and not on S.

    A subclass multiplies by S, which has the gaps filled and the overall scale applied.
    """

    fuses = False  # Whether `_product` can run both ways at once.

    def __init__(self, transform: Transform, first_row: int) -> None:
        super().__init__(transform, first_row)
        shift, factor, _, axis, scale, _ = transform
        self._left: Array | None = None if axis else factor
        self._right: Array | None = factor if axis else None
        self._outer: tuple[Array, Array] | None = None
        if shift is not None:
            shift = shift * scale * (1 if factor is None else factor)
            ones = np.ones(self.shape[1 - axis])
            self._outer = (ones, shift) if axis else (shift, ones)
            self.cancelled_energy = squared_norm(shift) * len(ones)

    @abstractmethod
    def _product(self, thin: Array, forward: bool, backward: bool) -> Array:
        """S·thin, Sᴴ·thin, or both in turn, as a new array."""

    def _needs_double(self) -> bool:
        return True

    def _scaled_product(self, thin: Array, forward: bool, backward: bool) -> Array:
        before, after = (self._right if side else self._left for side in (forward, backward))
        thin = thin.astype(double(thin.dtype), copy=False) if self._needs_double() else thin
        thin = thin if before is None else thin * before[:, None].astype(thin.real.dtype)
        product = self._product(thin, forward, backward)
        if after is not None:
            product *= after[:, None].astype(product.real.dtype)
        return product

    def multiply(self, x: Array) -> Array:
        y = self._scaled_product(x, True, False)
        if self._outer is not None:
            u, v = self._outer
            _subtract_outer(y, u[:, None], v[None] @ x)
        return y.astype(x.dtype, copy=False)

    def multiply_adjoint(self, y: Array) -> Array:
        z = self._scaled_product(y, False, True)
        if self._outer is not None:
            u, v = self._outer
            _subtract_outer(z, v.conj()[:, None], u.conj()[None] @ y)
        return z.astype(y.dtype, copy=False)

    def normal(self, x: Array) -> Array:
        if not self.fuses or self._left is not None:
            return super().normal(x)
        z = self._scaled_product(x, True, True)
        if self._outer is not None:
            (u, v), w = self._outer, self._projected_shift
            weights = np.stack([v @ x, w.conj() @ x - squared_norm(u) * (v @ x)])
            _subtract_outer(z, np.column_stack([w, v.conj()]), weights)
        return z.astype(x.dtype, copy=False)

    @functools.cached_property
    def _projected_shift(self) -> Array:
        """The adjoint of the first term, times u."""
        assert self._outer is not None
        u = self._outer[0].astype(double(self.dtype))
        return self._scaled_product(u[:, None], False, True)[:, 0]


def _subtract_outer(target: Array, columns: Array, rows: Array) -> None:
    target -= columns.astype(target.dtype) @ rows.astype(target.dtype)
