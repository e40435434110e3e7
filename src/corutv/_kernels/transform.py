"""Centring, scaling and the filling of gaps, which a sweep applies as it reads."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from corutv._typing import Array


class Transform(NamedTuple):
    """A sweep sees (A − shift)·factor·scale, with `fill` in the gaps of A.

    The arrays have a term for each of the caller's columns. `axis` says where those are now: 1 for
    the columns, or 0 for the rows of a matrix that has been turned.
    """

    shift: Array | None = None
    factor: Array | None = None
    fill: Array | None = None  # Without it, gaps are read as NaN.
    axis: int = 1
    scale: float = 1.0  # A power of two that keeps squares within range.
    gap_code: int | None = None  # Marks a gap, as NaN and a mask do.

    @property
    def has_gaps(self) -> bool:
        """Whether entries must be tested."""
        return self.fill is not None or self.gap_code is not None

    @property
    def changes(self) -> bool:
        """Whether the matrix is seen as anything but itself."""
        return self.shift is not None or self.factor is not None or self.has_gaps or self.scale != 1

    @property
    def transposed(self) -> "Transform":
        """The transform of the transpose."""
        return self._replace(axis=1 - self.axis)

    def within(self, rows: slice | Array, columns: slice = slice(None)) -> "Transform":
        """The transform of a submatrix."""
        part = columns if self.axis else rows
        shift, factor, fill = (None if terms is None else terms[part] for terms in self[:3])
        return self._replace(shift=shift, factor=factor, fill=fill)

    def apply(self, values: Any, xp: Any = np, send: Callable[[Array], Any] = np.asarray) -> Any:
        """Transform floating `values` of the library `xp`, to which `send` takes NumPy arrays."""
        shift, factor, fill = (
            None if terms is None else send(np.expand_dims(terms, 1 - self.axis))
            for terms in self[:3]
        )
        if self.gap_code is not None:
            values = xp.where(values == self.gap_code, send(np.array(np.nan)), values)
        values = values if fill is None else xp.where(xp.isnan(values), fill, values)
        values = values if shift is None else values - shift
        values = values if factor is None else values * factor
        return values if self.scale == 1 else values * self.scale
