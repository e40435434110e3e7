"""Numbers that name rows or columns, such as years and serial numbers, and are not data."""

import re
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from corutv._files.matrices.tables.cells import Cell, Kind, kind_of, readings, text_of
from corutv._typing import Array

Verdict: TypeAlias = Literal["yes", "no", "unclear"]

_IDENTIFIER = re.compile(
    r"(?i:(.*[ _.-])?id|id_ref|index|row|no\.?|nr\.?|#|unnamed: 0)|.*[a-z]I[dD]"
)
_CLOCK = re.compile(r"(?i)(year|month|week|day|date|time|timestamp)( ?[(\[].*[)\]])?")
_HEADING = re.compile(r"(?i)(.*[ _.-])?names?|(sample|gene|label|country|region|item|subject)s?")

_SPECTRAL_AXIS = re.compile(
    r"(?i)\b(wave ?(len|n)\w*|raman shift|nm|cm-1|1/cm|m/z|k?ev|[kmg]?hz)\b"
)
# Of eight or more values in random order, one row in 20,000 is sorted.
_LONG_SCALE = 8


def numbers_in(cells: Sequence[Cell]) -> Array:
    """Return the values of those cells that are numbers, under either decimal mark."""
    pairs = (readings(cell) for cell in cells if kind_of(cell) is Kind.NUMBER)
    return np.array([comma if point is None else point for point, comma in pairs], dtype=float)


def are_whole(cells: Sequence[Cell]) -> bool:
    """Tell whether all cells are written as bare digits."""
    return all(text_of(cell).isdecimal() for cell in cells)


def are_years(cells: Sequence[Cell]) -> bool:
    """Tell whether the cells are two or more years in order."""
    if len(cells) < 2 or not are_whole(cells):
        return False
    values = numbers_in(cells)
    return is_ordered(values) and values.min() >= 1700 and values.max() <= 2200


def is_counter(cells: Sequence[Cell]) -> bool:
    """Tell whether the cells count up from 0 or 1."""
    texts = [text_of(cell) for cell in cells]
    return any(texts == [str(i + first) for i in range(len(texts))] for first in (0, 1))


def is_ordered(values: Array) -> bool:
    """Tell whether the values strictly rise or strictly fall."""
    return bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def names_rows(name: str, cells: Sequence[Cell]) -> bool:
    """Tell whether a first column of numbers, called `name`, identifies the rows."""
    if are_whole(cells) and any(re.fullmatch(r"0\d+", text_of(cell)) for cell in cells):
        return True
    if _IDENTIFIER.fullmatch(name):
        return are_whole(cells)
    if _CLOCK.fullmatch(name):
        values = numbers_in(cells)
        return len(values) == len(cells) > 2 and is_ordered(values)
    return False


def is_named_like_labels(name: str, cells: Sequence[Cell]) -> bool:
    """Tell whether a column of numbers is named like an identifier or a time, in any order."""
    return bool(_CLOCK.fullmatch(name) or (_IDENTIFIER.fullmatch(name) and are_whole(cells)))


def heads_labels(corner: str, labels: Sequence[Cell]) -> bool:
    """Tell whether the cell above a column of labels is their heading, and not one of them."""
    if not corner:
        return all(map(text_of, labels))
    return _names_axis(corner) or any(w.fullmatch(corner) for w in (_HEADING, _IDENTIFIER, _CLOCK))


def _names_axis(corner: str) -> bool:
    """Tell "Wavelength (nm)" from a row's own label, such as "450 nm"."""
    rest, found = _SPECTRAL_AXIS.subn("", corner)
    return found > 0 and not re.search(r"(?<!-)\d", rest)


def names_columns(first: Sequence[Cell], below: Sequence[Sequence[Cell]]) -> Verdict:
    """Judge whether a first row of numbers is a header, by how it differs from the rows below."""
    values = numbers_in(first)
    rows = [row for cells in below[:20] if len(row := numbers_in(cells[:200]))]
    if not rows or len(values) < max(2, len(first)):
        return "yes" if are_years(first) else "no"
    body = np.concatenate(rows)
    if are_years(first):
        return "yes" if np.mean((body >= 1700) & (body <= 2200)) < 0.5 else "unclear"
    fractional = np.mean(body != np.round(body))
    ordered = np.mean([is_ordered(row) for row in rows])
    if is_counter(first):
        if np.mean([_is_evenly_spaced(row) for row in rows]) > 0.3 and len(first) > 2:
            return "no"
        if len(first) >= 6 or (fractional > 0.5 and len(rows) > 2):
            return "yes"
        return "unclear" if len(first) + (values[0] == 0) >= 4 and ordered < 0.6 else "no"
    if len(first) >= _LONG_SCALE and is_ordered(values) and ordered < 0.1:
        return "yes" if len(first) >= 12 or _is_evenly_spaced(values) else "unclear"
    distinct = len(set(values)) == len(values) >= 3
    return (
        "unclear" if distinct and are_whole(first) and fractional > 0.95 and len(rows) > 2 else "no"
    )


def joins_header(corner: str, row: Array, above: Array, below: Sequence[Array]) -> bool:
    """Judge whether a row of numbers, labelled `corner`, is one of several that name the columns.

    `above` has the numbers of the header's first row, and none if that row is text. Order alone
    proves nothing, as columns are often sorted by the first row of data.
    """
    if len(row) < 3 or not below:
        return False
    headed, body = heads_labels(corner, []), np.concatenate(below)
    if headed and (row % 1 == 0).all() and len(set(above)) < len(above):
        return True  # Years above their months, as pandas writes levels of columns.
    rare = len(row) >= _LONG_SCALE and len(below) > 2 and np.mean(list(map(is_scale, below))) < 0.5
    # Under years, a large and steadily rising row is a total or a price index, and no scale.
    paired = len(above) > 0 and not are_years(above.tolist())
    apart = paired and np.mean((row < body.min()) | (row > body.max())) > 0.5
    return is_scale(row) and bool(_names_axis(corner) or (rare and (headed or apart)))


def are_nested_levels(rows: Sequence[Array], below: Sequence[Array]) -> bool:
    """Tell whether two rows name each column by a pair, such as a dose and a replicate.

    The first comes in runs, within which the second counts. The data below are more varied.
    """
    if len(rows) < 2 or not below or not len(rows[0]) == len(rows[1]) >= _LONG_SCALE:
        return False
    outer, inner = rows
    runs = np.split(inner, np.flatnonzero(outer[1:] != outer[:-1]) + 1)
    levels = max(len(runs), len(set(inner)))
    named = len(runs) == len(set(outer)) and all(map(is_ordered, runs))
    return named and levels <= len(inner) / 2 and levels < min(len(set(row)) for row in below)


def is_scale(values: Array) -> bool:
    """Tell whether the values rise or fall throughout, but for some ties made by rounding."""
    steps = values[1:][values[1:] != values[:-1]]
    return 2 * len(steps) >= len(values) > 0 and is_ordered(np.append(values[0], steps))


def _is_evenly_spaced(values: Array) -> bool:
    with np.errstate(invalid="ignore"):
        steps = np.diff(values)
    return len(steps) > 1 and bool(
        steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
    )
