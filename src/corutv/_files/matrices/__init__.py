"""Tables and matrices, read from the files people keep them in and written back as CSV."""

from corutv._files.matrices.fields.grid import Grid
from corutv._files.matrices.formats import open_matrix
from corutv._files.matrices.gaps import check_complete, count_missing
from corutv._files.matrices.limits import check_factors
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import Request
from corutv._files.matrices.tables.writing import write_csv

__all__ = [
    "Grid",
    "Matrix",
    "Request",
    "check_complete",
    "check_factors",
    "count_missing",
    "open_matrix",
    "write_csv",
]
