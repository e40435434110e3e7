"""Writes CSV in which every label stays text when a spreadsheet opens it."""

import re
from collections.abc import Iterable, Sequence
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
_SPECIAL = re.compile(r'[-+=@＝＋－＠",;\t\r\n]')
_BLOCK_ENTRIES = 2**15
_EXPONENTS = np.arange(-45, 39)
_SHIFTS = 10.0 ** (8 - _EXPONENTS)
_HEADS, _FOURS, _TAILS, _ZERO = (
    np.array(words, "S4").view(np.uint32)
    for words in (
        [f",{sign}{digit}." for sign in ("", "-") for digit in range(10)],
        [f"{number:04}" for number in range(10**4)],
        [f"e{exponent:+03}" for exponent in _EXPONENTS],
        [",0", "", "", ""],
    )
)


def write_csv(
    path: Path, header: Sequence[str] | None, labels: Sequence[Sequence[str]], values: Array
) -> None:
    """Write the columns of `labels` and then those of `values`, whose digits round-trip."""
    # Without a byte-order mark Excel reads UTF-8 in the local code page.
    plain = all("".join(texts).isascii() for texts in [header or [], *labels])
    spell = _singles if values.dtype == np.float32 and np.isfinite(values).all() else _shortest
    step = 1 + _BLOCK_ENTRIES // max(1, values.shape[1])
    with create(path) as file:
        file.write("".encode("ascii" if plain else "utf-8-sig"))
        if header is not None:
            file.write((",".join(map(_as_text, header)) + "\n").encode())
        for start in range(0, len(values), step):
            part = slice(start, start + step)
            columns = (_texts(cells[part]) for cells in labels)
            rows = zip(*columns, spell(values[part]), strict=True)
            file.write(b"\n".join([*map(b",".join, rows), b""]))


def _shortest(values: Array) -> list[bytes]:
    return [",".join(map(repr, row)).encode() for row in (values + 0).tolist()]  # −0.0 becomes 0.0.


def _singles(values: Array) -> list[bytes]:
    """Spell nine digits, four characters at a time: Python takes seconds over a genome's rows."""
    values = np.ascontiguousarray(values)
    sizes = np.abs(values, dtype=float)
    # The excess keeps rounding from carrying the first digit to 10.
    exponents = (np.log10(sizes + (sizes == 0)) + (1e-9 - _EXPONENTS[0])).astype(int)
    digits = np.rint(sizes * _SHIFTS.take(exponents)).astype(int)
    first, five = digits // 10**8, digits // 10**4
    cells = np.empty((*values.shape, 4), np.uint32)
    cells[..., 0], cells[..., 3] = _HEADS.take(first + 10 * (values < 0)), _TAILS.take(exponents)
    cells[..., 1] = _FOURS.take(five - first * 10**4)
    cells[..., 2] = _FOURS.take(digits - five * 10**4)
    cells[sizes == 0] = _ZERO
    cells.view("S1")[:, 0, 0] = b"\n"
    return cells.tobytes().replace(b"\0", b"").split(b"\n")[1:]


def _texts(labels: Sequence[str]) -> Iterable[bytes]:
    return map(str.encode, map(_as_text, labels) if _SPECIAL.search("".join(labels)) else labels)


def _as_text(label: str) -> str:
    label = "'" * label.startswith(("\t", "\r")) + _CELL.sub(_defused, label)
    return '"' + label.replace('"', '""') + '"' if _NEEDS_QUOTES.search(label) else label


def _defused(cell: re.Match[str]) -> str:
    return "'" * bool(_FORMULA.match(cell[0]) and not _HARMLESS.fullmatch(cell[0])) + cell[0]
