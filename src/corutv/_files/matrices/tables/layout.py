"""Finds the header, the label columns and the first row of data in the top rows of a table."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from corutv._files.matrices.request import FileRefused, Request
from corutv._files.matrices.tables import indices
from corutv._files.matrices.tables.cells import (
    Cell,
    Kind,
    Row,
    are_labels,
    is_blank,
    is_comment,
    kind_of,
    text_of,
    unit_of,
)
from corutv._files.matrices.tables.header import Header, find_header
from corutv._files.wording import place, quote, some

_HEAD_ROWS, _HEAD_CELLS, _FEWEST_HEAD_ROWS = 500, 50_000, 8


@dataclass(frozen=True)
class Layout:
    """The columns of a table by role, as positions from 0.

    `undecided` columns are blank in the top rows. `units` maps a numeric column to the unit that
    follows its numbers. `names` has an entry for every column, or is None without a header.
    """

    width: int
    numeric: list[int]
    labels: list[int]
    undecided: list[int]
    units: dict[int, str]
    names: list[str] | None
    notes: list[str]

    def describe(self, column: int) -> str:
        """Return "column 2 ('Price')"."""
        return place("column", column + 1, self.names[column] if self.names else "")


def take_head(rows: Iterator[Row], request: Request) -> list[Row]:
    """Take as many rows as `find_layout` needs, without the blank ones."""
    head: list[Row] = []
    count = cells = 0
    for row in rows:
        if all(map(is_blank, row.cells)):
            continue
        head.append(row)
        if row.line > (request.header or 0) and not is_comment(row):
            count, cells = count + 1, cells + len(row.cells)
        if count >= _HEAD_ROWS or (cells >= _HEAD_CELLS and count >= _FEWEST_HEAD_ROWS):
            break
    return head


def find_layout(head: list[Row], request: Request, word: str, spaced: bool) -> tuple[Layout, int]:
    """Return the layout and the index in `head` of the first row of data.

    `word` is what the file calls a row; `spaced` tells that spaces separate its cells.
    """
    typical = _typical_rows([row for row in head if row.line > (request.header or 0)], word)
    width = len(typical[0].cells)
    forced = range(request.label_columns or 0)
    if len(forced) >= width:
        raise FileRefused(f"--label-columns {len(forced)} leaves none of its {width} columns")
    # The first of them may be a header of numbers; it only gets a say against text.
    columns = _columns(typical[1:] or typical)
    units = _units(columns, request)
    kinds = [_column_kind(cells, units.get(j, "")) for j, cells in enumerate(columns)]
    for j, cells in enumerate(_columns(typical)):
        if kinds[j] is Kind.TEXT:
            kinds[j] = _column_kind(cells, units.get(j, ""))
    numeric = [j for j in range(len(forced), width) if kinds[j] is Kind.NUMBER]
    if not numeric:
        raise FileRefused(_no_numbers(typical[-1], word))
    header = find_header(head, columns, numeric, units, request, word, spaced)

    # Rows with many gaps had no say so far, and may be all that some column shows.
    body = [row for row in head[header.start :] if len(row.cells) == width]
    for j, column in enumerate(_columns(body)):
        if kinds[j] <= Kind.MISSING:
            kinds[j] = _column_kind(column, "")
    notes = list(header.notes)
    pointed_out = None
    first = next(j for j in range(width) if kinds[j] is not Kind.BLANK)
    if request.label_columns is None and kinds[first] is Kind.NUMBER and len(numeric) > 1:
        cells = tuple(r.cells[first] for r in body if kind_of(r.cells[first]) is Kind.NUMBER)
        if _is_index(first, cells, header):
            kinds[first] = Kind.TEXT
        elif len(cells) > 4 and (indices.is_counter(cells) or indices.are_years(cells)):
            pointed_out = first
            notes.append(
                f"Column {first + 1} runs {text_of(cells[0])}, {text_of(cells[1])}, … and is taken "
                f"as data; --label-columns {first + 1} makes it row labels."
            )
    if request.label_columns == 0:
        kinds[first] = Kind.NUMBER
        for j, column in enumerate(_columns(body)):
            if kinds[j] is Kind.TEXT and Kind.NUMBER in map(kind_of, column):
                kinds[j] = Kind.NUMBER
    kinds[: len(forced)] = [Kind.TEXT] * len(forced)

    def having(*wanted: Kind) -> list[int]:
        return [j for j, kind in enumerate(kinds) if kind in wanted]

    numeric = having(Kind.NUMBER, Kind.MISSING)
    layout = Layout(
        width, numeric, having(Kind.TEXT), having(Kind.BLANK), units, header.names, notes
    )
    if request.label_columns is None and header.names:
        suspects = [
            layout.describe(j)
            for j in numeric
            if j != pointed_out and indices.is_named_like_labels(header.names[j], columns[j])
        ]
        if suspects:
            notes.append(
                f"Taken as data, though named like row labels: {some(suspects)}. "
                "--label-columns N makes labels of the first N columns."
            )
    if units:
        listing = [f"{quote(unit)} in {layout.describe(j)}" for j, unit in units.items()]
        notes.append(f"Read numbers without their unit: {some(listing)}.")
    return layout, header.start


def _typical_rows(rows: list[Row], word: str) -> list[Row]:
    """Return the rows of the usual width that are rich in numbers, unlike titles and footnotes."""
    if not rows:
        raise FileRefused("it holds no rows of numbers")
    counts = [sum(kind_of(cell) is Kind.NUMBER for cell in row.cells[:1000]) for row in rows]
    pairs = [(row, count) for row, count in zip(rows, counts, strict=True) if count]
    pairs = [pair for pair in pairs if not is_comment(pair[0])] or pairs
    if not pairs:
        raise FileRefused(_no_numbers(rows[-1], word))
    votes: Counter[int] = Counter()
    for row, count in pairs:
        votes[len(row.cells)] += min(count, 4)
    width = votes.most_common(1)[0][0]
    most = max(count for row, count in pairs if len(row.cells) == width)
    return [row for row, count in pairs if len(row.cells) == width and 2 * count >= most]


def _no_numbers(row: Row, word: str) -> str:
    cells = some([quote(text_of(cell)) for cell in row.cells], 3)
    return f"it holds no column of numbers: {word} {row.line} reads {cells}"


def _columns(rows: list[Row]) -> list[tuple[Cell, ...]]:
    return list(zip(*(row.cells for row in rows), strict=True))


def _column_kind(cells: tuple[Cell, ...], unit: str) -> Kind:
    if are_labels(cells, unit):
        return Kind.TEXT
    return min(max(kind_of(cell, unit) for cell in cells), Kind.NUMBER)


def _units(columns: list[tuple[Cell, ...]], request: Request) -> dict[int, str]:
    """Find the columns that are all "12 kg". In the first column such cells are labels."""
    units = {}
    for j in range(1 if request.label_columns is None else request.label_columns, len(columns)):
        if kind_of(columns[j][0]) is not Kind.NUMBER:
            found = {unit_of(cell) for cell in columns[j] if kind_of(cell) >= Kind.NUMBER}
            if len(found) == 1 and "" not in found:
                units[j] = found.pop()
    return units


def _is_index(column: int, cells: tuple[Cell, ...], header: Header) -> bool:
    """pandas and R leave the name above their row names blank, or leave it out."""
    if header.names is None:
        return indices.names_rows("", cells)
    name = header.names[column]
    return not name or indices.names_rows(name, cells)
