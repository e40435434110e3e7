"""MATLAB files up to v7, through SciPy. Version 7.3 is HDF5."""

import math
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from corutv._files.matlab_variables import load_variables
from corutv._files.matrices import limits
from corutv._files.matrices.arrays import check_matrix, is_numeric
from corutv._files.matrices.choice import choose_array
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.matrices.sparse import from_sparse
from corutv._files.wording import dimensions

NUMERIC_CLASSES = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def read_matlab(path: Path, request: Request) -> Matrix:
    """Read a numeric variable, or a numeric field of a struct under the name `struct.field`."""
    from scipy.io import whosmat
    from scipy.sparse import issparse

    _check_complete(path)
    shapes, classes, structs = {}, {}, []
    for name, shape, kind in whosmat(path, appendmat=False):
        if name.startswith("__"):  # SciPy's name for MATLAB's own work space
            continue
        if kind in NUMERIC_CLASSES or kind == "sparse":
            shapes[name], classes[name] = shape, kind
        elif kind == "struct" and shape == (1, 1):
            structs.append(name)
    fields: dict[str, Any] = {}
    for name, value in load_variables(path, structs).items():
        fields.update(_numeric_fields(name, value))
    shapes.update({name: value.shape for name, value in fields.items()})
    name, notes = choose_array(shapes, request)
    kind = classes.get(name, "double")
    if kind in ("sparse", "logical"):  # SciPy lists a sparse logical matrix as logical
        limits.check_sparse(unfolded(shapes[name]), 0, request)
    elif name in classes or not issparse(fields[name]):
        limits.check_dense(shapes[name], np.dtype(kind), request)
    value = fields[name] if name in fields else load_variables(path, [name])[name]
    if kind in ("double", "single") and value.dtype.kind in "iu":
        value = value.astype(kind)  # MATLAB stores whole numbers in the smallest type that fits
    matrix = from_sparse(value, request) if issparse(value) else from_dense(value)
    matrix.notes[:0] = notes
    return matrix


def from_dense(array: Any) -> Matrix:
    """Make a column of each slice along the last axis, which is how MATLAB users stack frames."""
    shape = unfolded(array.shape)
    check_matrix(shape)
    if array.ndim == 2:
        return Matrix(array)
    note = (
        f"The array is {dimensions(array.shape)}: each of its {shape[1]} slices became a column, "
        f"as in reshape(X, [], {shape[1]})."
    )
    return Matrix(array.reshape(shape, order="F"), notes=[note])


def unfolded(shape: Sequence[int]) -> tuple[int, int]:
    """Return the shape of the matrix that `from_dense` makes."""
    return math.prod(shape[:-1]), shape[-1]


def _check_complete(path: Path) -> None:
    """Follow the chain of variables to the end of the file; SciPy lists a cut file's remains."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        header = stream.read(128)
        if 0 in header[:4]:  # version 4 has no such chain
            return
        tag = struct.Struct("<4xI" if header[126:] == b"IM" else ">4xI")
        end = 128
        while end + tag.size <= size:
            stream.seek(end)
            end += tag.size + tag.unpack(stream.read(tag.size))[0]
    if end != size:
        raise FileRefused("it is cut short: its last variable is incomplete")


def _numeric_fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    dtype = getattr(value, "dtype", None)
    if is_numeric(dtype):
        yield name, value
    elif dtype is not None and dtype.names and value.shape == (1, 1):
        for field in dtype.names:
            yield from _numeric_fields(f"{name}.{field}", value[0, 0][field])
