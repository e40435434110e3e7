"""Every kind of storage, made from a NumPy array."""

import itertools
import warnings

import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import zarr
from scipy.sparse.linalg import aslinearoperator

SPARSE_FORMATS = ["csr", "csc", "coo", "bsr", "lil", "dok", "dia"]
ON_DISK = ["memmap", "memmap_fortran", "hdf5", "hdf5_chunked", "zarr", "reader"]
DASK = ["dask_rows", "dask_grid", "dask_sparse"]
FOREIGN = ["strict", "torch"]
REREADABLE = [*SPARSE_FORMATS, "csr_matrix", "operator", "pandas", "polars"]
REREADABLE += [*ON_DISK, *DASK, *FOREIGN]
# One of each adapter and block, for tests that are too slow to run on all.
ADAPTERS = ["csr", "operator", "memmap", "zarr", "dask_rows", "dask_grid", "strict"]


class CountingReader:
    """An array that can only be sliced, and counts the reads of each entry."""

    def __init__(self, matrix, chunks=None):
        self._matrix, self.shape, self.dtype = matrix, matrix.shape, matrix.dtype
        self.ndim, self.chunks = 2, chunks
        self.reads = np.zeros(matrix.shape, np.int16)
        self.requests = []

    def __getitem__(self, index):
        self.reads[index] += 1
        self.requests.append(index)
        return self._matrix[index].copy()


class Shelf:
    """Stores matrices, in `folder` where they need a file."""

    def __init__(self, folder, resources):
        self._paths = (folder / str(number) for number in itertools.count())
        self._resources = resources

    def __call__(self, kind, matrix):
        if kind in SPARSE_FORMATS:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", scipy.sparse.SparseEfficiencyWarning)
                return scipy.sparse.coo_array(matrix).asformat(kind)
        return getattr(self, kind)(matrix)

    csr_matrix = staticmethod(scipy.sparse.csr_matrix)
    operator = staticmethod(aslinearoperator)
    pandas = staticmethod(pd.DataFrame)
    reader = staticmethod(CountingReader)

    def polars(self, matrix):
        if matrix.dtype.kind == "c":
            pytest.skip("Polars has no complex numbers")
        return pytest.importorskip("polars").from_numpy(matrix, orient="row")

    def memmap(self, matrix, order="C"):
        path = next(self._paths).with_suffix(".npy")
        np.save(path, np.asarray(matrix, order=order))
        return np.load(path, mmap_mode="r")

    def memmap_fortran(self, matrix):
        return self.memmap(matrix, "F")

    def hdf5(self, matrix, **options):
        file = self._resources.enter_context(h5py.File(next(self._paths), "w"))
        return file.create_dataset("A", data=matrix, **options)

    def hdf5_chunked(self, matrix):
        return self.hdf5(matrix, chunks=_parts(matrix, 7, 3), compression="lzf")

    def zarr(self, matrix):
        array = zarr.create_array(
            next(self._paths), shape=matrix.shape, dtype=matrix.dtype, chunks=_parts(matrix, 3, 2)
        )
        array[:] = matrix
        return array

    def dask_rows(self, matrix):
        return da.from_array(matrix, chunks=_parts(matrix, 3, 1))

    def dask_grid(self, matrix):
        return da.from_array(matrix, chunks=_parts(matrix, 3, 2))

    def dask_sparse(self, matrix):
        return self.dask_grid(matrix).map_blocks(scipy.sparse.csr_array)

    def strict(self, matrix):
        return pytest.importorskip("array_api_strict").asarray(matrix)

    def torch(self, matrix):
        return pytest.importorskip("torch").from_numpy(matrix.copy())

    def stream(self, matrix):
        return iter(np.array_split(matrix, 7))


def _parts(matrix, long, short):
    """Chunks that cut the sides into this many parts, the last of them ragged."""
    counts = (long, short) if matrix.shape[0] >= matrix.shape[1] else (short, long)
    return tuple(min(n, n // count + 1) for n, count in zip(matrix.shape, counts, strict=True))
