"""Centring and scaling that a sweep applies as it reads."""

from typing import NamedTuple

from corutv._kernels.transform import Transform
from corutv._typing import Array


class Adjustment(NamedTuple):
    """A sweep sees (A − row_shift·1ᵀ − 1·column_shiftᵀ)·scale."""

    row_shift: Array | None = None
    column_shift: Array | None = None
    scale: float = 1.0

    @property
    def shifts(self) -> bool:
        """Whether anything is subtracted."""
        return self.row_shift is not None or self.column_shift is not None

    @property
    def changes(self) -> bool:
        """Whether the matrix is seen as anything but itself."""
        return self.shifts or self.scale != 1

    @property
    def transposed(self) -> "Adjustment":
        """The adjustment of the transpose."""
        return Adjustment(self.column_shift, self.row_shift, self.scale)

    @property
    def transform(self) -> Transform:
        """The same, as the kernels take it."""
        axis = int(self.row_shift is None)
        return Transform(self.column_shift if axis else self.row_shift, None, axis, self.scale)

    def within(self, rows: slice | Array, columns: slice = slice(None)) -> "Adjustment":
        """The adjustment of a submatrix."""
        return Adjustment(
            None if self.row_shift is None else self.row_shift[rows],
            None if self.column_shift is None else self.column_shift[columns],
            self.scale,
        )
