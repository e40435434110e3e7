"""Choosing the adapter for whatever the caller passed."""

from typing import Any

import numpy as np

from corutv._arguments import check_shape
from corutv._operators.arrays import as_matrix, is_sparse, unwrapped
from corutv._operators.disk import BackedOperator, DiskOperator, is_backed, is_sliceable
from corutv._operators.foreign import foreign_operator
from corutv._operators.linear import MatrixFreeOperator
from corutv._operators.memory import MemoryOperator
from corutv._operators.namespaces import is_foreign, library_of
from corutv._operators.operator import Operator


def as_operator(A: Any, gaps: bool = False) -> Operator:
    """Wrap A without reading it. Masked entries are an error, unless `gaps` are expected."""
    A = unwrapped(A, "A")
    handle = A.group if is_backed(A) else A
    if isinstance(A, np.ma.MaskedArray) and np.ma.is_masked(A):
        if gaps:
            check_shape("A", A.shape)
            return MemoryOperator(A)
        raise ValueError(
            f"A has {np.ma.count_masked(A)} masked entries: pass missing='mean', or use rpca, "
            "which treats them as missing"
        )
    if library_of(handle) == "h5py" and not handle:
        raise ValueError("A belongs to an HDF5 file that is closed: keep it open during the call")
    if hasattr(A, "keys") and not hasattr(A, "shape"):
        raise TypeError(f"A is a {type(A).__name__}, not a matrix: pass one of its arrays, A[name]")
    if library_of(A) == "xarray" and getattr(A, "chunks", None):
        A = getattr(A, "data", A)
    if hasattr(type(A), "__dask_graph__") and library_of(A) != "xarray":
        from corutv._operators.distributed import dask_operator

        return dask_operator(A)
    if is_sparse(A):
        adapter: Any = MemoryOperator
    elif is_backed(A):
        adapter = BackedOperator
    elif hasattr(A, "matvec"):
        adapter = MatrixFreeOperator
    elif is_foreign(A):
        adapter = foreign_operator
    elif is_sliceable(A):
        adapter = DiskOperator
    else:
        return MemoryOperator(as_matrix(A, "A"))
    check_shape("A", A.shape)
    return adapter(A)
