"""Variables of NetCDF, as time by space. SciPy reads version 3; 4 is HDF5, and xarray's is Zarr."""

import base64
import math
import re
from collections import ChainMap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from corutv._files.matrices import packing
from corutv._files.matrices.arrays import (
    as_text,
    check_matrix,
    is_numeric,
    load_or_leave,
    row_and_column_slices,
)
from corutv._files.matrices.choice import choose_array
from corutv._files.matrices.fields import coordinates
from corutv._files.matrices.fields.grid import Variable
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import FileRefused, Request
from corutv._files.wording import counted, dimensions, quote
from corutv._typing import Array

_MARKS = packing.ATTRIBUTES | {"_Netcdf4Dimid", "_Netcdf4Coordinates", "_ARRAY_DIMENSIONS"}
# Cutting a file down often loses the attribute that points to its bounds.
_BOUNDS = re.compile(r"(?i)(.*[_/])?(bnds|bounds?)(_.*)?")
_BLOCK_ENTRIES = 2**22


class Field:
    """A variable as a matrix, unpacked as it is sliced. Its columns are the flattened `cells`."""

    ndim = 2

    def __init__(self, variable: Variable, axis: int, cells: Array | None = None) -> None:
        self._variable, self._axis, self._cells = variable, axis, cells
        sides = variable.values.shape
        space = [other for other in range(len(sides)) if other != axis]
        size = math.prod(sides[other] for other in space)
        self.shape = (sides[axis], size if cells is None else len(cells))
        self.dtype = packing.unpack(np.zeros(0, variable.values.dtype), variable.attributes).dtype
        # A run of columns is read as a slab across the slowest axis of space.
        self._across = next((other for other in space if sides[other] > 1), space[0])
        self._slab = size // sides[self._across]
        chunks = getattr(variable.values, "chunks", None) or [1] * len(sides)
        self.chunks = (
            chunks[axis],
            -(-self.shape[1] * chunks[self._across] // sides[self._across]),
        )

    def __getitem__(self, key: Any) -> Array:
        rows, columns = row_and_column_slices(key)
        cells = np.arange(*columns.indices(self.shape[1]))
        cells = cells if self._cells is None else self._cells[cells]
        block = np.empty((len(range(self.shape[0])[rows]), len(cells)), self.dtype)
        if not block.size:
            return block
        low, high = int(cells.min()) // self._slab, int(cells.max()) // self._slab + 1
        where = [slice(None)] * len(self._variable.dimensions)
        where[self._across], width = slice(low, high), (high - low) * self._slab
        # Unpacking makes copies, so take few rows at a time, but whole chunks.
        step = -(-max(1, _BLOCK_ENTRIES // width) // self.chunks[0]) * self.chunks[0]
        for start in range(0, len(block), step):
            times = range(self.shape[0])[rows][start : start + step]
            where[self._axis] = slice(times.start, times.stop, times.step)
            stored = np.moveaxis(self._variable.values[tuple(where)], self._axis, 0)
            stored = stored.reshape(len(times), width).take(cells - low * self._slab, axis=1)
            block[start : start + step] = packing.unpack(stored, self._variable.attributes)
        return block

    def present(self) -> Array:
        """Tell for each column whether any of its entries is not missing."""
        seen = np.zeros(self.shape[1], bool)
        step = -(-max(1, _BLOCK_ENTRIES // self.shape[1]) // self.chunks[0]) * self.chunks[0]
        for start in range(0, self.shape[0], step):
            seen |= ~np.isnan(self[start : start + step]).all(axis=0)
            if seen.all():
                break
        return seen


def read_netcdf3(path: Path, request: Request) -> Matrix:
    """Read a variable from a classic or 64-bit offset file."""
    from scipy.io import netcdf_file

    class File(netcdf_file):
        def _read_gatt_array(self) -> None:
            """Pass over the file's attributes: one named "mode" or "fp" would replace SciPy's."""
            self._read_att_array()

    # The arrays keep the file mapped after it is closed.
    with path.open("rb") as stream, File(stream, mmap=True) as file:
        variables = {
            _utf8(name): Variable(
                _distinct(list(map(_utf8, found.dimensions))), found.data, found._attributes
            )
            for name, found in file.variables.items()
            if is_numeric(found.data.dtype)
        }
    shapes = {name: variable.values.shape for name, variable in variables.items()}
    name, notes = choose_array(shapes, request, main_variables(variables))
    matrix = read_variable(name, variables, request)
    matrix.notes[:0] = notes
    return matrix


def variables_in(arrays: Mapping[str, Any]) -> dict[str, Variable]:
    """Return the arrays of HDF5 or Zarr as variables, if any follows NetCDF's conventions."""

    def follows(array: Any) -> bool:
        if hasattr(array, "metadata") and getattr(array.metadata, "dimension_names", None):
            return True
        return not _MARKS.isdisjoint(array.attrs) or (
            array.ndim > 2 and "DIMENSION_LIST" in array.attrs
        )

    if not any(map(follows, arrays.values())):
        return {}
    variables = {}
    for name, array in arrays.items():
        variable = (
            _from_zarr(name, array) if hasattr(array, "metadata") else _from_hdf5(name, array)
        )
        if not variable.text("NAME").startswith("This is a netCDF dimension but not"):
            variables[name] = variable
    return dict(sorted(variables.items()))


def main_variables(variables: Mapping[str, Variable]) -> list[str]:
    """Return the variables that have time and space, or else all but bounds and coordinates."""
    pointers = ("bounds", "climatology", "coordinates")
    aides = {name for v in variables.values() for key in pointers for name in v.text(key).split()}
    fields = [
        name
        for name, variable in variables.items()
        if len(variable.dimensions) > 1
        and name.rpartition("/")[2] not in aides
        and not (_BOUNDS.fullmatch(name) and variable.values.shape[-1] in (2, 4))
    ]
    timed = [n for n in fields if coordinates.time_axis(variables[n], variables) is not None]
    return timed or fields


def read_variable(name: str, variables: Mapping[str, Variable], request: Request) -> Matrix:
    """Read a variable with a row for each time, and a column for each cell that has data."""
    variable = variables[name]
    sides = variable.values.shape
    check_matrix((sides[0], math.prod(sides[1:])) if sides[1:] else sides)
    axis = coordinates.time_axis(variable, variables) or 0
    matrix = load_or_leave(Field(variable, axis), request)
    kept = matrix.values.present() if matrix.on_disk else ~np.isnan(matrix.values).all(axis=0)
    if not kept.any():
        raise FileRefused(f"every value of {quote(name)} is missing")
    grid = matrix.grid = coordinates.find_grid(name, variables, axis, kept)
    matrix.labels, matrix.kind = coordinates.label(grid, sides[axis]), "grid"
    matrix.notes.append(
        f"The rows are along {quote(grid.time)}, and the columns across "
        f"{' × '.join(map(quote, grid.space))} ({dimensions(grid.kept.shape)})."
    )
    if not kept.all():
        cells = np.flatnonzero(kept)
        whole, matrix.labels.positions[:] = matrix.values, cells + 1
        matrix.values = (
            Field(variable, axis, cells) if matrix.on_disk else whole.take(cells, axis=1)
        )
        matrix.notes.append(
            f"Left out as always missing: {counted(kept.size - len(cells), 'cell')}."
        )
    return matrix


def _utf8(name: str) -> str:
    return as_text(name.encode("latin-1"))


def _from_hdf5(name: str, dataset: Any) -> Variable:
    if dataset.is_scale and dataset.ndim == 1:
        return Variable((name,), dataset, dataset.attrs)
    named = "DIMENSION_LIST" in dataset.attrs
    names = [(axis[0].name or "")[1:] if named and len(axis) else "" for axis in dataset.dims]
    # NetCDF-4 hands its default to HDF5 as the fill value. Bytes have none to spare for a gap.
    filled = dataset.dtype.itemsize > 1 and dataset.fillvalue
    default = {"_FillValue": dataset.fillvalue} if filled else {}
    return Variable(_distinct(names), dataset, ChainMap(dataset.attrs, default))


def _from_zarr(name: str, array: Any) -> Variable:
    attributes = dict(array.attrs)
    names = attributes.get("_ARRAY_DIMENSIONS") or getattr(array.metadata, "dimension_names", None)
    # xarray keeps _FillValue as the fill value in version 2, and in 3 as a double in base 64.
    if "_ARRAY_DIMENSIONS" in attributes and array.fill_value is not None:
        attributes.setdefault("_FillValue", array.fill_value)
    elif isinstance(fill := attributes.get("_FillValue"), str):
        attributes["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")
    group = name[: name.rfind("/") + 1]
    paths = [group + own if own else "" for own in names or [""] * array.ndim]
    return Variable(_distinct(paths), array, attributes)


def _distinct(names: list[str]) -> tuple[str, ...]:
    """Name the axes that have no name, and those that repeat one, as a covariance matrix's do."""
    return tuple(n if n and n not in names[:i] else f"axis_{i}" for i, n in enumerate(names))
