"""Centring and scaling that a sweep applies as it reads."""

from typing import NamedTuple

import numpy as np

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

    def spelled_out(self, shape: tuple[int, ...]) -> tuple[Array, Array, float, bool]:
        """Both shifts, the scale and `changes`, in the types that kernels are compiled for."""
        rows, columns = (
            np.zeros(side) if shift is None else np.array(shift, float)
            for shift, side in zip(self[:2], shape, strict=True)
        )
        return rows, columns, float(self.scale), self.changes

    def within(self, rows: slice | Array, columns: slice = slice(None)) -> "Adjustment":
        """The adjustment of a submatrix."""
        return Adjustment(
            None if self.row_shift is None else self.row_shift[rows],
            None if self.column_shift is None else self.column_shift[columns],
            self.scale,
        )
