"""Tells titles, the header and the first row of data apart."""

from dataclasses import dataclass
from itertools import dropwhile
from typing import NamedTuple

from corutv._files.matrices.request import FileRefused, Request
from corutv._files.matrices.tables import indices
from corutv._files.matrices.tables.cells import (
    Cell,
    Kind,
    Row,
    is_blank,
    is_comment,
    kind_of,
    text_of,
)
from corutv._files.wording import counted, quote, some

_MOST_SCALES, _MOST_COMPARED = 5, 200


class Header(NamedTuple):
    """The name of every column or None, the index of the first row of data, and notes."""

    names: list[str] | None
    start: int
    notes: list[str]


def find_header(
    head: list[Row],
    columns: list[tuple[Cell, ...]],
    numeric: list[int],
    units: dict[int, str],
    request: Request,
    word: str,
    spaced: bool,
) -> Header:
    """Find the header in `head`, given some typical cells of each column and which are numbers."""
    top = _Top(head, columns, numeric, units, word, spaced)
    if request.header:
        start = sum(row.line <= request.header for row in head)
        if not start or head[start - 1].line != request.header:
            raise FileRefused(f"--header {request.header}: that {word} is blank")
        rows = [head[start - 1]] if top.aligned(head[start - 1]) else []
    elif request.header == 0:
        rows, start = [], top.after_titles(top.first_full_row())
    else:
        rows, start = top.infer()

    if start == len(head):
        raise FileRefused(f"it has a header on {word} {head[-1].line}, but no rows of numbers")
    notes = []
    if skipped := [row for row in head[:start] if row not in rows]:
        notes.append(
            f"Skipped {counted(len(skipped), word)} above the table, from "
            f"{quote(skipped[0].opening())} on (--header)."
        )
    if not rows:
        if request.header is None:
            notes.append(
                f"There is no header: the data start on {word} {head[start].line} (--header)."
            )
        return Header(None, start, notes)
    parts = zip(*(top.aligned(row) or [] for row in rows), strict=True)
    names = [" ".join(filter(None, map(text_of, cells))) for cells in parts]
    if request.header is None:
        lines = f"{word} {rows[0].line}" + (f" to {rows[-1].line}" if rows[1:] else "")
        shown = some([quote(names[j]) for j in numeric], 3)
        notes.append(f"The header is {lines}: {shown} (--header).")
    return Header(names, start, notes)


@dataclass(frozen=True)
class _Top:
    head: list[Row]
    columns: list[tuple[Cell, ...]]
    numeric: list[int]
    units: dict[int, str]
    word: str
    spaced: bool

    def infer(self) -> tuple[list[Row], int]:
        """Return the rows of the header and the index of the first row of data."""
        start = self.first_full_row()
        named = [i for i in range(start) if self._has_names(i)]
        if not named:
            end = self._end_of_header(start, start)
            if end > start + 1 or self._is_header_of_numbers(start):
                end = self._end_of_header(start, max(end, start + 1))
                return self.head[start:end], end
            start = self.after_titles(start)
            self._check_not_misfit(start)
            return [], start
        last = start if self._is_row_of_years(start) else named[-1]
        first = last
        while first - 1 in named and self.head[first - 1].line + 1 == self.head[first].line:
            first -= 1
        if len(named) == 1 and last < start:
            self._check_not_mistyped(last)
        # Group names and units are part of a header; a title or a comment is not.
        above = [row for row in self.head[first:last] if _filled(row) > 1 and not is_comment(row)]
        end = self._end_of_header(last, last + 1)
        # Dashes under the names, with no label beside them, say that there are no units.
        if end < len(self.head) and 0 not in self.numeric:
            label, *cells = map(text_of, self.head[end].cells)
            end += not label and set(cells) - {""} == {"-"}
        return above + self.head[last:end], end

    def first_full_row(self) -> int:
        """Return the index of the first row that is mostly numbers, or else has any."""
        fallback = None
        for i, row in enumerate(self.head):
            if len(row.cells) < len(self.columns) - 1 or self._is_remark(row):
                continue
            numbers = self._kinds(self.aligned(row) or row.cells).count(Kind.NUMBER)
            if 2 * numbers > len(self.numeric):
                return i
            if numbers and fallback is None:
                fallback = i
        return fallback or 0

    def after_titles(self, start: int) -> int:
        """Move `start` up over rows that are data with gaps, or data that are too short."""
        while start and not self._is_remark(row := self.head[start - 1]):
            kinds = self._kinds(row.cells)
            setting = kind_of(row.cells[0]) is Kind.TEXT and kinds.count(Kind.NUMBER) < 2
            apart = row.line + 1 < self.head[start].line or len(row.cells) < len(self.columns)
            if max(kinds, default=Kind.BLANK) in (Kind.BLANK, Kind.TEXT) or (setting and apart):
                break
            start -= 1
        return start

    def aligned(self, row: Row) -> list[Cell] | None:
        """Return one cell for each column if `row` could be their header, else None."""
        cells, width = list(row.cells), len(self.columns)
        first = text_of(cells[0])
        if first[:2] in ("# ", "% ") or (self.spaced and first in ("#", "%")):
            cells[:1] = [first[2:]] if first[2:] else []
        while len(cells) > width and is_blank(cells[-1]):
            cells.pop()
        if len(cells) <= width and all(all(map(is_blank, c)) for c in self.columns[len(cells) :]):
            return cells + [""] * (width - len(cells))
        # R writes no name above the row names.
        if len(cells) == width - 1 and (0 not in self.numeric or self._has_serial_numbers()):
            return ["", *cells]
        return None

    def _end_of_header(self, first: int, end: int) -> int:
        """Move `end` down over the further rows of numbers in a header that starts at `first`."""
        rows = [self.aligned(row) or [] for row in self.head[first : end + 2 * _MOST_SCALES]]
        # Row labels that are numbers have none in the header's rows.
        side = 0 not in self.numeric or kind_of(self.head[first].cells[0]) is not Kind.NUMBER
        columns = [j for j in self.numeric[:_MOST_COMPARED] if j or not side]
        numbers = [indices.numbers_in([row[j] for j in columns if row]) for row in rows]
        for i in range(end - first, min(len(rows), _MOST_SCALES)):
            later = list(filter(len, numbers[i + 1 :]))
            if indices.are_nested_levels(numbers[i : i + 2], later[1:]):
                return end + 2
            below = list(dropwhile(indices.is_scale, later)) or later
            corner = text_of(rows[i][0]) if side and rows[i] else "0"
            whole = len(numbers[i]) == len(columns)
            if not (whole and indices.joins_header(corner, numbers[i], numbers[0], below)):
                break
            end += 1
        return end

    def _has_serial_numbers(self) -> bool:
        cells = self.columns[0]
        if len(self.columns) < 3 or len(cells) < 2 or not indices.are_whole(cells):
            return False
        return indices.is_ordered(indices.numbers_in(cells))

    def _is_remark(self, row: Row) -> bool:
        """Labels may start with # too, but then the row has the table's shape."""
        return is_comment(row) and (0 in self.numeric or len(row.cells) != len(self.columns))

    def _kinds(self, cells: list[Cell]) -> list[Kind]:
        return [kind_of(cells[j], self.units.get(j, "")) for j in self.numeric if j < len(cells)]

    def _has_names(self, index: int) -> bool:
        row = self.head[index]
        kinds = self._kinds(self.aligned(row) or [])
        names, numbers = kinds.count(Kind.TEXT), kinds.count(Kind.NUMBER)
        gaps = kinds.count(Kind.BLANK) + (kinds.count(Kind.MISSING) if numbers else 0)
        if names < max(1, numbers) or 2 * gaps > len(kinds):
            return False
        if not (numbers and index):
            return True
        # Right below a row of names, this is a first row of data that is half mistyped.
        above = self.head[index - 1]
        all_names = set(self._kinds(self.aligned(above) or [])) == {Kind.TEXT}
        return not (all_names and above.line + 1 == row.line and not is_comment(above))

    def _evidence(self, index: int) -> tuple[list[Cell], list[Cell], indices.Verdict]:
        """Return a row's words and numbers in the numeric columns, and a verdict on the numbers."""
        cells = self.aligned(self.head[index]) or []
        kinds = list(zip(self.numeric, self._kinds(cells), strict=False))
        numbered = [j for j, kind in kinds if kind is Kind.NUMBER]
        below = [
            [row.cells[j] for j in numbered[:200]]
            for row in self.head[index + 1 : index + 21]
            if len(row.cells) == len(self.columns)
        ]
        numbers = [cells[j] for j in numbered]
        words = [cells[j] for j, kind in kinds if kind is Kind.TEXT]
        return words, numbers, indices.names_columns(numbers, below)

    def _is_row_of_years(self, index: int) -> bool:
        _, numbers, verdict = self._evidence(index)
        headed = indices.heads_labels(text_of(self.head[index].cells[0]), self.columns[0])
        return verdict == "yes" and indices.are_years(numbers) and (headed or len(numbers) > 2)

    def _is_header_of_numbers(self, index: int) -> bool:
        """Tell whether the first row of mostly numbers is a header all the same."""
        cells = self.aligned(self.head[index])
        if cells is None:
            return False
        words, numbers, verdict = self._evidence(index)
        side = next(j for j, column in enumerate(self.columns) if not all(map(is_blank, column)))
        corner, below = text_of(cells[side]), self.columns[side]
        if side not in self.numeric:
            if indices.heads_labels(corner, below) and len(set(numbers)) == len(numbers):
                return True
        elif not corner:
            # Either the corner of a table with numbers along both edges, or a missing value.
            if verdict != "no" or indices.is_counter(numbers):
                return True
            if len(below) > 3 and indices.is_ordered(indices.numbers_in(below)):
                verdict = "unclear"
        if verdict == ("no" if words else "unclear"):
            raise self._unclear(index, words or numbers)
        return verdict != "no"

    def _check_not_mistyped(self, index: int) -> None:
        """Names beside fractions, or one name beside a number, may be data with a typing error."""
        words, numbers, _ = self._evidence(index)
        if numbers and (len(words) == 1 or not indices.are_whole(numbers)):
            raise self._unclear(index, words + numbers)

    def _unclear(self, index: int, cells: list[Cell]) -> FileRefused:
        line, shown = self.head[index].line, some([quote(text_of(cell)) for cell in cells], 3)
        return FileRefused(
            f"{self.word} {line} holds {shown}, and could be a header or data: "
            f"give --header {line} or --header 0"
        )

    def _check_not_misfit(self, start: int) -> None:
        """Names right above the data that do not match its columns are no title."""
        if not start or self.spaced:
            return
        row, below = self.head[start - 1], self.head[start]
        misfit = _filled(row) > 1 and len(row.cells) != len(self.columns)
        if misfit and row.line + 1 == below.line and not is_comment(row):
            raise FileRefused(
                f"{self.word} {row.line} has {len(row.cells)} names, from "
                f"{quote(text_of(row.cells[0]))} on, but the rows have {len(self.columns)} cells: "
                "look for unquoted commas in the numbers, or skip it with --header 0"
            )


def _filled(row: Row) -> int:
    return sum(not is_blank(cell) for cell in row.cells)
