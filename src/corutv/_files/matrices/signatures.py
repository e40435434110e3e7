"""Tells a file's format from its first bytes, after unpacking them."""

import re
import zipfile
from pathlib import Path

from corutv._files.matrices.compression import OPENERS, open_bytes
from corutv._files.matrices.fields.single_cell import count_files
from corutv._files.matrices.market import BANNER
from corutv._files.matrices.request import FileRefused
from corutv._files.matrices.tables.decoding import is_text
from corutv._files.matrices.zarr_store import MARKERS

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    b"\x93NUMPY": ".npy",
    b"PAR1": "Parquet",
    b"PK\x03\x04": "zip",
    _HDF5: "HDF5",
    b"MATLAB 7.3 MAT": "MATLAB v7.3",
    b"MATLAB 5.0 MAT": "MATLAB",
    b"CDF\x01": "NetCDF",
    b"CDF\x02": "NetCDF",
    b"l\x1b\x01": "PLINK",
}
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "it is an old or password-protected Excel file: save it as .xlsx or CSV",
    rb"\x80[\x02-\x05]": "it is a pickle, which is never loaded: use .npy",
    rb"(?s).{257}ustar[ \0]|7z\xbc\xaf|Rar!\x1a": "it is a tar, 7z or RAR archive: unpack it first",
    rb"\(\xb5/\xfd|" + b"|".join(OPENERS): "it is compressed twice, or by zstd: unpack it first",
    rb"(#.*\n)?# name: .*\n# type: (?!(float |bool )?matrix\s)": "it is Octave text: use save -v7",
    rb"CDF\x05": "it is NetCDF's 64-bit data form, CDF-5: convert it with `nccopy -k nc4`",
    rb"l\x1b[\0\x02-\x11]": "it is PLINK's .pgen, or an old .bed: convert it with --make-bed",
}
# Bytes that are not text, under one of these names, are damaged, or else MATLAB's version 4.
_SUFFIXES = {".npy": ".npy", ".npz": ".npz", ".mat": "MATLAB", ".parquet": "Parquet"}
_SUFFIXES |= {".xlsx": "xlsx", ".h5": "HDF5", ".hdf5": "HDF5", ".h5ad": "HDF5"}


def format_of(path: Path) -> str:
    """Return the name of the format, or refuse one that is not read."""
    if path.is_dir():
        if any((path / marker).is_file() for marker in MARKERS):
            return "Zarr"
        if count_files(path):
            return "10x"
        raise FileRefused("it is a folder, but neither a Zarr store nor 10x's: name a file in it")
    if path.exists() and not path.is_file():
        raise FileRefused("it is a pipe or a device, and can be read only once: save it to a file")
    with open_bytes(path) as (stream, file):
        start, packed = stream.read(4096), stream is not file
        if not start:
            raise FileRefused("the file is empty")
        kind = next((kind for sign, kind in _SIGNATURES.items() if start.startswith(sign)), None)
        # HDF5 may follow a preface of 512 bytes, or twice that, or four times, and so on.
        for power in range(9, 0 if packed else path.stat().st_size.bit_length()):
            file.seek(2**power)
            kind = kind or ("HDF5" if file.read(len(_HDF5)) == _HDF5 else None)
    if kind and packed:
        raise FileRefused(f"it is a compressed {kind} file: unpack it first")
    if kind:
        return _format_of_zip(path) if kind == "zip" else kind
    for signature, reason in _NOT_READ.items():
        if re.match(signature, start):
            raise FileRefused(reason)
    if not is_text(start) or any(sign.startswith(start) for sign in _SIGNATURES):
        return "text" if packed else _SUFFIXES.get(path.suffix.lower(), "text")
    named = re.search(r"(?i)\.mtx(\.gz|\.bz2|\.xz)?$", path.name)
    return "Matrix Market" if named or BANNER.search(start) else "text"


def _format_of_zip(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return "xlsx"
    if any(name.endswith(".npy") for name in names):
        return ".npz"
    if any(marker in names for marker in MARKERS):
        return "Zarr"
    raise FileRefused("it is a zip archive, but not .xlsx, .npz or Zarr at its top: unpack it")
