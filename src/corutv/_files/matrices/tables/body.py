"""Collects the rows of a table below its header, and makes the matrix of them."""

import re
from collections.abc import Sequence

import numpy as np

from corutv._files.matrices import limits
from corutv._files.matrices.matrix import Labels, Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.matrices.tables.cells import (
    Cell,
    Kind,
    Row,
    are_labels,
    is_blank,
    is_comment,
    is_limit,
    kind_of,
    text_of,
)
from corutv._files.matrices.tables.layout import Layout
from corutv._files.matrices.tables.notation import Notation
from corutv._files.matrices.tables.totals import adds_up, is_called_total, point_out_summaries
from corutv._files.wording import counted, place, quote, some
from corutv._typing import Array

_TOO_FEW = "is the file cut short?"
_TOO_MANY = "is a quote missing, or another --delimiter needed?"

# "!series_matrix_table_end", "</data>", "EndOfFile", "(12 rows)"; not "endothelium" or "Bend".
_END = re.compile(
    r"(?i)[!<>\[*/\\=~$@^}].*|(.*[\W_])?(end(of)?(data|file|table)?|eo[dft]|ende|fin)([\W_].*)?"
    r"|\(?\d+ (row|record)s?\b.*"
)


class Body:
    """The numbers and labels read so far. `word` is what the file calls a row."""

    def __init__(self, layout: Layout, notation: Notation, request: Request, word: str) -> None:
        self.layout, self.notation = layout, notation
        self._request, self._word = request, word
        self._blocks: list[Array] = []
        self._lines: list[Array] = []
        self._texts: dict[int, list[Cell]] = {j: [] for j in layout.labels + layout.undecided}
        self.count = 0
        self._last_line: int | None = None
        self._skipped: list[Row] = []
        # Text below the table is a footnote, but an error if more numbers follow it.
        self._unless_footnote: FileRefused | None = None

    def add_block(self, values: Array, texts: dict[int, list[Cell]], lines: Array) -> None:
        """Add rows whose numbers are already read."""
        if self._unless_footnote is not None:
            raise self._unless_footnote
        self.count += len(values)
        limits.check_dense((self.count, values.shape[1]), values.dtype, self._request)
        self._blocks.append(values)
        self._lines.append(lines)
        self._last_line = int(lines[-1])
        for j, cells in self._texts.items():
            cells += texts[j]

    def add_rows(self, rows: Sequence[Row]) -> None:
        """Read and add rows of cells, passing over blank rows, comments and footnotes."""
        layout = self.layout
        if self.notation.decimal is None:
            full = [row for row in rows if len(row.cells) >= layout.width]
            cells = ((row.line, j, row.cells[j]) for row in full for j in layout.numeric)
            self.notation.settle(cells, layout.units)
        kept, values = [], []
        footnote, self._unless_footnote = self._unless_footnote, None
        for row in rows:
            if all(map(is_blank, row.cells)):
                continue
            try:
                numbers = self._read(row)
            except FileRefused as error:
                # A label may start with # too, but then its row has the table's shape.
                shaped = 0 in layout.labels and len(row.cells) == layout.width
                if row.cells[:2] == ["#", "name:"]:  # as Octave saves text
                    raise FileRefused(f"{self._word} {row.line} starts a second variable") from None
                if footnote is None and (shaped or not is_comment(row)):
                    if not self._is_footnote(row):
                        raise
                    footnote = error
                numbers = None
            if numbers is None:
                self._skipped.append(row)
            elif footnote is not None:
                raise footnote
            else:
                kept.append(row)
                values.append(numbers)
                self._last_line = row.line
        if kept:
            texts = {j: [row.cells[j] for row in kept] for j in self._texts}
            self.add_block(np.array(values), texts, np.array([row.line for row in kept]))
        self._unless_footnote = footnote

    def finish(self) -> Matrix:
        """Return the matrix."""
        if not self._blocks:
            raise self._unless_footnote or FileRefused("it holds no rows of numbers")
        layout, lines = self.layout, np.concatenate(self._lines)
        values, numeric, labelled = self._with_late_columns(self._joined(), lines)
        notes = layout.notes + self.notation.notes
        names = layout.names or [""] * layout.width
        if labelled:
            listing = some([layout.describe(j) for j in labelled])
            flag = " (--label-columns)" * (labelled[0] < numeric[0])
            notes.append(f"Row labels, left out of the matrix: {listing}{flag}.")
        if empty := [
            layout.describe(j) for j in layout.undecided if names[j] and j not in numeric + labelled
        ]:
            notes.append(f"Left out as empty: {some(empty)}.")
        if self._skipped:
            first = self._skipped[0]
            notes.append(
                f"Skipped {counted(len(self._skipped), self._word)} without data, from "
                f"{place(self._word, first.line, first.opening())} on."
            )
        rows = [(names[j], list(map(text_of, self._texts[j]))) for j in labelled]
        explained = None
        if total := next((cells[-1] for _, cells in rows if is_called_total(cells[-1])), None):
            where = f"{self._word} {lines[-1]} ({quote(total)})"
            if adds_up(values):
                values, lines, rows = values[:-1], lines[:-1], [(n, c[:-1]) for n, c in rows]
                if is_called_total(names[numeric[-1]]) and adds_up(values.T):
                    where += f" and {layout.describe(numeric[-1])}"
                    values, numeric = np.ascontiguousarray(values[:, :-1]), numeric[:-1]
                notes.append(f"Left out the totals in {where}; to keep them, rename them.")
            else:
                explained = len(values) - 1
                notes.append(f"Kept {where} as data: it is not the sum of the rows above it.")
        if spellings := sorted({text_of(cell) for cell in self.notation.missing} - {""}):
            notes.append(f"Read as missing: {some(list(map(quote, spellings)))}.")
        columns = layout.names and [names[j] for j in numeric]
        labels = Labels(rows, columns, lines, np.add(numeric, 1), self._word)
        return Matrix(values, labels, notes + point_out_summaries(labels, explained), kind="table")

    def _read(self, row: Row) -> list[float] | None:
        """Return the numbers of a row, or None if all their cells are blank."""
        layout, cells = self.layout, row.cells
        if len(cells) != layout.width:
            needed = max(layout.numeric + layout.labels) + 1
            if len(cells) < needed or not all(map(is_blank, cells[layout.width :])):
                raise FileRefused(
                    f"{self._word} {row.line} has {counted(len(cells), 'cell')}, the last of them "
                    f"{quote(text_of(cells[-1]))}, where the table has {layout.width}: "
                    + (_TOO_FEW if len(cells) < needed else _TOO_MANY)
                )
            cells += [""] * (layout.width - len(cells))
        chosen = [cells[j] for j in layout.numeric]
        if all(map(is_blank, chosen)):
            return None
        numbers = self.notation.read_plain(chosen)
        if numbers is not None and len(numbers) == len(chosen):
            return numbers
        return [self._read_cell(cells[j], row.line, j) for j in layout.numeric]

    def _read_cell(self, cell: Cell, line: int, column: int) -> float:
        unit = self.layout.units.get(column, "")
        value = self.notation.read(cell, unit)
        if value is None:
            message = self.notation.objection(cell, unit)
            if column < (1 if is_limit(cell) else 3) and kind_of(cell, unit) is Kind.TEXT:
                message += f"; if the column holds labels, give --label-columns {column + 1}"
            raise FileRefused(f"{self._word} {line}, {self.layout.describe(column)}: {message}")
        return value

    def _is_footnote(self, row: Row) -> bool:
        """Tell remarks and totals from a last row that is mistyped or cut short."""
        first = text_of(row.cells[0])
        if is_called_total(first):
            return True
        if kind_of(first) is not Kind.TEXT or self._last_line is None:
            return False
        if first.lower().startswith(("source", "note", "*")) and ":" in first:
            return True
        numbers = sum(kind_of(cell) is Kind.NUMBER for cell in row.cells)
        if not numbers and _END.fullmatch(" ".join(map(text_of, row.cells)).strip()):
            return True
        return row.line > self._last_line + 1 and 2 * numbers < len(self.layout.numeric)

    def _joined(self) -> Array:
        """Join the blocks, freeing each in turn so that the table is never held twice."""
        values = np.empty((self.count, len(self.layout.numeric)))
        end = self.count
        while self._blocks:
            block = self._blocks.pop()
            values[end - len(block) : end] = block
            end -= len(block)
        return values

    def _with_late_columns(self, values: Array, lines: Array) -> tuple[Array, list[int], list[int]]:
        """Sort the columns that began blank into numbers and labels; return values and both."""
        numeric, labelled, late = self.layout.numeric, list(self.layout.labels), {}
        for j in self.layout.undecided:
            filled = [cell for cell in self._texts[j] if cell != ""]
            if are_labels(filled):
                labelled.append(j)
            elif any(kind_of(cell) >= Kind.NUMBER for cell in filled):
                pairs = list(zip(lines.tolist(), self._texts[j], strict=True))
                if self.notation.decimal is None:
                    self.notation.settle(((line, j, cell) for line, cell in pairs), {})
                late[j] = [self._read_cell(cell, line, j) for line, cell in pairs]
        if late:
            places = np.searchsorted(numeric, list(late))
            values = np.insert(values, places, np.array(list(late.values())).T, axis=1)
        return values, sorted([*numeric, *late]), sorted(labelled)
