"""Centring, scaling and the filling of gaps, which a sweep applies as it reads."""

from typing import NamedTuple

from corutv._typing import Array


class Transform(NamedTuple):
    """A sweep sees (A − shift)·factor·scale, with zero in the gaps.

    `shift` and `factor` have a term for each of the caller's columns. `axis` says where those are
    now: 1 for the columns, or 0 for the rows of a matrix that has been turned.
    """

    shift: Array | None = None
    factor: Array | None = None
    axis: int = 1
    scale: float = 1.0  # A power of two that keeps squares within range.
    gap: float | None = None  # If not None, this value and NaN mark the gaps.

    @property
    def changes(self) -> bool:
        """Whether the matrix is seen as anything but itself."""
        plain = self.shift is None and self.factor is None and self.gap is None
        return not plain or self.scale != 1

    @property
    def transposed(self) -> "Transform":
        """The transform of the transpose."""
        return self._replace(axis=1 - self.axis)

    def within(self, rows: slice | Array, columns: slice = slice(None)) -> "Transform":
        """The transform of a submatrix."""
        part = columns if self.axis else rows
        shift, factor = (None if terms is None else terms[part] for terms in self[:2])
        return self._replace(shift=shift, factor=factor)
