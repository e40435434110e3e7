"""Reads all the numbers of a table with one decimal mark, which the table itself must settle."""

import math
from collections.abc import Iterable, Mapping, Sequence

from corutv._files.matrices.request import FileRefused
from corutv._files.matrices.tables.cells import Cell, Kind, is_limit, kind_of, readings, text_of
from corutv._files.wording import quote

SWAP_MARKS = str.maketrans(".,", ",.")
_NAMES = {".": "point", ",": "comma"}


def not_a_number(cell: Cell) -> str:
    """Say what to do about text among numbers."""
    shown = quote(text_of(cell))
    if is_limit(cell):
        return f"{shown} is a limit, not a number: put values in such cells, or delete the column"
    return f"{shown} is not a number: correct it, or empty it if it is missing"


class Notation:
    """The decimal mark of a table, None while it has shown only whole numbers.

    `wary` is for files that hint at a decimal comma, in which even 1.234 is in doubt.
    """

    def __init__(self, decimal: str | None, line_word: str, wary: bool = False) -> None:
        self.decimal = decimal
        self.notes: list[str] = []
        self.missing: dict[Cell, float] = {}
        self._line_word, self._wary = line_word, wary

    def settle(self, cells: Iterable[tuple[int, int, Cell]], units: Mapping[int, str]) -> None:
        """Take the mark from the first (line, column, cell) that can be read in only one way."""
        doubtful: dict[str, tuple[int, Cell, str]] = {}
        bare, padded = set(), set()
        for line, column, cell in cells:
            if not isinstance(cell, str) or not ("." in cell or "," in cell):
                if isinstance(cell, str) and cell.isdecimal() and cell != "0":
                    bare.add(column)
                continue
            unit = units.get(column, "")
            point, comma = readings(cell, unit)
            if (point is None) != (comma is None):
                self.decimal = "," if point is None else "."
                if point is None:
                    self.notes.append(
                        f"Numbers have a decimal comma, like {quote(cell)} on {self._line_word} "
                        f"{line} (--decimal)."
                    )
                return
            if point != comma:
                doubtful.setdefault("," if "," in cell else ".", (line, cell, unit))
                if cell.endswith("0"):
                    padded.add(column)
        # Whatever writes 1.2 as 1.200 writes 56 as 56.000, so that the pair points to thousands.
        if "," in doubtful or (doubtful and (self._wary or bare & padded)):
            line, cell, unit = doubtful.get(",") or doubtful["."]
            point, comma = readings(cell, unit)
            raise FileRefused(
                f"{self._line_word} {line}: {quote(cell)} is {point:g} with --decimal point and "
                f"{comma:g} with --decimal comma, and no other number tells which: give one"
            )
        if doubtful:
            self.decimal = "."
            self.notes.append(
                f"The point in {quote(doubtful['.'][1])} is taken as a decimal point (--decimal)."
            )

    def read_plain(self, cells: Sequence[Cell]) -> list[float] | None:
        """Read a row quickly if `float` and the known words for "missing" are all it takes."""
        try:
            joined = "\0".join(cells)  # type: ignore[arg-type]
            if "_" in joined:  # Python reads 1_2 as 12
                return None
            if self.decimal == ",":
                cells = joined.translate(SWAP_MARKS).split("\0")
            missing = self.missing
            return [math.nan if cell in missing else float(cell) for cell in cells]
        except (TypeError, ValueError):
            return None

    def read(self, cell: Cell, unit: str = "") -> float | None:
        """Return a cell's value, NaN if it is missing, or None if it is not a number."""
        if not isinstance(cell, str):
            return cell
        point, comma = readings(cell, unit)
        value = comma if self.decimal == "," else point
        if value is None and kind_of(cell) <= Kind.MISSING:
            return self.missing.setdefault(cell, math.nan)
        return value

    def objection(self, cell: Cell, unit: str = "") -> str:
        """Say why `read` gave None."""
        if kind_of(cell, unit) is Kind.TEXT:
            return not_a_number(cell)
        return (
            f"{quote(text_of(cell))} does not fit the decimal {_NAMES[self.decimal or '.']} of "
            "the other numbers: correct it, or set --decimal"
        )
