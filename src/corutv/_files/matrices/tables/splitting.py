"""From lines of text to rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from corutv._files.matrices.request import FileRefused
from corutv._files.matrices.tables.cells import Kind, Row, kind_of

# In order of preference: a file that splits well at semicolons may have commas in its numbers.
DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_LONGEST_SAMPLED = 2000
_RUN_TOGETHER = re.compile(r"\d[\t;|, ]+[-+]?\d")
_RULE = re.compile(r"[|+ :]*[-=]{3}[-=|+ :]*\n?")


def split_rows(lines: Iterable[str], delimiter: str, first_line: int) -> Iterator[Row]:
    """Yield rows, taking no more lines than each needs. A space stands for any run of them."""
    exhausted = False

    def source() -> Iterator[str]:
        nonlocal exhausted
        for line in lines:
            if _RULE.fullmatch(line) and (
                delimiter != " " or line.count("-") > 3 * line.count(" ") + 3
            ):
                yield "\n"
            elif line.startswith("# ") and line.count('"') % 2:
                yield line.replace('"', "'")
            else:
                yield line.replace("\t", " ").strip(" \n") + "\n" if delimiter == " " else line
        exhausted = True

    reader = csv.reader(source(), delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            if exhausted:
                raise csv.Error
            yield Row(line, cells)  # type: ignore[arg-type]
            line = first_line + reader.line_num
    except csv.Error as error:
        raise FileRefused(
            f"line {line} opens a quote that is never closed, or has a cell of more than "
            f"{csv.field_size_limit():,} characters: is the file cut short, or --delimiter needed?"
        ) from error


def find_delimiter(lines: list[str]) -> str:
    """Return the delimiter that best splits the last of `lines` into rows of numbers."""
    sample = [line for line in lines if re.search(r"\d", line)]
    # If nearly all lines start with #, they are labels and not comments.
    uncommented = [line for line in sample if not line.startswith("#")]
    sample = (uncommented if len(uncommented) > 1 else sample)[-40:]
    return max(DELIMITERS, key=lambda delimiter: _merit(sample, delimiter))


def _merit(lines: list[str], delimiter: str) -> tuple[bool, int, int]:
    """Rank a delimiter: it yields numbers, leaves none run together, and makes even rows."""
    rows = []
    for line in lines:
        # Each line by itself, and not all of a long one: a quote may be left open.
        text = line[:_LONGEST_SAMPLED]
        text = text.replace("\t", " ").strip() if delimiter == " " else text
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        rows.append(cells[:-1] if len(line) > _LONGEST_SAMPLED else cells)
    kinds = [[kind_of(cell) for cell in cells] for cells in rows]
    widths = Counter(len(row) for row in kinds if len(row) > 1 and Kind.NUMBER in row)
    unsplit = sum(
        sum(map(str.isdigit, cell))
        for cells, row in zip(rows, kinds, strict=True)
        for cell, kind in zip(cells, row, strict=True)
        if kind is Kind.TEXT and _RUN_TOGETHER.search(cell)
    )
    whole = all(len(line) <= _LONGEST_SAMPLED for line in lines)
    ragged = widths.total() - max(widths.values(), default=0) if whole else 0
    return bool(widths), -unsplit, -ragged
