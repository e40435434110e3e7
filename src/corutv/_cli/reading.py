"""The options that override how a table or matrix is read, and the reading itself."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from corutv._cli.run import Run

if TYPE_CHECKING:
    from corutv._files.matrices import Matrix, Request


_CHARACTERS = {
    "point": ".",
    "comma": ",",
    "semicolon": ";",
    "bar": "|",
    "space": " ",
    "tab": "\t",
    "\\t": "\t",
}

File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="CSV, TSV, text, xlsx, Parquet, .npy, .npz, Matrix Market, MATLAB, HDF5, Zarr, "
        "AnnData, 10x, PLINK .bed or NetCDF.",
    ),
]
Name = Annotated[
    str | None,
    typer.Option("--matrix", metavar="NAME", help="The sheet, variable or dataset to read."),
]
Header = Annotated[
    int | None,
    typer.Option("--header", min=0, metavar="LINE", help="Line of the column names; 0 for none."),
]
LabelColumns = Annotated[
    int | None,
    typer.Option("--label-columns", min=0, metavar="N", help="The first N columns are row labels."),
]
Delimiter = Annotated[
    str | None,
    typer.Option("--delimiter", metavar="C", help="comma, semicolon, tab, space, or a character."),
]
Decimal = Annotated[
    str | None,
    typer.Option("--decimal", metavar="point|comma", help="The decimal mark."),
]
Encoding = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="Text encoding, such as cp1251 or shift_jis."),
]


def request(
    matrix: str | None,
    header: int | None,
    label_columns: int | None,
    delimiter: str | None,
    decimal: str | None,
    encoding: str | None,
    dense: bool = False,
) -> "Request":
    """Check the options, and spell them as the readers do."""
    from corutv._files.matrices import Request

    if delimiter is not None:
        delimiter = _CHARACTERS.get(delimiter, delimiter)
        if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '"\r\n':
            raise ValueError(
                f"--delimiter must be comma, semicolon, tab, space or one mark, got {delimiter!r}"
            )
    if decimal is not None and _CHARACTERS.get(decimal, decimal) not in (".", ","):
        raise ValueError(f"--decimal must be point or comma, got {decimal!r}")
    if encoding is not None:
        try:
            "0".encode(encoding)
        except (LookupError, UnicodeError):
            raise ValueError(
                f"--encoding must name a text encoding, such as utf-8 or cp1251, got {encoding!r}"
            ) from None
    decimal = decimal and _CHARACTERS.get(decimal, decimal)
    return Request(matrix, header, label_columns, delimiter, decimal, encoding, dense)


@contextmanager
def read(run: Run, file: Path, request: "Request") -> Iterator["Matrix"]:
    """Open the matrix in `file`, and tell what was inferred."""
    from corutv._files.matrices import open_matrix

    with ExitStack() as stack:
        with run.step(f"Reading {file.name}"):
            matrix = stack.enter_context(open_matrix(file, request))
        for note in matrix.notes:
            run.note(note)
        for warning in matrix.warnings:
            run.warn(warning)
        yield matrix
