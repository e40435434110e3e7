"""A matrix read from a file, with its labels and what was inferred on the way."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from corutv._files.wording import place, quote, some
from corutv._typing import Array

if TYPE_CHECKING:
    from corutv._files.matrices.fields.grid import Grid


@dataclass(frozen=True)
class Labels:
    """The names of a matrix's rows and columns.

    Attributes
    ----------
    rows : list of (str, list of str)
        The name and the cells of each label column. Empty if the rows have no labels.
    columns : list of str or None
        The name of each numeric column, or None without a header.
    lines, positions : ndarray
        Where each row and each numeric column stands in the file, counting from 1.
    line_word : str
        What the file's kind calls a row.
    """

    rows: list[tuple[str, list[str]]]
    columns: list[str] | None
    lines: Array
    positions: Array
    line_word: str

    @classmethod
    def of(cls, shape: Sequence[int], rows: Any, columns: list[str] | None) -> "Labels":
        """Label a matrix whose file holds nothing between its rows or columns."""
        return cls(rows, columns, np.arange(1, shape[0] + 1), np.arange(1, shape[1] + 1), "row")


@dataclass
class Matrix:
    """Numbers from a file: an array, a sparse array, or an array that is still on disk.

    Each of the `notes` is a sentence on something that was inferred, and each of the `warnings`
    one on numbers that may be wrong. `annotations` read further facts on the rows, by name.
    """

    values: Any
    labels: Labels | None = None
    notes: list[str] = field(default_factory=list)
    on_disk: bool = False
    kind: Literal["array", "table", "cells", "genotypes", "grid"] = "array"
    warnings: list[str] = field(default_factory=list)
    annotations: dict[str, Callable[[], Any]] = field(default_factory=dict)
    grid: "Grid | None" = None

    def group(self, name: str) -> list[str] | Array:
        """Return a label column or an annotation: text, or numbers, with an entry for each row."""
        columns = dict(self.labels.rows if self.labels else [])
        if name in columns:
            return columns[name]
        if name in self.annotations:
            return self.annotations[name]()
        known = some([quote(other) for other in columns | self.annotations if other], 20)
        raise ValueError(
            f"the rows have no label named {quote(name)}" + (f": give one of {known}" * bool(known))
        )

    def row_name(self, row: int) -> str:
        """Return the labels of a row, or else its index."""
        if self.labels is None or not self.labels.rows:
            return str(row)
        return " / ".join(cells[row] for _, cells in self.labels.rows if cells[row])

    def column_name(self, column: int) -> str:
        """Return the name of a column, or else its index."""
        if self.labels is None or self.labels.columns is None:
            return str(column)
        return self.labels.columns[column]

    def locate(self, row: int | None, column: int | None) -> str:
        """Say where to find an entry in the file; None stands for a whole column or row."""
        labels = self.labels
        if labels is None:
            if row is None or column is None:
                return f"column [:, {column}]" if row is None else f"row [{row}, :]"
            return f"entry [{row}, {column}]"
        parts = []
        if row is not None:
            name = self.row_name(row) if labels.rows else ""
            parts.append(place(labels.line_word, labels.lines[row], name))
        if column is not None:
            name = labels.columns[column] if labels.columns else ""
            parts.append(place("column", labels.positions[column], name))
        return ", ".join(parts)
