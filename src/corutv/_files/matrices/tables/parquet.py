"""Parquet files, through PyArrow. The schema tells numbers from labels."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from corutv._files.matrices import limits
from corutv._files.matrices.matrix import Labels, Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.matrices.tables.cells import are_labels, is_limit
from corutv._files.matrices.tables.indices import names_rows
from corutv._files.matrices.tables.notation import not_a_number
from corutv._files.matrices.tables.totals import point_out_summaries
from corutv._files.wording import place, quote, some
from corutv._optional import require

_TOP_ROWS = 500
# Arrow holds a few pages of each column that it is decoding, so it gets few columns at a time.
_COLUMNS_AT_ONCE, _ROWS_AT_ONCE = 8, 2**16
_UNITS = {"A": "Y", "H": "h", "T": "m", "min": "m", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def read_parquet(path: Path, request: Request) -> Matrix:
    """Read the numeric columns as the matrix, and pandas' index and all others as row labels."""
    arrow = require("pyarrow", "pyarrow", "Reading Parquet")
    parquet = require("pyarrow.parquet", "pyarrow", "Reading Parquet")
    options = {"buffer_size": _ROWS_AT_ONCE, "pre_buffer": False}
    with path.open("rb") as stream, parquet.ParquetFile(stream, **options) as file:
        fields, count = list(file.schema_arrow), file.metadata.num_rows
        pandas = file.schema_arrow.pandas_metadata or {}
        index = pandas.get("index_columns", [])
        types = {c.get("field_name"): c.get("numpy_type") or "" for c in pandas.get("columns", [])}
        # Periods are stored as integers, and only pandas' description tells them apart.
        periods = {name: kind for name, kind in types.items() if kind.startswith("period[")}
        numeric = _numeric_columns(file, fields, [*index, *periods], request)
        dtype = "f4" if all(fields[j].type == arrow.float32() for j in numeric) else "f8"
        limits.check_dense((count, len(numeric)), dtype, request)
        values = np.empty((count, len(numeric)), dtype, order="F")
        wanted = arrow.from_numpy_dtype(values.dtype)
        for k, done, part in _parts(file, numeric):
            part = part if part.type == wanted else part.cast(wanted, safe=False)
            # A column's own to_numpy imports pandas, which outweighs most tables.
            tensor = arrow.RecordBatch.from_arrays([part], [""]).to_tensor(null_to_nan=True)
            values[done : done + len(part), k] = tensor.to_numpy()[:, 0]
        others = sorted(set(range(len(fields))) - set(numeric))
        texts: list[list[str]] = [[] for _ in others]
        for k, _, part in _parts(file, others):
            period = periods.get(fields[others[k]].name)
            for cell in getattr(part, "storage", part).to_pylist() if period else part.to_pylist():
                texts[k].append(
                    "" if cell is None else _period(cell, period) if period else str(cell)
                )
    names = ["" if field.name.startswith("__index_level_") else field.name for field in fields]
    places = [place("column", j + 1, names[j]) for j in others]
    for j, cells, where in zip(others, texts, places, strict=True):
        if j >= (request.label_columns or 0) and fields[j].name not in index:
            _check_no_limits(cells[:_TOP_ROWS], where)
    rows = [(names[j], cells) for j, cells in zip(others, texts, strict=True)]
    # A range is described and not stored. It is stale if another program has dropped rows.
    for entry in (entry for entry in index if isinstance(entry, dict)):
        name, span = entry["name"], range(entry["start"], entry["stop"], entry["step"])
        if len(span) == count and (name or span != range(count)):
            rows.insert(0, (str(name or ""), list(map(str, span))))
    columns = [names[j] for j in numeric]
    labels = Labels(rows, columns, np.arange(1, count + 1), np.add(numeric, 1), "row")
    notes = [f"Row labels, left out of the matrix: {some(places)} (--label-columns)."] * bool(texts)
    return Matrix(values, labels, notes + point_out_summaries(labels), kind="table")


def _parts(file: Any, columns: list[int]) -> Iterator[tuple[int, int, Any]]:
    """Yield the pieces of these columns, each with its place among them and its first row."""
    groups, count = range(file.num_row_groups), file.metadata.num_rows
    for first in range(0, len(columns), _COLUMNS_AT_ONCE):
        chosen, done = columns[first : first + _COLUMNS_AT_ONCE], 0
        for batch in file.reader.iter_batches(_ROWS_AT_ONCE, groups, chosen, use_threads=False):
            yield from ((k, done, part) for k, part in enumerate(batch.columns, first))
            done += len(batch)
        if done != count:
            raise FileRefused(f"it is damaged: it claims {count:,} rows and holds {done:,}")


def _period(ordinal: int, kind: str) -> str:
    """Spell one of pandas' periods, which count from 1970; a week by its last day."""
    unit, _, anchor = re.sub(r"period\[\d*|]", "", kind).partition("-")
    if unit == "Q":
        return f"{1970 + ordinal // 4}Q{ordinal % 4 + 1}"
    if unit == "W":
        unit, ordinal = "D", 7 * ordinal - 4 + "SUNMONTUEWEDTHUFRISAT".index(anchor) // 3
    elif unit == "B":  # Weekdays only, and 1970 began on a Thursday.
        unit, ordinal = "D", ordinal + 2 * ((ordinal + 3) // 5)
    return str(np.datetime64(ordinal, _UNITS.get(unit, unit)))  # type: ignore[call-overload]


def _check_no_limits(cells: list[str], column: str) -> None:
    """One "<0.5" is enough to make a column of measurements be stored as text."""
    row = next((i for i, cell in enumerate(cells) if is_limit(cell)), None)
    if row is not None and not are_labels(cells):
        raise FileRefused(f"row {row + 1}, {column}: {not_a_number(cells[row])}")


def _numeric_columns(
    file: Any, fields: list[Any], labels: list[Any], request: Request
) -> list[int]:
    from pyarrow import types

    tests = (types.is_floating, types.is_integer, types.is_decimal, types.is_boolean)
    numeric = []
    for j, field in enumerate(fields):
        if types.is_nested(getattr(field.type, "storage_type", field.type)):
            raise FileRefused(
                f"column {quote(field.name)} holds {field.type}: give each number its own column"
            )
        is_label = j < (request.label_columns or 0) or field.name in labels
        if not is_label and any(test(field.type) for test in tests):
            numeric.append(j)
    if not (numeric and file.metadata.num_rows):
        raise FileRefused("it holds no column of numbers" if not numeric else "it is empty")
    if request.label_columns is None and numeric[0] == 0 and numeric[1:]:
        cells = [str(cell) for cell in next(_parts(file, [0]))[2][:_TOP_ROWS].to_pylist()]
        return numeric[1:] if names_rows(fields[0].name, cells) else numeric
    return numeric
