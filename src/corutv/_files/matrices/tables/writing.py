"""Writes CSV in which every label stays text when a spreadsheet opens it."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from corutv._typing import Array
from corutv._writing import create

# Spreadsheets run a cell that starts with one of these signs, unless it is a number or only signs.
_FORMULA = re.compile(r'[\s\0"]*[-+=@＝＋－＠]')
_HARMLESS = re.compile(r" *([-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?%?|[-+/]+)")
# Where the list separator is no comma, our quotes count for nothing and each of these ends a cell.
_CELL = re.compile(r"[^;\t\r\n]+")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_BLOCK_ENTRIES = 2**16


def write_csv(
    path: Path, header: Sequence[str] | None, labels: Sequence[Sequence[str]], values: Array
) -> None:
    """Write the columns of `labels` and then those of `values`, whose digits round-trip."""
    texts = [header or [], *labels]
    # Without a byte-order mark Excel reads UTF-8 in the local code page.
    plain = all(text.isascii() for column in texts for text in column)
    spell = "{:.9g}".format if values.dtype == np.float32 else repr
    step = 1 + _BLOCK_ENTRIES // max(1, values.shape[1])
    with create(path) as file:
        file.write("".encode("ascii" if plain else "utf-8-sig"))
        if header is not None:
            file.write((",".join(map(_as_text, header)) + "\n").encode())
        for start in range(0, len(values), step):
            part = slice(start, start + step)
            # Adding zero turns −0.0 into 0.0.
            numbers = [",".join(map(spell, row)) for row in (values[part] + 0).tolist()]
            rows = zip(*(map(_as_text, column[part]) for column in labels), numbers, strict=True)
            file.write("".join(",".join(row) + "\n" for row in rows).encode())


def _as_text(label: str) -> str:
    label = "'" * label.startswith(("\t", "\r")) + _CELL.sub(_defused, label)
    return '"' + label.replace('"', '""') + '"' if _NEEDS_QUOTES.search(label) else label


def _defused(cell: re.Match[str]) -> str:
    return "'" * bool(_FORMULA.match(cell[0]) and not _HARMLESS.fullmatch(cell[0])) + cell[0]
