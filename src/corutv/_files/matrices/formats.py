"""Tells a file's format from its first bytes, and hands it to that format's reader."""

import codecs
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from corutv._files.matrices.compression import is_compressed, open_bytes
from corutv._files.matrices.fields.netcdf import read_netcdf3
from corutv._files.matrices.fields.plink import read_bed
from corutv._files.matrices.fields.single_cell import count_files, read_10x_folder
from corutv._files.matrices.hdf5 import read_hdf5
from corutv._files.matrices.market import read_market
from corutv._files.matrices.matlab import read_matlab
from corutv._files.matrices.matlab_hdf5 import read_matlab_hdf5
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.numpy_files import read_npy, read_npz
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.matrices.tables.excel import read_excel
from corutv._files.matrices.tables.parquet import read_parquet
from corutv._files.matrices.tables.text import read_text
from corutv._files.matrices.zarr_store import MARKERS, read_zarr

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    b"\x93NUMPY": ".npy",
    b"PAR1": "Parquet",
    _HDF5: "HDF5",
    b"MATLAB 7.3 MAT": "MATLAB v7.3",
    b"MATLAB 5.0 MAT": "MATLAB",
    b"CDF\x01": "NetCDF",
    b"CDF\x02": "NetCDF",
    b"\x6c\x1b": "PLINK",
}
# A file with one of these names is never taken for text, so that damage is reported as damage.
_SUFFIXES = {
    ".npy": ".npy",
    ".npz": ".npz",
    ".mat": "MATLAB",
    ".mtx": "Matrix Market",
    ".h5": "HDF5",
    ".hdf5": "HDF5",
    ".parquet": "Parquet",
    ".xlsx": "xlsx",
}
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected Excel file: save it as .xlsx or CSV",
    **{bytes([0x80, n]): "it is a pickle, which is never loaded: use .npy" for n in range(2, 6)},
}
_TABLE_OVERRIDES = {"header", "label_columns", "decimal"}
_OVERRIDES = {
    "text": _TABLE_OVERRIDES | {"delimiter", "encoding"},
    "xlsx": _TABLE_OVERRIDES | {"matrix"},
    "Parquet": {"label_columns"},
    ".npy": set(),
    "Matrix Market": set(),
}


@contextmanager
def open_matrix(path: Path, request: Request) -> Iterator[Matrix]:
    """Read the matrix in a file. One that stays on disk can be read until the context ends.

    Raises
    ------
    ValueError
        If the file is empty, damaged, ambiguous or too large.
    OSError
        If the file cannot be opened.
    ImportError
        If the package that reads its format is missing.
    """
    with ExitStack() as resources:
        kind = "compressed"  # Only unpacking can meet damage before the format is known.
        try:
            kind = _format_of(path)
            _check_overrides(kind, request)
            with warnings.catch_warnings(action="ignore"):
                matrix = _read(kind, path, request, resources)
        except FileRefused as error:
            raise ValueError(f"{path}: {error}") from error
        except (ImportError, MemoryError, FileNotFoundError, NotADirectoryError, PermissionError):
            raise
        except Exception as error:
            # Each library has its own ways to fail on damaged bytes, few of them documented.
            detail = " ".join(str(error).split())[:200] or type(error).__name__
            raise ValueError(
                f"{path}: this {kind} file is damaged or cut short ({detail})"
            ) from error
        yield matrix


def _read(kind: str, path: Path, request: Request, resources: ExitStack) -> Matrix:
    lazy = {"HDF5": read_hdf5, "MATLAB v7.3": read_matlab_hdf5, "Zarr": read_zarr}
    if kind in lazy:
        return lazy[kind](path, request, resources)
    return {
        "text": read_text,
        "xlsx": read_excel,
        "Parquet": read_parquet,
        ".npy": read_npy,
        ".npz": read_npz,
        "Matrix Market": read_market,
        "MATLAB": read_matlab,
        "NetCDF": read_netcdf3,
        "PLINK": read_bed,
        "10x": read_10x_folder,
    }[kind](path, request)


def _format_of(path: Path) -> str:
    if path.is_dir():
        if any((path / marker).is_file() for marker in MARKERS):
            return "Zarr"
        if count_files(path):
            return "10x"
        raise FileRefused("it is a folder, but neither a Zarr store nor 10x's: name a file in it")
    if path.exists() and not path.is_file():
        raise FileRefused("it is a pipe or a device, and can be read only once: save it to a file")
    with open_bytes(path) as stream:
        start = stream.read(520)
    if not start:
        raise FileRefused("the file is empty")
    if start.removeprefix(codecs.BOM_UTF8).lower().startswith(b"%%matrixmarket"):
        return "Matrix Market"
    for signature, reason in _NOT_READ.items():
        if start.startswith(signature):
            raise FileRefused(reason)
    kind = next((kind for sign, kind in _SIGNATURES.items() if start.startswith(sign)), None)
    if is_compressed(path):
        if kind is not None:
            raise FileRefused(f"it is a compressed {kind} file: unpack it first")
        return "text"
    if start.startswith(b"PK\x03\x04"):
        return _format_of_zip(path)
    if kind is None and start[512:] == _HDF5:
        return "HDF5"
    return kind or _SUFFIXES.get(path.suffix.lower(), "text")


def _format_of_zip(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return "xlsx"
    if any(name.endswith(".npy") for name in names):
        return ".npz"
    if any(marker in names for marker in MARKERS):
        return "Zarr"
    raise FileRefused(
        "it is a zip archive, but not .xlsx, .npz or Zarr: unpack it, or save it as .xlsx or CSV"
    )


def _check_overrides(kind: str, request: Request) -> None:
    for name in sorted(_OVERRIDES["text"] | {"matrix"}):
        if getattr(request, name) is not None and name not in _OVERRIDES.get(kind, {"matrix"}):
            raise FileRefused(f"--{name.replace('_', '-')} does not apply to {kind} files")
