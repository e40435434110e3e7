"""Parquet files, through PyArrow. The schema tells numbers from labels."""

from pathlib import Path
from typing import Any

import numpy as np

from corutv._files.matrices import limits
from corutv._files.matrices.arrays import check_matrix
from corutv._files.matrices.matrix import Labels, Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.matrices.tables.cells import are_labels, is_limit
from corutv._files.matrices.tables.indices import names_rows
from corutv._files.matrices.tables.notation import not_a_number
from corutv._files.matrices.tables.totals import point_out_summaries
from corutv._files.wording import place, quote, some
from corutv._optional import require

_TOP_ROWS = 500


def read_parquet(path: Path, request: Request) -> Matrix:
    """Read the numeric columns as the matrix, and pandas' index and all others as row labels."""
    arrow = require("pyarrow", "pyarrow", "Reading Parquet")
    parquet = require("pyarrow.parquet", "pyarrow", "Reading Parquet")
    with path.open("rb") as stream, parquet.ParquetFile(stream) as file:
        schema, count = file.schema_arrow, file.metadata.num_rows
        numeric = _numeric_columns(file, arrow.types, request)
        single = all(schema.types[j] == arrow.float32() for j in numeric)
        dtype = np.float32 if single else np.float64
        check_matrix((count, len(numeric)))
        limits.check_dense((count, len(numeric)), dtype, request)
        values = np.empty((count, len(numeric)), dtype, order="F")
        texts: dict[int, list[str]] = {j: [] for j in range(len(schema)) if j not in numeric}
        done = 0
        for batch in file.iter_batches():
            for k, j in enumerate(numeric):
                column = batch.column(j).cast(arrow.float64(), safe=False)
                values[done : done + len(batch), k] = column.to_numpy(zero_copy_only=False)
            for j, cells in texts.items():
                cells += ["" if cell is None else str(cell) for cell in batch.column(j).to_pylist()]
            done += len(batch)
    if done != count:
        raise FileRefused(f"it is damaged: it claims {count:,} rows and holds {done:,}")
    names = ["" if name.startswith("__index_level_") else name for name in schema.names]
    for j, cells in texts.items():
        if j >= (request.label_columns or 0) and schema.names[j] not in _index_of(schema):
            _check_no_limits(cells[:_TOP_ROWS], place("column", j + 1, names[j]))
    rows = [(names[j], cells) for j, cells in texts.items()]
    labels = Labels(
        rows, [names[j] for j in numeric], np.arange(1, count + 1), np.add(numeric, 1), "row"
    )
    listing = some([place("column", j + 1, names[j]) for j in texts])
    notes = [f"Row labels, left out of the matrix: {listing} (--label-columns)."] if texts else []
    return Matrix(values, labels, notes + point_out_summaries(labels), kind="table")


def _check_no_limits(cells: list[str], column: str) -> None:
    """One "<0.5" is enough to make a column of measurements be stored as text."""
    row = next((i for i, cell in enumerate(cells) if is_limit(cell)), None)
    if row is not None and not are_labels(cells):
        raise FileRefused(f"row {row + 1}, {column}: {not_a_number(cells[row])}")


def _index_of(schema: Any) -> Any:
    return (schema.pandas_metadata or {}).get("index_columns", [])


def _numeric_columns(file: Any, types: Any, request: Request) -> list[int]:
    schema = file.schema_arrow
    index = _index_of(schema)
    tests = (types.is_floating, types.is_integer, types.is_decimal, types.is_boolean)
    numeric = []
    for j, field in enumerate(schema):
        if types.is_nested(field.type):
            raise FileRefused(
                f"column {quote(field.name)} holds {field.type}: give each number its own column"
            )
        is_label = j < (request.label_columns or 0) or field.name in index
        if not is_label and any(test(field.type) for test in tests):
            numeric.append(j)
    if not numeric:
        raise FileRefused("it holds no column of numbers")
    if request.label_columns is None and numeric[0] == 0 and numeric[1:]:
        for top in file.iter_batches(_TOP_ROWS, columns=schema.names[:1]):
            cells = [str(cell) for cell in top.column(0).to_pylist()]
            return numeric[1:] if names_rows(schema.names[0], cells) else numeric
    return numeric
