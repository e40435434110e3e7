"""What the caller asks of a reader, and how a reader says no."""

from dataclasses import dataclass


class FileRefused(ValueError):
    """A file cannot be read as a matrix. The message leaves out the file's name."""


@dataclass(frozen=True)
class Request:
    """Overrides of what a reader infers; each None leaves the choice to the reader.

    Attributes
    ----------
    matrix : str or None
        The sheet, variable or dataset to read.
    header : int or None
        The line that names the columns, counting from 1, or 0 if none does.
    label_columns : int or None
        How many leading columns hold row labels.
    delimiter, decimal, encoding : str or None
        How a text file is spelled. A space as delimiter stands for any run of spaces and tabs.
    dense : bool
        Whether the matrix is wanted as a dense array in memory, with room for robust PCA.
    """

    matrix: str | None = None
    header: int | None = None
    label_columns: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    dense: bool = False
