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
_HEADS = np.array([f",{sign}{digit}." for sign in ("", "-") for digit in range(10)], "S4")
_FOURS = np.array([f"{number:04}" for number in range(10**4)], "S4")
_TAILS = np.array([f"e{exponent:+03}" for exponent in _EXPONENTS], "S4")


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
            rows = zip(*(_texts(cells[part]) for cells in labels), spell(values[part]), strict=True)
            file.write(("\n".join(map(",".join, rows)) + "\n").encode())


def _shortest(values: Array) -> list[str]:
    return [",".join(map(repr, row)) for row in (values + 0).tolist()]  # −0.0 becomes 0.0.


def _singles(values: Array) -> list[str]:
    """Spell nine digits, four characters at a time: Python takes seconds over a genome's rows."""
    sizes = np.abs(values, dtype=float)
    # The excess keeps rounding from carrying the first digit to 10.
    exponents = np.floor(np.log10(sizes + (sizes == 0)) + 1e-9).astype(int) - _EXPONENTS[0]
    first, rest = np.divmod(
        np.rint(sizes * (10.0 ** (8 - _EXPONENTS))[exponents]).astype(int), 10**8
    )
    words = [_HEADS[first + 10 * (values < 0)], *(_FOURS[x] for x in np.divmod(rest, 10**4))]
    cells = np.stack([*words, _TAILS[exponents]], axis=-1)
    cells[sizes == 0] = b",0", b"", b"", b""
    cells.view("S1")[:, 0, 0] = b"\n"
    return cells.tobytes().translate(None, b"\0").decode().split("\n")[1:]


def _texts(labels: Sequence[str]) -> Iterable[str]:
    return map(_as_text, labels) if _SPECIAL.search("".join(labels)) else labels


def _as_text(label: str) -> str:
    label = "'" * label.startswith(("\t", "\r")) + _CELL.sub(_defused, label)
    return '"' + label.replace('"', '""') + '"' if _NEEDS_QUOTES.search(label) else label


def _defused(cell: re.Match[str]) -> str:
    return "'" * bool(_FORMULA.match(cell[0]) and not _HARMLESS.fullmatch(cell[0])) + cell[0]
