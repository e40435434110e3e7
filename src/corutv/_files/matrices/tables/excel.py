"""Excel workbooks, through openpyxl."""

import datetime
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from corutv._files.matrices.choice import choose
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.matrices.tables.body import Body
from corutv._files.matrices.tables.cells import Cell, Kind, Row, is_blank, kind_of
from corutv._files.matrices.tables.layout import find_layout, take_head
from corutv._files.matrices.tables.notation import Notation
from corutv._files.wording import amount, quote
from corutv._optional import require

# openpyxl reads some megabytes of XML a second.
MOST_UNPACKED_BYTES = 10**9


def read_excel(path: Path, request: Request) -> Matrix:
    """Read the one visible sheet that holds a table of numbers, or the sheet asked for."""
    openpyxl = require("openpyxl", "openpyxl", "Reading xlsx")
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MOST_UNPACKED_BYTES:
        raise FileRefused(
            f"it unpacks to {amount(size)}, above the limit of {amount(MOST_UNPACKED_BYTES)}: "
            "save the sheet as CSV"
        )
    with ExitStack() as resources:

        @cache
        def workbook(computed: bool) -> Any:
            # A stream, because openpyxl judges a path by its extension.
            stream = resources.enter_context(path.open("rb"))
            book = openpyxl.load_workbook(
                stream, read_only=True, data_only=computed, keep_links=False
            )
            return resources.enter_context(closing(book))

        sheets = workbook(False).worksheets
        visible = [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
        tables = visible
        if len(visible) > 1 and request.matrix is None:
            tables = [name for name in visible if _holds_table(_cells(workbook(False)[name]))]
        titles = {sheet.title: f"sheet {quote(sheet.title)}" for sheet in sheets}
        name, notes = choose(titles, tables or visible, request)
        matrix = _read_sheet(_rows(workbook, name), request)
    matrix.notes[:0] = notes
    return matrix


def _read_sheet(rows: Iterator[Row], request: Request) -> Matrix:
    head = take_head(rows, request)
    width = max((len(row.cells) for row in head), default=0)

    def padded(some: Any) -> list[Row]:
        return [Row(line, cells + [""] * (width - len(cells))) for line, cells in some]

    head = padded(head)
    layout, start = find_layout(head, request, "row", spaced=False)
    body = Body(layout, Notation(request.decimal, "row", wary=True), request, "row")
    body.add_rows(head[start:])
    while block := padded(islice(rows, 1 + 100_000 // width)):
        body.add_rows(block)
    return body.finish()


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # The size that a sheet declares is often wrong, and openpyxl would cut or pad to it.
    sheet.reset_dimensions()
    return sheet.iter_rows()


def _holds_table(rows: Iterator[tuple[Any, ...]]) -> bool:
    def numbers(row: tuple[Any, ...]) -> int:
        return sum(c.data_type == "f" or kind_of(_plain(c.value)) is Kind.NUMBER for c in row[:100])

    return sum(numbers(row) > 1 for row in islice(rows, 100)) > 1


def _rows(workbook: Callable[[bool], Any], name: str) -> Iterator[Row]:
    """Yield the rows of a sheet, with each formula's stored result in its place.

    openpyxl gives either formulas or results, and a result that was never computed looks like an
    empty cell. So the sheet is read a second time, in step, from its first formula on.
    """
    results = None
    for line, row in enumerate(_cells(workbook(False)[name]), 1):
        values = [cell.value for cell in row]
        if formulas := [j for j, cell in enumerate(row) if cell.data_type == "f"]:
            results = results or enumerate(_cells(workbook(True)[name]), 1)
            computed = next(cells for number, cells in results if number == line)
            for j in formulas:
                values[j] = computed[j].value
                if values[j] is None and computed[j].data_type == "n":
                    raise FileRefused(
                        f"cell {row[j].coordinate} holds a formula that was never computed: "
                        "open the file in a spreadsheet program and save it"
                    )
        cells = list(map(_plain, values))
        while cells and is_blank(cells[-1]):
            cells.pop()
        yield Row(line, cells)


def _plain(value: Any) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return "" if value is None else str(value)
