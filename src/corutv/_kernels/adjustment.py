"""Centring and scaling that a sweep applies as it reads."""

from typing import NamedTuple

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

    def within(self, rows: slice | Array, columns: slice = slice(None)) -> "Adjustment":
        """The adjustment of a submatrix."""
        return Adjustment(
            None if self.row_shift is None else self.row_shift[rows],
            None if self.column_shift is None else self.column_shift[columns],
            self.scale,
        )
