"""MATLAB v7.3 files: HDF5 with the axes of every array reversed."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from corutv._files.matrices import limits
from corutv._files.matrices.arrays import as_text, load_or_leave
from corutv._files.matrices.choice import choose_array
from corutv._files.matrices.hdf5 import open_nodes, vet
from corutv._files.matrices.matlab import NUMERIC_CLASSES, from_dense
from corutv._files.matrices.matrix import Matrix
from corutv._files.matrices.request import Request
from corutv._files.matrices.sparse import read_compressed
from corutv._typing import Array


class _Variable:
    """A dataset as MATLAB shows it, read only when sliced."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
        self.shape, self.ndim, self.size = dataset.shape[::-1], dataset.ndim, dataset.size
        self.chunks = dataset.chunks and dataset.chunks[::-1]
        self._paired = dataset.dtype.names == ("real", "imag")
        self.dtype = (
            np.result_type(dataset.dtype[0], np.complex64) if self._paired else dataset.dtype
        )

    def __getitem__(self, key: Any) -> Array:
        key = key if isinstance(key, tuple) else (key,)
        block = self._dataset[(*key, *[slice(None)] * (self.ndim - len(key)))[::-1]]
        if self._paired:
            block = (block["real"] + 1j * block["imag"]).astype(self.dtype, copy=False)
        return block.T


def read_matlab_hdf5(path: Path, request: Request, resources: ExitStack) -> Matrix:
    """Read a numeric variable, or a numeric field of a struct under the name `struct.field`."""
    nodes = {
        name.replace("/", "."): node
        for name, node in open_nodes(path, "Reading MATLAB v7.3", resources).items()
        if not name.startswith("#") and _is_numeric(node)
    }
    name, notes = choose_array({name: _shape(node) for name, node in nodes.items()}, request)
    node = nodes[name]
    doubts = [vet(part) for part in (node.values() if "MATLAB_sparse" in node.attrs else [node])]
    if "MATLAB_sparse" in node.attrs:
        # A matrix of zeros has pointers but neither values nor indices.
        parts = [
            _Variable(node[p]) if p in node else np.zeros(0, int) for p in ("data", "ir", "jc")
        ]
        matrix = read_compressed("csc", _shape(node), parts, request)
    elif node.ndim > 2:
        variable = _Variable(node)
        limits.check_dense(variable.shape, variable.dtype, request)
        matrix = from_dense(variable[:])
    else:
        matrix = load_or_leave(_Variable(node), request)
    matrix.notes[:0], matrix.warnings = notes, list(filter(None, doubts))
    return matrix


def _is_numeric(node: Any) -> bool:
    kind = as_text(node.attrs.get("MATLAB_class"))
    # An empty variable stores its dimensions where the data would be.
    return kind in NUMERIC_CLASSES and not node.attrs.get("MATLAB_empty", 0)


def _shape(node: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), node["jc"].size - 1
    return node.shape[::-1]
