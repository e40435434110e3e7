"""Hands a file to the reader of its format, and words what goes wrong."""

import errno
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from corutv._files.matrices import limits
from corutv._files.matrices.fields.netcdf import read_netcdf3
from corutv._files.matrices.fields.plink import read_bed
from corutv._files.matrices.fields.single_cell import read_10x_folder
from corutv._files.matrices.hdf5 import read_hdf5
from corutv._files.matrices.market import read_market
from corutv._files.matrices.matlab import read_matlab
from corutv._files.matrices.matlab_hdf5 import read_matlab_hdf5
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.numpy_files import read_npy, read_npz
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.matrices.signatures import format_of
from corutv._files.matrices.tables.excel import read_excel
from corutv._files.matrices.tables.parquet import read_parquet
from corutv._files.matrices.tables.text import read_text
from corutv._files.matrices.zarr_store import read_zarr

# Each format's reader, and the overrides that apply to it.
_READERS: dict[str, tuple[Any, str]] = {
    "text": (read_text, "decimal delimiter encoding header label_columns"),
    "xlsx": (read_excel, "decimal header label_columns matrix"),
    "Parquet": (read_parquet, "label_columns"),
    ".npy": (read_npy, ""),
    ".npz": (read_npz, "matrix"),
    "Matrix Market": (read_market, ""),
    "MATLAB": (read_matlab, "matrix"),
    "MATLAB v7.3": (read_matlab_hdf5, "matrix"),
    "HDF5": (read_hdf5, "matrix"),
    "Zarr": (read_zarr, "matrix"),
    "NetCDF": (read_netcdf3, "matrix"),
    "PLINK": (read_bed, "matrix"),
    "10x": (read_10x_folder, "matrix"),
}
_KEPT_OPEN = ("MATLAB v7.3", "HDF5", "Zarr")
# How HDF5, Python and Arrow say, with no error number, that memory has run out.
_STARVED = re.compile("allocation failed|start new thread|launch worker thread")


@contextmanager
def open_matrix(path: Path, request: Request) -> Iterator[Matrix]:
    """Read the matrix in a file. One that stays on disk can be read until the context ends.

    Raises ValueError if the file is empty, damaged, ambiguous or too large, OSError if it cannot
    be opened, and ImportError if the package that reads its format is missing.
    """
    with ExitStack() as resources:
        kind = "compressed"  # Only unpacking can meet damage before the format is known.
        try:
            read, overrides = _READERS[kind := format_of(path)]
            for name, value in vars(request).items():
                if value is not None and name not in ("dense", *overrides.split()):
                    raise FileRefused(f"--{name.replace('_', '-')} does not apply to {kind} files")
            with warnings.catch_warnings(action="ignore"):
                matrix = read(path, request, *[resources] * (kind in _KEPT_OPEN))
        except (ImportError, FileNotFoundError, NotADirectoryError, PermissionError):
            raise
        except Exception as error:
            raise ValueError(f"{path}: {_reason(error, kind)}") from error
        yield matrix


def _reason(error: Exception, kind: str) -> str:
    """Blame the file only for what neither the system nor a library's limits explain."""
    if isinstance(error, FileRefused):
        return str(error)
    detail = " ".join(str(error).split())[:200] or type(error).__name__
    code = getattr(error, "errno", None)
    if isinstance(error, MemoryError) or code == errno.ENOMEM or _STARVED.search(detail):
        return f"there is not enough memory to read it{limits.of_process()} ({detail})"
    if "is encrypted" in detail or isinstance(error, NotImplementedError):
        return f"this {kind} file uses a feature that cannot be read ({detail})"
    if code not in (None, errno.EINVAL):  # A damaged offset makes a seek invalid.
        return f"the system cannot read it ({detail})"
    # Each library has its own ways to fail on damaged bytes, few of them documented.
    return f"this {kind} file is damaged or cut short ({detail})"
