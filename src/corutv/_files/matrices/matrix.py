"""A matrix read from a file, with its labels and what was inferred on the way."""

from dataclasses import dataclass, field
from typing import Any

from corutv._files.wording import place
from corutv._typing import Array


@dataclass(frozen=True)
class Labels:
    """The text around a table's numbers.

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


@dataclass
class Matrix:
    """Numbers from a file: an array, a sparse array, or an array that is still on disk.

    Only tables have `labels`. Each of the `notes` is a sentence on something that was inferred.
    """

    values: Any
    labels: Labels | None = None
    notes: list[str] = field(default_factory=list)
    on_disk: bool = False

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
