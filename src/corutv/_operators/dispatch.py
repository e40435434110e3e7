"""Choosing the adapter for whatever the caller passed."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from corutv._arguments import check_shape
from corutv._operators.arrays import as_matrix, is_sparse
from corutv._operators.disk import DiskOperator, is_sliceable
from corutv._operators.foreign import ForeignOperator
from corutv._operators.linear import MatrixFreeOperator
from corutv._operators.memory import MemoryOperator
from corutv._operators.namespaces import is_foreign, library_of
from corutv._operators.operator import Operator
from corutv._operators.stream import StreamOperator


def as_operator(A: Any) -> Operator:
    """Wrap A without reading it, apart from the first block of a stream."""
    if isinstance(A, np.ma.MaskedArray) and np.ma.is_masked(A):
        raise ValueError(
            f"A has {np.ma.count_masked(A)} masked entries: fill them in, or use rpca, which "
            "treats them as missing"
        )
    if library_of(A) == "h5py" and not A:
        raise ValueError("A belongs to an HDF5 file that is closed: keep it open during the call")
    if hasattr(A, "keys") and not hasattr(A, "shape"):
        raise TypeError(f"A is a {type(A).__name__}, not a matrix: pass one of its arrays, A[name]")
    if _is_stream(A):
        return StreamOperator(A)
    if library_of(A) == "xarray" and getattr(A, "chunks", None):
        A = getattr(A, "data", A)
    if hasattr(type(A), "__dask_graph__") and library_of(A) != "xarray":
        from corutv._operators.distributed import dask_operator

        return dask_operator(A)
    if is_sparse(A):
        adapter: Any = MemoryOperator
    elif hasattr(A, "matvec"):
        adapter = MatrixFreeOperator
    elif is_foreign(A):
        adapter = ForeignOperator
    elif is_sliceable(A):
        adapter = DiskOperator
    else:
        return MemoryOperator(as_matrix(A, "A"))
    check_shape("A", A.shape)
    return adapter(A)


def _is_stream(A: Any) -> bool:
    if isinstance(A, list | tuple):
        return len(A) > 0 and len(getattr(A[0], "shape", ())) == 2
    looks_like_data = hasattr(A, "shape") or hasattr(A, "__array__")
    other = isinstance(A, str | bytes | range | set)
    return isinstance(A, Iterable) and not looks_like_data and not other
