"""CSV, TSV and columns of plain text.

The top rows are read cell by cell to find the layout. The rest goes to a compiled parser
in blocks, and only a block that it rejects is read cell by cell.
"""

import re
from collections.abc import Iterator
from itertools import chain, takewhile, tee
from pathlib import Path

import numpy as np

from corutv._files.matrices import limits
from corutv._files.matrices.compression import open_bytes
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.matrices.tables.blocks import parse_block
from corutv._files.matrices.tables.body import Body
from corutv._files.matrices.tables.cells import Row
from corutv._files.matrices.tables.decoding import decode_lines
from corutv._files.matrices.tables.layout import find_layout, take_head
from corutv._files.matrices.tables.notation import Notation
from corutv._files.matrices.tables.splitting import DELIMITERS, find_delimiter, split_rows
from corutv._files.wording import counted, quote
from corutv._typing import Array

_BLOCK_CHARACTERS, _BLOCKS_AHEAD = 2**20, 128
_SEP_LINE = re.compile(r'(?i)"?sep=(.)"?[,;\t]*\s*')
_NOT_TABLES = {
    r'\s*(\[\s*([\[{]|$)|\{\s*("|$))': "JSON or a printed array",
    r"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML",
    r"version https://git-lfs": "a Git LFS pointer",
}


class _Lines:
    """An iterator of lines that counts them, and can look ahead."""

    def __init__(self, lines: Iterator[str]) -> None:
        self._lines = lines
        self.taken = 0

    def __iter__(self) -> Iterator[str]:
        for line in self._lines:
            self.taken += 1
            yield line

    def block(self, characters: int, fewest: int = 1) -> list[str]:
        block = []
        for line in self._lines:
            block.append(line)
            characters -= len(line)
            if characters <= 0 and len(block) >= fewest:
                break
        self.taken += len(block)
        return block

    def peek(self, characters: int, fewest: int) -> list[str]:
        block = self.block(characters, fewest)
        self._lines, self.taken = chain(block, self._lines), self.taken - len(block)
        return block

    def skip_preface(self) -> bool:
        """Pass over GEO's description of the samples, parts of which look like rows of numbers."""
        self._lines, ahead = tee(self._lines)
        for count, line in enumerate(takewhile(re.compile(r"[!^#]|\s*$").match, ahead), 1):
            if re.match(r"!\w+_table_begin", line):
                return bool(self.block(0, count))
        return False


def read_text(path: Path, request: Request) -> Matrix:
    """Read a table from delimited text, which may be compressed."""
    notes: list[str] = []
    with open_bytes(path) as (stream, file):
        lines = _Lines(decode_lines(stream, request.encoding, notes))
        if request.header is None and lines.skip_preface():
            notes.append(f"Skipped {counted(lines.taken, 'line')} of description above the table.")
        sample = lines.peek(2**15, (request.header or 0) + 8)
        if len(sample) < 1000 and not any(map(str.strip, sample)):
            raise FileRefused("the file is empty but for white space")
        for pattern, what in _NOT_TABLES.items():
            if re.match(pattern, sample[0]):
                raise FileRefused(
                    f"it is {what}, not a table: line 1 is {quote(sample[0].strip())}"
                )
        declared = _SEP_LINE.fullmatch(sample[0])
        if declared:
            lines.block(0)
        delimiter = request.delimiter or (declared[1] if declared else find_delimiter(sample))
        head = take_head(split_rows(lines, delimiter, lines.taken + 1), request)
        layout, start = find_layout(head, request, "line", spaced=delimiter == " ")
        if request.delimiter is None and delimiter != "," and layout.width > 1:
            name = DELIMITERS.get(delimiter, quote(delimiter))
            notes.append(f"Cells are separated by {name}s (--delimiter).")
        body = Body(
            layout, Notation(request.decimal, "line", wary=delimiter == ";"), request, "line"
        )
        body.add_rows(head[start:])
        size, checked = path.stat().st_size, False
        while block := lines.block(_BLOCK_CHARACTERS):
            first_line = lines.taken - len(block) + 1
            if parsed := parse_block(block, delimiter, layout, body.notation):
                body.add_block(*parsed, first_line + np.arange(len(block)))
            else:
                body.add_rows(_split_block(block, lines, delimiter, first_line))
            # The stream closes itself once its last line is read.
            if not (checked or stream.closed) and _too_large(body, size / file.tell(), request):
                # The first lines may be short, or pack unusually well: look further ahead.
                if excess := _too_large(body, _count_lines(path) / lines.taken, request):
                    raise FileRefused(f"going by its first lines, about {excess}")
                checked = True
    matrix = body.finish()
    if request.header is None and layout.names is None and _lists_entries(matrix.values):
        raise FileRefused(
            "it reads like Matrix Market without a banner, with sizes in its first row: add the "
            "line `%%MatrixMarket matrix coordinate real general`, or give --header 0 for a table"
        )
    matrix.notes[:0] = notes
    return matrix


def _too_large(body: Body, growth: float, request: Request) -> FileRefused | None:
    """Return the objection to a table that goes on as it began, if there is one."""
    try:
        limits.check_dense((int(body.count * growth), len(body.layout.numeric)), float, request)
    except FileRefused as error:
        return error
    return None


def _count_lines(path: Path) -> float:
    """Project the number of lines from as many as take a second or so to unpack."""
    with open_bytes(path) as (stream, file):
        blocks = (stream.read(_BLOCK_CHARACTERS) for _ in range(_BLOCKS_AHEAD))
        count = sum(block.count(b"\n") or block.count(b"\r") for block in blocks)
        return count * path.stat().st_size / file.tell()


def _lists_entries(values: Array) -> bool:
    """Tell whether the first row counts the others, and bounds their indices."""
    if values.shape[1] != 3 or values[0, 2] != len(values) - 1 or len(values) < 4:
        return False
    places = values[1:, :2]
    return bool(((places >= 1) & (places <= values[0, :2]) & (places % 1 == 0)).all())


def _split_block(block: list[str], rest: _Lines, delimiter: str, first_line: int) -> list[Row]:
    """Split a block, and as many more lines as a quoted cell at its end runs on."""
    source = _Lines(chain(block, rest))
    rows = []
    for row in split_rows(source, delimiter, first_line):
        rows.append(row)
        if source.taken >= len(block):
            break
    return rows
