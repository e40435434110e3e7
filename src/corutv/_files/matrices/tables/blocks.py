"""Compiled parsers for a block of lines. They read plainly written rows, and decline all else."""

from collections.abc import Iterable
from functools import cache
from itertools import groupby, product
from typing import Any, TypeAlias

import numpy as np

from corutv._files.matrices.tables.cells import Cell
from corutv._files.matrices.tables.layout import Layout
from corutv._files.matrices.tables.notation import SWAP_MARKS, Notation
from corutv._typing import Array

# The numbers, and the cells of each other column.
Parsed: TypeAlias = tuple[Array, dict[int, list[Cell]]]
# Arrow works column by column, which pays only on columns of some length.
_FEWEST_ARROW_LINES = 200
# NaN in a spelling that gives itself away if it lands in a label.
_GAP = "nAn"
# Asked for an integer, older NumPy reads 1.5 as 1, and NaN as some number, instead of refusing.
_LOADTXT_TRUNCATES = np.lib.NumpyVersion(np.__version__) < "2.3.0"


def parse_block(
    lines: list[str], delimiter: str, layout: Layout, notation: Notation
) -> Parsed | None:
    """Return one row for each line, or None if the lines must be read cell by cell."""
    if lines[-1].count('"') % 2 or delimiter == notation.decimal:
        return None
    tall = len(lines) >= _FEWEST_ARROW_LINES and delimiter != " " and delimiter.isascii()
    parse = _with_arrow if tall and _has_arrow() else _with_numpy
    try:
        values, texts = parse("".join(lines), delimiter, layout, notation)
    except ValueError:
        return None
    # Both parsers keep the quotes of a cell that starts with a space.
    quoted = any('"' in c and c[0] == " " for cells in texts.values() for c in cells)
    if quoted or len(values) != len(lines) or np.isnan(values).all(axis=1).any():
        return None
    return values, texts


@cache
def _has_arrow() -> bool:
    """Arrow is optional here, so one that is broken or too old counts as absent."""
    try:
        import pyarrow.csv
    except ImportError:
        return False
    return hasattr(pyarrow.RecordBatch, "to_tensor")


def _number_type(text: str, notation: Notation) -> Any:
    """While the decimal mark is open, a number with a point may not pass without settling it."""
    return np.int64 if notation.decimal is None and "." in text else np.float64


def _mark_gaps(text: str, delimiter: str, words: Iterable[Cell]) -> str:
    """Respell missing cells as NaN, which is the only spelling that NumPy reads."""
    text = "\n" + text
    # Neighbouring cells share a delimiter, so that the inner ones take two rounds.
    sides = [(delimiter, delimiter)] * 2 + [("\n", delimiter), (delimiter, "\n")]
    for word, (left, right) in product(words, sides):
        if word or delimiter != " ":
            text = text.replace(f"{left}{word}{right}", left + _GAP + right)
    return text[1:]


def _with_numpy(text: str, delimiter: str, layout: Layout, notation: Notation) -> tuple[Array, Any]:
    numeric, number = set(layout.numeric), _number_type(text, notation)
    if number is np.int64 and _LOADTXT_TRUNCATES:
        raise ValueError("this NumPy cannot tell whether the numbers are whole")
    text = _mark_gaps(text, delimiter, notation.missing)
    if swap := notation.decimal == ",":
        text, delimiter = text.translate(SWAP_MARKS), delimiter.translate(SWAP_MARKS)
    lines = text.split("\n")
    runs = [list(run) for _, run in groupby(range(layout.width), numeric.__contains__)]
    fields: Any = [(str(r[0]), number if r[0] in numeric else object, (len(r),)) for r in runs]
    separator = None if delimiter == " " else delimiter
    table = np.loadtxt(
        lines, np.dtype(fields), comments=None, delimiter=separator, quotechar='"', ndmin=1
    )
    texts: dict[int, list[str]] = {}
    for run in runs:
        if run[0] not in numeric:
            texts.update(zip(run, table[str(run[0])].T.tolist(), strict=True))
    if any(_GAP in cell for cells in texts.values() for cell in cells):
        raise ValueError("a label was taken for a missing number")
    if swap:
        texts = {j: [cell.translate(SWAP_MARKS) for cell in cells] for j, cells in texts.items()}
    return np.hstack([table[str(r[0])] for r in runs if r[0] in numeric], dtype=float), texts


def _with_arrow(text: str, delimiter: str, layout: Layout, notation: Notation) -> tuple[Array, Any]:
    import pyarrow
    from pyarrow import csv

    numeric, number = set(layout.numeric), pyarrow.from_numpy_dtype(_number_type(text, notation))
    types = {str(j): number if j in numeric else pyarrow.string() for j in range(layout.width)}
    content = text.encode()
    table = csv.read_csv(
        pyarrow.py_buffer(content),
        csv.ReadOptions(column_names=list(types), block_size=len(content) + 1, use_threads=False),
        csv.ParseOptions(delimiter=delimiter),
        csv.ConvertOptions(
            column_types=types,
            null_values=["", *notation.missing],
            decimal_point=notation.decimal or ".",
        ),
    )
    [batch] = table.select(layout.numeric).combine_chunks().to_batches()
    texts = {j: table.column(j).to_pylist() for j in range(layout.width) if j not in numeric}
    return np.asarray(batch.to_tensor(null_to_nan=True).to_numpy(), dtype=float), texts
