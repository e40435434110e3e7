"""NumPy's .npy and .npz, and SciPy's sparse .npz. Headers are checked before any data is read."""

import math
import struct
import zipfile
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from corutv._files.matrices import limits
from corutv._files.matrices.arrays import check_matrix, is_numeric, load_or_leave
from corutv._files.matrices.choice import choose_array
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.matrices.sparse import from_sparse
from corutv._files.wording import amount, dimensions

_NO_PICKLE = "it holds pickled Python objects, which are never loaded: save an array of numbers"


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran: bool
    dtype: Any
    length: int


def read_npy(path: Path, request: Request) -> Matrix:
    """Read a .npy file."""
    with path.open("rb") as stream:
        header = _read_header(stream, path.stat().st_size)
    if header.dtype.hasobject:
        raise FileRefused(_NO_PICKLE)
    if not is_numeric(header.dtype):
        raise FileRefused(f"it holds values of type {header.dtype}: save a plain array of numbers")
    return _map(path, header, 0, request)


def read_npz(path: Path, request: Request) -> Matrix:
    """Read one array of a .npz file, or the sparse matrix that its arrays make up."""
    with zipfile.ZipFile(path) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        headers = {}
        for name, member in members.items():
            with archive.open(member) as stream:
                headers[name] = _read_header(stream, member.file_size)
    if {"format", "shape", "data"} <= headers.keys():
        return _read_sparse(path, headers, request)
    shapes = {name: header.shape for name, header in headers.items() if is_numeric(header.dtype)}
    if not shapes and any(header.dtype.hasobject for header in headers.values()):
        raise FileRefused(_NO_PICKLE)
    name, notes = choose_array(shapes, request)
    header, member = headers[name], members[name]
    if member.compress_type == zipfile.ZIP_STORED and member.file_size > limits.LOAD_BELOW:
        matrix = _map(path, header, _start_of(member, path), request)
    else:
        check_matrix(header.shape)
        limits.check_dense(header.shape, header.dtype, request)
        with np.load(path, allow_pickle=False) as arrays:
            matrix = Matrix(arrays[name])
    matrix.notes[:0] = notes
    return matrix


def _read_header(stream: IO[bytes], file_size: int) -> _Header:
    npy = np.lib.format
    first_version = npy.read_magic(stream) == (1, 0)
    read = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    header = _Header(*read(stream), stream.tell())
    size, present = math.prod(header.shape) * header.dtype.itemsize, file_size - header.length
    if size > present and not header.dtype.hasobject:
        raise FileRefused(
            f"it is cut short: the header claims {dimensions(header.shape)} numbers "
            f"({amount(size)}), but only {amount(present)} follow"
        )
    return header


def _map(path: Path, header: _Header, start: int, request: Request) -> Matrix:
    check_matrix(header.shape)
    order: Any = "F" if header.fortran else "C"
    array = np.memmap(path, header.dtype, "r", start + header.length, header.shape, order)
    return load_or_leave(array, request)


def _start_of(member: zipfile.ZipInfo, path: Path) -> int:
    """Return where a member's bytes begin: after 30 bytes of header, its name and extra fields."""
    with path.open("rb") as stream:
        stream.seek(member.header_offset)
        return member.header_offset + 30 + sum(struct.unpack("<26xHH", stream.read(30)))


def _read_sparse(path: Path, headers: dict[str, _Header], request: Request) -> Matrix:
    from scipy.sparse import load_npz

    if any(header.dtype.hasobject for header in headers.values()):
        raise FileRefused(_NO_PICKLE)
    longest = max(math.prod(header.shape) for header in headers.values())
    limits.check_dense((longest,), np.int64, Request())
    with np.load(path, allow_pickle=False) as arrays:
        shape = arrays["shape"].tolist()
    check_matrix(shape)
    limits.check_sparse(shape, math.prod(headers["data"].shape), request)
    return from_sparse(load_npz(path), request)
