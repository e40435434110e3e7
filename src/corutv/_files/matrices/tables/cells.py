"""What one cell holds: nothing, a word for "missing", a number in some spelling, or text."""

import math
import re
import unicodedata
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, TypeAlias

# Spreadsheets give floats for the cells that they know to be numbers.
Cell: TypeAlias = str | float


class Row(NamedTuple):
    """The cells of one row, and the line of the file where it starts."""

    line: int
    cells: list[Cell]

    def opening(self) -> str:
        """Return the first cell that is not blank."""
        return next(filter(None, map(text_of, self.cells)), "")


class Kind(IntEnum):
    BLANK = 0
    MISSING = 1
    NUMBER = 2
    TEXT = 3


class Readings(NamedTuple):
    """A cell's value if the decimal mark is a point and if it is a comma; None where it is none."""

    point: float | None
    comma: float | None


_MISSING = {
    *("na", "n/a", "n.a.", "n.a", "<na>", "nan", "-nan", "+nan", "null", "none", "nil", "missing"),
    *("n.d.", "k.a.", "\\n", "?", ".", "..", "...", ":", "-", "--", "---", "–", "—"),
    *("#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),
}
_WORDS = {"true": 1.0, "false": 0.0, "inf": math.inf, "infinity": math.inf, "∞": math.inf}
_CURRENCY = "$€£¥₹₩₽₺₪"
_PLAIN = re.compile(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?")
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?) ?[{_CURRENCY}]? ?(?P<inner>[-+]?)"
    r"(?P<digits>[\d.](?:[\d.,' ]*[\d.])?)(?:[ed](?P<exponent>[-+]?\d{1,4}))?"
    rf"(?P<trailing>-?) ?(?P<symbol>[%{_CURRENCY}]?)"
)
_WITH_UNIT = re.compile(r"(.*\d\)?-?) ?((?:[^\W\d_]|°)(?:[^\W\d_]|[/°.]){0,9}[23]?)")
# Thousands come in threes, or in India in twos before the last three.
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])(?:\d{3}\1)*\d{3}|[1-9]\d?(?:,\d\d)+,\d{3}")
_LIMIT = re.compile(r"(?i)(?:[<>]=?|[≤≥]) ?(?:[-+]?[\d.,]+(?:e[-+]?\d+)?|l?lo[dq]|m?dl)|bdl|nd")
_LOOKALIKES = str.maketrans("−–’", "--'")


def kind_of(cell: Cell, unit: str = "") -> Kind:
    """Classify a cell of a column whose numbers may be followed by `unit`."""
    if not isinstance(cell, str) or _PLAIN.fullmatch(cell):
        return Kind.NUMBER
    text = cell.strip()
    if not text:
        return Kind.BLANK
    if text.lower() in _MISSING:
        return Kind.MISSING
    return Kind.TEXT if readings(text, unit) == (None, None) else Kind.NUMBER


def is_limit(cell: Cell) -> bool:
    """Tell whether a cell stands for a value beyond an instrument's range, as "<0.5" does."""
    return isinstance(cell, str) and _LIMIT.fullmatch(_normalized(cell)) is not None


def are_labels(cells: Sequence[Cell], unit: str = "") -> bool:
    """Tell whether a column is mostly text, other than the limits of a measurement.

    A tie goes to the numbers: a stray word then gets a message, and no column is lost.
    """
    kinds = [kind_of(cell, unit) for cell in cells]
    words = [cell for cell, kind in zip(cells, kinds, strict=True) if kind is Kind.TEXT]
    if len(words) <= kinds.count(Kind.NUMBER):
        return False
    # Several bounds with no number among them, such as <50 and ≥50, name groups.
    measured = Kind.NUMBER in kinds or len(set(words)) == 1
    return not (measured and 4 * sum(map(is_limit, words)) > 3 * len(words))


def text_of(cell: Cell) -> str:
    """Return a cell as a label."""
    return cell.strip() if isinstance(cell, str) else repr(cell).removesuffix(".0")


def is_blank(cell: Cell) -> bool:
    """Tell whether a cell holds nothing but white space."""
    return isinstance(cell, str) and not cell.strip()


def is_comment(row: Row) -> bool:
    """Tell whether a row starts like a comment, or like the fence around a pasted table."""
    first = text_of(row.cells[0])
    return first.startswith(("#", "%", "//", "```")) and first.lower() not in _MISSING


def unit_of(cell: Cell) -> str:
    """Return the "kg" of "12 kg", or "" if the cell is not a number followed by a unit."""
    match = _WITH_UNIT.fullmatch(_normalized(cell)) if isinstance(cell, str) else None
    if match is None or match[2][0].isdigit() or readings(match[1]) == (None, None):
        return ""
    return match[2]


@lru_cache(maxsize=4096)
def readings(cell: Cell, unit: str = "") -> Readings:
    """Read a number with any of: thousands marks, accountants' minus, currency, per cent, unit."""
    if not isinstance(cell, str):
        return Readings(cell, cell)
    text = _normalized(cell).removesuffix(unit).rstrip().lower()
    if (word := _WORDS.get(text.lstrip("+-"))) is not None:
        return Readings(word, word)
    bracketed = re.fullmatch(rf"[{_CURRENCY}]? ?\((.*)\)", text)
    match = _DRESSED.fullmatch(bracketed[1].strip() if bracketed else text)
    if match is None:
        return Readings(None, None)
    signs = ("-" if bracketed else "") + match["sign"] + match["inner"] + match["trailing"]
    if len(signs) > 1:
        return Readings(None, None)
    exponent = int(match["exponent"] or 0) - (2 if match["symbol"] == "%" else 0)
    return Readings(*(_value(signs, match["digits"], mark, exponent) for mark in ".,"))


def _normalized(text: str) -> str:
    """Fold full-width digits, no-break spaces and typographic signs into ASCII."""
    if not text.isascii():
        # NFKC would turn a footnote mark or a power, as in 10², into one more digit.
        text = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
        )
        text = text.translate(_LOOKALIKES)
    return text.strip()


def _value(sign: str, digits: str, decimal: str, exponent: int) -> float | None:
    whole, _, fraction = digits.partition(decimal)
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    return float(f"{sign}{whole}.{fraction}e{exponent}") if (whole + fraction).isdecimal() else None
